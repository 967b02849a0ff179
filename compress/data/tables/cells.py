"""Cutting a line of text into cells, and reading a cell as a number."""

import csv
import math
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass

from compress.data.tables.units import MILLIVOLTS, SECONDS, parse_unit

SPACES, NO_SEPARATOR = " ", ""

_MISSING = frozenset(("", "-", "--", "?", "na", "n/a", "nan", "null", "none", "!"))
_LEAD_OFF = re.compile(r"(?:lead|electrode)s?[ _-]?(?:is |are )?off(?: detected)?[!.]*", re.I)
_QUANTITY = re.compile(r"([-+]?\d+(?:[.,]\d+)?(?:[eE][-+]?\d+)?) ?([^\W\d_]+)")
_SPREADSHEET_ERROR = re.compile(r"#(?:N/A|NV|[A-Z/0]+[!?])")
_WORD = re.compile(r"""\"[^"]*"|'[^']*'|\[[^\]]*\]|\S+""")
_CLOCK = re.compile(
    r"\[?((?:\d+[-./]\w+[-./]\d+|\w+\.? \w+,? \d{4}|\d+ days?)[T ,]+)?"
    r"(?:(\d+):)?(\d+):(\d\d(?:[.,]\d+|:\d{3})?)"
    r"(?: ?[AaPp][Mm])?(?: ?(?:Z|UTC|[A-Z]{2,3}T|[-+]\d\d(?::?\d\d)?))?(?: \d+/\d+/\d+)?\]?"
)
_GROUPED = {
    ".": re.compile(r"[-+]?[1-9]\d{0,2}(?:[,'’\s]\d{3})+(?:\.\d*)?"),
    ",": re.compile(r"[-+]?[1-9]\d{0,2}(?:[.'’\s]\d{3})+(?:,\d*)?"),
}


@dataclass(frozen=True)
class Dialect:
    separator: str
    decimal: str = "."

    def split(self, line: str) -> list[str]:
        if self.separator == NO_SEPARATOR:
            cells = [line.rstrip(",;")]
        elif self.separator == SPACES:
            cells = _WORD.findall(line)
        elif '"' in line and len(line) < csv.field_size_limit():
            cells = next(csv.reader([line], delimiter=self.separator, skipinitialspace=True))
        else:
            cells = line.split(self.separator)
        return [cell.strip().strip("\"'").strip() for cell in cells]

    def number(self, cell: str) -> float | None:
        """NaN for a missing value, seconds for a time, mV for a voltage, and otherwise None."""
        if not cell.isascii():
            cell = unicodedata.normalize("NFKC", cell).replace("−", "-")
        other = "," if self.decimal == "." else "."
        if other not in cell and "_" not in cell:
            try:
                return float(cell.replace(",", "."))
            except ValueError:
                pass
        if is_missing(cell):
            return math.nan
        if _GROUPED[self.decimal].fullmatch(cell):
            return float(re.sub(rf"[{other}'’\s]", "", cell).replace(",", "."))
        if clock := _CLOCK.fullmatch(cell):
            return _time_of_day(*clock.groups(""))
        return millivolts(cell) if (seconds := _duration(cell)) is None else seconds


def _time_of_day(date: str, hours: str, minutes: str, seconds: str) -> float:
    if date and not hours and seconds.isdecimal():  # as a spreadsheet shortens it
        hours, minutes, seconds = minutes, seconds, "0"
    return 3600 * float(hours or 0) + 60 * float(minutes) + float(re.sub("[,:]", ".", seconds))


def millivolts(cell: str) -> float | None:
    """For such as `120 uV`."""
    match = _QUANTITY.fullmatch(cell)
    unit = match and MILLIVOLTS.get(parse_unit(match[2]) or "")
    return float(match[1].replace(",", ".")) * unit if match and unit else None


def _duration(cell: str) -> float | None:
    """Seconds, for such as `4 ms`."""
    match = _QUANTITY.fullmatch(cell)
    unit = match and SECONDS.get(match[2].lower())
    return float(match[1].replace(",", ".")) * unit if match and unit else None


def is_missing(cell: str) -> bool:
    """A sketch for the AD8232 prints `!` while its leads are off."""
    return cell.lower() in _MISSING or bool(
        _SPREADSHEET_ERROR.fullmatch(cell) or _LEAD_OFF.fullmatch(cell)
    )


def is_comment(line: str) -> bool:
    return line.lstrip().startswith("#") and not _SPREADSHEET_ERROR.match(line.lstrip())


def is_clock(cell: str) -> bool:
    """Whether the cell is a time that needs no unit from its column."""
    return bool(_CLOCK.fullmatch(cell)) or _duration(cell) is not None


def is_number(cell: str) -> bool:
    """With either decimal mark."""
    return not is_missing(cell) and any(Dialect("", m).number(cell) is not None for m in ".,")


def decimal_mark(cells: Sequence[str]) -> str | None:
    """The mark that these numbers use. None if their commas or points may group thousands."""
    numbers = [cell for cell in cells if is_number(cell) and not is_clock(cell)]
    only = {
        mark: sum(Dialect("", other).number(cell) is None for cell in numbers)
        for mark, other in (".,", ",.")
    }
    if any(only.values()):
        return max(only, key=only.__getitem__)
    if any("," in cell for cell in numbers):
        return None
    # 995, 1.003, 1.011 are counts from a spreadsheet that groups with points.
    hundreds = sum(bool(re.fullmatch(r"-?[5-9]\d\d", cell)) for cell in numbers)
    thousands = sum(bool(re.fullmatch(r"-?1\.\d{3}", cell)) for cell in numbers)
    return None if hundreds and thousands else "."
