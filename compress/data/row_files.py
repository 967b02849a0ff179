"""Tables with one example a row: which columns are values, the label, the group or an ID."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from compress.arrays import Array, FloatArray, IntArray
from compress.data.columns import ROLE_NAMES, Columns
from compress.data.files import is_in_code_page
from compress.data.id_columns import evident_ids, looks_like_labels, never_falls, stray_columns
from compress.data.notices import warn
from compress.data.tables.cells import Dialect, is_missing
from compress.data.tables.rows import read_rows
from compress.data.tables.table import Table, find_table
from compress.errors import InputError
from compress.progress import note
from compress.wording import counted

_FEWEST_VALUES = 4
_FEWEST_IN_A_SIGNAL = 16  # a narrower table may well mix counts with measurements
_OTHER_GROUP_NAMES = (
    *("participant", "user", "person", "recording", "wearer", "subj", "pid"),
    *("mrn", "proband", "volunteer"),
)
_ID_WORDS = ("id", "ids", "no", "nr", "num", "number", "index", "idx", "uid", "uuid", "#")
_ID_NAMES = (
    *("row", "timestamp", "time", "date", "file", "filename", "fold"),
    *("case", "session", "trial", "segment", "window", "beat", "sample"),
)
_WORDS = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+|\d+|#")


def read_row_file(path: Path, decimal: str | None, label_column: str | None = None) -> Columns:
    """`label_column` is first, last, none or a heading. Without it, the table must show which."""
    table = find_table(path, decimal)
    filled = [c for c in range(len(table.names)) if any(row[c] for row in table.sample)]
    roles = {column: role_of(table.names[column]) for column in filled}
    headed = [c for c, name in enumerate(table.names) if role_of(name) == "labels"]
    if headed and label_column is None and not set(headed) & set(filled):
        raise InputError(
            f"{path}: {_described(table, headed[0])} is empty; fill in the labels, or set "
            "data.label to another heading or to none"
        )
    if _numbers_rows(table):
        roles[0] = "id"
    group = next((column for column in filled if roles[column] == "groups"), None)
    named = _named_label(table, roles, label_column)
    free = [column for column in filled if not roles[column] and column != named]
    numeric = [column for column in free if column in table.numeric]
    worded = [column for column in free if column not in numeric]
    if len(numeric) + (named is not None) < (1 if label_column else _FEWEST_VALUES + (not worded)):
        raise InputError(
            f"{path} has {counted(len(filled), 'column')}, so it is no table of one example and "
            "its label a row; if it is, set data.label, and for a recording, name the folder that "
            "holds it and its annotations"
        )
    word_columns = [*worded, *(column for column in (named, group) if column is not None)]
    values, words, lines = _read_whole(table, numeric, word_columns)
    cells = dict(zip(word_columns, words.T, strict=True))
    is_guessed = named is None and label_column is None
    label, strays = named, [numeric[index] for index in stray_columns(values)]
    by_column = dict(zip(numeric, values.T, strict=True))
    ids = evident_ids(by_column, strays, values, has_words=bool(worded)) if is_guessed else []
    if is_guessed:
        kept = [column for column in numeric if column not in ids]
        label = _guessed_label(table, kept, worded, values[:, np.isin(numeric, kept)])
    is_signal = len(numeric) >= _FEWEST_IN_A_SIGNAL
    strays = [column for column in strays if is_signal and column not in (label, *ids)]
    ids += [column for column in strays if label is not None and never_falls(by_column[column])]
    _warn_of_strays(table, ids, strays)
    if ids:
        values, numeric = values[:, ~np.isin(numeric, ids)], [c for c in numeric if c not in ids]
    if unread := [str(column + 1) for column in worded if column != label]:
        warn(f"{path.name}: leaving out column {', '.join(unread)}, which holds words")
    labels = None
    if label is not None and label in numeric:
        labels, values = values[:, numeric.index(label)], np.delete(values, numeric.index(label), 1)
    elif label is not None:
        if blanks := [text for text in np.unique(cells[label]) if _is_blank(str(text))]:
            raise _incomplete(table, lines[np.isin(cells[label], blanks)][0])
        labels = labels_from(cells[label], table.dialect)
        if not "".join(np.unique(cells[label])).isascii() and is_in_code_page(path):
            warn(f"{path.name} is not UTF-8, so its labels may be garbled; save it as UTF-8")
    return Columns(
        values.astype(np.float32),
        (values.shape[1:],),
        labels,
        None if group is None else _in_one_spelling(cells[group]),
        label_is_guessed=is_guessed and label in numeric,
    )


def role_of(heading: str) -> str | None:
    """`labels`, `groups` or `id`, for headings such as `Class`, `Patient ID` and `beatNo`."""
    words = [word.lower() for word in _WORDS.findall(heading)]
    is_id = bool(words) and words[-1] in _ID_WORDS
    stem = "".join(words[:-1] if is_id or words[-1:] in (["name"], ["code"], ["key"]) else words)
    for name in (stem, stem.removesuffix("id")):
        if name in ROLE_NAMES["labels"] or name in ("classlabel", "activity"):
            return "labels"
        if name in (*ROLE_NAMES["groups"], *_OTHER_GROUP_NAMES) or (
            is_id and name in ("pat", "pt", "rec")
        ):
            return "groups"
    is_id |= words == ["key"] or words == ["unnamed", "0"]
    return "id" if is_id or stem in _ID_NAMES or words[:1] == ["id"] else None


def labels_from(cells: Array, dialect: Dialect) -> Array:
    """Numbers if every cell is one, and otherwise the names."""
    names, which = np.unique(cells, return_inverse=True)
    numbers = [dialect.number(str(name)) for name in names]
    labels: Array = cells if None in numbers else np.array(numbers)[which]
    return labels


def _is_blank(label: str) -> bool:
    """`None` and `?` can name a class."""
    return is_missing(label) and label.lower() not in ("none", "?", "-")


def _named_label(table: Table, roles: dict[int, str | None], wanted: str | None) -> int | None:
    headed = [column for column, role in roles.items() if role == "labels"]
    candidates = [column for column, role in roles.items() if role in (None, "labels")]
    if wanted is None:
        if len(headed) == 1 or not headed:
            return next(iter(headed), None)
        # Beside `label`, a column `y` is an axis.
        order = [name for name in ROLE_NAMES["labels"] if name != "y"]
        spelt = {table.names[column].strip().lower(): column for column in headed}
        if "y" in spelt:
            roles[spelt.pop("y")] = None
        return next((spelt[name] for name in order if name in spelt), [*spelt.values()][-1])
    if wanted in ("first", "last", "none"):
        return None if wanted == "none" else candidates[0 if wanted == "first" else -1]
    for column, name in enumerate(table.names):
        if name.strip().casefold() == wanted.strip().casefold():
            return column
    raise InputError(
        f"{table.path} has no column {wanted!r}; give data.label a heading, first, last or none"
    )


def _read_whole(
    table: Table, numeric: Sequence[int], word_columns: Sequence[int]
) -> tuple[FloatArray, Array, IntArray]:
    blocks = [
        (rows.values, rows.words, rows.lines) for rows in read_rows(table, numeric, word_columns)
    ]
    values, words, lines = map(np.concatenate, zip(*blocks, strict=True))
    if not (whole := (np.abs(values) < np.finfo(np.float32).max).all(axis=1)).all():
        raise _incomplete(table, lines[whole.argmin()])
    return values, words, lines


def _incomplete(table: Table, line: int) -> InputError:
    return InputError(
        f"{table.path}:{line}: a value or the label is missing; pad short examples with zeros, "
        "or remove the row"
    )


def _warn_of_strays(table: Table, ids: list[int], strays: list[int]) -> None:
    for column in ids:
        warn(f"{table.path.name}: leaving out {_described(table, column)}, which seems to hold IDs")
    for column in strays:
        if column not in ids:
            warn(
                f"{table.path.name}: {_described(table, column)} is unlike the others, and is "
                "taken as an input; if it holds IDs or labels, remove it, or head it `id`"
            )


def _described(table: Table, column: int) -> str:
    return f"column {column + 1}" + (f" ({table.names[column]})" if table.names[column] else "")


def _in_one_spelling(groups: Array) -> Array:
    """`P7` and `p7`, or 7 and 7.0, are one patient, who must stay on one side of a split."""
    names, which = np.unique(groups, return_inverse=True)
    first: dict[str, str] = {}
    keys = (re.sub(r"(?<=\d)\.0$", "", name.casefold()) for name in names)
    spelt: Array = np.array([first.setdefault(k, n) for k, n in zip(keys, names, strict=True)])
    return spelt[which]


def _guessed_label(
    table: Table, numeric: list[int], worded: list[int], values: FloatArray
) -> int | None:
    """The last column, unless only the first looks like labels."""
    first, last = (looks_like_labels(values[:, end], values) for end in (0, -1))
    if worded and (worded[-1] > numeric[-1] or not last):
        label = worded[-1] if worded[-1] > numeric[-1] else worded[0]
        if last:
            raise _ask_for_label(table, numeric[-1], label)
        if first and label < numeric[0] and values.shape[1] >= _FEWEST_IN_A_SIGNAL:
            raise _ask_for_label(table, label, numeric[0])
        return label
    if first and not last:
        note(f"{table.path.name}: taking the first column as the label (data.label)")
        return numeric[0]
    if first:
        raise _ask_for_label(table, numeric[0], numeric[-1])
    return numeric[-1]


def _ask_for_label(table: Table, one: int, other: int) -> InputError:
    return InputError(
        f"{table.path}: column {one + 1} or {other + 1} could be the label; head one `label`, and "
        "any column of patients `group`, or set data.label to first or last"
    )


def _numbers_rows(table: Table) -> bool:
    """Spreadsheets and pandas put the row's number first."""
    cells = [row[0] for row in table.sample]
    if not all(cell.isdecimal() for cell in cells):
        return False
    name = table.names[0].lower()
    if name.startswith("unnamed") or (not name and any(table.names)):
        return True
    return len(cells) >= 10 and bool((np.diff(np.array(cells, float)) == 1).all())
