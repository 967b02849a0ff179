"""How a table marks samples that are no signal: a column of flags, or a value out of range."""

import re

import numpy as np

from compress.arrays import Array, FloatArray

_OFF_NAME = re.compile(r"leads?[ _-]?off|^lo[ _]?([-+]|plus|minus|[pnm])?$|^loff", re.I)
_ON_NAME = re.compile(r"(?:is[ _]?)?leads?[ _-]?(?:on|connected)", re.I)
_YES, _NO = ("true", "yes", "wahr"), ("false", "no", "falsch")
# The ends of 16, 24 and 32 bits, and a logger's row of nines.
_NO_VALUE = (-(2**15), 2**15 - 1, 2**16 - 1, -(2**23), 2**23 - 1, -(2**31), 2**31 - 1, -9999)
_OUT_OF_RANGE_MV = 10.0


def is_flag(name: str) -> bool:
    return bool(_OFF_NAME.search(name) or _ON_NAME.fullmatch(name))


def flagged_off(name: str, cells: Array) -> Array:
    """For each cell of a column of flags, whether it says that the lead is off."""
    kinds, which = np.unique(cells, return_inverse=True)
    means_off = _ON_NAME.fullmatch(name) is None
    return np.array([_truth(str(kind).lower()) is means_off for kind in kinds])[which]


def _truth(cell: str) -> bool | None:
    if re.fullmatch(r"\d+(?:[.,]\d+)?", cell):
        return float(cell.replace(",", ".")) > 0
    return cell in _YES if cell in (*_YES, *_NO) else None


def out_of_range(stored: FloatArray, millivolts: FloatArray) -> Array:
    """Where a lead holds a number that stands for no value, far from the rest of its signal."""
    marked = np.isin(stored, _NO_VALUE)
    for lead, marks in zip(millivolts.T, marked.T, strict=True):
        if marks.any() and len(others := lead[~marks & np.isfinite(lead)]):
            marks &= np.abs(lead - np.median(others)) > _OUT_OF_RANGE_MV
    return marked
