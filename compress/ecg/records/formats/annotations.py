"""Reference beats, from WFDB annotation files and from listings in text."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from compress.arrays import Array
from compress.data.files import refuse_large_file
from compress.ecg.records.formats.common import MAX_SMALL_FILE_BYTES
from compress.ecg.records.formats.listings import read_listing
from compress.ecg.records.formats.wfdb_signals import frame_rate, named_failure
from compress.ecg.records.labels import BEAT_SYMBOLS
from compress.ecg.records.reading_options import ReadingOptions
from compress.ecg.records.recording import Annotations
from compress.errors import InputError

_USUAL_ENDINGS = (".atr", "annotations.txt", ".annotations.txt", "_annotations.txt")
_TEXT_SUFFIXES = (".txt", ".csv", ".tsv")
_END_MARK = b"\0\0"
_FOREVER = 2**62

_RHYTHM = re.compile(r"\([^\s,;|\0\"]*")


def find_annotations(path: Path, options: ReadingOptions) -> Path | None:
    """The file of reference beats that goes with a recording."""
    endings: Sequence[str] = _USUAL_ENDINGS
    if options.annotations is not None:
        if (named := Path(options.annotations).expanduser()).is_file():
            return named
        endings = (f".{options.annotations}", options.annotations)
    beside = (path.parent / f"{path.stem}{ending}" for ending in endings)
    return next((file for file in beside if file.is_file() and file != path), None)


def read_annotations(path: Path, rate: float, scale: float = 1.0) -> Annotations:
    """Positions at `rate`. `scale` is the samples in one of the file's ticks, unless it says."""
    refuse_large_file(path, MAX_SMALL_FILE_BYTES)
    if path.suffix.lower() in _TEXT_SUFFIXES:
        return from_marks(*read_listing(path, rate, scale))
    import wfdb

    if not path.read_bytes().endswith(_END_MARK):
        raise InputError(
            f"{path} is truncated, or is no WFDB annotation file; copy or download it again "
            "(a listing in text must end in .txt or .csv)"
        )
    with named_failure(path, "a readable WFDB annotation file"):
        marks = wfdb.rdann(str(path.absolute().with_suffix("")), path.suffix[1:])
    header = path.with_suffix(".hea")
    if marks.fs:
        scale = scale * frame_rate(header) / marks.fs if header.is_file() else rate / marks.fs
    return from_marks(np.round(marks.sample * scale), marks.symbol, marks.aux_note)


def from_marks(samples: Array, symbols: Sequence[str], notes: Sequence[str]) -> Annotations:
    """Keep the beats; turn rhythm changes and flutter marks into what they say of them."""
    rhythm, episode_start = "", None
    beats: list[tuple[int, str, str]] = []
    episodes = []
    for index in np.argsort(samples, kind="stable").tolist():
        sample, symbol = int(samples[index]), symbols[index]
        if symbol in BEAT_SYMBOLS:
            # Some databases mark a beat once for each lead.
            if not beats or beats[-1][0] != sample:
                beats.append((sample, symbol, rhythm))
        elif symbol == "+" and (named := _RHYTHM.search(notes[index])):
            rhythm = named[0][1:]
        elif symbol == "[" and episode_start is None:
            episode_start = sample
        elif symbol == "]" and episode_start is not None:
            episodes.append((episode_start, sample))
            episode_start = None
    if episode_start is not None:
        episodes.append((episode_start, _FOREVER))
    positions, kinds, rhythms = zip(*beats, strict=True) if beats else ((), (), ())
    return Annotations(
        np.array(positions, np.int64),
        np.array(kinds, "U1"),
        np.array(rhythms, str),
        tuple(episodes),
    )
