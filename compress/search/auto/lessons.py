"""How candidates are retrained: from the parent, for a planned share of the work."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from compress.data.examples import Examples
from compress.graph.graph import Graph
from compress.search.auto.design import Design
from compress.search.auto.work import Pacing, Speed
from compress.steps.base import Step
from compress.steps.distill import Distill
from compress.steps.prune import Prune
from compress.steps.train import Train
from compress.training.loop import default_learning_rate
from compress.training.sampling import blended
from compress.training.teacher import Teacher

_LABELLING_SHARE = 0.12
_LEAST_LABELLED, _ENOUGH_EXAMPLES = 2000, 40_000
_PASSES_BEFORE_BLENDS, _MOST_BLENDS_EACH = 8, 4
_BOLDER, _MOST_RATE = 1.4, 0.015
_ROUNDED_RATE_SHARE = 0.5
_BLOCK_ROUNDS = 3
_PARENT_SHARE, _MOST_PARENT_EPOCHS = 0.4, 30


class Lessons:
    def __init__(
        self,
        parent: Graph,
        parent_steps: Sequence[Step],
        train: Examples,
        seconds: float,
        student: Graph,
        follow_parent: bool,
    ) -> None:
        """`student` is about a candidate's size. With `follow_parent`, labels count for nothing."""
        labelled = max(int(_LABELLING_SHARE * seconds / Speed.of(parent).answer), _LEAST_LABELLED)
        originals = min(len(train), labelled)
        seen = Pacing(seconds, originals, originals).keys(Speed.of(student), 0.5)
        passes = seen["epochs"] * seen["beats_per_epoch"] / originals
        blends = min(min(labelled, _ENOUGH_EXAMPLES) - originals, _MOST_BLENDS_EACH * originals)
        blends = max(blends, 0) if passes > _PASSES_BEFORE_BLENDS and train.lengths is None else 0
        self._pacing = Pacing(seconds, originals + blends, originals)
        self._teacher, self._blends = Teacher(parent), blends
        self._originals = train.spread(originals) if originals < len(train) else train
        shared: dict[str, Any] = {
            "examples": originals if originals < len(train) else None,
            "blends": blends or None,
            "teacher": len(parent_steps) if train.targets is not None else None,
            "teacher_share": 1 if follow_parent or train.targets is None else 0.5,
            "dropout": False,
            "standardize": True,
            "keep": "last",  # few validation examples would only misjudge the schedule's end
        }
        earlier = [step for step in parent_steps if isinstance(step, Train)]
        if earlier and earlier[-1].balance != "none" and _is_uneven(train):
            shared["balance"] = "weights"
        self._shared = {key: value for key, value in shared.items() if value is not None}

    def ask_the_parent(self) -> None:
        """Once for all the steps, so that its time is not taken for the pace of the first."""
        self._teacher.logits(self._originals)
        if self._blends:
            self._teacher.logits(blended(self._originals, self._blends))

    def narrowing(self, units: dict[str, int], narrowed: Graph, share: float) -> Prune:
        return Prune(units=units, rounds=1, **self._keys(narrowed, share))

    def steps(self, design: Design, narrowed: Graph, share: float) -> list[Step]:
        """From a float graph that is at least as wide, to the design's integer model."""
        masks = bool(design.storage.sparse)
        parts = np.array([bool(design.units), 1.5 * masks, 1.0 * design.low_bit])
        narrowing, masking, rounding = share * parts / (parts.sum() or 1)
        steps: list[Step] = []
        if design.units:
            steps.append(self.narrowing(dict(design.units), narrowed, narrowing))
        if masks:
            keys = self._keys(narrowed, masking, rounds=_BLOCK_ROUNDS)
            steps += design.masking(rounds=_BLOCK_ROUNDS, **keys)
        steps += design.converting(narrowed)
        if design.low_bit:
            steps.append(Distill(**self._keys(narrowed, rounding, rounded=True)))
        return steps

    def trimming(self, units: dict[str, int], narrowed: Graph, share: float) -> Prune:
        """Of a quantized graph."""
        return Prune(units=units, rounds=1, **self._keys(narrowed, share, rounded=True))

    def _keys(
        self, graph: Graph, share: float, rounds: int = 1, rounded: bool = False
    ) -> dict[str, Any]:
        keys = self._pacing.keys(Speed.of(graph, rounded), share, rounds)
        rate = (
            _BOLDER * default_learning_rate(graph, _MOST_RATE) * (keys["batch_size"] / 128) ** 0.25
        )
        if rounded:
            rate, keys["rounding"] = rate * _ROUNDED_RATE_SHARE, "weights"
        return keys | {"learning_rate": float(f"{rate:.2g}")} | self._shared


def parent_training(graph: Graph, train: Examples, seconds: float) -> Train:
    keys = Pacing(seconds, len(train), len(train)).keys(Speed.of(graph), _PARENT_SHARE)
    return Train.model_validate(keys | {"epochs": min(keys["epochs"], _MOST_PARENT_EPOCHS)})


def _is_uneven(train: Examples) -> bool:
    counts = np.unique(train.strata, return_counts=True)[1]
    return bool(counts.max() > 1.5 * counts.min())
