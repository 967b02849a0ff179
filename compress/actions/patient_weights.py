"""Adapting a run to one patient, and writing those weights for its C."""

import zlib
from pathlib import Path
from typing import Any

import numpy as np

from compress import progress
from compress.actions.output_files import whole_file
from compress.actions.polarity import warn_if_inverted
from compress.actions.weights_files import check_destination, is_binary, read_weights, weights_file
from compress.actions.weights_identity import model_id
from compress.data.examples import Examples
from compress.ecg.dataset.prepare import beats_of
from compress.ecg.personalize import Personalize, adapt
from compress.ecg.records.label_check import label_fault
from compress.ecg.records.reading import read_recording
from compress.ecg.records.reading_options import ReadingOptions
from compress.ecg.records.scoring import score_graph
from compress.emit.naming import c_name, c_word
from compress.errors import InputError
from compress.run.folder import Run
from compress.run.model import TrainedModel
from compress.wording import counted

__all__ = ["personalize", "read_weights"]

_FEWEST_BEATS = 30
_MOST_OF_THE_TIME = 0.9


def personalize(
    run: Run,
    record: Path,
    reading: ReadingOptions,
    *,
    minutes: float | None = None,
    out: Path | None = None,
    symbol: str | None = None,
    force: bool = False,
) -> dict[str, Any]:
    """Learn from the record's first minutes, and score on whatever labelled beats follow."""
    model, options = run.model, _options(run, minutes)
    if symbol is not None and symbol != c_name(symbol):
        raise InputError(f"--symbol {symbol!r} cannot be used in C; try {c_name(symbol)}")
    if symbol is not None and out is not None and is_binary(out):
        raise InputError(f"--symbol names weights in C, and {out} is binary; leave one of them out")
    name, beats = _labelled_beats(model, record, reading)
    out = _destination(out, f"{c_name(model.name)}_weights_{c_word(name) or 'patient'}.c")
    check_destination(out, force)
    early = beats.seconds < 60 * options.minutes
    taught, later = beats.take(early), beats.take(~early)
    if not len(taught):
        raise InputError(
            f"{name} has no labelled beat of the classes {', '.join(model.classes)} in its first "
            f"{options.minutes:g} minutes; check the annotations, or raise --minutes"
        )
    if len(taught) < _FEWEST_BEATS:
        progress.warn(
            f"only {counted(len(taught), 'labelled beat')} to learn from; five minutes hold 300"
        )
    if (labelled := float(beats.seconds.max()) / 60) < _MOST_OF_THE_TIME * options.minutes:
        progress.warn(
            f"{name}'s labelled beats end at minute {labelled:.1f}, "
            f"so there are not {options.minutes:g} minutes to learn from"
        )
    _warn_if_trained_on(run, name)
    progress.note(f"Learning from {counted(len(taught), 'beat')} of {name}")
    seed = run.recipe_data["seed"] + zlib.crc32(name.encode(errors="replace"))
    graph = adapt(model.graph, taught, model.replay, options, seed)
    with whole_file(out) as partial:
        partial.write_bytes(weights_file(model, graph, out, name, symbol))
    counts = np.bincount(taught.labels, minlength=len(model.classes)).tolist()
    graphs = {"global": model.graph, "patient": graph} if len(later) else {}
    return {
        "name": model.name,
        "record": name,
        "data": {"trained_on": model.source},
        "file": str(out),
        "symbol": symbol or f"{c_name(model.name)}_weights",
        "model_id": f"0x{model_id(model):08x}",
        "minutes": options.minutes,
        "learned_from": dict(zip(model.classes, counts, strict=True)),
        "results": {key: score_graph(one, later, model.classes) for key, one in graphs.items()},
    }


def _warn_if_trained_on(run: Run, name: str) -> None:
    try:
        records = run.report.data.records
    except InputError:  # the weights need only the model
        return
    # A record of another database has that database's name in front.
    if any(name in (x, x.partition("-")[2]) for x in (*records["train"], *records["validation"])):
        progress.warn(
            f"this run trained on a record named {name}; if this is that one, its scores flatter it"
        )


def _options(run: Run, minutes: float | None) -> Personalize:
    """The recipe's own `personalize` step, if it has one."""
    steps = [
        step[Personalize.name] for step in run.recipe_data["steps"] if Personalize.name in step
    ]
    settings = dict(steps[-1] or {}) if steps else {}
    if minutes is not None:
        if not 0 < minutes < float("inf"):
            raise InputError(f"--minutes {minutes:g} leaves nothing to learn from; try 5")
        settings["minutes"] = minutes
    return Personalize(**settings)


def _labelled_beats(
    model: TrainedModel, record: Path, reading: ReadingOptions
) -> tuple[str, Examples]:
    if model.front_end is None:
        raise InputError(f"{model.name} takes plain arrays, not recordings; use an ECG model's run")
    if not model.graph.quantized:
        raise InputError(
            f"{model.name} is a float model and has no weights file; "
            "add `- quantize: {}` to its recipe's steps and apply it again"
        )
    recording = read_recording(record, reading, model.front_end.lead_count)
    if recording.annotations is None:
        raise InputError(
            f"{recording.name} has no labelled beats to learn from; name them with --annotations"
        )
    warn_if_inverted(model, recording)
    if fault := label_fault(recording, model.front_end.detect(recording)):
        raise InputError(fault)
    return recording.name, beats_of(recording, model.front_end, model.fitted, model.scheme)


def _destination(out: Path | None, file_name: str) -> Path:
    if out is None:
        return Path(file_name)
    return out / file_name if out.is_dir() or not out.suffix else out
