"""Reading a table's rows as numbers, a block at a time."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from compress.arrays import Array, FloatArray, IntArray
from compress.data.notices import warn
from compress.data.tables.cells import NO_SEPARATOR, SPACES, is_comment
from compress.data.tables.lines import Line
from compress.data.tables.table import Table
from compress.errors import InputError
from compress.progress import task
from compress.wording import counted

_LONGEST_FOOTER = 10


@dataclass(frozen=True, eq=False)
class RowBlock:
    lines: IntArray  # each row's line in the file
    values: FloatArray  # float64 [rows, columns asked for]; NaN where a value is missing
    words: Array  # text [rows, word columns asked for]


def read_rows(
    table: Table, columns: Sequence[int], word_columns: Sequence[int] = ()
) -> Iterator[RowBlock]:
    """Comments and repeated headers are passed over, and so is a footer. Other text is an error."""
    footer: list[Line] = []
    headings = set(table.above)
    with task(f"Reading {table.path.name}", table.path.stat().st_size) as advance:
        for block in table.source():
            lines = [line for line in block if line[0] >= table.first_line]
            rows = None if footer or not lines else _read_plain(table, lines, columns, word_columns)
            if rows is None:
                lines = [(n, t) for n, t in lines if t not in headings and not is_comment(t)]
                rows = _read_each(table, lines, columns, word_columns, footer)
            rows.values[np.isinf(rows.values)] = np.nan
            if len(rows.lines):
                yield rows
            advance(sum(len(text) + 1 for _, text in block))
    if footer:
        number, text = footer[0]
        warn(f"{table.path.name}:{number}: the table ends before {text.strip()[:40]!r}")


def _read_plain(
    table: Table, lines: Sequence[Line], columns: Sequence[int], word_columns: Sequence[int]
) -> RowBlock | None:
    """NumPy's quick reader, for a block with nothing unusual in it."""
    separator, width = table.dialect.separator, len(table.names)
    text = "\n".join(text for _, text in lines)
    if table.dialect.decimal == ",":
        if separator == "," or "." in text or word_columns:
            return None
        text = text.replace(",", ".")
    is_spaced = separator in (SPACES, NO_SEPARATOR)
    cells = len(text.split()) if is_spaced else text.count(separator) + len(lines)
    if cells != width * len(lines) or "#" in text or (word_columns and "'" in text):
        return None

    def load(wanted: Sequence[int], kind: type) -> Array:
        if not wanted:
            return np.empty((len(lines), 0), kind)
        delimiter = None if is_spaced else separator
        rows = text.split("\n")
        return np.loadtxt(rows, kind, None, delimiter, usecols=wanted, ndmin=2, quotechar='"')

    try:
        values, words = load(columns, float), np.char.strip(load(word_columns, str))
    except ValueError:
        return None
    numbers = np.array([number for number, _ in lines])
    return RowBlock(numbers, values, words) if len(values) == len(lines) else None


def _read_each(
    table: Table,
    lines: Sequence[Line],
    columns: Sequence[int],
    word_columns: Sequence[int],
    footer: list[Line],
) -> RowBlock:
    width, numbers, values, words = len(table.names), [], [], []
    for number, text in lines:
        cells = table.dialect.split(text)
        is_too_wide = any(cells[width:])
        cells += [""] * (width - len(cells))
        row = [table.dialect.number(cells[column]) for column in columns]
        # The first column tells a row of totals from a row of samples.
        if is_too_wide or None in row or table.dialect.number(cells[table.numeric[0]]) is None:
            footer.append((number, text))
            if len(footer) > _LONGEST_FOOTER:
                raise _bad_row(table, footer[0])
            continue
        if footer:
            raise _bad_row(table, footer[0])
        numbers.append(number)
        values.append(row)
        words.append([cells[column] for column in word_columns])
    return RowBlock(
        np.array(numbers, np.int64),
        np.array(values, np.float64).reshape(len(numbers), len(columns)),
        np.array(words, str).reshape(len(numbers), len(word_columns)),
    )


def _bad_row(table: Table, line: Line) -> InputError:
    number, text = line
    cells, width = table.dialect.split(text), len(table.names)
    numeric = (cells[column] for column in table.numeric if column < len(cells))
    if word := next((cell for cell in numeric if table.dialect.number(cell) is None), None):
        mark = "point" if table.dialect.decimal == "." else "comma"
        fault = f"{word[:40]!r} is not a number (the decimal mark is a {mark}; --decimal sets it)"
    else:
        fault = f"this row has {counted(len(cells), 'column')}, and the table {width}"
    return InputError(f"{table.path}:{number}: {fault}; correct it, or write NaN for a lost value")
