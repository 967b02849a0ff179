"""Finding the table in a text file: its separator, decimal mark, header and first row."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from pathlib import Path
from statistics import mode

from compress.config.options import option
from compress.data.files import refuse_large_file
from compress.data.notices import warn
from compress.data.tables.cells import (
    NO_SEPARATOR,
    SPACES,
    Dialect,
    decimal_mark,
    is_comment,
    is_missing,
    is_number,
)
from compress.data.tables.lines import LineSource, line_blocks
from compress.data.tables.preamble import is_fact, is_unit_row, stated_columns
from compress.errors import InputError

_SEPARATORS = ("\t", ";", "|", ",", NO_SEPARATOR, SPACES, ":")  # a tie goes to the earlier
_SNIFFED_LINES = 2_000
_SNIFFED_CELLS = 8_000
_MOST_NUMBERS_ABOVE = 10
_FRACTION = re.compile(r"[-−]?\d*[.,]\d+(?:[eE][-+]?\d+)?")
_COMMA_DECIMAL = re.compile(r"([-−]?\d+)(?:,(\d+)(?:[eE][-+]?\d+)?)?")


@dataclass(frozen=True)
class Table:
    path: Path
    dialect: Dialect
    above: list[str]  # the lines before the first row, the header among them
    names: list[str]  # one for each column; "" where there is none
    numeric: list[int]  # the columns that hold numbers
    first_line: int
    sample: list[list[str]]  # the first rows, each as wide as `names`
    source: LineSource


def find_table(path: Path, decimal: str | None = None, source: LineSource | None = None) -> Table:
    """`decimal` is the reading option: point, comma or None."""
    refuse_large_file(path)
    source = source or partial(line_blocks, path)
    lines = next(filter(None, source()), [])[:_SNIFFED_LINES]
    texts = [text for _, text in lines]
    body = _spread(texts[len(texts) // 2 :])
    # A lone mark of a lead that is off says nothing of the columns.
    body = [text for text in body if not is_missing(text.strip())] or body
    separator = max(_SEPARATORS, key=lambda each: _fitness(each, body[:40]))
    if not _fitness(separator, body[:40]):
        raise InputError(
            f"{path} holds no table of numbers; give one sample, or one example, a row"
        )
    if separator == "," and _is_one_column(path, texts, decimal):
        separator, decimal = NO_SEPARATOR, "comma"
    split = Dialect(separator).split
    width = mode(len(split(text)) for text in body[:40])
    tail = [_padded(split(text), width) for text in body[: max(_SNIFFED_CELLS // width, 10)]]
    numeric = [index for index, cells in enumerate(zip(*tail, strict=True)) if _is_numeric(cells)]
    if not numeric:
        raise InputError(f"{path} holds no table of numbers; give every row the same columns")
    start = _first_row(texts[: len(texts) // 2 + 2], Dialect(separator), numeric, width)
    _warn_of_rows_above(path, texts[:start])
    names = _header(texts[:start], separator, width, is_one_column=len(numeric) == 1)
    if not any(names) and width - 1 <= len(stated := stated_columns(texts[:start])) <= width:
        names = _padded(stated, width)
    rows = texts[start : start + max(_SNIFFED_CELLS // width, 10)]
    sample = [_padded(split(text), len(names)) for text in rows]
    marks = {"point": ".", "comma": ",", None: None}
    mark = marks[decimal] or decimal_mark([row[index] for row in sample for index in numeric])
    if mark is None:
        raise _ask_for_decimal(path, "may have decimals, or thousands set apart")
    dialect = Dialect(separator, mark)
    return Table(path, dialect, texts[:start], names, numeric, lines[start][0], sample, source)


def _spread(lines: list[str]) -> list[str]:
    """Reordered so that the first few come from all over, and no one odd stretch decides."""
    stride = max(len(lines) // 40, 1) | 1
    return [line for start in range(stride) for line in lines[start::stride]]


def _warn_of_rows_above(path: Path, above: Sequence[str]) -> None:
    count = sum(all(map(is_number, re.split(r"[\s,;|]+", line.strip()))) for line in above)
    if count > _MOST_NUMBERS_ABOVE:
        warn(
            f"{path.name}: passing over {count:,} rows of numbers with other columns than the rest"
        )


def _ask_for_decimal(path: Path, doubt: str) -> InputError:
    return InputError(
        f"the numbers in {path} {doubt}; give the decimal mark with {option('decimal')}: "
        "comma or point"
    )


def _fitness(separator: str, lines: Sequence[str]) -> float:
    """How much of these lines the separator turns into numbers."""
    if separator not in (NO_SEPARATOR, SPACES):
        lines = [line if separator in line else "" for line in lines]
    rows = [[cell for cell in Dialect(separator).split(line) if cell] for line in lines]
    shares = [
        sum(is_number(cell) or is_missing(cell) for cell in row) / len(row) if row else 0.0
        for row in rows
    ]
    # These are never part of a number, so beside a column of words they still win.
    is_certain = separator in "\t;|" and separator and sum(map(bool, shares)) > len(shares) / 2
    return sum(shares) + (len(shares) if is_certain else 0)


def _is_one_column(path: Path, lines: Sequence[str], decimal: str | None) -> bool:
    """Whether rows such as 12,345 are one number or two."""
    half = lines[len(lines) // 2 :]
    body = [match for line in half if (match := _COMMA_DECIMAL.fullmatch(line.strip()))]
    if len(body) < 0.8 * len(half) or decimal == "point":
        return False
    has_zero_first = any(m[1] == "-0" or re.match(r"0\d", m[2] or "") for m in body)
    if decimal == "comma" or has_zero_first:
        return True
    if all(
        float(a[1].replace("−", "-")) < float(b[1].replace("−", "-")) for a, b in pairwise(body)
    ):
        return False
    words = [line for line in lines if not _COMMA_DECIMAL.fullmatch(line.strip())]
    if words and (is_fact(words[-1]) or "," in words[-1]):
        return is_fact(words[-1])
    raise _ask_for_decimal(path, "may be two columns, or one with decimal commas")


def _padded(cells: list[str], width: int) -> list[str]:
    return (cells + [""] * width)[:width]


def _is_numeric(cells: Sequence[str]) -> bool:
    """A few numbers are enough, so that a column with faults is reported, not passed over."""
    filled = [cell for cell in cells if cell][:200]
    return sum(is_number(cell) or is_missing(cell) for cell in filled) > len(filled) / 4


def _first_row(lines: Sequence[str], dialect: Dialect, numeric: Sequence[int], width: int) -> int:
    """The first row of numbers, or a faulty row between it and the header."""
    rows = [dialect.split(line) for line in lines]

    def holds_numbers(index: int, quantifier: Callable[[Iterable[bool]], bool]) -> bool:
        row = rows[index]
        cells = [cell for column in numeric if (cell := _padded(row, width)[column]).strip("-?")]
        return (
            bool(cells)
            and (len(row) >= width or (len(row) > max(1, width // 2) and all(map(is_number, row))))
            and quantifier(is_number(cell) or is_missing(cell) for cell in cells)
            and not _numbers_columns(row, rows[min(index + 1, len(rows) - 1)])
            and not is_comment(lines[index])
        )

    first = next((index for index in range(len(rows)) if holds_numbers(index, all)), len(rows) // 2)
    faulty = first
    while faulty and holds_numbers(faulty - 1, any) and not is_fact(lines[faulty - 1]):
        faulty -= 1
    is_under_header = faulty and len(rows[faulty - 1]) == width and len(numeric) > 1
    # A heading may be a whole number, but is no fraction.
    holds_values = faulty < first and _is_spoilt_row(rows[faulty])
    return faulty if is_under_header or holds_values else first


def _is_spoilt_row(cells: Sequence[str]) -> bool:
    return sum(bool(_FRACTION.fullmatch(cell)) for cell in cells) > 2 and any(
        re.search(r"\d", cell) and not is_number(cell) for cell in cells
    )


def _numbers_columns(row: list[str], following: list[str]) -> bool:
    """pandas heads unnamed columns 0, 1, 2 and so on, and people count from 1."""
    names = row if row[0] else row[1:]
    if len(names) > 8 and names == [str(index + 1) for index in range(len(names))]:
        return True
    counts = names == [str(index) for index in range(len(names))]
    return counts and len(row) > 1 and (len(row) > 3 or following[0] != "1")


def _header(above: Sequence[str], separator: str, width: int, is_one_column: bool) -> list[str]:
    """The last row of names, with a row of units under it added in brackets."""
    units: list[str] = []
    for line in reversed(above[-4:]):
        if line.lstrip("#% ").startswith("{"):
            break
        cells = _header_cells(line.lstrip("#% "), separator, width)
        is_broken_row = bool(cells) and is_number(cells[0]) and cells[0] != "0"
        if is_broken_row or not re.search(r"\w", line):
            continue
        if len(cells) < width or (is_one_column and is_fact(line)):
            break
        if units or not is_unit_row(cells):
            pairs = zip(cells, _padded(units, len(cells)), strict=True)
            return [f"{name} ({unit.strip('()[]')})" if unit else name for name, unit in pairs]
        units = [cell.strip("-") for cell in cells]
    return [f"({unit.strip('()[]')})" if unit else "" for unit in _padded(units, width)]


def _header_cells(line: str, separator: str, width: int) -> list[str]:
    if separator != SPACES:
        return Dialect(separator).split(line)
    # Names have spaces of their own, as in `Elapsed time` and `ECG (mV)`.
    words = Dialect(SPACES).split(line)
    aligned = re.split(r"\s{2,}", line.strip())
    joined = re.split(r"\s+(?![(\[#\s])", line.strip())
    return next((cells for cells in (words, aligned, joined) if len(cells) == width), [])
