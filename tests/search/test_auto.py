"""`steps: auto` on a small imported network, with real training and linking."""

from dataclasses import replace

import numpy as np
import pytest
from support import awkward
from support.learning import context_for, perceptron, separable_examples
from support.recipes import command, json_command

from compress.errors import InputError
from compress.exchange.onnx.export import export_onnx
from compress.graph.storage import graph_bytes
from compress.recipe.loading import load_recipe, recipe_from_data
from compress.recipe.preparation import prepare
from compress.recipe.stages import train_stages
from compress.run.folder import open_run
from compress.search.auto import choose_steps, driver
from compress.search.auto.design import Build, Design
from compress.search.auto.estimates import Storage
from compress.search.auto.linking import Linker
from compress.search.auto.trials import Scorer
from compress.steps.train import Train
from compress.training.teacher import Teacher


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """A trained model of 9,000 weights, and its examples with and without labels."""
    folder, graph = tmp_path_factory.mktemp("auto"), perceptron(96, 80, inputs=16)
    graph = Train(epochs=2, learning_rate=0.01).apply(graph, context_for(graph, size=512))
    (folder / "model.onnx").write_bytes(export_onnx(graph))
    examples = separable_examples(graph, 900, 5)
    np.savez(folder / "labelled.npz", inputs=examples.inputs, labels=examples.labels)
    np.savez(folder / "bare.npz", inputs=examples.inputs)
    return folder


def recipe(folder, budget, model=None, **auto):
    keys = {
        "name": "small",
        "model": model or {"file": "model.onnx"},
        "data": {"source": "labelled.npz"},
        "steps": [{"auto": {"effort": 0.005, "minutes": 60, **auto}}],
        "budget": budget,
    }
    return recipe_from_data(keys, folder)


def test_without_labels_a_budget_is_met_and_the_written_recipe_repeats(folder, tmp_path, capsys):
    report = json_command(
        capsys,
        *("apply", folder / "model.onnx", "--data", folder / "bare.npz", "--out", tmp_path / "run"),
        *("budget.flash=2000", "budget.cycles=3000", "auto.effort=0.005", "auto.minutes=60"),
    )
    assert report["budget"]["met"]
    assert 1700 < report["cost"]["flash_bytes"] <= 2000 or 2600 < report["cost"]["cycles"] <= 3000
    assert report["results"]["global"]["agreement"] > 0.95
    (chosen,) = (each for each in report["auto"]["candidates"] if each["chosen"])
    assert chosen["flash_bytes"] == report["cost"]["flash_bytes"]

    written = load_recipe(tmp_path / "run" / "recipe.yaml")
    assert not written.is_auto
    prepared = prepare(written.data, None, written.seed)
    train_stages(written, prepared)
    assert "done in" not in capsys.readouterr().err
    again = train_stages(written, prepared, fresh=True)[-1].graph
    assert graph_bytes(again) == graph_bytes(open_run(tmp_path / "run").model.graph)


def test_a_score_alone_gives_a_small_model_that_holds_it(folder):
    chosen, facts = choose_steps(recipe(folder, {"accuracy": 0.9}), None, False)
    (winner,) = (each for each in facts.candidates if each.chosen)
    assert winner.score >= 0.9 and winner.flash_bytes < 2000
    assert chosen.steps[0].name == "prune"


def test_a_model_that_fits_is_only_quantized(folder):
    chosen, _ = choose_steps(recipe(folder, {"flash": "64 KB"}), None, False)
    assert [step.name for step in chosen.steps] == ["quantize"]
    assert chosen.settings.optimize == "speed"


def test_a_model_that_cannot_be_retrained_is_refused_with_its_whole_size(folder, monkeypatch):
    monkeypatch.setattr(driver, "_against_retraining", lambda *_: "it keeps state")
    with pytest.raises(InputError, match=r"it keeps state.*takes is 1\d,\d{3} bytes of flash"):
        choose_steps(recipe(folder, {"flash": 4000}), None, False)


@pytest.mark.parametrize(("steps", "bits"), [(16, 16), (400, 32)])
def test_every_candidate_gets_the_state_that_the_parent_needs(steps, bits, tmp_path):
    parent = awkward.model("lstm", steps=steps)
    parent = awkward.with_long_memory(parent, 30 * steps) if bits == 32 else parent
    np.savez(tmp_path / "labelled.npz", inputs=awkward.signals(60, steps), labels=[0, 1] * 30)
    asked = recipe(tmp_path, {"flash": 4000}, {"name": "mlp"})
    prepared = prepare(asked.data, None, 0)
    unlabelled = replace(prepared.training.train, targets=None)
    scorer = Scorer(Teacher(parent), unlabelled, (), ())
    builds = [Build(state_bits=16)]
    (build,) = driver._with_state_for(parent, builds, Linker(asked, prepared), scorer)
    assert Design(build, Storage()).converting(parent)[-1].state_bits == bits
    assert Design.whole(build).converting(parent)[-1].state_bits is None


def test_an_impossible_budget_is_refused_before_anything_trains(folder, monkeypatch, capsys):
    monkeypatch.delattr("compress.training.loop.fit")
    model, data = folder / "model.onnx", folder / "labelled.npz"
    code, _, err = command(capsys, "apply", model, "--data", data, "budget.flash=100")
    assert code == 2
    assert "the least that can be had is" in err and "(budget 100)" in err


def test_a_score_far_above_the_models_own_is_refused(folder, tmp_path):
    arrays = dict(np.load(folder / "labelled.npz"))
    np.savez(tmp_path / "wrong.npz", inputs=arrays["inputs"], labels=np.roll(arrays["labels"], 1))
    asked = recipe(folder, {"accuracy": 0.95})
    data = asked.data.model_copy(update={"source": str(tmp_path / "wrong.npz")})
    with pytest.raises(InputError, match=r"the best that can be had is about 0\.[1-4]"):
        choose_steps(replace(asked, data=data), None, False)
