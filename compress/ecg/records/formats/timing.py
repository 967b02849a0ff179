"""A table's sample rate and lost samples, from what it states and from its columns of times."""

import re
import tempfile
from contextlib import ExitStack
from typing import cast

import numpy as np

from compress.arrays import FloatArray
from compress.config.options import option
from compress.data.notices import warn
from compress.data.tables import preamble
from compress.data.tables.cells import is_clock
from compress.data.tables.rates import hinted_rate, stated_rate
from compress.data.tables.table import Table
from compress.ecg.records.formats.clock import UNIT_NAMES, Clock, Stamps, counted_losses, read_clock
from compress.ecg.records.leads import is_standard_lead
from compress.errors import InputError
from compress.progress import note

_RATE_TOLERANCE = 0.02
_LOWEST_USUAL_RATE, _HIGHEST_USUAL_RATE = 99, 4096
_TIME_NAME = re.compile(r"time|zeit|temps|tiempo|elapsed|^t\b|^t_|^ts$|^date", re.I)
_COUNTER_NAME = re.compile(r"sample ?(#|_?n|_?id|_?index)|index|^idx$|seq|^n$|^#$|^unnamed", re.I)
_SENSOR_NAME = re.compile(r"sensor|device|board|hardware", re.I)
_HOST_NAME = re.compile(r"phone|host|system|\bpc\b|pc_|arriv|receiv", re.I)


class Timing:
    """Follows the best column of times and the counter, if there are any, as the rows are read."""

    def __init__(self, table: Table, candidates: list[int], files: ExitStack) -> None:
        self._table = table
        self.counter = next((column for column in candidates if _counts(table, column)), None)
        clocks = [column for column in candidates if not _counts(table, column)]
        self._time = min(clocks, key=self._distrust, default=None)
        self._stamps = {
            column: Stamps(
                files.enter_context(tempfile.TemporaryFile()),  # noqa: SIM115
                is_clock(table.sample[0][column]),
            )
            for column in (self._time, self.counter)
            if column is not None
        }

    @property
    def columns(self) -> list[int]:
        return list(self._stamps)

    def feed(self, values: FloatArray) -> None:
        for stamps, column in zip(self._stamps.values(), values.T, strict=True):
            stamps.feed(column)

    def settle(self, given_rate: float | None) -> tuple[float, dict[int, int]]:
        """The rate, and how many samples are missing before each row that follows a gap."""
        path, above = self._table.path, self._table.above
        stated, hinted = given_rate or stated_rate(above), hinted_rate(above)
        clock = None if self._time is None else read_clock(self._stamps[self._time])
        if self._time is not None and clock is None:
            self._report_useless_times(self._time, is_needed=not (stated or hinted))
        measured = self._measured_rate(clock, is_needed=not (stated or hinted)) if clock else None
        if hinted and (not measured or abs(measured / hinted - 1) <= _RATE_TOLERANCE):
            stated = stated or hinted
        if not (rate := stated or measured):
            raise InputError(f"{path} does not state its sample rate; give {option('rate')} in Hz")
        if measured and abs(measured / rate - 1) > _RATE_TOLERANCE:
            warn(f"{path.name}: its times give {measured:.6g} Hz, but it is read at {rate:g}")
            clock = clock if clock and clock.is_steady else None
        if not stated and rate < _LOWEST_USUAL_RATE and len(self._table.numeric) > 2:
            warn(
                f"{path.name}: its rows come at only {rate:g} Hz; if each holds several samples of "
                "one lead, write one sample a row"
            )
        counted = {} if self.counter is None else counted_losses(self._stamps[self.counter])
        if clock is None or (counted and not clock.is_steady):
            return rate, counted
        lost = clock.lost_samples(rate)
        if jumps := sorted(clock.breaks.keys() - lost.keys()):
            warn(
                f"{path.name}: its clock jumps or steps back at row {jumps[0] + 1:,}"
                f"{f' and at {len(jumps) - 1:,} more' if jumps[1:] else ''}; reading straight on"
            )
        return rate, lost or counted

    def _report_useless_times(self, column: int, is_needed: bool) -> None:
        times = f"{self._table.path}: the times in column {column + 1}"
        if self._stamps[column].runs_backwards():
            fault = f"{times} do not run forwards; sort the rows, the oldest first"
            remedy = f"or give {option('rate')} to read them as they stand"
        else:
            fault = f"{times} are too coarse to give a rate, or do not run forwards"
            remedy = f"so give {option('rate')}, and sort the rows if they are out of order"
        if is_needed:
            raise InputError(f"{fault}, {remedy}")
        warn(f"{fault}. The rows are read as they stand, evenly spaced")

    def _measured_rate(self, clock: Clock, is_needed: bool) -> float | None:
        table = self._table
        assert self._time is not None
        if is_clock(table.sample[0][self._time]):
            return clock.rate(1.0)
        if unit := preamble.seconds_per_unit(table.names[self._time]):
            return clock.rate(unit)
        if not (unit := 1e-3 if _is_unix_milliseconds(table, self._time) else clock.likely_unit()):
            return None
        if is_needed:
            taken = f"taking its times as {UNIT_NAMES[unit]}"
            guess = f"{table.path.name}: {taken}, so {clock.rate(unit):.6g} Hz"
            if clock.rate(unit) > _HIGHEST_USUAL_RATE:
                warn(f"{guess}, which is unusual for an ECG; if it is wrong, give --rate")
            else:
                note(guess)
        return clock.rate(unit)

    def _distrust(self, column: int) -> tuple[bool, bool, float]:
        """The sensor's clock comes before the host's: by name, or else by how evenly it steps."""
        name, steps = self._table.names[column], np.diff(sampled(self._table, column))
        short, long = np.percentile(steps, (2, 98)) if len(steps) else (0, 0)
        unevenness = round(1 - short / long, 1) if long > 0 else np.inf
        return bool(_HOST_NAME.search(name)), not _SENSOR_NAME.search(name), unevenness


def sampled(table: Table, column: int) -> FloatArray:
    values = np.array([table.dialect.number(row[column]) for row in table.sample], np.float64)
    return cast(FloatArray, values[np.isfinite(values)])


def keeps_time(table: Table, column: int) -> bool:
    name = table.names[column]
    if preamble.name_and_unit(name)[1] or is_standard_lead(name):
        return False
    steps = np.diff(sampled(table, column))
    is_ramp = bool((steps >= 0).all() and (steps > 0).sum() > 1)
    if len(table.numeric) == 1:
        return is_ramp and bool(_TIME_NAME.search(name))
    if _TIME_NAME.search(name) or _COUNTER_NAME.search(name) or is_clock(table.sample[0][column]):
        return True
    return is_ramp


def _is_unix_milliseconds(table: Table, column: int) -> bool:
    """At 1,000 Hz only their size tells them from sample numbers."""
    times = sampled(table, column)
    return len(times) > 1 and 1e12 < times[0] < 4e12 and bool(np.median(np.diff(times)) == 1)


def _counts(table: Table, column: int) -> bool:
    """Whether a column numbers the samples, as far as its name and its first rows show."""
    name = table.names[column]
    if preamble.seconds_per_unit(name) or is_clock(table.sample[0][column]):
        return False
    if _is_unix_milliseconds(table, column):
        return False
    ones = (np.diff(sampled(table, column)) == 1).sum()
    return bool(_COUNTER_NAME.search(name) or ones >= 0.8 * max(len(table.sample) - 1, 1))
