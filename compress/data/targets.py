"""What a file's labels mean: classes, values for the model to give, or nothing."""

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Literal

import numpy as np

from compress.arrays import Array, FloatArray, IntArray
from compress.data.notices import warn
from compress.errors import InputError

TargetKind = Literal["classes", "values", "none"]

MAX_CLASSES = 1_000
NORMAL_NAMES = ("normal", "n", "nsr")

_JOINER = re.compile(r"(?<=[^\W\d_])[-_](?=[^\W\d_])")


def kind_of_targets(labels: Array | None, outputs: int, gives_probabilities: bool) -> TargetKind:
    """For a trained model with this many outputs. One output is two classes if the labels are."""
    if labels is None:
        return "none"
    if gives_probabilities or not _is_numeric(labels) or _is_one_hot(labels):
        return "classes"
    if labels.ndim > 1:
        return "values"
    values = np.unique(labels)
    is_binary = set(values) <= {0, 1} or (len(values) == 2 and _is_whole(values))
    return "classes" if outputs > 1 or is_binary else "values"


def values_of(path: Path, labels: Array | None) -> FloatArray:
    """[examples, values]"""
    if labels is None or not _is_numeric(labels):
        raise InputError(
            f"{path} holds no numbers to take as targets; add them as `labels`, or remove "
            "data.targets"
        )
    with np.errstate(over="ignore"):
        values = labels.reshape(len(labels), -1).astype(np.float32)
    if not (finite := np.isfinite(values).all(1)).all():
        raise InputError(f"{path}: labels[{finite.argmin()}] holds NaN or infinity; drop that row")
    return values


def class_indexes(
    path: Path, labels: Array | None, classes: Sequence[str]
) -> tuple[IntArray, tuple[str, ...]]:
    if labels is None:
        raise InputError(
            f"{path} holds no labels, and only a trained model of your own can do without; "
            "add them as `labels`"
        )
    if labels.ndim > 1:
        if not _is_one_hot(labels):
            raise InputError(f"{path}: some rows of labels mark no class or several; mark one")
        labels = labels.argmax(axis=1)
    values, which, counts = np.unique(labels, return_inverse=True, return_counts=True)
    is_numeric = _is_numeric(values)
    if len(values) > MAX_CLASSES or (is_numeric and not _is_whole(values)):
        raise InputError(
            f"{path}: the labels take {len(values):,} values, such as {values[len(values) // 2]}; "
            f"give whole numbers or names, of at most {MAX_CLASSES:,} classes (a table needs a "
            "column of them, which data.label can name)"
        )
    if is_numeric:
        held = [str(int(value)) for value in values]
    else:
        held = _in_one_spelling(values.astype(str).tolist(), counts.tolist(), classes)
        if not classes:
            _warn_of_slips(path, held, counts.tolist())
    names = tuple(classes or _default_names(held, is_numeric))
    if set(held) <= set(names):
        return np.array([names.index(name) for name in held])[which], names
    if is_numeric and values[0] >= 0 and values[-1] < len(names):
        return labels.astype(np.int64), names
    raise InputError(
        f"{path} has the labels {', '.join(held[:12])}, but the classes are {', '.join(names)}; "
        "list every class in data.classes, in the order of the labels 0, 1, 2 and so on"
    )


def _is_numeric(labels: Array) -> bool:
    return labels.dtype.kind in "fiub"


def _is_whole(values: Array) -> bool:
    return bool(np.isfinite(values).all() and (values.astype(float) % 1 == 0).all())


def _is_one_hot(labels: Array) -> bool:
    is_flags = labels.ndim == 2 and _is_numeric(labels) and np.isin(labels, (0, 1)).all()
    return bool(is_flags and (labels.sum(axis=1) == 1).all())


def _in_one_spelling(held: list[str], counts: list[int], classes: Sequence[str]) -> list[str]:
    """Each name as the classes have it, or else as it is most often written."""

    def key(name: str) -> str:
        spaced = _JOINER.sub(" ", unicodedata.normalize("NFKC", name))
        words = " ".join(spaced.split()).rstrip(".") or name
        # Case tells single letters apart, as it does the beat symbols A and a.
        return words.casefold() if len(words) > 1 else words

    by_count = [name for name, _ in Counter(dict(zip(held, counts, strict=True))).most_common()]
    spellings = {key(name): name.strip() for name in reversed([*classes, *by_count])}
    return [name if name in classes else spellings[key(name)] for name in held]


def _warn_of_slips(path: Path, held: list[str], counts: list[int]) -> None:
    totals = Counter[str]()
    for name, count in zip(held, counts, strict=True):
        totals[name] += count
    if totals.total() > 10 * len(totals) and (lone := [n for n in totals if totals[n] == 1]):
        warn(f"{path.name}: only one row is labelled {lone[0]!r}; if that is a slip, correct it")


def _default_names(held: list[str], is_numeric: bool) -> Sequence[str]:
    if not is_numeric:
        return sorted(set(held), key=lambda name: (name.lower() not in NORMAL_NAMES, name))
    if set(held) <= {"0", "1"}:
        return ("normal", "abnormal")
    # From 0, a label is an output's index, also where this file lacks some class.
    if held[0] == "0" and int(held[-1]) < min(2 * len(held), MAX_CLASSES):
        return [str(index) for index in range(int(held[-1]) + 1)]
    return held
