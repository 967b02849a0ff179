"""Spending bits and cycles on the layers that lose most, until the model loses little."""

import math
from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import Any

from compress.graph import ops
from compress.graph.calibration import Care, Precision, is_gated
from compress.graph.fitting.attribution import Attribution, OwnError
from compress.graph.fitting.candidates import Candidate, Precisions
from compress.graph.fitting.effort import affordable_examples
from compress.graph.fitting.judging import Judge
from compress.graph.fixed_point import MATRICES
from compress.graph.graph import Graph

_ROUNDS = 8
_LONG_SEQUENCE = 128  # steps, over which finer tables alone seldom suffice
_MOST_ATTRIBUTED = 256
_COSTLY_LOSS = 2  # times the tolerance: below it, flash may grow by no more than these
_CHEAP_BYTES = 2048
_CHEAP_SHARE = 0.1
_WORTH_KEEPING = 0.8  # of the error, which a remedy may leave
_NEGLIGIBLE = 0.15  # of the error that is allowed
_DROWNED = 0.4  # of the error that has no remedy


@dataclass
class _Part:
    """A layer's weights or its arithmetic, and the changes still to try for it, cheapest first."""

    op: ops.Op
    of_weights: bool
    remedies: list[dict[str, Any]]

    def share_of(self, error: OwnError) -> float:
        return error.weights if self.of_weights else error.arithmetic


def refined(
    candidate: Candidate,
    start: Precisions,
    judge: Judge,
    free: Collection[str],
    tolerance: float,
    free_states: bool,
) -> Precisions:
    """Only the weights of `free` layers may change. A loss up to `tolerance` is let be."""
    return _Refinement(candidate, start, judge, free, tolerance, free_states).result()


class _Refinement:
    def __init__(
        self,
        candidate: Candidate,
        start: Precisions,
        judge: Judge,
        free: Collection[str],
        tolerance: float,
        free_states: bool,
    ) -> None:
        self.candidate, self.start, self.judge, self.tolerance = candidate, start, judge, tolerance
        self.chosen = dict(start)
        graph = candidate.graph
        judged = [graph[op.name] for op in graph.up_to(judge.name) if op.name in graph]
        plain = (op for op in judged if start[op.name].care == Care.PLAIN)
        parts = [_Part(op, False, _arithmetic_remedies(graph, op, free_states)) for op in plain]
        parts += [
            _Part(op, True, _weight_remedies(start[op.name])) for op in judged if op.name in free
        ]
        self.parts = [part for part in parts if part.remedies]
        most = len(judge.wanted) if graph.stateful else _MOST_ATTRIBUTED  # drift takes time to show
        count = affordable_examples(graph, max(len(self.parts), 1), 4, most)
        self.probe = judge.sample.take(slice(count))
        self.errors: dict[str, OwnError] = {}
        self.cheap_bytes = max(_CHEAP_BYTES, _CHEAP_SHARE * self._bytes(start))

    def result(self) -> Precisions:
        if not self.parts:
            return self.start
        loss, error = first_loss, first_error = self._measured()
        if loss <= self.tolerance:
            return self.start
        for _ in range(_ROUNDS):
            self.errors = self.errors or self._own_errors(self.chosen, self.parts)
            if not (parts := self._worst(error, allowed=error * self.tolerance / loss)):
                break
            self._try(parts)
            loss, error = self._measured()
            if loss <= self.tolerance:
                break
        gained = min(loss / first_loss, error / first_error) <= _WORTH_KEEPING
        return self.chosen if gained or loss <= self.tolerance else self.start

    def _measured(self) -> tuple[float, float]:
        found = self.candidate.differences(self.chosen, self.judge)
        return self.judge.loss(found), self.judge.error(found)

    def _own_errors(self, chosen: Precisions, parts: list[_Part]) -> dict[str, OwnError]:
        quantized = self.candidate.quantized(chosen)
        attribution = Attribution(quantized, self.candidate.graph, *self.probe)
        names = dict.fromkeys(part.op.name for part in parts)
        return attribution.own_errors(names, self.judge.name, self.judge.error)

    def _error(self, part: _Part) -> float:
        return part.share_of(self.errors[part.op.name])

    def _bytes(self, chosen: Precisions) -> int:
        sizes = (
            values.size * chosen[op.name].bits
            for op in self.candidate.graph
            for param, values in op.params.items()
            if param in MATRICES
        )
        return sum(sizes) // 8

    def _worst(self, error: float, allowed: float) -> list[_Part]:
        """The fewest parts, one a layer, whose mending could bring the error within bounds."""
        open_parts = sorted((x for x in self.parts if x.remedies), key=self._error, reverse=True)
        left = sum(self._error(part) ** 2 for part in open_parts)
        rest = math.sqrt(max(error**2 - left, 0))
        least = min(max(_NEGLIGIBLE * allowed, _DROWNED * rest), _COSTLY_LOSS * allowed)
        picked, trial, left = dict[str, _Part](), dict(self.chosen), error**2
        for part in open_parts:
            name = part.op.name
            if left <= allowed**2 or self._error(part) < least:
                break
            changed = {**trial, name: replace(trial[name], **part.remedies[0])}
            growth = self._bytes(changed) - self._bytes(self.start)
            is_cheap = growth <= self.cheap_bytes or changed[name].bits == trial[name].bits
            if name not in picked and (is_cheap or left > (_COSTLY_LOSS * allowed) ** 2):
                picked[name], trial = part, changed
                left -= self._error(part) ** 2
        return list(picked.values())

    def _try(self, parts: list[_Part]) -> None:
        trial = {x.op.name: replace(self.chosen[x.op.name], **x.remedies.pop(0)) for x in parts}
        errors = self._own_errors(self.chosen | trial, parts)
        for part in parts:
            name = part.op.name
            helps = part.share_of(errors[name]) <= _WORTH_KEEPING * self._error(part)
            if helps and errors[name].total < self.errors[name].total:
                self.chosen[name], self.errors[name] = trial[name], errors[name]


def _weight_remedies(start: Precision) -> list[dict[str, Any]]:
    rungs = [(start.bits, True), (16, start.per_row), (16, True)]
    new = (rung for rung in dict.fromkeys(rungs) if rung != (start.bits, start.per_row))
    return [{"bits": bits, "per_row": per_row} for bits, per_row in new]


def _arithmetic_remedies(graph: Graph, op: ops.Op, free_states: bool) -> list[dict[str, Any]]:
    """A curve that the recipe chose stays as it is."""
    cares = []
    match op:
        case ops.Recurrent() if not (free_states and is_gated(op)):
            cares = [Care.INTERPOLATED]
        case ops.Recurrent():
            is_long = op.stateful or graph.shapes[op.inputs[0]][0] > _LONG_SEQUENCE
            cares = [Care.INTERPOLATED] * (not is_long) + [Care.WIDE]
        case ops.Activation(function="sigmoid" | "tanh", curve=ops.Curve(form="exact")):
            cares = [Care.INTERPOLATED]
        case ops.Softmax(form="exact"):
            cares = [Care.INTERPOLATED]
    return [{"care": care} for care in cares]
