"""The main job, and the verbs that read its run folder."""

import json
import re
import shutil

import numpy as np
import onnxruntime
import pytest
from support.recipes import QUICK, command, json_command

from compress.cli import main
from compress.ecg.personalize import Personalize
from compress.graph import reference
from compress.recipe import runner
from compress.report.summary import run_sections
from compress.run.folder import open_run
from compress.run.model import FORMAT
from compress.steps.train import Train


@pytest.fixture(scope="module")
def apply(simulated_records):
    return ("apply", "annet_q6", *QUICK, "--data", str(simulated_records))


@pytest.fixture(scope="module")
def made(apply, tmp_path_factory):
    folder = tmp_path_factory.mktemp("out") / "annet_q6"
    assert main([*apply, "--out", str(folder)]) == 0
    return folder


@pytest.fixture
def run(made, tmp_path):
    return shutil.copytree(made, tmp_path / "run")


def snapshot(folder):
    files = (path for path in folder.rglob("*") if path.is_file())
    return {path.relative_to(folder): path.read_bytes() for path in files}


def test_the_report_has_the_promised_keys_and_honest_figures(made):
    report = json.loads((made / "report.json").read_text())
    assert (report["format"], report["name"]) == (FORMAT, "annet_q6")
    steps = ["train", "train", "approximate", "quantize", "train", "personalize"]
    assert [stage["step"] for stage in report["stages"]] == steps
    assert set(report["results"]) == {"global", "patient", "global_detected", "patient_detected"}
    scores, cost = report["results"]["patient"], report["cost"]
    assert scores["classes"] == ["normal", "abnormal"]
    assert scores["accuracy"] == np.trace(scores["confusion"]) / report["data"]["test_beats"]
    assert scores["f1"]["abnormal"] > 0.6
    assert (cost["parameters"], cost["macs"], cost["fits"]) == (791, 3380, True)
    assert cost["cycles"] == sum(layer["cycles"] for layer in cost["layers"]) <= 12_000
    assert cost["monitor"]["flash_bytes"] > cost["flash_bytes"] > cost["weight_bytes"]
    assert report["golden"]["mismatches"] == 0
    assert report["golden"]["host_beats"] == report["data"]["test_beats"]
    assert {"torch", "host", "cortex-m4 dsp"} <= {one["path"] for one in report["golden"]["checks"]}
    assert report["power"]["paper"]["gated_ua"] < report["power"]["paper"]["streaming_ua"]


def test_simulated_data_is_declared_everywhere_and_meets_no_paper(made):
    from rich.console import Console
    from rich.table import Table

    report = open_run(made).report.as_json()
    assert report["data"]["source"] == "simulated"
    assert report["paper"] is None
    assert not any(stage["paper"] for stage in report["stages"])
    assert "SIMULATED" in (made / "c/src/annet_q6.h").read_text()
    console = Console(width=80)
    for section in run_sections(open_run(made).report, made):
        if isinstance(section, Table):
            assert "SIMULATED" in str(section.title)
            assert console.measure(section).minimum <= 80


def test_the_onnx_file_gives_the_golden_outputs(made):
    model = open_run(made).model
    session = onnxruntime.InferenceSession(made / "model.onnx")
    inputs = model.golden.inputs.astype(np.float32) / 64
    feed = {op.name: model.graph.input_part(op, inputs) for op in model.graph.inputs}
    assert np.array_equal(session.run(None, feed)[0] * 64, model.golden.outputs)
    assert np.array_equal(reference.run(model.graph, model.golden.inputs), model.golden.outputs)


def test_the_stored_recipe_trained_afresh_gives_the_same_bytes(made, simulated_records, capsys):
    again = made.parent / "again"
    arguments = ("--data", simulated_records, "--out", again, "--fresh")
    code, out, err = command(capsys, "apply", made / "recipe.yaml", *arguments)
    assert code == 0
    assert "earlier run" not in err
    assert snapshot(again / "c") == snapshot(made / "c")
    assert f"Build {again / 'c' / 'src'}" in out


def test_an_interrupted_run_keeps_the_old_one_and_resumes(apply, run, capsys, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    before, changed = snapshot(run), (*apply, "steps.4.epochs=1", "--out", run)
    with monkeypatch.context() as patch:
        patch.setattr(Personalize, "apply", interrupt)
        assert command(capsys, *changed)[0] == 130
    monkeypatch.setattr(Train, "apply", lambda *_: pytest.fail("a finished step ran again"))
    with monkeypatch.context() as patch:
        patch.setattr(runner, "verify_c", interrupt)
        assert command(capsys, *changed)[0] == 130
    assert snapshot(run) == before

    (run / "notes.txt").write_text("mine")
    report = json_command(capsys, *changed, "budget.cycles=100", "budget.flash=1 MB", code=1)
    limits = report["budget"]["limits"]
    assert (limits["cycles"]["met"], limits["flash"]["met"]) == (False, True)
    assert open_run(run).report.as_json() == report
    assert (run / "notes.txt").read_text() == "mine"


def test_diverged_training_writes_nothing(apply, tmp_path, capsys):
    code, _, err = command(capsys, *apply, "train.learning_rate=1e30", "--out", tmp_path / "run")
    assert code == 1
    assert "diverged" in err
    assert not list(tmp_path.iterdir())


def test_a_simulated_run_never_replaces_a_real_one(apply, run, capsys):
    report = open_run(run).report.as_json()
    report["data"]["source"] = "mitdb"
    (run / "report.json").write_text(json.dumps(report))
    code, _, err = command(capsys, *apply, "--out", run)
    assert code == 2
    assert "made on real data" in err


def test_verify_names_an_edited_layer_and_emit_repairs_it(run, capsys):
    before, path = snapshot(run), run / "c/src/annet_q6_weights.c"
    text = path.read_text()
    word = re.compile(r"0x[0-9a-fA-F]{8}").search(text, text.index("mlp_1"))
    path.write_text(f"{text[: word.start()]}0x{int(word[0], 16) ^ 64:08x}{text[word.end() :]}")
    code, _, err = command(capsys, "verify", run)
    assert code == 1
    assert "layer 'mlp_1'" in err
    assert command(capsys, "emit", run)[0] == 0
    assert snapshot(run) == before
    assert json_command(capsys, "verify", run)["golden"]["mismatches"] == 0


def test_cost_reproduces_the_run_and_prices_another_board(made, capsys):
    stored = open_run(made).report.as_json()
    same = json_command(capsys, "cost", made)
    other = json_command(capsys, "cost", made, "--board", "nrf52840")
    assert (same["cost"], same["power"]) == (stored["cost"], stored["power"])
    assert other["board"]["name"] == "nrf52840"
    assert other["power"]["tuned"]["gated_ua"] != stored["power"]["tuned"]["gated_ua"]


def test_evaluate_reproduces_the_runs_scores(made, simulated_records, capsys):
    data = ("--data", simulated_records, "--start", "120")
    scored = json_command(capsys, "evaluate", made, *data, "--records", "200,233")
    assert scored["results"] == open_run(made).report.as_json()["results"]
    assert not scored["data"]["mixed_patients"]
    assert "Patients are mixed" in command(capsys, "evaluate", made, *data, "--records", "208")[1]


@pytest.mark.parametrize("file", ["model.json", "graph.safetensors", "arrays.safetensors"])
def test_a_damaged_run_is_named(run, file, capsys):
    path = run / "model" / file
    path.write_bytes(path.read_bytes()[:40])
    code, _, err = command(capsys, "verify", run)
    assert code == 2
    assert "damaged" in err


def test_a_run_of_a_later_format_asks_for_an_upgrade(run, capsys):
    path = run / "model" / "model.json"
    path.write_text(json.dumps(json.loads(path.read_text()) | {"format": 99}))
    code, _, err = command(capsys, "emit", run)
    assert code == 2
    assert "upgrade" in err


@pytest.mark.parametrize(("record", "warns"), [("208", True), ("214", False)])
def test_personalize_warns_of_a_training_record(
    made, simulated_records, tmp_path, capsys, record, warns
):
    out = tmp_path / "wearer.bin"
    code, _, err = command(capsys, "personalize", made, simulated_records / record, "--out", out)
    assert code == 0 and ("its scores flatter it" in err) == warns
