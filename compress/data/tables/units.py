"""Units of voltage and time as people write them."""

import unicodedata

COUNTS = "counts"

_SPELLINGS = {
    "V": ("v", "volt", "volts", "\u0432"),
    "mV": ("mv", "millivolt", "millivolts", "мв", "毫伏"),
    "uV": ("uv", "\u03bcv", "mcv", "microvolt", "microvolts", "mikrovolt", "мкв", "微伏"),
    "nV": ("nv", "nanovolt", "nanovolts"),
    COUNTS: ("counts", "count", "adc", "adu", "lsb", "raw"),
}
_UNITS = {spelling: unit for unit, spellings in _SPELLINGS.items() for spelling in spellings}

MILLIVOLTS = {"V": 1e3, "mV": 1.0, "uV": 1e-3, "nV": 1e-6}
SECONDS = {
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds", "sek", "sekunden"), 1.0),
    **dict.fromkeys(("ms", "msec", "millis", "millisecond", "milliseconds"), 1e-3),
    **dict.fromkeys(("us", "µs", "\u03bcs", "usec", "micros", "microseconds"), 1e-6),
    **dict.fromkeys(("ns", "nanos", "nanoseconds"), 1e-9),
    **dict.fromkeys(("min", "minutes"), 60.0),
}


def parse_unit(text: str) -> str | None:
    """V, mV, uV, nV or COUNTS; None for anything else."""
    return _UNITS.get(unicodedata.normalize("NFKC", text).strip(" \t'\"()[]").lower())
