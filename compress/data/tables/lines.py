"""A file as numbered lines of text. A spreadsheet's rows become lines too."""

import datetime
import re
import zipfile
from collections.abc import Callable, Iterable, Iterator
from itertools import islice
from pathlib import Path
from typing import Any

from compress.data.files import open_text
from compress.data.notices import warn
from compress.data.numpy_files import refuse_large_archive
from compress.errors import InputError

MAX_LINE_CHARACTERS = 1 << 20

_BLANK = " \t,;|\x1a\ufeff\xa0"
_LINES_IN_A_BLOCK = 20_000
_OTHER_KINDS = {
    b"\xd0\xcf\x11\xe0": "an old Excel workbook; save it as .xlsx or CSV",
    b"PK\x03\x04": "a zip archive; unpack it, or if it is a workbook, name it .xlsx",
    b"\x1f\x8b": "compressed with gzip; unpack it",
}

Line = tuple[int, str]
LineSource = Callable[[], Iterator[list[Line]]]


def line_blocks(path: Path) -> Iterator[list[Line]]:
    """The numbered lines that are not blank, about a megabyte at a time."""
    if path.suffix.lower() == ".xlsx":
        return in_blocks(_sheet_lines(path))
    return _text_blocks(path)


def in_blocks(texts: Iterable[str]) -> Iterator[list[Line]]:
    lines = (line for line in enumerate(texts, 1) if line[1].strip(_BLANK))
    while block := list(islice(lines, _LINES_IN_A_BLOCK)):
        yield block


def _text_blocks(path: Path) -> Iterator[list[Line]]:
    number, unfinished = 1, ""
    with open_text(path) as file:
        while (text := file.read(MAX_LINE_CHARACTERS)) or unfinished:
            if "\0" in text.rstrip("\0"):
                raise _not_text(path, number, text)
            *lines, unfinished = (unfinished + (text.rstrip("\0") or "\n")).split("\n")
            if len(unfinished) > MAX_LINE_CHARACTERS:
                raise InputError(
                    f"{path}:{number + len(lines)}: the line is over {MAX_LINE_CHARACTERS:,} "
                    "characters long; write one sample, or one beat, on each line"
                )
            yield [(n, line) for n, line in enumerate(lines, number) if line.strip(_BLANK)]
            number += len(lines)


def _not_text(path: Path, first_line: int, text: str) -> InputError:
    with path.open("rb") as file:
        start = file.read(4)
    if kind := next((kind for mark, kind in _OTHER_KINDS.items() if start.startswith(mark)), None):
        return InputError(f"{path} is not text, but {kind}")
    if "\n" in text and not re.search(r"[\x01-\x08\x0e-\x19]", text):
        line = first_line + text.count("\n", 0, text.index("\0"))
        return InputError(f"{path}:{line}: there is a NUL character in the text; remove it")
    return InputError(
        f"{path} is not text, nor a WFDB or EDF recording; export it as CSV (a WFDB signal file "
        "needs its .hea beside it)"
    )


def _sheet_lines(path: Path) -> Iterator[str]:
    """Of the workbook's largest sheet."""
    import openpyxl

    with path.open("rb") as file:
        try:
            refuse_large_archive(path, zipfile.ZipFile(file))
            book = openpyxl.load_workbook(file, read_only=True, data_only=True)
            sheet = max(book.worksheets, key=lambda one: (one.max_row or 0) * (one.max_column or 0))
            if len(book.worksheets) > 1:
                warn(f"{path.name}: reading its largest sheet, {sheet.title!r}")
            for row in sheet.iter_rows(values_only=True):
                yield "\t".join(map(_cell_text, row))
        except (zipfile.BadZipFile, LookupError, ValueError, SyntaxError, OSError) as error:
            raise InputError(
                f"{path} is not a readable workbook ({error}); save it again"
            ) from error


def _cell_text(value: Any) -> str:
    if isinstance(value, datetime.timedelta):
        return f"{value.total_seconds()} s"
    return "" if value is None else " ".join(str(value).split())
