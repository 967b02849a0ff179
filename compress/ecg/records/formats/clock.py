"""The rate and the lost samples that a column of times, or of sample numbers, gives.

A long step is a loss only if the stamps stay late after it. Stamps that were taken on arrival
catch up again, and a step back, or one too long to be a pause, is the clock being set.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import IO

import numpy as np

from compress.arrays import Array, FloatArray
from compress.ecg.records.formats.common import BLOCK_SAMPLES
from compress.ecg.records.reading_options import HIGHEST_RATE, LOWEST_RATE

UNIT_NAMES = {1.0: "seconds", 1e-3: "milliseconds", 1e-6: "microseconds", 1e-9: "nanoseconds"}

_DAY_PERIODS = (3600.0, 43200.0, 86400.0)  # after which a time of day starts again
_LONGEST_PAUSE_SECONDS = 3000.0  # under the hour by which clocks are put forward
_PAUSE_IN_ANY_RECORDING_SECONDS = 30.0
_CATCH_UP_ROWS = 1024
_MOST_BREAKS_SHARE = 0.2


class Stamps:
    """A column of times in a temporary file, counted from the first. Missing ones are filled in."""

    def __init__(self, file: IO[bytes], is_time_of_day: bool) -> None:
        self._file, self._is_time_of_day = file, is_time_of_day
        self._last_read, self._last_kept, self.count = math.nan, 0.0, 0
        self._last_stamped_row, self._usual_step = 0, 0.0

    def feed(self, times: FloatArray) -> None:
        known = np.append(self._last_read, times)
        known = known[np.maximum.accumulate(np.where(np.isnan(known), 0, np.arange(len(known))))]
        steps = np.nan_to_num(np.diff(known))
        for period in _DAY_PERIODS if self._is_time_of_day else ():
            steps[(steps < 60 - period) & (steps > -period)] += period
        kept = self._last_kept + np.cumsum(steps)
        self._file.write(self._filled(kept, np.isfinite(times)).tobytes())
        self._last_read, self._last_kept, self.count = known[-1], kept[-1], self.count + len(kept)

    def _filled(self, kept: FloatArray, is_stamped: Array) -> FloatArray:
        """Rows without a stamp follow the one before at the usual step, up to the next."""
        rows = self.count + np.arange(len(kept))
        latest = np.maximum.accumulate(np.where(is_stamped, rows, self._last_stamped_row))
        self._last_stamped_row = int(latest[-1])
        if len(stamped := np.flatnonzero(is_stamped)) > 1:
            self._usual_step = max(float(np.median(np.diff(kept[stamped]) / np.diff(stamped))), 0)
        if is_stamped.all():
            return kept
        following = np.append(kept[stamped], np.inf)[np.searchsorted(stamped, rows - self.count)]
        filled: FloatArray = np.minimum(kept + (rows - latest) * self._usual_step, following)
        return filled

    def read(self, start: int, stop: int) -> FloatArray:
        self._file.seek(8 * start)
        return np.frombuffer(self._file.read(8 * (min(stop, self.count) - start)), np.float64)

    def runs_backwards(self) -> bool:
        steps = np.diff(self.read(0, BLOCK_SAMPLES))
        return bool((steps < 0).sum() > 10 * (steps > 0).sum() + 10)

    def steps(self) -> Iterator[tuple[int, FloatArray]]:
        """In blocks, each with the row that its first step leads to."""
        for start in range(0, self.count - 1, BLOCK_SAMPLES):
            yield start + 1, np.diff(self.read(start, start + BLOCK_SAMPLES + 1))


@dataclass(frozen=True)
class Clock:
    """Steps are in the column's own unit."""

    step: float  # between two samples
    doubt: float  # of the step, as a share of it
    is_steady: bool
    rows: int
    breaks: dict[int, float]  # by row: how much later than due the stamps are from there on

    def likely_unit(self) -> float | None:
        """The one unit in which the steps suit an ECG. Steps of 1 may be sample numbers."""
        if math.isclose(self.step, 1):
            return None
        fitting = (u for u in UNIT_NAMES if LOWEST_RATE <= 1 / (self.step * u) <= HIGHEST_RATE)
        return next(fitting, None)

    def rate(self, seconds_per_unit: float) -> float:
        """A whole number of hertz, where the rounding of the stamps leaves room for one."""
        rate = 1 / (self.step * seconds_per_unit)
        return float(round(rate)) if abs(rate - round(rate)) <= rate * self.doubt else rate

    def lost_samples(self, rate: float) -> dict[int, int]:
        """How many are missing before each row that follows a gap. Other breaks are jumps."""
        usual = min(max(self.rows / rate, _PAUSE_IN_ANY_RECORDING_SECONDS), _LONGEST_PAUSE_SECONDS)
        lost = {row: round(late / self.step) for row, late in self.breaks.items()}
        return {row: count for row, count in lost.items() if 0 < count <= usual * rate}


def read_clock(stamps: Stamps) -> Clock | None:
    """None if the column does not keep time."""
    head = stamps.read(0, BLOCK_SAMPLES)
    if len(head) < 2:
        return None
    steps, lag = np.diff(head), min(max(len(head) // 8, 1), 4096)
    overall = float(np.median(head[lag:] - head[:-lag])) / lag
    short, usual, long = np.percentile(steps, (10, 50, 90))
    if long > 1.51 * usual and _is_lossy(head, usual):
        long = usual
    is_even = usual > 0 and 0.49 * usual <= short and long <= 1.51 * usual
    # Even stamps within a burst are told from a sensor's by how often, and how long, they pause.
    is_exact = long <= 1.01 * short and np.mean(steps > 1.5 * long) < 0.003
    if is_steady := bool(is_even and (overall < 1.5 * usual or is_exact)):
        longest = 1.5 * long
        step = float(steps[np.abs(steps - usual) < longest - usual + (long - short)].mean())
    else:
        parts = np.array_split(np.abs(steps), min(16, len(steps)))
        peaks = [part.max() for part in parts if part.any()]
        step, longest = overall, 2 * float(np.median(peaks or [0])) + overall
    if step <= 0:
        return None
    if np.mean(steps < -20 * step) > _MOST_BREAKS_SHARE:
        return None
    # The second pass measures each break with the step that the first has fitted.
    for _ in range(2):
        if (breaks := _breaks(stamps, step, longest, is_steady)) is None:
            return None
        step, doubt = _fitted_step(stamps, [0, *breaks, stamps.count], step)
    assert breaks is not None
    return Clock(step, doubt, is_steady, stamps.count, breaks)


def _is_lossy(times: FloatArray, usual: float) -> bool:
    """Whether an even clock often skips a few steps. Rounded stamps skip too, but never stray."""
    if usual <= 0:
        return False
    multiples = np.diff(times) / usual
    is_whole = (np.abs(multiples - np.round(multiples)) < 0.1) & (multiples > 0.9)
    strays = np.ptp(times - np.linspace(times[0], times[-1], len(times))) > 3 * usual
    return bool(is_whole.mean() > 0.98 and np.percentile(multiples, 90) < 3.1 and strays)


def _breaks(
    stamps: Stamps, step: float, longest: float, is_steady: bool
) -> dict[int, float] | None:
    suspects = [
        (first + int(index), float(steps[index]))
        for first, steps in stamps.steps()
        for index in np.flatnonzero(np.abs(steps - step) > longest - step * is_steady)
        if not is_steady or not 0 <= steps[index] < step
    ]
    if len(suspects) > max(_MOST_BREAKS_SHARE * stamps.count, 4):
        return None
    backward = np.array([*(row for row, size in suspects if size < -_CATCH_UP_ROWS * step), 2**62])
    breaks: dict[int, float] = {}
    previous = 0
    for row, _ in suspects:
        start = max(row - _CATCH_UP_ROWS, previous)
        times = stamps.read(start, min(row + _CATCH_UP_ROWS, backward[backward > row][0]))
        lateness = times - step * np.arange(len(times))
        late = lateness[row - start :].min() - lateness[: row - start].min()
        if abs(late) > (step / 2 if is_steady else longest):
            breaks[row], previous = float(late), row
    return breaks


def _fitted_step(stamps: Stamps, borders: list[int], step: float) -> tuple[float, float]:
    """By least squares within each unbroken stretch, and the doubt that their scatter leaves."""
    products = squares = scatter = 0.0
    for first, last in pairwise(borders):
        for start in range(first, last, BLOCK_SAMPLES):
            times = stamps.read(start, min(start + BLOCK_SAMPLES, last))
            lateness = times - step * np.arange(len(times))
            early, late = np.percentile(lateness, (25, 75))
            on_time = np.flatnonzero(lateness <= late + 3 * (late - early) + step)
            places, centred = on_time - on_time.mean(), times[on_time] - times[on_time].mean()
            products, squares = products + np.dot(places, centred), squares + np.dot(places, places)
            slope = places @ centred / (places @ places or 1)
            scatter = max(scatter, float(np.ptp(centred - slope * places)))
    if not squares or products <= 0:
        return step, 0.0
    span = math.sqrt(12 * squares / stamps.count) * step
    return float(products / squares), 1e-6 + min(scatter / span, 0.002)


def counted_losses(counter: Stamps) -> dict[int, int]:
    """Samples that a counter skips. It may wrap round, as a device's few bits do."""
    head = counter.read(0, BLOCK_SAMPLES)
    steps = np.diff(head)
    if not len(steps) or np.mean(steps == 1) < 0.8:
        return {}
    period = np.ptp(head) + 1 if (steps < 0).any() else math.inf
    lost = {}
    for first, steps in counter.steps():
        skipped = np.where(steps < 0, steps + period, steps) - 1
        for index in np.flatnonzero((skipped >= 1) & (skipped < min(period / 2, counter.count))):
            lost[first + int(index)] = round(skipped[index])
    return lost
