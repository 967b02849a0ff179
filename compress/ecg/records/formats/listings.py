"""Reference beats that are listed in text."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from compress.arrays import Array
from compress.config.options import option
from compress.data.files import open_text
from compress.data.notices import warn
from compress.data.tables.preamble import seconds_per_unit
from compress.ecg.records.formats.listing_layouts import in_usual_layout
from compress.ecg.records.labels import BEAT_SYMBOLS
from compress.errors import InputError

_OTHER_MARKS = frozenset('~|sT*D"=p^t+u![]@x()')  # WFDB's, for what is no beat
_TIME = r"(?:\[[^\]]*\]\s+|(?P<time>(?:\d+:)*\d+[.,]\d+|(?:\d+:)+\d+)[\s,;|]+)?"
_SAMPLE = r"(?P<sample>\d+(?:\.0*|\.\d+[eE]\+?\d\d?)?)"
_BETWEEN = r"(?:\s*[,;|]\s*|\s+)"
_SYMBOL = r"(?P<symbol>[^\s\d,;])"
_REST = r"(?![^\s,;|])(?P<rest>.*)"
_ROW = re.compile(_TIME + _SAMPLE + _BETWEEN + _SYMBOL + _REST)
_SYMBOL_FIRST_ROW = re.compile(r"(?P<time>)(?!#)" + _SYMBOL + _BETWEEN + _SAMPLE + _REST)
# `rdann -x` follows the seconds with the same time in minutes and in hours.
_IN_MINUTES_AND_HOURS = rf"(?:(?:{_BETWEEN}\d+[.,]\d+){{2}})?"
_TIMED_ROW = re.compile(
    r"(?P<time>(?:\d+:)*\d+(?:\.\d+|,\d+(?=[;\s]))?)"
    + _IN_MINUTES_AND_HOURS
    + _BETWEEN
    + _SYMBOL
    + _REST
)


def read_listing(path: Path, rate: float, scale: float) -> tuple[Array, list[str], list[str]]:
    """Samples, symbols and notes, from what `rdann` prints or rows of a place and a symbol."""
    with open_text(path) as file:
        texts = [re.sub(r"""(["'])([^\s"']+)\1""", r"\2", line).strip() for line in file]
    texts = in_usual_layout(texts)
    unit = _time_unit(texts)
    patterns = (_TIMED_ROW,) if unit else (_ROW, _SYMBOL_FIRST_ROW)
    rows: list[re.Match[str]] = []
    for number, text in enumerate(texts, 1):
        if row := next(filter(None, (pattern.match(text) for pattern in patterns)), None):
            rows.append(row)
        elif (rows and text[:1].isdigit()) or _looks_like_a_row(text):
            raise InputError(
                f"{path}:{number}: {text[:60]!r} is not a {'time' if unit else 'sample number'} "
                "and a beat symbol such as N or V; correct or remove the line"
            )
    if not rows:
        raise InputError(
            f"{path} lists no beats; give {option('annotations')} what `rdann` prints, or rows "
            "of a sample number and a symbol, such as 370,N"
        )
    if unit:
        samples = np.array([_seconds(row["time"]) for row in rows]) * unit * rate
    else:
        _check_listed_rate(path, rows[-1], rate / scale)
        samples = np.array([float(row["sample"]) for row in rows]) * scale
    symbols, notes = ([row[key] for row in rows] for key in ("symbol", "rest"))
    if unknown := sorted(set(symbols) - BEAT_SYMBOLS - _OTHER_MARKS):
        warn(f"{path.name}: leaving out the rows marked {', '.join(unknown)}, unknown to WFDB")
    return np.round(samples), symbols, notes


def _time_unit(texts: Sequence[str]) -> float | None:
    """Seconds in a unit of the first column, for a listing that gives times and no sample."""
    timed = [row for text in texts if (row := _TIMED_ROW.match(text))]
    if len(timed) < sum(bool(_ROW.match(text)) for text in texts) or not timed:
        return None
    above = [text for text in texts[: texts.index(timed[0].string)] if text]
    heading = re.split(r"[,;|\t]|\s{2,}", above[-1])[0] if above else ""
    if unit := seconds_per_unit(heading) or (heading.lower().startswith("seconds") and 1.0):
        return unit
    has_fractions = sum(_seconds(row["time"]) % 1 != 0 for row in timed) > len(timed) / 2
    return 1.0 if has_fractions else None


def _seconds(time: str) -> float:
    parts = reversed(time.replace(",", ".").split(":"))
    return sum(float(part) * 60.0**place for place, part in enumerate(parts))


def _looks_like_a_row(line: str) -> bool:
    cells = re.split(r"[,;|\t]", line)
    return len(cells) == 2 and (cells[1].strip() in BEAT_SYMBOLS or cells[0].strip().isdecimal())


def _check_listed_rate(path: Path, row: re.Match[str], rate: float) -> None:
    if not row["time"]:
        return
    seconds = _seconds(row["time"])
    if seconds and abs(float(row["sample"]) / rate - seconds) > 1 + 0.01 * seconds:
        raise InputError(
            f"{path} counts {float(row['sample']) / seconds:.0f} samples a second, but the "
            f"recording is read at {rate:g}; correct {option('rate')}, or give the right listing"
        )
