"""The parent, the data and the workers: where candidates are tried, and their record is kept."""

import time
from collections.abc import Sequence
from concurrent.futures import Future
from dataclasses import dataclass, replace
from pathlib import Path

from compress import progress
from compress.errors import CompressError, InputError
from compress.graph.graph import Graph
from compress.recipe.preparation import Prepared
from compress.recipe.schema import Recipe
from compress.recipe.stages import train_stages
from compress.schema.cost import Cost
from compress.search.auto.design import Design
from compress.search.auto.estimates import figures_of
from compress.search.auto.goal import Goal
from compress.search.auto.trials import CandidateTask, Scorer
from compress.search.auto.work import Clock
from compress.search.workers import InlineWorkers, Workers
from compress.steps.base import Step


@dataclass(frozen=True, eq=False)
class Entry:
    design: Design
    steps: Sequence[Step]  # after the shared ones
    training: str  # none, brief or full
    share: float  # of the planned work


@dataclass(frozen=True, eq=False)
class Result:
    entry: Entry
    recipe: Recipe
    figures: dict[str, float]
    cost: Cost

    @property
    def design(self) -> Design:
        return self.entry.design


class Bench:
    def __init__(
        self,
        recipe: Recipe,
        data: Path | None,
        prepared: Prepared,
        scorer: Scorer,
        goal: Goal,
        clock: Clock,
        workers: Workers,
        fresh: bool,
    ) -> None:
        """`recipe` has the steps that made the parent."""
        self.recipe, self.prepared, self.scorer = recipe, prepared, scorer
        self.goal, self.clock, self.results = goal, clock, list[Result]()
        self.reasons: list[str] = []
        self._data, self._workers, self._fresh = data, workers, fresh
        self._failure: BaseException | None = None

    def share(self, step: Step, share: float) -> Graph:
        """Run a step that all later candidates start from, and give its graph."""
        started, done = time.monotonic(), len(self.recipe.steps)
        self.recipe = replace(self.recipe, steps=(*self.recipe.steps, step))
        redo_from = done if self._fresh else None
        graph = train_stages(self.recipe, self.prepared, redo_from=redo_from, quiet=True)[-1].graph
        self.clock.record(share, time.monotonic() - started)
        return graph

    def attempt(self, *entries: Entry, done_already: int = 0) -> list[Result]:
        """Those that did not fail. The first `done_already` of their steps were run before."""
        results, slots = [], self._workers.slots()
        for first in range(0, len(entries), slots):
            started, heat = time.monotonic(), entries[first : first + slots]
            tasks = [self._task(entry, done_already) for entry in heat]
            futures = [self._workers.submit(task) for task in tasks]
            for entry, task, future in zip(heat, tasks, futures, strict=True):
                results += self._outcome(entry, task.recipe, future)
            if share := max(entry.share for entry in heat):
                self.clock.record(share, time.monotonic() - started)
        self.results += results
        return results

    def announce(self, doing: str, share_left: float) -> None:
        seconds = self.clock.forecast(share_left)
        left = f"{seconds / 60:.0f} min" if seconds >= 90 else f"{max(seconds, 1):.0f} s"
        progress.note(f"{doing} (about {left} to go)")

    def best(self, results: Sequence[Result], slack: float = 0) -> Result:
        """Scores on few examples are noisy, so the loss decides among those that meet the goal."""
        if not results:
            raise CompressError(f"every candidate failed, the last with: {self._failure}")
        return min(
            results,
            key=lambda each: (
                not self.goal.fits(each.figures, slack),
                not self.goal.holds(each.figures),
                each.figures["loss"],
            ),
        )

    def _task(self, entry: Entry, done_already: int) -> CandidateTask:
        settings, shared = self.recipe.settings, self.recipe.steps
        if settings.optimize != entry.design.build.optimize:
            settings = settings.model_copy(update={"optimize": entry.design.build.optimize})
        return CandidateTask(
            replace(self.recipe, settings=settings, steps=(*shared, *entry.steps)),
            self._data,
            self.scorer,
            len(shared) + done_already if self._fresh else None,
            self.prepared if isinstance(self._workers, InlineWorkers) else None,
        )

    def _outcome(
        self, entry: Entry, recipe: Recipe, future: Future[tuple[dict[str, float], Cost]]
    ) -> list[Result]:
        name = f"  {entry.design.description}"
        if (error := future.exception()) is not None:
            if isinstance(error, InputError) and not entry.design.needs_training:
                raise error
            progress.note(f"{name}: failed: {error}")
            self._failure = error
            return []
        figures, cost = future.result()
        figures |= figures_of(cost)
        metric = self.goal.metric
        progress.note(
            f"{name}: {metric} {figures[metric]:.4f}, loss {figures['loss']:.4f}, "
            f"{figures['flash']:,} B flash, {figures['ram']:,} B RAM, {figures['cycles']:,} cycles"
        )
        return [Result(entry, recipe, figures, cost)]
