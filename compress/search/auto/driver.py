"""From a recipe that says `auto` to one that says what to do."""

from contextlib import closing
from dataclasses import replace
from functools import partial
from pathlib import Path

from compress import progress
from compress.errors import InputError
from compress.exchange.imported import Imported
from compress.graph.graph import Graph
from compress.measure.differences import may_be_classifier
from compress.recipe.planning import initial_graph, planned_graph
from compress.recipe.preparation import Prepared
from compress.recipe.schema import Recipe
from compress.recipe.stages import train_stages
from compress.schema.auto import AutoFacts
from compress.search.auto.bench import Bench, Entry, Result
from compress.search.auto.best import BestWithin
from compress.search.auto.design import Build, Design
from compress.search.auto.estimates import Storage
from compress.search.auto.explanation import explained
from compress.search.auto.goal import UNITS, Goal
from compress.search.auto.harm import Harms
from compress.search.auto.lessons import Lessons, parent_training
from compress.search.auto.linking import Linker, builds_for, leanest_within
from compress.search.auto.sizing import Sizer
from compress.search.auto.smallest import Smallest
from compress.search.auto.trials import Scorer, prepare_unseen
from compress.search.auto.work import Clock
from compress.search.workers import InlineWorkers, LocalWorkers
from compress.steps.auto import Auto
from compress.training.options import Schedule
from compress.training.teacher import Teacher

_RANKING_EXAMPLES, _JUDGING_EXAMPLES = 3000, 10_000
_STATE_EXAMPLES, _CLEAR_LOSS_RATIO, _NEGLIGIBLE_LOSS = 256, 1.1, 1e-3


def choose_steps(recipe: Recipe, data: Path | None, fresh: bool) -> tuple[Recipe, AutoFacts]:
    """An ordinary recipe whose steps are now in the cache. No test example has a part in it."""
    place, auto = next((n, step) for n, step in enumerate(recipe.steps) if isinstance(step, Auto))
    later, recipe = recipe.steps[place + 1 :], replace(recipe, steps=recipe.steps[:place])
    if (planned := planned_graph(recipe)).quantized:
        raise InputError("`auto` starts from a float model; remove the `quantize` before it")
    for warning in auto.overruled():
        progress.warn(warning)
    progress.note("Preparing the data")
    prepared = prepare_unseen(recipe, data)
    train = prepared.training.train
    has_classes = may_be_classifier(planned, train, prepared.training.classes)
    goal = Goal.of(recipe.settings.budget, train.has_classes, has_classes)
    progress.note(f"auto seeks {goal.words}")
    linker, builds = Linker(recipe, prepared), builds_for(recipe, planned, goal, auto.probabilities)
    leanest = leanest_within(linker, planned, builds, goal.limits) if goal.limits else None

    recipe, parent = _with_parent(recipe, prepared, auto, fresh)
    clock = Clock(auto.limit_seconds, auto.planned_seconds)
    follow_parent = set(goal.floors) == {"agreement"}
    scorer = _scorer(prepared, Teacher(parent, share=1 if follow_parent else 0.5), goal)
    parent_figures = scorer.figures(parent)
    if not later and (key := goal.out_of_reach(parent_figures, len(scorer.examples))):
        raise InputError(
            f"budget.{key} asks for {goal.floors[key]:g}, and the best that can be had is about "
            f"{parent_figures[key]:.4f}, which the model has before it is made any smaller; "
            "ease that limit, or train a better model first"
        )

    def sizer_of(graph: Graph) -> Sizer:
        return Sizer(Harms(graph, train, recipe.seed, scorer.parent), linker)

    lessons_for = partial(
        Lessons, parent, recipe.steps, train, auto.planned_seconds, follow_parent=follow_parent
    )
    with closing(LocalWorkers(auto.jobs) if auto.jobs > 1 else InlineWorkers()) as workers:
        bench = Bench(recipe, data, prepared, scorer, goal, clock, workers, fresh)
        if (obstacle := _against_retraining(recipe, parent)) or not (goal.limits or goal.floors):
            chosen = _converted(bench, parent, builds, obstacle)
        elif leanest:
            builds = _with_state_for(parent, builds, linker, scorer)
            chosen = BestWithin(bench, sizer_of, lessons_for).find(parent, builds, leanest)
        else:
            builds = _with_state_for(parent, builds, linker, scorer)
            smallest = Smallest(bench, sizer_of(parent), lessons_for, builds[-1], parent_figures)
            chosen = smallest.find(may_favour_speed=builds[0].optimize != builds[-1].optimize)
    facts = explained(bench, chosen, parent, parent_figures[goal.metric])
    return replace(chosen.recipe, steps=(*chosen.recipe.steps, *later)), facts


def _with_parent(
    recipe: Recipe, prepared: Prepared, auto: Auto, fresh: bool
) -> tuple[Recipe, Graph]:
    trains = any(isinstance(step, Schedule) for step in recipe.steps)
    if not (trains or isinstance(recipe.model, Imported)):
        step = parent_training(planned_graph(recipe), prepared.training.train, auto.planned_seconds)
        recipe = replace(recipe, steps=(*recipe.steps, step))
    stages = train_stages(recipe, prepared, fresh)
    return recipe, stages[-1].graph if stages else initial_graph(recipe)


def _scorer(prepared: Prepared, parent: Teacher, goal: Goal) -> Scorer:
    examples = prepared.training.validation
    if not examples:
        progress.warn("no examples are held out, so `auto` chooses on those that it trains on")
        examples = prepared.training.train
    examples = examples.spread(_JUDGING_EXAMPLES if goal.floors else _RANKING_EXAMPLES)
    return Scorer(parent, examples, prepared.training.classes, tuple(prepared.scheme.normal))


def _with_state_for(
    parent: Graph, builds: list[Build], linker: Linker, scorer: Scorer
) -> list[Build]:
    """A 32-bit state takes the room of many weights, so the parent must show a clear need."""
    if builds[0].state_bits is None:
        return builds
    wide = [replace(build, state_bits=32) for build in builds]
    quick = replace(scorer, examples=scorer.examples.spread(_STATE_EXAMPLES))
    narrow_loss, wide_loss = (
        quick.figures(linker.converted(parent, Design(each[-1], Storage(16))))["loss"]
        for each in (builds, wide)
    )
    return wide if narrow_loss > _CLEAR_LOSS_RATIO * wide_loss + _NEGLIGIBLE_LOSS else builds


def _against_retraining(recipe: Recipe, parent: Graph) -> str | None:
    if recipe.data.stand_in:
        return "there are no real examples to retrain it on (give them with --data)"
    if parent.stateful:
        return "it keeps state between calls, which single examples cannot retrain"
    return None


def _converted(bench: Bench, parent: Graph, builds: list[Build], obstacle: str | None) -> Result:
    """The whole model, in the first build that fits."""
    for build in builds:
        design = Design.whole(build)
        result = bench.best(bench.attempt(Entry(design, design.converting(parent), "none", 0)))
        if bench.goal.fits(result.figures):
            bench.reasons.append(
                f"The model is only quantized: {obstacle or 'no limit asks for more'}."
            )
            return result
    least = " and ".join(
        f"{min(each.figures[key] for each in bench.results):,} {UNITS[key]}"
        for key in bench.goal.limits
    )
    raise InputError(
        f"the model cannot be pruned, as {obstacle}. Whole and in 8 bits, the least that it takes "
        f"is {least}; raise the budget, or try `quantize` with fewer `bits` and check its fidelity"
    )
