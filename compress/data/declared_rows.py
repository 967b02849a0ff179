"""The time-series archives' .ts and .arff files: declarations, then one example a line."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from compress.arrays import Array, FloatArray
from compress.data.columns import Columns
from compress.data.files import open_text
from compress.data.row_files import labels_from, role_of
from compress.data.tables.cells import Dialect
from compress.errors import InputError
from compress.wording import counted

_ATTRIBUTE = re.compile(r"""@attribute\s+('[^']*'|"[^"]*"|[^\s{]+)\s*(\S)(\S*)""", re.I)
_CELL = re.compile(r"""\s*(?:'([^']*)'|"([^"]*)"|([^,]*?))\s*(?:,|$)""")

Line = tuple[int, str]
Row = tuple[list[list[str]], str | None, str | None]  # each channel's cells, label and group


def read_declared_rows(path: Path, label_column: str | None = None) -> Columns:
    """A series of several channels becomes [steps, channels]."""
    with open_text(path) as file:
        texts = ((number, text.strip()) for number, text in enumerate(file, 1))
        lines = [(number, text) for number, text in texts if text and text[0] not in "#%"]
    start = next((at for at, (_, text) in enumerate(lines) if text.lower() == "@data"), None)
    if start is None or not lines[start + 1 :]:
        raise InputError(f"{path} has no rows under a line `@data`; is it really {path.suffix}?")
    head, body = [text for _, text in lines[:start]], lines[start + 1 :]
    is_ts = path.suffix.lower() == ".ts"
    rows = _ts_rows(path, head, body) if is_ts else _arff_rows(path, head, body, label_column)
    series = [_series(path, line, row[0]) for (line, _), row in zip(body, rows, strict=True)]
    for (line, _), one in zip(body, series, strict=True):
        if one.shape != series[0].shape:
            raise InputError(
                f"{path}:{line}: this row has {counted(one.size, 'value')} and the first "
                f"{series[0].size:,}; pad or cut the series to one length"
            )
    labels, groups = (_column([row[role] for row in rows]) for role in (1, 2))
    steps, channels = series[0].shape
    return Columns(
        np.stack(series).reshape(len(series), -1),
        ((steps, channels) if channels > 1 else (steps,),),
        None if labels is None else labels_from(labels, Dialect(",")),
        groups,
    )


def _column(cells: Sequence[object]) -> Array | None:
    return None if cells[0] is None else np.array(cells, str)


def _series(path: Path, line: int, channels: list[list[str]]) -> FloatArray:
    try:
        values = np.array(channels, np.float32).T
    except ValueError:
        values = np.full((1, 1), np.nan, np.float32)
    if not values.size or not np.isfinite(values).all():
        raise InputError(
            f"{path}:{line}: a value is missing or no number, or the channels differ in length; "
            "fill it in, or remove the row"
        )
    return values


def _ts_rows(path: Path, head: Sequence[str], body: Sequence[Line]) -> list[Row]:
    flags = {tuple(text.lower().split()[:2]) for text in head}
    if ("@timestamps", "true") in flags:
        raise InputError(f"{path} has a time with each value; resample it, and save values alone")
    is_labelled = bool({("@classlabel", "true"), ("@targetlabel", "true")} & flags)
    rows: list[Row] = []
    for _, text in body:
        parts = text.split(":")
        label = parts.pop().strip() if is_labelled else None
        rows.append(([part.split(",") for part in parts], label, None))
    return rows


def _arff_rows(
    path: Path, head: Sequence[str], body: Sequence[Line], wanted: str | None
) -> list[Row]:
    names, kinds = _arff_attributes(head)
    roles = [role_of(name) for name in names]
    label = _arff_label(path, names, kinds, wanted)
    group = roles.index("groups") if "groups" in roles else None
    inputs = [
        column
        for column, kind in enumerate(kinds)
        if column != label and not roles[column] and kind not in ("{", "string", "date")
    ]
    rows: list[Row] = []
    for line, text in body:
        cells = [
            "".join(match)
            for match in _CELL.findall(text if "," in text else ",".join(text.split()))
        ]
        if len(cells) < len(names) or any(cells[len(names) :]) or text.startswith("{"):
            raise InputError(
                f"{path}:{line}: this row does not hold the {len(names):,} values that are "
                "declared; correct it, and write sparse rows in full"
            )
        channels = [[cells[column] for column in inputs]]
        if "relational" in kinds:
            channels = [part.split(",") for part in cells[kinds.index("relational")].split("\\n")]
        if label is not None and cells[label] in ("", "?"):
            raise InputError(f"{path}:{line}: the label is missing; add it, or remove the row")
        own_label, own_group = (None if at is None else cells[at] for at in (label, group))
        rows.append((channels, own_label, own_group))
    return rows


def _arff_label(path: Path, names: list[str], kinds: list[str], wanted: str | None) -> int | None:
    """The one that is asked for or named so, else the last of classes, else the last."""
    free = [column for column, name in enumerate(names) if role_of(name) in (None, "labels")]
    if not free:
        raise InputError(f"{path} declares no values; list each as `@attribute NAME numeric`")
    if wanted is None:
        named = [column for column in free if role_of(names[column])]
        return named[0] if named else ([c for c in free if kinds[c] == "{"] or free)[-1]
    places = {name.casefold(): column for column, name in enumerate(names)}
    choices = places | {"first": free[0], "last": free[-1], "none": None}
    if wanted.casefold() not in choices:
        raise InputError(f"{path} has no attribute {wanted!r}; correct data.label")
    return choices[wanted.casefold()]


def _arff_attributes(head: Sequence[str]) -> tuple[list[str], list[str]]:
    """Their names and kinds. Those within a relational one are its steps, and are left out."""
    names, kinds, is_nested = [], [], False
    for text in head:
        if (match := _ATTRIBUTE.match(text)) and not is_nested:
            names.append(match[1].strip("'\""))
            kinds.append("{" if match[2] == "{" else (match[2] + match[3]).lower())
            is_nested = kinds[-1] == "relational"
        elif text.lower().startswith("@end"):
            is_nested = False
    return names, kinds
