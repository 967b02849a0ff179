"""The linked cost of a design before it is trained, and the least that any design can cost."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from compress import progress
from compress.arrays import IntArray
from compress.errors import InputError
from compress.graph import ops
from compress.graph.calibration import is_gated
from compress.graph.graph import Graph
from compress.measure.footprint import Footprints
from compress.recipe.preparation import Prepared
from compress.recipe.schema import Recipe
from compress.recipe.stages import step_context
from compress.schema.cost import Cost
from compress.search.auto.design import Build, Design, exact_curves
from compress.search.auto.estimates import Storage, Widths, figures_of
from compress.search.auto.goal import UNITS, Goal
from compress.steps.prune import Prune
from compress.steps.pruning.channels import MAKES_UNITS, UnitMap, is_grouped

_CALIBRATION_EXAMPLES = 64
_LEAST_SPARSE_WEIGHTS = 256
_LAST_RESORTS = ((8, 0.0), (4, 0.0), (2, 0.0), (8, 0.75), (4, 0.75), (2, 0.9))


class Linker:
    def __init__(self, recipe: Recipe, prepared: Prepared) -> None:
        sample = prepared.training.train.spread(_CALIBRATION_EXAMPLES)
        context = step_context(recipe, prepared, ())
        self._context = replace(context, data=replace(context.data, train=sample))
        self._footprints = {
            "speed": Footprints(recipe.wearable.board, "speed", sample),
            "size": Footprints(recipe.wearable.board, "size", sample),
        }

    def cost(self, narrowed: Graph, design: Design) -> Cost:
        return self._footprints[design.build.optimize].of(self.converted(narrowed, design))

    def converted(self, narrowed: Graph, design: Design) -> Graph:
        """Of a float graph that has the design's widths already."""
        graph = narrowed
        for step in design.masking():
            graph = step.plan(graph)
        for step in design.converting(graph):
            with progress.silenced():
                converted = step.apply(graph, self._context)
            assert isinstance(converted, Graph)
            graph = converted
        return graph


def builds_for(recipe: Recipe, graph: Graph, goal: Goal, probabilities: bool) -> list[Build]:
    """From the one that gives up least to the one of least code."""
    settings = recipe.settings
    builds = [Build(settings.optimize, state_bits=16 if any(map(is_gated, graph)) else None)]
    if exact_curves(graph):
        builds.append(replace(builds[-1], small_tables=True))
    if "optimize" not in settings.model_fields_set:
        builds.append(replace(builds[-1], optimize="size"))
    last, is_vector = graph.output, len(graph.shapes[graph.output.name]) == 1
    only_classes = goal.has_classes and not probabilities and "error" not in goal.floors
    if isinstance(last, ops.Softmax) and last.form == "exact" and is_vector and only_classes:
        # A gate's threshold needs margins between the classes, which an argmax does not give.
        builds.append(
            replace(builds[-1], softmax="offset" if settings.gate.sensitivity else "argmax")
        )
    return builds


def sparse_layers(widths: Widths, chosen: IntArray) -> tuple[str, ...]:
    """Those large enough for their blocks to pay for an index."""
    layers = [op for op in widths.graph if isinstance(op, MAKES_UNITS) and not is_grouped(op)]
    return tuple(
        op.name
        for op in layers
        for rows, columns in [widths.matrices(op, chosen)]
        if rows * columns >= _LEAST_SPARSE_WEIGHTS and min(rows, columns) >= 8
    )


def leanest_within(
    linker: Linker, graph: Graph, builds: Sequence[Build], limits: Mapping[str, int]
) -> Design:
    """The plainest design that fits with one unit in each layer. If none does, nothing can."""
    widths = Widths(UnitMap(graph))
    ones = np.ones_like(widths.full)
    units, sparse = widths.units(ones), sparse_layers(widths, ones)
    narrowed = Prune(units=units).plan(graph) if units else graph
    leanest = [
        builds[-1],
        replace(builds[0], softmax=builds[-1].softmax),
        replace(builds[-1], optimize=builds[0].optimize),
    ]
    tried = []
    for bits, sparsity in (each for each in _LAST_RESORTS if sparse or not each[1]):
        storage = Storage(bits, sparse=sparse if sparsity else (), sparsity=sparsity)
        for build in dict.fromkeys(leanest):
            design = Design(build, storage, units)
            tried.append(figures := figures_of(linker.cost(narrowed, design)))
            if all(figures[key] <= limit for key, limit in limits.items()):
                return design
    raise InputError(_refusal(tried, limits))


def _refusal(tried: list[dict[str, int]], limits: Mapping[str, int]) -> str:
    least = {key: min(figures[key] for figures in tried) for key in limits}
    if all(least[key] <= limit for key, limit in limits.items()):  # but not all at once
        least = min(tried, key=lambda each: max(each[key] / max(limits[key], 1) for key in limits))
    over = [key for key, limit in limits.items() if least[key] > limit]
    takes = " and ".join(f"{least[key]:,} {UNITS[key]} (budget {limits[key]:,})" for key in over)
    return (
        f"this budget cannot be met: the least that can be had is {takes}, with one unit in each "
        f"layer that can lose any. Raise {' and '.join(f'budget.{key}' for key in over)} well "
        "above that, or start from a model with fewer layers or a shorter input"
    )
