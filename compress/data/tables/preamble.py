"""What a text file says of itself, in its column names and in the lines above its table.

A watch writes its keys in the phone's language, so rate and unit are known by their values.
"""

import json
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any

from compress.data.tables.cells import millivolts
from compress.data.tables.rates import hinted_rate, stated_rate
from compress.data.tables.units import MILLIVOLTS, SECONDS, parse_unit

_NUMBER = r"(\d+(?:[.,]\d+)?)"
_LEAD_KEY = re.compile(
    r"lead|ableitung|d[ée]riva|afleiding|avledning|отведение|誘導|导联|유도", re.I
)
_UNIT_KEY = re.compile(r"\W*units?\W*", re.I)
_LEAD_VALUE = re.compile(r"(?<![A-Za-z])(?:(?:ML)?I{1,3}|a[Vv][RLF]|V\d)(?![A-Za-z])")
_PER_MILLIVOLT = r"(?:counts?|adu|adc units?|lsb|units)[ _]?(?:/|per)[ _]?mv"
_GAIN = re.compile(rf"{_NUMBER} ?{_PER_MILLIVOLT}|{_PER_MILLIVOLT}[^\w\n]+{_NUMBER}", re.I)
_PER_COUNT = r"[ _]?(?:/|per)[ _]?(?:lsb|bit|count|adu|digit)\b"
_VOLTS = r"(?P<unit>[mnuµμ]v)"
_COUNT_SIZES = [
    re.compile(pattern.replace("#", rf"(?P<size>{_NUMBER})"), re.I)
    for pattern in (
        rf"# ?{_VOLTS}{_PER_COUNT}",
        rf"{_VOLTS}{_PER_COUNT}[^\w\n]+#",
        rf"\blsb[^\w\n]+# ?{_VOLTS}",
    )
]
_BARE_SCALE = re.compile(rf"\W*(?:scal(?:e|ing)(?:[ _]?factor)?|multiplier)\W+{_NUMBER}\W*", re.I)
_ZERO = re.compile(r"\b(?:adc[ _]?)?(?:zero|baseline)[^\w\n]+?(-?\d+)()", re.I)

_BRACKETED = re.compile(r"(.*?)\s*(?:[(\[]\s*([^()\[\]]*?)\s*[)\]]|(?:/|\bin\s)\s*(\S+))\s*")
_SUFFIXED = re.compile(r"(?:(.*?)[\s_.-]+)?([^\s_.-]+)")


def stated_unit(lines: Sequence[str]) -> str | None:
    pairs = [_key_and_value(line) for line in lines]
    values = [value for key, value in pairs if key and not _LEAD_KEY.search(key)]
    for cells in (re.split(r"[,;\t|]", line) for line in lines):
        if any(map(_UNIT_KEY.fullmatch, cells)):
            values += cells
    units = set(map(parse_unit, values)) - {None}
    return units.pop() if len(units) == 1 else None


def stated_lead(lines: Sequence[str]) -> str | None:
    for key, value in map(_key_and_value, lines):
        if _LEAD_KEY.search(key) and (lead := _LEAD_VALUE.search(value)):
            return lead[0]
    return None


def stated_gain(lines: Sequence[str]) -> tuple[float | None, float | None]:
    """Counts in a millivolt and at zero. A bare gain is an amplifier's, and says too little."""
    text = "\n".join(lines)
    gain, zero = (pattern.search(text) for pattern in (_GAIN, _ZERO))
    values = [found and float((found[1] or found[2]).replace(",", ".")) for found in (gain, zero)]
    return values[0] or _gain_from_count_size(lines), values[1]


def _gain_from_count_size(lines: Sequence[str]) -> float | None:
    """From such as `5 uV/LSB`. Beside a unit, that only says how fine the values are."""
    found = next(filter(None, (size.search("\n".join(lines)) for size in _COUNT_SIZES)), None)
    if not found or stated_unit(lines) in MILLIVOLTS:
        return None
    size = float(found["size"].replace(",", ".")) * MILLIVOLTS[parse_unit(found["unit"]) or "mV"]
    return 1 / size if size else None


def unclear_scale(lines: Sequence[str]) -> str | None:
    """A line such as `Scale: 5`, which does not say whether it has been applied, or which way."""
    found = filter(None, map(_BARE_SCALE.fullmatch, lines))
    return next((one[0].strip() for one in found if float(one[1].replace(",", ".")) != 1), None)


def stated_columns(lines: Sequence[str]) -> list[str]:
    return [str(name) for device in _devices(lines) for name in _listed(device, "column")]


def stated_ecg_columns(lines: Sequence[str]) -> list[str]:
    return [
        str(label)
        for device in _devices(lines)
        for label, sensor in zip(_listed(device, "label"), _listed(device, "sensor"), strict=False)
        if str(sensor).upper().startswith("ECG")
    ]


def _devices(lines: Sequence[str]) -> Iterator[dict[str, Any]]:
    """From a line of JSON that describes each device, as OpenSignals writes one."""
    for line in lines:
        with suppress(ValueError, AttributeError, RecursionError):
            described = json.loads(line.lstrip("#% "))
            yield from (one for one in (described, *described.values()) if isinstance(one, dict))


def _listed(device: dict[str, Any], key: str) -> list[Any]:
    found = device.get(key) or device.get(f"{key}s")
    return found if isinstance(found, list) else []


def is_fact(line: str) -> bool:
    """Whether a line is a key and its value, rather than the name of a column."""
    return bool(
        stated_rate([line])
        or hinted_rate([line])
        or stated_unit([line])
        or stated_lead([line])
        or any(stated_gain([line]))
        or (line[:1].isalpha() and millivolts(_key_and_value(line)[1]))
    )


def is_unit_row(cells: Sequence[str]) -> bool:
    """Such as `s, mV, mmHg` under a row of names."""
    bare = [cell.strip("()[]") for cell in cells]
    has_voltage = bare != ["V"] and (any(map(parse_unit, bare)) or "-" in bare)
    is_time = not bare[0] or seconds_per_unit(bare[0]) or "mm:ss" in bare[0]
    return (
        has_voltage
        and bool(is_time or parse_unit(bare[0]))
        and not _LEAD_VALUE.search(" ".join(bare))
    )


def name_and_unit(heading: str) -> tuple[str, str | None]:
    """`ECG (mV)`, `ecg_uV` and `II / V` give a name and a unit of voltage."""
    if (match := _BRACKETED.fullmatch(heading)) and (
        unit := parse_unit(match[2] or match[3] or "")
    ):
        return match[1], unit
    # A bare V is as likely to be a chest lead.
    match = _SUFFIXED.fullmatch(heading)
    if match and match[2].strip("()[]").upper() != "V" and (unit := parse_unit(match[2])):
        return match[1] or "", unit
    return heading, None


def seconds_per_unit(heading: str) -> float | None:
    """For the name of a time column, such as `time (ms)` or `seconds`."""
    words = re.findall(r"[^\W\d_]+", heading.lower())
    return SECONDS.get(words[-1]) if words else None


def _key_and_value(line: str) -> tuple[str, str]:
    key, *rest = re.split(r"[,;\t:=|]+", line, maxsplit=1)
    return key.strip(" #%\"'"), "".join(rest).strip(" \t,;|\"'")
