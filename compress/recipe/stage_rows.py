"""report.json's `stages` and `results`: each step's scores and size, beside the paper's."""

from collections.abc import Iterator, Mapping, Sequence
from functools import cache, partial

from compress.data.examples import Examples
from compress.ecg.records.scoring import score_graph
from compress.exchange.imported import Imported
from compress.graph.counts import count
from compress.graph.graph import Graph
from compress.graph.model import Published
from compress.measure.accuracy import real_outputs
from compress.measure.differences import may_be_classifier, score_differences
from compress.measure.fidelity import measure_fidelity
from compress.recipe.planning import initial_graph
from compress.recipe.preparation import Prepared
from compress.recipe.schema import Recipe
from compress.recipe.stages import Stage, footprints_for
from compress.schema.fidelity import Fidelity
from compress.schema.report import StageRow
from compress.schema.scores import Results, Scores


def published_for(recipe: Recipe, prepared: Prepared) -> Published | None:
    """A paper's scores are shown only beside a run on its own database, split and classes."""
    if prepared.source != "mitdb":
        return None
    published = recipe.model.published()
    protocol = type(recipe.data).model_validate(recipe.model.data)
    same = all(getattr(recipe.data, key) == getattr(protocol, key) for key in ("split", "classes"))
    chosen = recipe.data.records or recipe.data.test_records
    whole = not chosen or chosen == (protocol.records or protocol.test_records)
    return published if same and whole else None


class _Scorer:
    """Against the labels, the target values or else the model as it was imported."""

    def __init__(self, recipe: Recipe, prepared: Prepared) -> None:
        self._classes = prepared.scheme.classes
        self.imported = cache(partial(initial_graph, recipe))
        self._wanted = cache(lambda examples: real_outputs(self.imported(), examples))

    def __call__(
        self, graph: Graph, examples: Examples, patients: Mapping[str, Graph] | None = None
    ) -> Scores:
        if examples.has_classes:
            return score_graph(graph, examples, self._classes, patients)
        wanted = self._wanted(examples) if examples.targets is None else examples.targets
        classifier = may_be_classifier(graph, examples, self._classes)
        return score_differences(graph, examples, wanted, classifier)


def score_stages(
    recipe: Recipe, prepared: Prepared, stages: Sequence[Stage]
) -> tuple[list[StageRow], Results]:
    """The stage rows, and the final model's full scores."""
    footprints, score = footprints_for(recipe, prepared), _Scorer(recipe, prepared)
    published = published_for(recipe, prepared)
    rows: list[StageRow] = []
    results: Results = {}

    def add_row(step: str, description: str, graph: Graph, stage: Stage | None, like: str) -> None:
        part = stage.step.scored_output if stage else None
        scored = graph.up_to(part) if part else graph
        patients = {
            record: own.up_to(part) if part else own
            for record, own in (stage.patients if stage else {}).items()
        }
        scores = score(scored, prepared.test, patients)
        validation = prepared.training.validation
        checked = None if patients or not validation else score(scored, validation)
        if patients:
            results["patient"] = scores
        else:
            results.clear()
            results["global"] = score(graph, prepared.test) if part else scores
        cost, counts = footprints.of(graph), count(graph)
        rows.append(
            StageRow(
                **dict(scores.headline()),
                step=step,
                description=description,
                scope="patient" if patients else "global",
                quantized=graph.quantized,
                veb=scores.veb,
                sveb=scores.sveb,
                validation=checked.headline() if checked else None,
                parameters=counts.parameters,
                macs=counts.macs,
                flash_bytes=cost.flash_bytes,
                ram_bytes=cost.ram_bytes,
                instructions=cost.instructions,
                cycles=cost.cycles,
                float32=None if graph.quantized else footprints.float32(graph),
                paper=dict(published.scores.get(like, {})) or None if published else None,
            )
        )

    if isinstance(recipe.model, Imported):
        add_row("import", "as imported", score.imported(), None, "")
    for stage, like in zip(stages, _paper_stages(stages), strict=True):
        add_row(stage.step.name, stage.description, stage.graph, stage, like)
    return rows, results


def fidelity_of(recipe: Recipe, prepared: Prepared, stages: Sequence[Stage]) -> Fidelity | None:
    """The final model for everyone, against the last stage that was float."""
    final, test = stages[-1].graph, prepared.test
    if not final.quantized:
        return None
    floats = [stage.graph for stage in stages if not stage.graph.quantized]
    last_float = floats[-1] if floats else initial_graph(recipe)
    classifier = may_be_classifier(final, test, prepared.scheme.classes)
    return measure_fidelity(last_float, final, test, classifier=classifier)


def _paper_stages(stages: Sequence[Stage]) -> Iterator[str]:
    """Each stage's key in `Published.scores`, or "" if no paper has its like."""
    changed = False
    for stage, following in zip(stages, [*stages[1:], None], strict=True):
        step, kind = stage.step, "fixed" if stage.graph.quantized else "float"
        changed |= step.name in ("prune", "distill")
        trains_on = following is not None and following.step.name == "train"
        if changed or step.scored_output:
            yield ""
        elif stage.patients:
            yield f"{kind} patient"
        elif step.name == "quantize":
            yield "fixed converted"
        elif step.name == "train" and trains_on:
            yield f"{kind} {getattr(step, 'balance', '')}"
        else:
            yield f"{kind} global" if step.name == "train" else ""
