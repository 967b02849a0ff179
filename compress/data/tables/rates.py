"""The sample rate that the lines above a table state, among the other frequencies in them."""

import re
from collections.abc import Iterator, Sequence

from compress.data.tables.units import SECONDS

_LOWEST_RATE = 40
_LOWEST_HINTED_RATE = 100  # below it, a frequency under an unclear key may be a filter's or a pulse

_NUMBER = r"(?P<number>\d{1,2}[ '’\xa0\u202f]\d{3}\b|\d+(?:[.,]\d+)?(?:e[-+]?\d\d?)?)"
_PER_SECOND = (
    r"(?:hz|hert?z|hercios|herc|гц|герц|ヘルツ|赫[兹茲]|헤르츠|sps"
    r"|s(?:amples)? ?(?:/|per) ?s(?:ec(?:ond)?)?)"
)
_HERTZ = re.compile(rf"{_NUMBER}\s*(?P<kilo>k?){_PER_SECOND}", re.I)
_BARE_VALUE = re.compile(
    rf"[\W_]*(?:(?:in )?(?P<kilo>k?){_PER_SECOND})?\W*?{_NUMBER}(?:\W*$|[\"']?[,;]\s*[\"']?[a-z])",
    re.I,
)
_RATE_KEY = re.compile(
    r"sampl\w*?[ _]?(?:rate|freq[a-z]*)|\bfs(?![a-z])|^\W*(?:srate|sr)\b"
    r"|\bsfreq\b|\bsampling\b\W*(?=\d)|abtast[a-z]*|messrate",
    re.I,
)
_UNCLEAR_KEY = re.compile(r"\W*(?:rate|freq(?:uency)?)\b", re.I)
_INTERVAL = re.compile(
    r"(?:sampl\w*?[ _]?(?:interval|period)|^\W*(?:interval|dt|delta_[xt]|isi))"
    rf"[\W_]*(?P<before>[^\W\d_]+)?\W+{_NUMBER} ?(?P<after>[^\W\d_]+)?",
    re.I,
)
_TIME_A_SAMPLE = re.compile(
    rf"(?P<before>){_NUMBER} ?(?P<after>[^\W\d_]+) ?(?:/|per) ?sample", re.I
)
_OTHER_FREQUENCY = re.compile(r"filt|notch|pass|mains|band|cut|\b[lh]pf?\b|\d ?[-–~] ?\d", re.I)
_OTHER_SENSOR = re.compile(r"(?<![a-z])(?:acc|gyr|imu|mag|ppg|resp|temp|eda|audio|spo2)", re.I)
_ECG = re.compile(r"e[ck]g", re.I)


def stated_rate(lines: Sequence[str]) -> float | None:
    """Under a key that can mean nothing else. The ECG's own comes before any other."""
    found = [(not _ECG.search(key), rate) for line in lines for key, rate in _keyed_rates(line)]
    return min(found, key=lambda each: each[0])[1] if found else None


def hinted_rate(lines: Sequence[str]) -> float | None:
    """The one frequency that could be the rate, as under a key in an unknown language."""
    rates = set()
    for line in lines:
        if _OTHER_FREQUENCY.search(line) or _is_of_another_sensor(line):
            continue
        key = _UNCLEAR_KEY.match(line)
        if hertz := _HERTZ.search(line):
            rates.add((_hertz(hertz), _LOWEST_RATE if key else _LOWEST_HINTED_RATE))
        elif key and (bare := _BARE_VALUE.match(line, key.end())):
            rates.add((_hertz(bare), _LOWEST_HINTED_RATE))
    likely = {rate for rate, lowest in rates if rate >= lowest}
    return likely.pop() if len(likely) == 1 else None


def _keyed_rates(line: str) -> Iterator[tuple[str, float]]:
    """Each with the words that lead up to it."""
    for key in _RATE_KEY.finditer(line):
        if value := _BARE_VALUE.match(line, key.end()) or _HERTZ.search(line, key.end()):
            words = re.split(r"[,;{]", line[: key.start()])[-1] + line[key.end() : value.start()]
            if not _is_of_another_sensor(words) and not _OTHER_FREQUENCY.search(words):
                yield words, _hertz(value)
    if (step := _INTERVAL.search(line) or _TIME_A_SAMPLE.search(line)) and (
        not _is_of_another_sensor(line)
    ):
        unit = SECONDS.get((step["after"] or step["before"] or "s").lower(), 0)
        if 0 < (seconds := _value(step["number"]) * unit) <= 1 / _LOWEST_RATE:
            yield line, round(1 / seconds, 6)


def _is_of_another_sensor(words: str) -> bool:
    return bool(_OTHER_SENSOR.search(words)) and not _ECG.search(words)


def _value(number: str) -> float:
    return float(re.sub(r"[\s'’]", "", number).replace(",", "."))


def _hertz(match: re.Match[str]) -> float:
    value = _value(match["number"])
    # No ECG is sampled at 1.000 Hz, so there the mark sets thousands apart.
    is_grouped = value < _LOWEST_RATE and re.fullmatch(r"[1-9]\d?[.,]\d{3}", match["number"])
    return round(value * 1000, 6) if match["kilo"] or is_grouped else value
