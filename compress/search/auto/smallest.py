"""The smallest model that holds a score: bisect on the bytes of weights, briefly and then fully."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from compress.graph.graph import Graph
from compress.search.auto.bench import Bench, Entry, Result
from compress.search.auto.design import Build, Design
from compress.search.auto.estimates import Estimate, Storage
from compress.search.auto.lessons import Lessons
from compress.search.auto.sizing import Sizer

_BRIEF, _BRIEF_TRIALS = 0.06, 5
_FULL, _FULL_TRIALS = 0.2, 3
_FULL_TRAINING_BUYS = 2  # times fewer bytes, at a guess
_NEAR_ENOUGH = 1.08


class Smallest:
    def __init__(
        self,
        bench: Bench,
        sizer: Sizer,
        lessons_for: Callable[[Graph], Lessons],
        build: Build,
        parent_figures: dict[str, float],
    ) -> None:
        self._bench, self._sizer, self._parent_figures = bench, sizer, parent_figures
        self._design = Design(build, Storage(4))
        self._estimate = Estimate(sizer.widths, Storage())
        ends = np.stack([np.ones_like(sizer.widths.full), sizer.widths.full])
        self._least, self._most = self._estimate.of(ends)["flash"][:, 0] / [2, 1]
        middle = sizer.proposed(
            self._design, self._estimate, {"flash": math.sqrt(self._least * self._most)}
        )
        self._lessons = lessons_for(sizer.at(self._design, middle, self._estimate).graph)
        self._tried: dict[str, list[Result]] = {}

    def find(self, may_favour_speed: bool) -> Result:
        bench, low, high = self._bench, self._least, self._most
        bench.announce("Looking for the size that holds the score", 1)
        self._lessons.ask_the_parent()
        for trial in range(_BRIEF_TRIALS):
            if not bench.clock.allows(_BRIEF + _FULL) or high < _NEAR_ENOUGH * low:
                break
            size = math.sqrt(low * high)
            results = self._attempt(size, "brief", _BRIEF)
            if trial == 1:  # near enough to the size to tell which bits suit it
                results += self._attempt(size, "brief", _BRIEF, Storage())
                self._design = bench.best(results).design
            low, high = (low, size) if any(map(self._holds, results)) else (size, high)
        low = max(high / _FULL_TRAINING_BUYS**2, self._least / _NEAR_ENOUGH)
        for trial in range(_FULL_TRIALS):
            if not bench.clock.allows(_FULL) or high < _NEAR_ENOUGH * low:
                break
            bench.announce("Training near that size for longer", (_FULL_TRIALS - trial) * _FULL)
            size = math.sqrt(low * high)
            holds = any(map(self._holds, self._attempt(size, "full", _FULL)))
            low, high = (low, size) if holds else (size, high)
        if not any(map(self._holds, bench.results)):
            plain = Design.whole(self._design.build)
            bench.attempt(Entry(plain, plain.converting(self._sizer.harms.graph), "none", 0))
        chosen = self._chosen()
        if may_favour_speed:  # shared kernels can take more code than a few small layers need
            quick = replace(chosen.design, build=replace(chosen.design.build, optimize="speed"))
            entry = replace(chosen.entry, design=quick, share=0)
            others = bench.attempt(entry, done_already=len(entry.steps))
            return min([*others, chosen], key=lambda each: each.figures["flash"])
        return chosen

    def _chosen(self) -> Result:
        bench = self._bench
        safe = [result for result in bench.results if self._holds(result)]
        holding = safe or [each for each in bench.results if bench.goal.holds(each.figures)]
        if not holding:
            bench.reasons.append("No candidate held the score, so this is the one of least loss.")
            return bench.best(bench.results)
        spare = ", with room for other examples to score lower" * bool(safe)
        bench.reasons.append(
            f"It has the least flash of the candidates that held the score{spare}."
        )
        return min(holding, key=lambda each: (each.figures["flash"], each.figures["loss"]))

    def _holds(self, result: Result) -> bool:
        examples = len(self._bench.scorer.examples)
        return self._bench.goal.holds_safely(result.figures, self._parent_figures, examples)

    def _attempt(
        self, size: float, training: str, share: float, storage: Storage | None = None
    ) -> list[Result]:
        design = replace(self._design, storage=storage or self._design.storage)
        widths = self._sizer.proposed(design, self._estimate, {"flash": size})
        sized = self._sizer.at(design, widths, self._estimate)
        if (key := f"{sized.design} {training}") not in self._tried:
            steps = self._lessons.steps(sized.design, sized.graph, share)
            self._tried[key] = self._bench.attempt(Entry(sized.design, steps, training, share))
        return list(self._tried[key])
