"""Columns of a table of examples that are unlike its values, and so may hold IDs or labels."""

from itertools import takewhile

import numpy as np

from compress.arrays import FloatArray

_MOST_AT_AN_END = 3
_FEWEST_ROWS = 10
_MOST_GUESSED_CLASSES = 100


def stray_columns(values: FloatArray) -> list[int]:
    """Whole numbers at either end, that stand beside fractions or dwarf the values."""
    width = values.shape[1]
    reach = min(_MOST_AT_AN_END, (width - 1) // 2)
    has_fractions = bool((_inner(values) % 1).any())

    def is_stray(index: int) -> bool:
        column = values[:, index]
        is_whole = not (column % 1).any() and np.ptp(column) > 0
        return bool(is_whole and (has_fractions or _stands_apart(column, values)))

    ends = range(reach), range(width - 1, width - 1 - reach, -1)
    return sorted(index for end in ends for index in takewhile(is_stray, end))


def evident_ids(
    by_column: dict[int, FloatArray], strays: list[int], values: FloatArray, has_words: bool
) -> list[int]:
    """Those that cannot be the label, or that are far less like one than another column is."""
    apart = [column for column in strays if _stands_apart(by_column[column], values)]
    ends = {*strays, min(by_column, default=0), max(by_column, default=0)} - set(apart)
    has_label = has_words or any(looks_like_labels(by_column[column], values) for column in ends)
    last = max(by_column, default=0)
    return [
        column
        for column in strays
        if (has_label and column in apart)
        or (_is_rising(by_column[column]) and (has_label or column != last))
    ]


def looks_like_labels(column: FloatArray, values: FloatArray) -> bool:
    """A few different whole numbers, which the columns between the ends are not."""
    kinds, middle = np.unique(column), values[:, values.shape[1] // 2]
    is_few = 2 <= len(kinds) <= min(_MOST_GUESSED_CLASSES, max(len(column) // 2, 2))
    stands_out = (middle % 1 != 0).any() or len(np.unique(middle)) > 4 * len(kinds)
    return bool(is_few and (kinds % 1 == 0).all() and stands_out)


def _stands_apart(column: FloatArray, values: FloatArray) -> bool:
    return bool(column.min() > 10 * np.abs(_inner(values)).max())


def _is_rising(column: FloatArray) -> bool:
    return len(column) >= _FEWEST_ROWS and bool((np.diff(column) > 0).all())


def never_falls(column: FloatArray) -> bool:
    """As patients' numbers do in a file that lists one patient after another."""
    steps = np.diff(column)
    return len(column) >= _FEWEST_ROWS and bool((steps >= 0).all() and (steps > 0).sum() > 1)


def _inner(values: FloatArray) -> FloatArray:
    reach = max(min(_MOST_AT_AN_END, (values.shape[1] - 1) // 2), 0)
    return values[:, reach : values.shape[1] - reach]
