"""`compress apply`: from a recipe to a whole run folder."""

import json
from dataclasses import asdict, dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

from compress import progress
from compress.actions.costing import board_facts, cost_of, power_of
from compress.actions.firmware import c_files, mismatch_message, verify_c
from compress.actions.stress import stress_of
from compress.config.writing import yaml_text
from compress.data.examples import Examples
from compress.errors import CompressError
from compress.exchange.imported import Imported
from compress.exchange.onnx.export import export_onnx
from compress.graph import float_reference, ops, reference
from compress.graph.fixed_point import quantize_inputs
from compress.graph.graph import Graph
from compress.measure.agreement import torch_check
from compress.parallel import helpers_ready, meanwhile
from compress.recipe import budget
from compress.recipe.assembly import assemble, detect_on, replayed_records, tests_whole_records
from compress.recipe.checking import check_before_training
from compress.recipe.destination import choose_destination
from compress.recipe.preparation import Prepared, prepare
from compress.recipe.schema import Recipe
from compress.recipe.stage_rows import fidelity_of, published_for, score_stages
from compress.recipe.stages import train_stages
from compress.report.exhibits import Exhibits
from compress.report.html import render_html
from compress.run import folder as names
from compress.run.files import replacing, write_texts
from compress.run.model import TrainedModel
from compress.run.model_files import FORMAT, save_model
from compress.schema.auto import AutoFacts
from compress.schema.cost import Cost
from compress.schema.golden import GoldenChecks
from compress.schema.power import GateFacts
from compress.schema.report import DataFacts, ImportFacts, PaperFacts, Report

_EMBEDDED_EXAMPLES = 1500
_PERSONALIZING_IMPORTS = (
    "compress.ecg.personalize",
    "compress.training.loop",
    "brevitas.core.quant",
)


@dataclass(frozen=True)
class Applied:
    folder: Path
    report: Report


def apply_recipe(
    recipe: Recipe,
    *,
    data: Path | None = None,
    out: Path | None = None,
    fresh: bool = False,
    auto: AutoFacts | None = None,
) -> Applied:
    """A missed budget is in the report, and the run is kept. Any failure leaves no new run."""
    check_before_training(recipe)
    choose_destination(recipe.name, out, simulated=False)
    progress.note("Preparing the data")
    prepared = prepare(recipe.data, recipe.front_end, recipe.seed, data)
    destination = choose_destination(recipe.name, out, prepared.source == "simulated")
    personalizes = any(step.name == "personalize" for step in recipe.steps)
    with helpers_ready(_PERSONALIZING_IMPORTS if personalizes else ()):
        stages = train_stages(recipe, prepared, fresh)
    model = assemble(recipe, prepared, stages, prepared.test)

    with replacing(destination) as staging:
        with meanwhile(partial(_build, model, staging / names.C, prepared.test)) as built:
            progress.note("Scoring and costing each stage")
            rows, results = score_stages(recipe, prepared, stages)
            fidelity = fidelity_of(recipe, prepared, stages)
            detection = detect_on(model, prepared, replayed_records(recipe, prepared, model.graph))
            golden, cost = built()
        model = replace(model, traffic=detection.traffic)
        if model.traffic:
            progress.note("Modelling the current")
        power, data_facts = power_of(model, cost), _data_facts(recipe, prepared)
        stress = None
        if tests_whole_records(recipe, prepared):
            results |= detection.scores()
            stress = stress_of(detection, prepared.database, cost, power)
        figures = budget.run_figures(results, cost, power, data_facts.normal, fidelity)
        report = Report(
            format=FORMAT,
            name=recipe.name,
            seed=recipe.seed,
            model=recipe.model.name,
            imported=_import_facts(recipe),
            data=data_facts,
            paper=_paper_facts(recipe, prepared),
            gate=GateFacts(**model.gate.model_dump()) if model.gate else None,
            board=board_facts(model.wearable.board),
            auto=auto,
            stages=rows,
            results=results,
            fidelity=fidelity,
            cost=cost,
            golden=golden,
            power=power,
            stress=stress,
            budget=recipe.settings.budget.judge(figures),
        )
        progress.note("Writing the run")
        exhibits = Exhibits(detection.missed, detection.false_alarms)
        if (shown := prepared.test.spread(_EMBEDDED_EXAMPLES)).has_classes:
            hidden = _last_hidden_layer(model.graph, shown)
            exhibits = replace(exhibits, hidden=hidden, hidden_labels=shown.labels)
        save_model(model, staging / names.MODEL)
        (staging / names.ONNX).write_bytes(export_onnx(model.graph))
        texts = {
            names.RECIPE: yaml_text(recipe.resolved(), "As run, with every default written out."),
            names.REPORT: json.dumps(report.as_json(), indent=2, allow_nan=False) + "\n",
            names.PAGE: render_html(report, exhibits),
        }
        write_texts(staging, texts)
    return Applied(destination, report)


def _data_facts(recipe: Recipe, prepared: Prepared) -> DataFacts:
    train, validation, test = prepared.training.train, prepared.training.validation, prepared.test
    return DataFacts(
        source=prepared.source,
        stand_ins=_stand_ins(recipe, prepared),
        split="by-beat" if prepared.mixed_patients else recipe.data.split,
        mixed_patients=prepared.mixed_patients,
        targets=None if recipe.data.targets == "classes" else recipe.data.targets,
        classes=list(prepared.scheme.classes),
        normal=list(prepared.scheme.normal),
        train_beats=len(train),
        validation_beats=len(validation),
        test_beats=len(test),
        start_seconds=prepared.start_seconds,
        records={
            "train": train.group_names,
            "validation": validation.group_names,
            "test": test.group_names,
        },
    )


def _stand_ins(recipe: Recipe, prepared: Prepared) -> list[str] | None:
    if prepared.database:
        return list(prepared.database.stand_ins) or None
    return ["examples"] if recipe.data.stand_in else None


def _import_facts(recipe: Recipe) -> ImportFacts | None:
    if not isinstance(recipe.model, Imported):
        return None
    inputs = recipe.front_end.inputs() if recipe.front_end else None
    read = recipe.model.read(inputs)
    return ImportFacts(**asdict(read.provenance), warnings=list(read.warnings))


def _paper_facts(recipe: Recipe, prepared: Prepared) -> PaperFacts | None:
    if not (paper := published_for(recipe, prepared)):
        return None
    return PaperFacts(
        citation=paper.citation, parameters=paper.parameters, instructions=paper.instructions
    )


def _build(model: TrainedModel, c_folder: Path, test: Examples) -> tuple[GoldenChecks, Cost]:
    return _emit_and_verify(model, c_folder, test), cost_of(model, c_folder)


def _emit_and_verify(model: TrainedModel, c_folder: Path, test: Examples) -> GoldenChecks:
    progress.note("Emitting the C and checking it against the reference")
    write_texts(c_folder, c_files(model))
    golden = verify_c(model, c_folder, test)
    trained = [torch_check(model.graph, model.golden, test)] if model.golden else []
    checks = [*trained, *golden.checks]
    mismatches = golden.mismatches + sum(check.mismatches for check in trained)
    golden = golden.model_copy(update={"checks": checks, "mismatches": mismatches})
    if mismatches:
        failed = ", ".join(check.path for check in checks if check.mismatches)
        raise CompressError(
            f"{mismatch_message(golden)} ({failed or 'monitor'}). No run was written; "
            "try the other compiler (COMPRESS_COMPILER=gcc or zig), and report the recipe"
        )
    return golden


def _last_hidden_layer(graph: Graph, examples: Examples) -> Any:
    last = next((op for op in reversed(graph.ops) if isinstance(op, ops.Weighted)), graph.logits)
    part = graph.up_to(last.inputs[0] if last.inputs else last.name)
    if graph.quantized:
        return reference.run(part, quantize_inputs(graph, examples.inputs), examples.lengths)
    return float_reference.run(part, examples.inputs, examples.lengths)
