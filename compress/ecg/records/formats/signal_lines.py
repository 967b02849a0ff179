"""Signals that are not stored one sample a line, as if they were: NumPy's, .mat, and one row."""

import re
import zlib
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np

from compress.arrays import Array
from compress.data.files import open_text, refuse_large_file
from compress.data.numpy_files import read_numpy
from compress.data.tables.cells import is_missing, is_number
from compress.data.tables.lines import LineSource, in_blocks
from compress.ecg.records.formats.common import BLOCK_SAMPLES, MAX_SMALL_FILE_BYTES
from compress.errors import InputError

_MOST_LEADS, _FEWEST_SAMPLES = 16, 200
_SNIFFED_CHARACTERS = 1 << 16
_LEAD_NAMES = re.compile(r"labels|(?:lead|channel|ch|sig)s?_?(?:names?)?", re.I)
_UNIT_NAMES = re.compile(r"units?", re.I)
_AROUND_A_LIST = re.compile(r"^.{0,400}?[\[{] ?(?=-?\d[^\]}]{20})|[\]}][\]}); ]*$")


def signal_lines(path: Path) -> LineSource | None:
    """None for a file whose own lines will do."""
    suffix = path.suffix.lower()
    if suffix in (".npy", ".npz", ".mat"):
        variables = _read_mat(path) if suffix == ".mat" else read_numpy(path)
        if suffix == ".npy":
            variables = {"": variables["inputs"]}
        elif "inputs" in variables:
            raise InputError(
                f"{path} holds examples that are already cut out, and this needs a recording; "
                "save the whole signal as `ecg`, with its rate as `fs`"
            )
        return partial(_variable_lines, path, dict(_flattened(variables)))
    if suffix != ".xlsx" and (turned := _turned_rows(path)):
        above, rows = turned
        return lambda: in_blocks(chain(above, map("\t".join, zip(*rows, strict=True))))
    return None


def _read_mat(path: Path) -> dict[str, Any]:
    from scipy.io.matlab import MatReadError, loadmat

    refuse_large_file(path, 8 * MAX_SMALL_FILE_BYTES)
    try:
        stored = loadmat(path, simplify_cells=True)
    except NotImplementedError as error:
        raise InputError(f"{path} is in MATLAB's format 7.3; save it again with -v7") from error
    except (MatReadError, ValueError, TypeError, LookupError, OSError, zlib.error) as error:
        raise InputError(f"{path} is not a readable .mat ({error}); save it again") from error
    return {name: value for name, value in stored.items() if not name.startswith("__")}


def _flattened(variables: Mapping[str, Any], owner: str = "") -> Iterator[tuple[str, Array]]:
    for name, value in variables.items():
        if fields := getattr(getattr(value, "dtype", None), "names", None):
            value = {field: value[field] for field in fields}
        if isinstance(value, Mapping):
            yield from _flattened(value, name)
        elif isinstance(value, np.ndarray | str | int | float):
            yield (owner if owner and name == "data" else name), np.squeeze(value)


def _variable_lines(path: Path, variables: Mapping[str, Array]) -> Iterator[list[tuple[int, str]]]:
    """Single values become lines of facts, and the longest arrays become columns."""
    signals = {
        name: values.T if values.shape[0] < values.shape[-1] else values
        for name, values in variables.items()
        if values.dtype.kind in "fiu" and values.ndim in (1, 2) and values.size > 1
    }
    if not signals:
        shapes = ", ".join(f"{name} {one.dtype} {one.shape}" for name, one in variables.items())
        raise InputError(f"{path} holds {shapes.strip() or 'nothing'}; save [samples, leads]")
    length = max(map(len, signals.values()))
    columns = {
        (f"{name} {index + 1}" if values.ndim > 1 else name) if name else f" {index}": column
        for name, values in signals.items()
        if len(values) == length
        for index, column in enumerate(values.reshape(length, -1).T)
    }
    single = {name: value for name, value in variables.items() if not value.ndim}
    facts = [f"{name}: {value} {single.get(f'{name}_units', '')}" for name, value in single.items()]
    unnamed = [name if not name.startswith(" ") else "" for name in columns]
    names = _one_each(variables, _LEAD_NAMES, len(columns)) or unnamed
    if units := _one_each(variables, _UNIT_NAMES, len(columns)):
        names = [f"{name} ({unit})" for name, unit in zip(names, units, strict=True)]
    header = "\t".join(names)
    rows = (
        "\t".join(cells)
        for start in range(0, length, BLOCK_SAMPLES)
        for cells in zip(
            *(one[start : start + BLOCK_SAMPLES].astype(str) for one in columns.values()),
            strict=True,
        )
    )
    return in_blocks(chain(facts, [header], rows))


def _one_each(variables: Mapping[str, Array], wanted: re.Pattern[str], count: int) -> list[str]:
    """The words of a variable that has one for each column."""
    for name, values in variables.items():
        if wanted.fullmatch(name) and values.dtype.kind in "UO" and values.shape == (count,):
            return [" ".join(str(value).split()) for value in values]
    return []


def _turned_rows(path: Path) -> tuple[list[str], list[list[str]]] | None:
    """The lines above, and the cells of each lead, if a few long rows hold the signals."""
    with open_text(path) as file:
        start = file.read(_SNIFFED_CHARACTERS)
        if not any(_is_signal(_cells(line)[:-1]) for line in start.splitlines()[:64]):
            return None
        refuse_large_file(path, MAX_SMALL_FILE_BYTES)
        lines = [line for line in (start + file.read()).splitlines() if line.strip()]
    if len(lines) > 64:
        return None
    cells = [_cells(line) for line in lines]
    rows = [row for row in cells if _is_signal(row)]
    # pandas heads a single row 0, 1, 2 and so on, after a blank over the row's own number.
    if len(rows) > 1 and rows[0][:3] in (["0", "1", "2"], ["", "0", "1"]):
        rows = [row[not rows[0][0] :] for row in rows[1:]]
    if not 1 <= len(rows) <= _MOST_LEADS or len(set(map(len, rows))) > 1:
        return None
    return [line for line, row in zip(lines, cells, strict=True) if not _is_signal(row)], rows


def _cells(line: str) -> list[str]:
    bare = _AROUND_A_LIST.sub("", line.strip()).strip("[]").rstrip(",;\t")
    separator = next((mark for mark in "\t;|" if mark in bare), None)
    is_spaced = bare.count(" ") > 2 * bare.count(", ") + 8
    parts = bare.split(separator) if separator else re.split(r" +" if is_spaced else ",", bare)
    return [part.strip(" \"'") for part in parts]


def _is_signal(cells: Sequence[str]) -> bool:
    """Its first cell may name it."""
    head = cells[1:_FEWEST_SAMPLES]
    is_long = len(cells) >= _FEWEST_SAMPLES
    return is_long and all(is_number(cell) or is_missing(cell) for cell in head)
