"""Scoring the rhythm alerts as a receiver sees them: each stands for the time until its repeat."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from rich.console import Console
from rich.table import Table

from benchmarks import rhythm_data as data
from benchmarks.rhythm_data import TIMING, Trace
from compress.arrays import BoolArray, IntArray
from compress.ecg.monitor.alerts import AF, ALERT_NAMES, NOISY, RHYTHM_ALERTS, VENTRICULAR
from compress.ecg.monitor.rhythm.episodes import Episodes, repeat_hops

SHORTEST_EPISODE_SECONDS, DEADLINE_SECONDS = 10, 15
BLOCKS_AN_HOUR = TIMING.blocks(3600)

_WIDTH_OF_ALL_COLUMNS = 140  # a narrower table would cut its figures short


@dataclass(frozen=True, eq=False)
class Outcome:
    trace: Trace
    episodes: Episodes

    def covered(self, kind: int) -> BoolArray:
        """By block: from each alert until its repeat is due."""
        covered = np.zeros(len(self.trace.rhythms), bool)
        for block in self.episodes.due_blocks(kind):
            covered[block : block + repeat_hops(kind, TIMING) * TIMING.hop_blocks] = True
        return covered

    def onsets(self, kind: int) -> IntArray:
        return runs(self.covered(kind))[:, 0]


def runs(mask: BoolArray) -> IntArray:
    """[runs, 2]: where each starts and stops."""
    return np.flatnonzero(np.diff(np.pad(mask, 1))).reshape(-1, 2)


def ventricular_delays(outcomes: Iterable[Outcome]) -> list[float]:
    """For each labelled episode that is long enough, the seconds to its first alert."""
    delays = []
    for outcome in outcomes:
        alerts = np.append(outcome.episodes.due_blocks(VENTRICULAR), np.inf)
        for start, stop in runs(outcome.trace.rhythms == data.VENTRICULAR):
            if stop - start >= TIMING.blocks(SHORTEST_EPISODE_SECONDS):
                delays.append((alerts[alerts >= start][0] - start) * TIMING.block / TIMING.rate)
    return delays


def false_ventricular_an_hour(outcomes: Sequence[Outcome]) -> float:
    """Alerts, repeats included, with no ventricular or unclear label in the 15 s before them."""
    count, reach = 0, TIMING.blocks(DEADLINE_SECONDS)
    for outcome in outcomes:
        excused = np.isin(outcome.trace.rhythms, (data.VENTRICULAR, data.UNCLEAR))
        blocks = outcome.episodes.due_blocks(VENTRICULAR)
        count += sum(not excused[max(block - reach, 0) : block + 1].any() for block in blocks)
    return count / hours(outcomes)


def share_covered(outcomes: Iterable[Outcome], kind: int, rhythm: int) -> float:
    """Of the time with this label."""
    covered = np.concatenate([o.covered(kind)[o.trace.rhythms == rhythm] for o in outcomes])
    return float(covered.mean()) if len(covered) else np.nan


def af_scores(outcomes: Sequence[Outcome]) -> tuple[float, float]:
    """Se and Sp by time. Flutter and ventricular rhythms count for neither."""
    return share_covered(outcomes, AF, data.AF), 1 - share_covered(outcomes, AF, data.OTHER)


def share_noisy(outcomes: Iterable[Outcome]) -> float:
    """Of the time: that in which beats are withheld."""
    return float(np.concatenate([o.episodes.active[NOISY] for o in outcomes]).mean())


def hours(outcomes: Iterable[Outcome]) -> float:
    return sum(len(outcome.trace.rhythms) for outcome in outcomes) / BLOCKS_AN_HOUR


def print_scores(groups: dict[str, list[Outcome]]) -> None:
    columns = ("hours", "V in 15 s", "V time sent", "false V/h", "AF Se", "AF Sp", "noisy time")
    table = Table("", *columns, *(f"{ALERT_NAMES[kind]}/h" for kind in RHYTHM_ALERTS[1:]))
    for name, outcomes in groups.items():
        delays = np.array(ventricular_delays(outcomes))
        shares = (*af_scores(outcomes), share_noisy(outcomes))
        onsets = (sum(len(o.onsets(kind)) for o in outcomes) for kind in RHYTHM_ALERTS[1:])
        table.add_row(
            name,
            f"{hours(outcomes):.1f}",
            f"{(delays <= DEADLINE_SECONDS).sum()} of {len(delays)}" if len(delays) else "",
            _percent(
                share_covered(outcomes, VENTRICULAR, data.VENTRICULAR) if len(delays) else np.nan
            ),
            f"{false_ventricular_an_hour(outcomes):.2f}",
            *map(_percent, shares),
            *(f"{count / hours(outcomes):.1f}" for count in onsets),
        )
    Console(width=_WIDTH_OF_ALL_COLUMNS).print(table)


def _percent(share: float) -> str:
    return "" if np.isnan(share) else f"{share:.1%}"
