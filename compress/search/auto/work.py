"""Planning training by counted operations, so that the plan does not depend on the machine.

A nominal second is about a second of one server core. The weights below were fitted to timings,
and only share out the work: the clock is a separate limit.
"""

import math
import time
from dataclasses import dataclass
from typing import Any

from compress.graph import ops
from compress.graph.counts import count
from compress.graph.graph import Graph

_UPDATE, _WEIGHTED_OP, _OTHER_OP, _ROUNDING, _UNFUSED_STEP = 1e-3, 5e-4, 1e-4, 1.5e-3, 2e-4
_MAC, _VALUE, _STEP, _UNIT_STEP = 6e-11, 3e-9, 8e-7, 2e-8
_FORWARD_SHARE = 0.4
_WITH_LINKING = 2
_BATCH_SIZES = (256, 128, 64, 32)
_WANTED_UPDATES, _LEAST_UPDATES = 500, 12
_MOST_PASSES = 300  # in all of a run's training; a small set of examples has no more to teach


@dataclass(frozen=True)
class Speed:
    """Nominal seconds of training."""

    update: float
    example: float

    @staticmethod
    def of(graph: Graph, rounded: bool = False) -> "Speed":
        update, example = _UPDATE + _ROUNDING * rounded, _MAC * count(graph).macs
        for op in graph:
            update += _WEIGHTED_OP if op.params else _OTHER_OP
            example += _VALUE * graph.size(op.name)
            if isinstance(op, ops.Recurrent):
                steps = graph.shapes[op.inputs[0]][0]
                example += steps * (_STEP + _UNIT_STEP * op.units)
                fused = op.cell == "lstm" and op.tanh.form == op.sigmoid.form == "exact"
                update += 0 if fused else steps * _UNFUSED_STEP
        return Speed(update, example)

    @property
    def answer(self) -> float:
        """Of one example that is run, and not learnt from."""
        return self.example * _FORWARD_SHARE


@dataclass(frozen=True)
class Pacing:
    """Turns a share of a run's work into the keys of a step that trains."""

    seconds: float
    examples: int  # that an epoch can draw from
    originals: int  # of those, the ones that are not blends

    def keys(self, speed: Speed, share: float, rounds: int = 1) -> dict[str, Any]:
        most = share * _MOST_PASSES * self.originals / rounds
        for batch_size in _BATCH_SIZES:
            each = speed.update + batch_size * speed.example
            updates = min(share * self.seconds / rounds / each, most / batch_size)
            # A batch may grow until its arithmetic costs twice the update's fixed part.
            if (
                batch_size * speed.example <= 2 * speed.update
                and most >= _WANTED_UPDATES * batch_size
            ):
                break
        batch_size = min(batch_size, self.examples)
        drawn = max(round(updates), _LEAST_UPDATES) * batch_size
        epochs = math.ceil(drawn / self.examples)
        return {
            "epochs": epochs,
            "beats_per_epoch": max(drawn // epochs, batch_size),
            "batch_size": batch_size,
        }


class Clock:
    """Sets the work done against the time taken. Work is a share of the whole plan."""

    def __init__(self, limit_seconds: float, nominal_seconds: float) -> None:
        self._start, self._limit = time.monotonic(), limit_seconds
        self._nominal, self._done, self._spent = nominal_seconds, 0.0, 0.0
        self.cut_short = False

    def record(self, share: float, seconds: float) -> None:
        self._done += share
        self._spent += seconds

    def seconds_for(self, share: float) -> float:
        return share * (self._spent / self._done if self._done else self._nominal)

    def forecast(self, share: float) -> float:
        """Seconds to tell the user. Until some work is timed, linking is allowed for by a guess."""
        return self.seconds_for(share) * (1 if self._done else _WITH_LINKING)

    def affordable(self, share: float, least: float = 0.0) -> float:
        """As much of this share as the time left allows."""
        left = 0.9 * (self._limit - (time.monotonic() - self._start))
        if self.seconds_for(share) <= left:
            return share
        self.cut_short = True
        return max(share * left / self.seconds_for(share), least)

    def allows(self, share: float) -> bool:
        return self.affordable(share) == share
