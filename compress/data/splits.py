"""Which groups, or which examples, train, validate and test."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from compress.arrays import BoolArray, IntArray
from compress.data.examples import LEFT_OUT
from compress.data.options import SplitOptions
from compress.errors import InputError
from compress.wording import counted

# For each group, how many of its examples are not of the commonest kind.
RareCounts = Callable[[Sequence[str]], Mapping[str, int]]


class Role(IntEnum):
    UNUSED = 0
    TRAIN = 1
    VALIDATION = 2
    ADAPTATION = 3
    TEST = 4


@dataclass(frozen=True)
class GroupSplit:
    train: tuple[str, ...]
    validation: tuple[str, ...]
    test: tuple[str, ...]


def chosen_groups(names: Sequence[str], options: SplitOptions) -> list[str]:
    for key in ("records", "train_records", "validation_records", "test_records"):
        if unknown := sorted(set(getattr(options, key) or ()) - set(names)):
            raise InputError(
                f"data.{key} names {', '.join(unknown)}, which the data does not hold; "
                f"it has {', '.join(names[:8])}{', ...' * (len(names) > 8)}"
            )
    if options.records is None:
        return list(names)
    sides = (
        options.records,
        options.train_records,
        options.validation_records,
        options.test_records,
    )
    return list(_among(names, [name for side in sides for name in side or ()]))


def split_groups(
    names: Sequence[str], options: SplitOptions, standard: GroupSplit | None, rare: RareCounts
) -> GroupSplit:
    """Whole groups on each side. No seed enters, so that runs are scored on the same ones."""
    if len(names) < 2:
        raise InputError(
            "a split by patient or group needs two labelled ones or more; add some, or set "
            "data.split=by-beat, which tests on the one that it trains on"
        )
    claimed = (*(options.train_records or ()), *(options.validation_records or ()))
    if options.test_records is not None:
        test = _among(names, options.test_records)
    elif options.test_source:
        test = ()
    elif standard:
        test = _among(names, standard.test)
    elif options.train_records:
        test = _without(names, claimed)
    else:
        test = _spread(_without(names, claimed), options.test_fraction, rare)
    if both := _among(test, claimed):
        raise InputError(
            f"records {', '.join(both)} would both test and train or validate; take them out of "
            "data.train_records and data.validation_records, or set data.test_records"
        )
    usual = options.train_records or (standard.train if standard else names)
    side = _without(_among(names, (*usual, *claimed)), test)
    validation = _validation(side, options, standard, rare)
    train = _without(side, validation)
    if not train or not (test or options.test_source):
        raise InputError(
            f"no record is left to {'test' if train else 'train'} on; check data.records, "
            "data.train_records, data.validation_records and data.test_records"
        )
    return GroupSplit(train, validation, test)


def _validation(
    side: Sequence[str], options: SplitOptions, standard: GroupSplit | None, rare: RareCounts
) -> tuple[str, ...]:
    if options.validation_records is not None:
        return _among(side, options.validation_records)
    if options.fold is not None:
        if options.folds > len(side):
            raise InputError(
                f"data.folds is over the {counted(len(side), 'training record')}; lower it"
            )
        # Dealt there and back, so that each fold gets its share of the rare examples.
        dealt = [*range(options.folds), *reversed(range(options.folds))]
        ranked = enumerate(_ranked(side, rare))
        return _among(side, {name for i, name in ranked if dealt[i % len(dealt)] == options.fold})
    if not options.validation_fraction or (standard and not standard.validation):
        return ()
    if standard and (usual := _among(side, standard.validation)) and len(usual) < len(side):
        return usual
    return _spread(side, options.validation_fraction, rare)


def _spread(names: Sequence[str], fraction: float, rare: RareCounts) -> tuple[str, ...]:
    """A share of the groups, evenly spaced among those with many rare examples and with few."""
    if len(names) < 2 or not fraction:
        return ()
    count = min(max(round(fraction * len(names)), 1), len(names) - 1)
    ranked = _ranked(names, rare)
    # The richest group stays behind, and the next goes, so that both sides have rare examples.
    return _among(names, {ranked[1 + i * (len(names) - 1) // count] for i in range(count)})


def _ranked(names: Sequence[str], rare: RareCounts) -> list[str]:
    counts = rare(names)
    return sorted(names, key=lambda name: (-counts[name], name))


def _among(names: Sequence[str], wanted: Collection[str]) -> tuple[str, ...]:
    return tuple(filter(set(wanted).__contains__, names))


def _without(names: Sequence[str], unwanted: Collection[str]) -> tuple[str, ...]:
    return _among(names, set(names) - set(unwanted))


def draw_roles(
    roles: IntArray,
    labels: IntArray,
    options: SplitOptions,
    classes: Sequence[str],
    seed: int,
    *,
    draw_test: bool,
    draw_validation: bool,
) -> None:
    """Class by class, move training examples at random to the sides that no groups were given to.

    Then drop what is over `train_per_class` and `test_per_class`. The test examples come first, so
    they do not depend on how many train.
    """
    roles[labels == LEFT_OUT] = Role.UNUSED
    for label, name in enumerate(classes):
        pool = _shuffled((labels == label) & (roles == Role.TRAIN), [seed, label, 0])
        if draw_test:
            count = _test_count(len(pool), options, name)
            roles[pool[:count]], pool = Role.TEST, pool[count:]
        elif options.test_per_class:
            tested = _shuffled((labels == label) & (roles == Role.TEST), [seed, label, 1])
            roles[tested[options.test_per_class :]] = Role.UNUSED
        limits = options.train_per_class
        limit = (limits.get(name) if isinstance(limits, dict) else limits) or len(pool)
        if draw_validation:
            fraction = options.validation_fraction
            count = int(min(len(pool), limit / (1 - fraction)) * fraction)
            roles[pool[:count]], pool = Role.VALIDATION, pool[count:]
        roles[pool[limit:]] = Role.UNUSED


def _shuffled(members: BoolArray, seed: Sequence[int]) -> IntArray:
    return np.random.default_rng(seed).permutation(np.flatnonzero(members))


def _test_count(examples: int, options: SplitOptions, class_name: str) -> int:
    if options.test_per_class and 0 < examples <= options.test_per_class:
        raise InputError(
            f"class {class_name} has {examples} examples, which leaves none to train on; "
            "lower data.test_per_class"
        )
    return options.test_per_class or round(options.test_fraction * examples)
