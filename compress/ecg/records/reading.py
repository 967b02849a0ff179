"""Reading a recording, whichever kind of file holds it."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from compress.config.options import option
from compress.data.files import refuse_large_file
from compress.data.notices import warn
from compress.ecg.records.conditioning import conditioned
from compress.ecg.records.formats.annotations import find_annotations, read_annotations
from compress.ecg.records.formats.common import MAX_SAMPLES
from compress.ecg.records.formats.edf import open_edf
from compress.ecg.records.formats.text_signals import open_text_recording
from compress.ecg.records.formats.wfdb_signals import frame_rate, open_wfdb
from compress.ecg.records.reading_options import HIGHEST_RATE, LOWEST_RATE, ReadingOptions
from compress.ecg.records.recording import Annotations, Recording, RecordingStream
from compress.errors import InputError

__all__ = ["ReadingOptions", "RecordingStream", "read_recording", "stream_recording"]

MAX_VALUES_IN_MEMORY = 500_000_000
EDF_SUFFIXES = (".edf", ".bdf", ".rec")
TEXT_SUFFIXES = (".csv", ".tsv", ".txt")
ARRAY_SUFFIXES = (".npy", ".npz", ".mat", ".xlsx")

_DEFAULTS = ReadingOptions()


def read_recording(
    path: Path | str, options: ReadingOptions = _DEFAULTS, lead_count: int = 1
) -> Recording:
    stream = stream_recording(path, options, lead_count)
    if stream.samples * lead_count > MAX_VALUES_IN_MEMORY:
        raise InputError(
            f"{path} has {stream.samples:,} samples a lead, and the limit for one recording in "
            f"memory is {MAX_VALUES_IN_MEMORY:,} in all; cut it into parts"
        )
    signals, filled = np.empty((stream.samples, lead_count), np.float32), 0
    for block in stream.blocks:
        signals[filled : filled + len(block)] = block
        filled += len(block)
    return Recording(stream.name, stream.rate, signals[:filled], stream.leads, stream.annotations)


def stream_recording(
    path: Path | str, options: ReadingOptions = _DEFAULTS, lead_count: int = 1
) -> RecordingStream:
    file = main_file(Path(path))
    stream = _open(file, options, lead_count)
    if not stream.samples:
        raise InputError(f"{file} holds no samples; give a recording that does")
    if stream.samples > MAX_SAMPLES:
        raise InputError(f"{file} spans over the limit of {MAX_SAMPLES:,} samples; cut it up")
    if not LOWEST_RATE <= stream.rate <= HIGHEST_RATE:
        raise InputError(
            f"{file} is sampled at {stream.rate:g} Hz, and an ECG needs {LOWEST_RATE:g} to "
            f"{HIGHEST_RATE:g}; choose another lead, or correct it with {option('rate')}"
        )
    annotations = _annotations(file, stream, options)
    if options.invert:
        stream = replace(stream, blocks=map(np.negative, stream.blocks))
    return replace(stream, blocks=conditioned(stream), annotations=annotations)


def main_file(path: Path) -> Path:
    """A WFDB record can be named by any of its files, or without an ending; this is its header."""
    if path.is_dir() and not Path(f"{path}.hea").is_file():
        raise InputError(f"{path} is a folder; name one recording in it")
    if path.is_file() and path.suffix.lower() in (".hea", *EDF_SUFFIXES, *TEXT_SUFFIXES):
        return path
    if (header := Path(f"{path}.hea")).is_file():
        return header
    if not path.is_file():
        raise InputError(f"there is no recording {path}; check the path")
    return header if (header := path.with_suffix(".hea")).is_file() else path


def _open(file: Path, options: ReadingOptions, lead_count: int) -> RecordingStream:
    refuse_large_file(file)
    if file.suffix == ".hea":
        return open_wfdb(file, options, lead_count)
    if file.suffix.lower() in EDF_SUFFIXES:
        return open_edf(file, options, lead_count)
    return open_text_recording(file, options, lead_count)


def _annotations(
    file: Path, stream: RecordingStream, options: ReadingOptions
) -> Annotations | None:
    listing = find_annotations(file, options)
    if listing is None and options.annotations is not None:
        raise InputError(
            f"found no annotations {options.annotations!r} for {file}; "
            f"give {option('annotations')} a file, or the ending of one beside the recording"
        )
    if listing is None:
        return stream.annotations
    # A WFDB record's annotations count frames, and a frame may hold several samples.
    per_frame = 1.0
    if file.suffix == ".hea" and options.rate is None:
        per_frame = stream.rate / frame_rate(file)
    beats = read_annotations(listing, stream.rate, per_frame)
    inside = (beats.samples >= 0) & (beats.samples < stream.samples)
    if not inside.all():
        warn(f"{listing.name}: leaving out {(~inside).sum():,} of its beats, past the end")
    return Annotations(
        beats.samples[inside], beats.symbols[inside], beats.rhythms[inside], beats.unscored
    )
