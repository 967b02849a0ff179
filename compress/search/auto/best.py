"""The best model within limits on cost: race the ways of spending them, then train the winner."""

from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np

from compress.graph.counts import count
from compress.graph.graph import Graph
from compress.search.auto.allocation import allocate
from compress.search.auto.bench import Bench, Entry, Result
from compress.search.auto.design import Build, Design
from compress.search.auto.estimates import Estimate, Storage
from compress.search.auto.lessons import Lessons
from compress.search.auto.linking import sparse_layers
from compress.search.auto.sizing import TRUST, Sized, Sizer

# Shares of the work.
_TRUNK, _BRIEF, _FULL, _TRIM = 0.08, 0.05, 0.55, 0.05
FINAL_MODEL_SHARE = _TRUNK + _FULL
_MORE_FOR_A_SETBACK = 0.7
_USUAL_RACE = 7 * _BRIEF
_TRUNK_WIDTH, _WORTH_A_TRUNK = 1.6, 0.5
_BINDING = 0.9
_SPARSITY = 0.5
_MOST_TRIMS, _SMALL_TRIM = 3, 0.02
_CYCLES_MARGIN = 0.005  # other inputs take other branches


class BestWithin:
    def __init__(
        self,
        bench: Bench,
        sizer_of: Callable[[Graph], Sizer],
        lessons_for: Callable[[Graph], Lessons],
    ) -> None:
        self._bench, self._sizer_of, self._lessons_for = bench, sizer_of, lessons_for
        self._limits: Mapping[str, float] = {
            key: limit * (1 - _CYCLES_MARGIN * (key == "cycles"))
            for key, limit in bench.goal.limits.items()
        }
        self._raced: dict[Result, Sized] = {}

    def find(self, parent: Graph, builds: list[Build], leanest: Design) -> Result:
        bench, limits = self._bench, self._limits
        bench.announce("Measuring what each layer is worth, and what it costs", 1)
        self._sizer = sizer = self._sizer_of(parent)
        build, estimate = sizer.roomiest(builds, limits)
        design = Design(build, Storage(), may_widen="flash" not in limits)
        if (sizer.proposed(design, estimate, limits) == sizer.widths.full).all():
            whole = Design.whole(build)
            plain = bench.attempt(Entry(whole, whole.converting(parent), "none", 0))
            if plain and bench.goal.fits(plain[0].figures) and bench.goal.holds(plain[0].figures):
                bench.reasons.append(
                    "The whole model fits once quantized, so nothing was retrained."
                )
                return plain[0]
        narrow = replace(design, storage=Storage(4 if "flash" in limits else 8))
        likely = sizer.at(narrow, sizer.proposed(narrow, estimate, limits), estimate)
        self._lessons = self._lessons_for(likely.graph)
        self._lessons.ask_the_parent()
        estimate = replace(estimate, widths=self._cut_to_trunk(likely).widths)
        self._race(design, estimate, leanest)
        winner = bench.best(list(self._raced), _SMALL_TRIM)
        if len(self._raced) > 1:
            bench.reasons.append(
                f"Of {len(self._raced)} ways to spend the budget, each trained briefly, "
                f"this had the least loss: {winner.design.description}."
            )
        self._train_fully(winner)
        chosen = bench.best(bench.results)
        if chosen.entry.training == "brief":
            bench.reasons.append(
                "Full training did no better within the budget than brief training."
            )
        return chosen

    def _cut_to_trunk(self, likely: Sized) -> Sizer:
        """A model between the parent and the candidates tells better what their layers need."""
        sizer, bench = self._sizer, self._bench
        widths = np.minimum(np.ceil(likely.widths * _TRUNK_WIDTH + 2), sizer.widths.full)
        trunk = sizer.at(likely.design, widths.astype(np.int64), likely.estimate)
        shrinks = (
            count(trunk.graph).parameters < _WORTH_A_TRUNK * count(sizer.harms.graph).parameters
        )
        if shrinks and bench.clock.allows(_TRUNK + _BRIEF + _FULL / 2):
            bench.announce("Pruning part of the way", 1)
            step = self._lessons.narrowing(dict(trunk.design.units), trunk.graph, _TRUNK)
            self._sizer = self._sizer_of(bench.share(step, _TRUNK))
        return self._sizer

    def _race(self, plain: Design, estimate: Estimate, leanest: Design) -> None:
        sizer, limits = self._sizer, self._limits
        self._bench.announce("Trying ways to spend the budget", _USUAL_RACE + _FULL)
        eight = sizer.within(plain, estimate, limits)
        estimate = eight.estimate if eight else estimate
        binds = {
            key: not eight or estimate.of(eight.widths[None])[key].max() > _BINDING * limit
            for key, limit in limits.items()
        }
        heat = [eight]
        if binds.get("flash"):
            heat.append(four := sizer.within(replace(plain, storage=Storage(4)), estimate, limits))
            if four and (mixed := sizer.mixed_bits(four, limits)) not in (Storage(), Storage(4)):
                heat.append(sizer.within(replace(plain, storage=mixed), four.estimate, limits))
        if not any(heat):
            ones = np.ones_like(sizer.widths.full)
            heat = [sizer.within(leanest, estimate, limits) or sizer.linked(leanest, ones)[0]]
        self._heat([each for each in heat if each])

        leader = self._raced[self._bench.best(list(self._raced), _SMALL_TRIM)]
        variants = [replace(leader.design, even=True)] * bool(leader.design.units)
        if (binds.get("flash") or binds.get("cycles")) and not leader.design.storage.sparse:
            sparse = sparse_layers(sizer.widths, leader.widths)
            storage = replace(leader.design.storage, sparse=sparse, sparsity=_SPARSITY)
            variants += [replace(leader.design, storage=storage)] * bool(sparse)
        if variants and self._bench.clock.allows(2 * _BRIEF + _FULL):
            sized = [sizer.within(design, leader.estimate, limits) for design in variants]
            same = replace(leader.design, even=True)
            self._heat([each for each in sized if each and each.design != same])

    def _heat(self, heat: list[Sized]) -> None:
        # Masks and rounding each set a model back, which a brief training would overrate.
        setbacks = [each.design.low_bit + bool(each.design.storage.sparse) for each in heat]
        shares = [_BRIEF * (1 + _MORE_FOR_A_SETBACK * each) for each in setbacks]
        planned, entries = sum(shares) + _FULL, {}
        hurry = self._bench.clock.affordable(planned, _FULL / 10) / planned
        for each, share in zip(heat, shares, strict=True):
            steps = self._lessons.steps(each.design, each.graph, share * hurry)
            entries[Entry(each.design, steps, "brief", share * hurry)] = each
        self._raced |= {result: entries[result.entry] for result in self._bench.attempt(*entries)}

    def _train_fully(self, winner: Result) -> None:
        bench, sizer, sized = self._bench, self._sizer, self._raced[winner]
        if not bench.goal.fits(winner.figures):
            sized = self._trimmed(sized, winner)
        share = bench.clock.affordable(_FULL)
        if share <= winner.entry.share and bench.goal.fits(winner.figures):
            return
        bench.announce("Training the best of them", share := max(share, winner.entry.share))
        steps = self._lessons.steps(sized.design, sized.graph, share)
        results = bench.attempt(Entry(sized.design, steps, "full", share))
        # Trained weights take other formats, and so a little other code.
        for _ in range(_MOST_TRIMS):
            if not results or bench.goal.fits(results[0].figures):
                return
            before, sized = sized, self._trimmed(sized, results[0])
            if (sized.widths == before.widths).all():
                return
            units = sizer.widths.units(sized.widths)
            steps = [*steps, self._lessons.trimming(units, sized.graph, _TRIM)]
            entry = Entry(sized.design, steps, "full", _TRIM)
            results = bench.attempt(entry, done_already=len(steps) - 1)

    def _trimmed(self, sized: Sized, result: Result) -> Sized:
        estimate = sized.estimate.corrected(sized.widths, result.cost)
        aims = {key: limit * (1 - _CYCLES_MARGIN) for key, limit in self._limits.items()}
        widths = allocate(estimate, self._sizer.harms.by_width(TRUST), aims, sized.widths)
        return self._sizer.at(sized.design, widths, estimate)
