"""Whether a recording's labels lie on its beats, before anything is learned or scored on them."""

import numpy as np

from compress.arrays import IntArray
from compress.ecg.records.matching import MATCH_WINDOW_SECONDS, UNPAIRED, is_scored, pair
from compress.ecg.records.recording import Recording

_FEWEST_BEATS = 10
_SHORTEST_RR_SECONDS = 0.1
_USUAL_RATES = (100, 125, 128, 130, 180, 200, 250, 256, 257, 300, 360, 400, 500, 512, 1000, 1024)
_CONVINCING_SHARE = 0.95


def label_fault(recording: Recording, detected: IntArray) -> str | None:
    """What is wrong and how to mend it, if the labels meet the beats little more than by chance."""
    reference, rate = recording.annotations, recording.rate
    if reference is None:
        return None
    labels, detected = reference.samples, detected[is_scored(detected, reference, 0)]
    if len(labels) >= _FEWEST_BEATS and np.median(np.diff(labels)) < _SHORTEST_RR_SECONDS * rate:
        return (
            f"the labels of {recording.name} miss its beats: they lie closer together than any "
            "heart beats; check --rate, or if they are seconds, head their column `time (s)`"
        )
    share, chance = _meeting(labels, detected, rate)
    if share >= (1 + chance) / 2:
        return None
    remedy = "check --rate and --lead, and that the labels count from this file's first sample"
    for other in _USUAL_RATES:
        paired = pair(np.round(labels * rate / other), detected, rate) != UNPAIRED
        if paired.sum() >= _CONVINCING_SHARE * len(labels):
            remedy = f"they fit if counted at {other} Hz, so multiply them by {rate:g}/{other}"
    return (
        f"the labels of {recording.name} miss its beats: only {share:.0%} lie within "
        f"{1000 * MATCH_WINDOW_SECONDS:.0f} ms of a detected one; {remedy}"
    )


def _meeting(labels: IntArray, detected: IntArray, rate: float) -> tuple[float, float]:
    """The share of the fewer that meet one of the others, and the share that chance would give.

    Taking the fewer excuses both a detector that misses beats and a stretch with no labels.
    """
    window = MATCH_WINDOW_SECONDS * rate
    if len(labels) < _FEWEST_BEATS:
        return 1.0, 1.0
    within = detected[(detected >= labels[0] - window) & (detected <= labels[-1] + window)]
    fewer, more = sorted((labels, within), key=len)
    if len(fewer) < _FEWEST_BEATS:
        return 1.0, 1.0
    paired = int((pair(labels, within, rate) != UNPAIRED).sum())
    chance = 2 * window * len(more) / (labels[-1] - labels[0] + 2 * window)
    return paired / len(fewer), min(float(chance), 0.8)
