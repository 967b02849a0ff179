"""Tables of beats as scripts and spreadsheets write them, put as a place and then a symbol."""

import re
from collections.abc import Sequence

from compress.data.tables.cells import Dialect
from compress.data.tables.units import SECONDS

_SAMPLE_HEADING = re.compile(r"(?:r[ _]?)?(?:samples?|peaks?)(?:[ _]?(?:#|n[or]\w*|i\w*x))?", re.I)
_TIME_HEADING = re.compile(r"(?:time|onset|zeit|seconds|t\b)(?:\S*|\S* \S+)", re.I)
_SYMBOL_HEADING = re.compile(
    r"(?:beat[ _]?)?(?:symbol|sym|type?|label|class|annotation|description)s?", re.I
)
_SYMBOLS = {
    **{"normal": "N", "lbbb": "L", "rbbb": "R", "fusion": "F", "paced": "/"},
    **{"pvc": "V", "veb": "V", "pac": "A", "apc": "A", "apb": "A", "sveb": "S"},
}
_BEAT_WORD = re.compile(rf"(?<=[\s,;|])(?:{'|'.join(_SYMBOLS)})(?=\s*(?:[,;|]|$))", re.I)
# `s` is a symbol too, so it is a unit only where a symbol follows.
_TIME_WITH_UNIT = re.compile(r"(\d+(?:[.,]\d+)?) ?([^\W\d_]+)(?=[\s,;|]+[A-Za-z/?](?![^\s,;|]))")
_MOST_LINES_ABOVE = 50


def in_usual_layout(texts: Sequence[str]) -> list[str]:
    """Line for line, so that a fault keeps its place."""
    worded = (_BEAT_WORD.sub(lambda word: _SYMBOLS[word[0].lower()], text) for text in texts)
    return [_in_seconds(text) for text in _by_headings(list(worded))]


def _in_seconds(text: str) -> str:
    if (time := _TIME_WITH_UNIT.match(text)) and (unit := SECONDS.get(time[2].lower())):
        return f"{float(time[1].replace(',', '.')) * unit:.6f}{text[time.end() :]}"
    return text


def _by_headings(texts: list[str]) -> list[str]:
    for index, text in enumerate(texts[:_MOST_LINES_ABOVE]):
        dialect = Dialect(next((mark for mark in "\t;|" if mark in text), ","))
        headings = dialect.split(text)
        sample, time, symbol = (
            next((column for column, name in enumerate(headings) if kind.fullmatch(name)), None)
            for kind in (_SAMPLE_HEADING, _TIME_HEADING, _SYMBOL_HEADING)
        )
        place = time if sample is None else sample
        if place is None or symbol is None:
            continue
        rows = [dialect.split(row) for row in texts[index:]]
        # A heading over pandas' index is blank, and a tab before it has been trimmed.
        if len(rows) > 1 and dialect.separator == "\t" and len(rows[1]) == len(headings) + 1:
            rows[0], place, symbol = ["", *headings], place + 1, symbol + 1
        elif (place, symbol) == (0, 1) or (time, sample, symbol) == (0, 1, 2):
            break
        return texts[:index] + [
            ";".join([row[place], *row[symbol:]]) if len(row) > max(place, symbol) else original
            for row, original in zip(rows, texts[index:], strict=True)
        ]
    return texts
