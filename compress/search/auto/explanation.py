"""What was chosen and why, for the terminal and for report.json."""

from compress import progress
from compress.graph.graph import Graph
from compress.schema.auto import AutoFacts, Candidate
from compress.search.auto.bench import Bench, Result
from compress.search.auto.goal import surplus

_NOTABLE_LOSS = 0.05


def explained(bench: Bench, chosen: Result, parent: Graph, parent_score: float) -> AutoFacts:
    metric = bench.goal.metric
    facts = AutoFacts(
        goal=bench.goal.words,
        metric=metric,
        judged_on="validation" if bench.prepared.training.validation else "training",
        parent_score=parent_score,
        reasons=[*bench.reasons, *_choices(chosen, parent)],
        candidates=[
            Candidate(
                description=each.design.description,
                training=each.entry.training,
                score=each.figures[metric],
                loss=each.figures["loss"],
                flash_bytes=int(each.figures["flash"]),
                ram_bytes=int(each.figures["ram"]),
                cycles=int(each.figures["cycles"]),
                chosen=each is chosen,
            )
            for each in bench.results
        ],
        cut_short=bench.clock.cut_short,
    )
    score = chosen.figures[metric]
    progress.note(
        f"auto chose {chosen.design.description}: {facts.judged_on} {metric} {score:.4f}, "
        f"against the parent's {parent_score:.4f}"
    )
    for reason in facts.reasons:
        progress.note(f"  {reason}")
    if facts.cut_short:
        progress.warn("the limit on time cut the training short; raise auto.minutes for all of it")
    if surplus(metric, score, parent_score) < -_NOTABLE_LOSS and bench.goal.limits:
        progress.warn(
            f"within this budget, {metric} goes from {parent_score:.3f} to {score:.3f}; "
            "raise the budget, or train for longer with auto.effort"
        )
    return facts


def _choices(chosen: Result, parent: Graph) -> list[str]:
    design, reasons = chosen.design, []
    units: dict[str, int] = {}
    for step in chosen.recipe.steps:
        units |= getattr(step, "units", {})
    kept = [
        f"{name} {width} of {parent.shapes[name][-1]}"
        for name, width in units.items()
        if width < parent.shapes[name][-1]
    ]
    if kept:
        rule = (
            "sharing the budget evenly" if design.even else "by loss for each byte or cycle saved"
        )
        reasons.append(f"Units kept, {rule}: {', '.join(kept)}.")
    if layers := design.storage.layers:
        others = ", ".join(f"{name} has {bits}" for name, bits in layers.items())
        reasons.append(
            f"Weights have {design.storage.bits} bits, but {others}, by the same measure."
        )
    if design.storage.sparse:
        reasons.append(
            f"Blocks are pruned in the larger layers: {', '.join(design.storage.sparse)}."
        )
    if design.build.optimize == "size":
        reasons.append("The kernels are built for size, which leaves more flash for weights.")
    if design.build.small_tables:
        reasons.append("Sigmoid and tanh interpolate small tables, about as exact as large ones.")
    if design.build.state_bits == 32:
        reasons.append("The recurrent state has 32 bits, since the parent loses too much at 16.")
    if form := design.build.softmax:
        reasons.append(
            f"The softmax is `{form}`, to save its table: outputs give the class, and are not "
            "probabilities (auto.probabilities=true keeps them)."
        )
    return reasons
