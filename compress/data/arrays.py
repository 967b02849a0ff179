"""Examples that are already cut out: NumPy's arrays, or a file with one example a row."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

import numpy as np

from compress.arrays import Array
from compress.data.columns import ROLE_NAMES, Columns
from compress.data.declared_rows import read_declared_rows
from compress.data.examples import Examples
from compress.data.files import refuse_large_file
from compress.data.notices import warn
from compress.data.numpy_files import MAX_ARRAY_BYTES, read_numpy
from compress.data.row_files import read_row_file
from compress.data.targets import TargetKind, class_indexes, values_of
from compress.errors import InputError

UNGROUPED = ""
ARRAY_SUFFIXES = (".npz", ".npy", ".csv", ".tsv", ".txt", ".xlsx", ".ts", ".arff")


@dataclass(frozen=True)
class ArrayReading:
    """What the user, or the model, says of a file."""

    classes: Sequence[str] | None = None  # names the labels 0, 1, 2..., or orders named labels
    decimal: str | None = None
    label: str | None = None  # a text file's label column: first, last, none or a heading
    targets: TargetKind = "classes"


_UNSAID = ArrayReading()


def read_arrays(path: Path, reading: ArrayReading = _UNSAID) -> tuple[Examples, tuple[str, ...]]:
    """The examples and the names of their classes, of which there are none for values."""
    columns = read_columns(path, reading)
    count, names = len(columns.inputs), tuple(reading.classes or columns.classes or ())
    targets: Array | None = None
    if reading.targets == "classes":
        targets, names = class_indexes(path, columns.labels, names)
    elif reading.targets == "values":
        targets, names = values_of(path, columns.labels), ()
    groups = np.full(count, UNGROUPED) if columns.groups is None else columns.groups.astype(str)
    return Examples(columns.inputs, targets, groups, np.zeros(count), columns.lengths), names


def is_arrays_file(path: Path) -> bool:
    return path.suffix.lower() in ARRAY_SUFFIXES and not path.is_dir()


def read_columns(path: Path, reading: ArrayReading = _UNSAID) -> Columns:
    path = Path(path)
    if not path.is_file():
        raise InputError(f"there is no file {path}; check the path in data.source or --data")
    status = path.stat()
    version = status.st_mtime_ns, status.st_size
    return _read_once(path.resolve(), reading.decimal, reading.label, *version)


@lru_cache(maxsize=3)
def _read_once(path: Path, decimal: str | None, label: str | None, *_version: int) -> Columns:
    refuse_large_file(path, MAX_ARRAY_BYTES)
    suffix = path.suffix.lower()
    if suffix in (".npz", ".npy"):
        return _from_named(path, read_numpy(path))
    if suffix in (".ts", ".arff"):
        return read_declared_rows(path, label)
    return read_row_file(path, decimal, label)


def _from_named(path: Path, stored: Mapping[str, Array]) -> Columns:
    found = {
        role: next((stored[name] for name in names if name in stored), None)
        for role, names in ROLE_NAMES.items()
    }
    parts = _input_parts(path, stored) if found["inputs"] is None else [found["inputs"]]
    count = len(parts[0]) if parts[0].ndim else 0
    if any(
        p.ndim < 2 or len(p) != count or p.dtype.kind not in "fiub" or not p.size for p in parts
    ):
        shapes = ", ".join(f"{part.dtype} {part.shape}" for part in parts)
        raise InputError(f"{path}: inputs are {shapes}; give numbers with one example a row")
    with np.errstate(over="ignore"):
        flat = [part.reshape(count, -1).astype(np.float32, copy=False) for part in parts]
    inputs = flat[0] if len(flat) == 1 else np.concatenate(flat, axis=1)
    if not (finite := np.isfinite(inputs).all(axis=1)).all():
        raise InputError(
            f"{path}: inputs[{finite.argmin()}] holds NaN or infinity; fill or drop it"
        )
    columns = {"labels": found["labels"], "groups": found["groups"]}
    labels, groups, lengths = (
        None if column is None else _one_each(path, key, column, count)
        for key, column in (columns | {"lengths": stored.get("lengths")}).items()
    )
    if labels is None and (unread := _unread_names(stored, parts)):
        warn(f"{path.name}: leaving out {', '.join(unread)}; save any labels as `labels`")
    if lengths is not None and not np.isin(lengths, np.arange(1, parts[0].shape[1] + 1)).all():
        raise InputError(f"{path}: give lengths as whole numbers from 1 to {parts[0].shape[1]}")
    return Columns(
        inputs,
        tuple(part.shape[1:] for part in parts),
        labels,
        groups,
        None if lengths is None else lengths.astype(np.int64),
        tuple(stored["classes"].astype(str).ravel().tolist()) if "classes" in stored else None,
    )


def _input_parts(path: Path, stored: Mapping[str, Array]) -> list[Array]:
    """inputs_0, inputs_1 and so on, or else the one array that has no other role."""
    numbered = sorted(
        (int(m[1]), key) for key in stored if (m := re.fullmatch(r"inputs_(\d+)", key))
    )
    keys = [key for _, key in numbered] or _unread_names(stored, [])
    if not numbered and len(keys) != 1:
        raise InputError(
            f"{path} holds {', '.join(stored) or 'nothing'}; write it with "
            "numpy.savez(path, inputs=...), and labels=... and groups=... if there are any"
        )
    return [stored[key] for key in keys]


def _unread_names(stored: Mapping[str, Array], parts: Sequence[Array]) -> list[str]:
    known = {"lengths", "classes", *(name for names in ROLE_NAMES.values() for name in names)}
    return [
        key
        for key, array in stored.items()
        if key not in known and not any(array is part for part in parts)
    ]


def _one_each(path: Path, key: str, column: Array, count: int) -> Array:
    if column.shape[:1] != (count,) or (key != "labels" and column.size != count):
        raise InputError(
            f"{path}: {key} has shape {column.shape}; give one for each of {count:,} inputs"
        )
    return column.ravel() if column.size == count else column.reshape(count, -1)
