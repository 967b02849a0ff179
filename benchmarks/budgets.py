"""Which way of spending flash pays: each single method and `auto`, at a few sizes, on three seeds.

    python -m benchmarks.budgets --data MITDB [--only MODEL...] [--seeds 0 1 2]

Each point is added to --points as it is scored, so the command can be stopped and resumed. It ends
by drawing each size and seed at which all methods have run; a bare `--only` does no more than that.
"""

import argparse
import json
import sys
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any, ClassVar

from benchmarks.budgets_page import METHODS, SIZES, publish
from benchmarks.exit_codes import errors_as_exit_codes
from compress import progress
from compress.ecg.records.scoring import score_graph
from compress.errors import CompressError, InputError
from compress.graph.graph import Graph
from compress.graph.ops import Op, Weighted
from compress.recipe.loading import load_recipe
from compress.recipe.preparation import prepare
from compress.recipe.schema import Recipe
from compress.recipe.stages import footprints_for, train_stages
from compress.search.auto import choose_steps
from compress.search.auto.best import FINAL_MODEL_SHARE
from compress.search.auto.design import Design
from compress.search.auto.estimates import Storage
from compress.search.auto.goal import Goal
from compress.search.auto.harm import Harms
from compress.search.auto.lessons import Lessons
from compress.search.auto.linking import Linker, builds_for, sparse_layers
from compress.search.auto.sizing import Sized, Sizer
from compress.steps.auto import Auto
from compress.steps.base import Step, StepContext
from compress.steps.prune import Prune
from compress.steps.train import Train
from compress.training.options import Schedule
from compress.training.teacher import Teacher

_AUTO = Auto(effort=0.15, minutes=600)
_BITS = {"8-bit": 8, "4-bit": 4, "2-bit": 2, "blocks": 8, "scratch": 8}


class AsIfBuiltSmall(Step):
    """Gives a narrowed, untrained model the spread of weights that its size would start with."""

    name: ClassVar[str] = "as_if_built_small"

    def apply(self, graph: Graph, context: StepContext) -> Graph:
        def rescaled(op: Op) -> Op:
            wide, params = context.earlier[0][op.name].params, dict(op.params)
            for name in (name for name, values in params.items() if values.ndim > 1):
                fans = [len(each[name]) + each[name][0].size for each in (wide, op.params)]
                params[name] = params[name] * (fans[0] / fans[1]) ** 0.5
            return replace(op, params=params)

        return graph.with_ops(*(rescaled(op) for op in graph if isinstance(op, Weighted)))


class Parent:
    """A recipe's model after its first `train`, and what each method makes of it."""

    def __init__(self, name: str, seed: int, data: Path | None) -> None:
        recipe = load_recipe(name, [f"seed={seed}", "budget=null"])
        self.recipe, self._data = replace(recipe, steps=recipe.steps[:1]), data
        self.prepared = prepare(recipe.data, recipe.front_end, seed, data)
        if self.prepared.source != "mitdb":
            raise InputError("these figures are for MIT-BIH; give its folder with --data")
        self.graph = train_stages(self.recipe, self.prepared)[-1].graph

    @cached_property
    def _sizer(self) -> Sizer:
        harms = Harms(
            self.graph, self.prepared.training.train, self.recipe.seed, Teacher(self.graph)
        )
        return Sizer(harms, Linker(self.recipe, self.prepared))

    def recipes(self, flash: int, methods: list[str]) -> Iterator[tuple[str, Recipe]]:
        limits = {"flash": flash}
        if "auto" in methods:
            budget = self.recipe.settings.budget.model_copy(update=limits)
            settings = self.recipe.settings.model_copy(update={"budget": budget})
            asked = replace(self.recipe, settings=settings, steps=(*self.recipe.steps, _AUTO))
            yield "auto", choose_steps(asked, self._data, fresh=False)[0]
        builds = builds_for(self.recipe, self.graph, Goal(limits, {}, "accuracy", True), False)
        build, estimate = self._sizer.roomiest(builds, limits)
        settings = self.recipe.settings.model_copy(update={"optimize": build.optimize})
        for method in (each for each in methods if each != "auto"):
            design = Design(build, Storage(_BITS[method]))
            if method == "blocks":
                sparse = sparse_layers(
                    self._sizer.widths, self._sizer.proposed(design, estimate, limits)
                )
                design = replace(design, storage=Storage(sparse=sparse, sparsity=0.5))
            if (sized := self._sizer.within(design, estimate, limits)) is None:
                raise CompressError(f"no {method} model links within {flash:,} bytes")
            yield method, replace(self.recipe, settings=settings, steps=self._steps(method, sized))

    def _steps(self, method: str, sized: Sized) -> tuple[Step, ...]:
        train, seconds = self.prepared.training.train, _AUTO.planned_seconds
        lessons = Lessons(self.graph, self.recipe.steps, train, seconds, sized.graph, False)
        first, *rest = lessons.steps(sized.design, sized.graph, FINAL_MODEL_SHARE)
        if method != "scratch":
            return (*self.recipe.steps, first, *rest)
        keys = first.model_dump(
            include=set(Schedule.model_fields) - {"blends", "examples", "standardize"}
        )
        shape = Prune(units=sized.design.units, rounds=1, epochs=0, importance="magnitude")
        return (shape, AsIfBuiltSmall(), Train(**keys), *rest)

    def point(self, recipe: Recipe) -> dict[str, Any]:
        graph = train_stages(recipe, self.prepared)[-1].graph
        scores = score_graph(graph, self.prepared.test, self.prepared.scheme.classes)
        cost = footprints_for(recipe, self.prepared).of(graph) if graph.quantized else None
        return {
            "accuracy": scores.accuracy,
            "flash": cost and cost.flash_bytes,
            "cycles": cost and cost.cycles,
        }


def measure(name: str, seed: int, data: Path | None, file: Path) -> None:
    points = read_points(file)
    have = {(x["budget"], x["method"]) for x in points if (x["model"], x["seed"]) == (name, seed)}
    missing = {size: [x for x in METHODS if (size, x) not in have] for size in SIZES[name]}
    if not any(missing.values()):
        return
    parent = Parent(name, seed, data)

    def add(budget: int | None, method: str, recipe: Recipe) -> None:
        point = {"model": name, "seed": seed, "budget": budget, "method": method}
        line = json.dumps(point | parent.point(recipe))
        progress.note(line)
        with file.open("a", encoding="utf-8") as lines:
            print(line, file=lines)

    if (None, "parent") not in have:
        add(None, "parent", parent.recipe)
    for size, methods in missing.items():
        for method, recipe in parent.recipes(size, methods) if methods else ():
            add(size, method, recipe)


def read_points(file: Path) -> list[dict[str, Any]]:
    return list(map(json.loads, file.read_text("utf-8").splitlines())) if file.exists() else []


@errors_as_exit_codes
def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--data", type=Path, metavar="DIR", help="the MIT-BIH records")
    parser.add_argument("--points", type=Path, default=Path("out/budgets.jsonl"), metavar="FILE")
    parser.add_argument("--only", nargs="*", choices=list(SIZES), default=list(SIZES))
    parser.add_argument("--seeds", nargs="+", type=int, default=[0, 1, 2])
    args = parser.parse_args()
    args.points.parent.mkdir(parents=True, exist_ok=True)
    for seed in args.seeds:
        for name in args.only:
            measure(name, seed, args.data, args.points)
    print(publish(read_points(args.points)))
    return 0


if __name__ == "__main__":
    sys.exit(main())
