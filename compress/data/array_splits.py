"""Dividing plain arrays: by group where they have groups, else row by row."""

from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np

from compress.arrays import IntArray
from compress.data.arrays import UNGROUPED, ArrayReading, read_arrays
from compress.data.examples import Examples, TrainingData
from compress.data.options import SplitOptions
from compress.data.splits import Role, chosen_groups, draw_roles, split_groups
from compress.errors import InputError
from compress.progress import note


def split_arrays(
    path: Path,
    options: SplitOptions,
    seed: int,
    reading: ArrayReading,
    with_test: bool = True,
) -> tuple[TrainingData, Examples, bool]:
    """The training side, the test rows, and whether a group may be on both sides."""
    examples, classes = read_arrays(path, reading)
    limits = options.train_per_class
    if isinstance(limits, dict) and (unknown := sorted(limits.keys() - set(classes))):
        raise InputError(
            f"data.train_per_class names {', '.join(unknown)}, but the classes of {path} are "
            f"{', '.join(classes) or 'none'}; correct it, or give one number for all"
        )
    strata = examples.strata
    names = chosen_groups(examples.group_names, options)
    roles = np.where(np.isin(examples.groups, names), Role.TRAIN, Role.UNUSED)
    by_group = not options.by_example and names != [UNGROUPED]
    has_validation = options.validation_records is not None
    if by_group:
        rare = Counter(examples.groups[strata != np.bincount(strata).argmax()].tolist())
        split = split_groups(names, options, None, lambda _: rare)
        roles[~np.isin(examples.groups, split.train)] = Role.UNUSED
        roles[np.isin(examples.groups, split.validation)] = Role.VALIDATION
        roles[np.isin(examples.groups, split.test)] = Role.TEST
        has_validation |= bool(split.validation)
    elif options.fold is not None:
        raise InputError(f"data.fold needs groups, and {path} has none; add them, or remove it")
    elif options.in_order:
        _deal_in_order(roles, options)
    elif not options.by_example:
        note("The arrays have no groups, so rows are split at random, and sources may be mixed")
    draw_roles(
        roles,
        strata,
        options,
        classes if examples.has_classes else ("all",),
        seed,
        draw_test=not (by_group or options.in_order) and options.test_source is None,
        draw_validation=not (has_validation or options.in_order),
    )
    train, validation = examples.take(roles == Role.TRAIN), examples.take(roles == Role.VALIDATION)
    test, mixed = examples.take((roles == Role.TEST) & with_test), not by_group
    if options.test_source is not None and with_test:
        test = _test_file(options.test_source, replace(reading, classes=classes), examples)
        mixed = mixed or bool({UNGROUPED, *names} & set(test.group_names))
    nothing = examples.take(slice(0))
    return TrainingData(classes, train, validation, nothing), test, mixed


def _deal_in_order(roles: IntArray, options: SplitOptions) -> None:
    kept = len(roles) - (0 if options.test_source else round(options.test_fraction * len(roles)))
    roles[kept - int(options.validation_fraction * kept) : kept] = Role.VALIDATION
    roles[kept:] = Role.TEST


def _test_file(path: Path, reading: ArrayReading, like: Examples) -> Examples:
    test = read_arrays(path, reading)[0]
    if test.inputs.shape[1] != like.inputs.shape[1] or (test.lengths is None) != (
        like.lengths is None
    ):
        raise InputError(
            f"{path} has {test.inputs.shape[1]} values an example and data.source "
            f"{like.inputs.shape[1]}; give both the same inputs, and lengths in both or neither"
        )
    return test
