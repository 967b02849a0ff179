"""Scoring a stored run on any labelled records or arrays."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from compress import progress
from compress.actions.detection import Detection
from compress.actions.polarity import warn_if_inverted
from compress.arrays import IntArray
from compress.data.arrays import ArrayReading, is_arrays_file, read_arrays, read_columns
from compress.data.matching import reading_for
from compress.ecg.dataset.extra_sources import is_own_data, trained_among
from compress.ecg.dataset.prepare import beats_of
from compress.ecg.records.label_check import label_fault
from compress.ecg.records.reading import stream_recording
from compress.ecg.records.reading_options import ReadingOptions
from compress.ecg.records.scoring import score, score_graph
from compress.ecg.records.sources import Database, locate
from compress.errors import InputError
from compress.exchange.imported import check_example_shapes
from compress.graph.graph import Graph
from compress.measure.accuracy import predict
from compress.measure.differences import score_differences
from compress.run.folder import Run
from compress.run.model import TrainedModel
from compress.schema.scores import Results, Scope
from compress.wording import counted

_LEARNING_SECONDS, _SHORT_RECORD_SECONDS = 300.0, 350.0


def evaluate(
    run: Run,
    data: Path,
    reading: ReadingOptions,
    records: Sequence[str] | None = None,
    start_seconds: float | None = None,
) -> dict[str, Any]:
    model = run.model
    if model.front_end is None:
        return _on_arrays(model, data, reading.decimal)
    if start_seconds is not None and not start_seconds >= 0:
        raise InputError("--start is in seconds from each record's beginning; give 0 or more")
    database = locate("mitdb", data, reading)
    own_data = is_own_data(database, run.report.data)
    trained = set(trained_among(database, run.report.data))
    names = list(records or _unseen(database.names, trained))
    start = _default_start(database, names) if start_seconds is None else start_seconds
    # A patient's weights belong to that very record, and were trained on its beginning.
    use_patients = own_data and start >= run.report.data.start_seconds
    patients = {
        name: model.patients[name] for name in names if use_patients and name in model.patients
    }
    results, by_record = _score_records(Detection(model, start, patients), database, names)
    return {
        "name": model.name,
        "data": {
            "source": database.source,
            "trained_on": model.source,
            "start_seconds": start,
            "mixed_patients": bool(trained.intersection(names)),
        },
        "results": results,
        "records": by_record,
    }


def _unseen(names: Sequence[str], trained: set[str]) -> Sequence[str]:
    unseen = [name for name in names if name not in trained]
    if unseen and len(unseen) < len(names):
        seen = counted(len(names) - len(unseen), "record")
        progress.note(f"Leaving out {seen} that the run trained on")
    return unseen or names


def _default_start(database: Database, names: Sequence[str]) -> float:
    with progress.silenced():
        streams = (stream_recording(database.path(name), database.reading) for name in names)
        seconds = [stream.samples / stream.rate for stream in streams]
    if np.median(seconds) >= _SHORT_RECORD_SECONDS:
        return _LEARNING_SECONDS
    progress.note("The records are short, so scoring starts at their first beat (--start)")
    return 0.0


def _score_records(
    detection: Detection, database: Database, names: Sequence[str]
) -> tuple[Results, list[dict[str, Any]]]:
    model, by_record = detection.model, []
    assert model.front_end
    scopes: dict[Scope, Mapping[str, Graph]] = {"global": {}}
    if detection.patients:
        scopes["patient"] = detection.patients
    truth: list[IntArray] = []
    faults: list[str] = []
    called: dict[Scope, list[IntArray]] = {scope: [] for scope in scopes}
    with progress.task("scoring records", len(names)) as advance:
        for name in names:
            recording = database.read(name, model.front_end.lead_count)
            if database.source not in ("mitdb", "simulated"):
                warn_if_inverted(model, recording)
                if fault := label_fault(recording, model.front_end.detect(recording)):
                    faults.append(fault)
            beats = beats_of(recording, model.front_end, model.fitted, model.scheme)
            beats = beats.take(beats.seconds >= detection.start_seconds)
            truth.append(beats.labels)
            for scope, patients in scopes.items():
                called[scope].append(predict(model.graph, beats, patients))
            own = score(beats.labels, called["global"][-1], model.classes)
            figures = {"beats": len(beats), "accuracy": own.accuracy, "f1": own.main_f1}
            by_record.append({"record": name, **figures, "confusion": own.confusion})
            detection.score(recording)
            advance(1)
    # A few among many may be the detector's failures, and leaving those out would flatter it.
    if 2 * len(faults) >= len(names):
        raise InputError(faults[0])
    for fault in faults:
        progress.warn(f"{fault}. It is scored all the same; --records leaves it out")
    if not any(map(len, truth)):
        earlier = ", or give --start 0" if detection.start_seconds else ""
        raise InputError(
            f"{database.folder} holds no labelled beat of the classes {', '.join(model.classes)} "
            f"after {detection.start_seconds:g} s; check the annotations{earlier}"
        )
    results = {
        scope: score(np.concatenate(truth), np.concatenate(parts), model.classes)
        for scope, parts in called.items()
    }
    return results | detection.scores(), by_record


def _on_arrays(model: TrainedModel, path: Path, decimal: str | None) -> dict[str, Any]:
    if not is_arrays_file(path):
        raise InputError(f"{model.name} takes plain arrays; give --data an .npz or a CSV of rows")
    said = ArrayReading(model.classes or None, decimal)
    reading = reading_for(model.graph, path, said, is_kind_said=False)
    check_example_shapes(model.graph, read_columns(path, reading).shapes)
    examples, classes = read_arrays(path, reading)
    if examples.targets is None:
        raise InputError(f"{path} holds no labels to score against; add them as `labels`")
    if not examples.has_classes:
        scores = score_differences(model.graph, examples, examples.targets)
    elif len(classes) == model.graph.size(model.graph.output.name):
        scores = score_graph(model.graph, examples, classes)
    else:
        raise InputError(
            f"{path} holds {counted(len(classes), 'class', 'classes')}, and {model.name} does not "
            "give a score for each; apply the model again with these labels"
        )
    return {
        "name": model.name,
        "data": {"source": "arrays", "trained_on": model.source, "mixed_patients": False},
        "results": {"global": scores},
        "records": [],
    }
