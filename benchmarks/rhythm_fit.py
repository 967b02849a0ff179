"""Fit the rhythm alerts' constants, and score them by cross-validation over patients.

    python -m benchmarks.rhythm_fit DATA [--write FILE]

DATA holds mitdb/, svdb/, cudb/, vfdb/, cpsc2021/ and nstdb/. Of MIT-BIH only DS1 is read. The
second half of each noise record is scored, and chooses nothing. It takes two minutes of CPU time.
"""

import argparse
import json
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import product
from pathlib import Path

import numpy as np
import torch

from benchmarks import rhythm_data as data
from benchmarks import rhythm_scores as scores
from benchmarks.rhythm_data import TIMING, Trace
from benchmarks.rhythm_examples import UNKNOWN, Lesson, interval_lessons, wave_lesson
from benchmarks.rhythm_scores import Outcome
from compress import progress
from compress.arrays import BoolArray, FloatArray, IntArray
from compress.ecg.monitor.alerts import AF, NOISY, VENTRICULAR
from compress.ecg.monitor.gate import Rhythm
from compress.ecg.monitor.rhythm import episodes
from compress.ecg.monitor.rhythm.constants import Constants
from compress.ecg.monitor.rhythm.perceptron import ONE, WEIGHT_BITS, Evidence, Layer, Perceptron
from compress.ecg.monitor.rhythm.waves import Windows, wave_windows

FOLDS = 5
MOTION_DB = 12
MOST_FALSE_VENTRICULAR_AN_HOUR, MOST_NOISY_TIME = 0.1, 0.02
FALSE_ALERT_COST = 0.005  # one more an hour is as bad as this share of episodes missed
_STEPS, _BATCH, _LARGEST_WEIGHT = 2500, 256, 127 / 2**WEIGHT_BITS


@dataclass(frozen=True, eq=False)
class Case:
    trace: Trace
    fold: int
    windows: Windows
    waves: list[Lesson]
    intervals: list[Lesson]


@dataclass(frozen=True)
class Networks:
    waves: Perceptron
    intervals: Perceptron


def traces(folder: Path) -> Iterator[Trace]:
    for_fitting, for_tests = data.noise_halves(folder, 0), data.noise_halves(folder, 1)
    for source in data.fitting_sources(folder):
        yield data.trace(source, "clean")
        if source.database == "svdb":
            yield data.trace(data.in_noise(source, for_tests["em"], MOTION_DB), "test", MOTION_DB)
        yield from data.altered_copies(source, for_fitting)
    yield from data.simulated_tachycardias(for_fitting, 100)
    yield from data.noise_alone(for_fitting, 120, "altered")
    yield from data.noise_alone(for_tests, 40, "test")


def cases_of(all_traces: Sequence[Trace]) -> list[Case]:
    patients = sorted({(trace.database, trace.patient) for trace in all_traces})
    cases, random = [], np.random.default_rng(0)
    for trace in all_traces:
        windows, teaches = wave_windows(trace.detections, TIMING), trace.condition != "test"
        waves = [wave_lesson(trace, windows)] if teaches else []
        intervals = list(interval_lessons(trace, random)) if teaches else []
        fold = patients.index((trace.database, trace.patient)) % FOLDS
        cases.append(Case(trace, fold, windows, waves, intervals))
    return cases


def fit_networks(cases: Sequence[Case]) -> Networks:
    return Networks(
        fit_perceptron([lesson for case in cases for lesson in case.waves], 16, 1e-4),
        fit_perceptron([lesson for case in cases for lesson in case.intervals], 10, 1e-3),
    )


def fit_perceptron(lessons: Sequence[Lesson], units: int, decay: float) -> Perceptron:
    features = np.vstack([lesson.features for lesson in lessons])
    answers = torch.tensor(np.vstack([lesson.answers for lesson in lessons]), dtype=torch.float32)
    weights = np.concatenate([lesson.weights for lesson in lessons])
    centre = np.rint(np.average(features, 0, weights))
    inputs = torch.tensor((features - centre) / ONE, dtype=torch.float32)
    torch.manual_seed(0)
    hidden = torch.nn.Linear(features.shape[1], units)
    output = torch.nn.Linear(units, answers.shape[1])
    optimizer = torch.optim.Adam(
        [*hidden.parameters(), *output.parameters()], 0.02, weight_decay=decay
    )
    cooling = torch.optim.lr_scheduler.CosineAnnealingLR(optimizer, _STEPS)
    batches = np.random.default_rng(0).choice(
        len(weights), (_STEPS, _BATCH), p=weights / weights.sum()
    )
    for rows in torch.tensor(batches):
        log_odds, known = output(hidden(inputs[rows]).relu()), answers[rows] != UNKNOWN
        loss = torch.nn.functional.binary_cross_entropy_with_logits(
            log_odds, answers[rows].clamp(0), known.float()
        )
        optimizer.zero_grad()
        torch.autograd.backward(loss * answers.shape[1])
        optimizer.step()
        cooling.step()
        for layer in (hidden, output):
            layer.weight.data.clamp_(-_LARGEST_WEIGHT, _LARGEST_WEIGHT)
    return Perceptron(hidden=_rounded(hidden, centre), output=_rounded(output, np.zeros(units)))


def _rounded(layer: torch.nn.Linear, centre: FloatArray) -> Layer:
    weights = np.rint(layer.weight.detach().numpy() * 2**WEIGHT_BITS)
    biases = np.rint(layer.bias.detach().numpy() * 2**WEIGHT_BITS * ONE - weights @ centre)
    return Layer(weights=weights.astype(int).tolist(), biases=biases.astype(int).tolist())


def _candidates(
    doubts: Sequence[float], onsets: Sequence[int], spare: int, easing: int, at_first: int = 0
) -> list[Evidence]:
    return [
        Evidence(
            onset=onset * ONE,
            most=(onset + spare) * ONE,
            at_first=at_first * ONE,
            doubt=round(doubt * ONE),
            doubt_within=round((doubt - easing) * ONE),
        )
        for doubt, onset in product(doubts, onsets)
    ]


def _outcomes(
    cases: Sequence[Case], kind: int, states: Callable[[Case], BoolArray], **wanted: object
) -> list[Outcome]:
    return [
        Outcome(case.trace, episodes.Episodes(TIMING, {kind: states(case)}))
        for case in cases
        if all(getattr(case.trace, key) == value for key, value in wanted.items())
    ]


def choose_ventricular(cases: Sequence[Case], log_odds: dict[Case, IntArray]) -> Evidence:
    """Few episodes missed and few false alerts, among those with next to none on svdb."""

    def merit(evidence: Evidence) -> tuple[float, float]:
        outcomes = _outcomes(
            cases,
            VENTRICULAR,
            lambda case: evidence.follow(log_odds[case][:, 0]),
            condition="clean",
        )
        on_svdb = scores.false_ventricular_an_hour(
            [o for o in outcomes if o.trace.database == "svdb"]
        )
        in_time = np.mean(np.array(scores.ventricular_delays(outcomes)) <= scores.DEADLINE_SECONDS)
        worth = float(in_time) - FALSE_ALERT_COST * scores.false_ventricular_an_hour(outcomes)
        return -max(on_svdb, MOST_FALSE_VENTRICULAR_AN_HOUR), worth

    return max(_candidates((-0.5, 0, 0.5, 1, 1.5), (4, 6, 8), 3, 1), key=merit)


def choose_noisy(cases: Sequence[Case], log_odds: dict[Case, IntArray]) -> Evidence:
    """The most of noise alone, among those that seldom give up on a signal in mild noise."""
    mild = [case for case in cases if MOTION_DB - 3 <= case.trace.snr_db <= MOTION_DB + 3]

    def merit(evidence: Evidence) -> tuple[float, float]:
        def states(case: Case) -> BoolArray:
            return evidence.follow(log_odds[case][:, 1])

        needless = scores.share_noisy(_outcomes(mild, NOISY, states, database="svdb"))
        found = scores.share_noisy(_outcomes(cases, NOISY, states, database="noise"))
        return -max(needless, MOST_NOISY_TIME), found

    # A monitor that has just started has no reason yet to trust its signal.
    return max(_candidates((-1, -0.5, 0, 0.5, 1, 1.5, 2), (3,), 3, 1, at_first=2), key=merit)


def choose_af(cases: Sequence[Case], networks: Sequence[Networks]) -> Evidence:
    """The best of the worst Se or Sp, on the two databases that label AF."""
    databases, judged = ("mitdb", "cpsc2021"), {}
    for case in cases:
        if case.trace.condition == "clean" and case.trace.database in databases:
            clear = np.zeros_like(case.windows.judged)
            beats = episodes.trusted_beats(case.trace.detections, clear, TIMING)
            log_odds = episodes.af_log_odds(beats, networks[case.fold].intervals)
            judged[case] = log_odds, np.maximum(beats.counts, 1)

    def merit(evidence: Evidence) -> float:
        def states(case: Case) -> BoolArray:
            return evidence.follow(*judged[case])

        groups = (_outcomes(list(judged), AF, states, database=name) for name in databases)
        return min(min(scores.af_scores(outcomes)) for outcomes in groups)

    return max(_candidates((-1, -0.5, 0, 0.5, 1), (6, 9, 12, 16), 3, 0), key=merit)


def fit(cases: Sequence[Case]) -> tuple[Constants, list[Outcome]]:
    """The constants from every patient, and each record's outcome without its own patient."""
    networks = []
    with progress.task("fitting", FOLDS + 1) as advance:
        for fold in range(FOLDS + 1):  # the last holds no patient out
            networks.append(fit_networks([case for case in cases if case.fold != fold]))
            advance(1)
    choosing = [case for case in cases if case.trace.condition != "test"]
    log_odds = {c: episodes.wave_log_odds(c.windows, networks[c.fold].waves) for c in choosing}
    ventricular, noisy = choose_ventricular(choosing, log_odds), choose_noisy(choosing, log_odds)
    af = choose_af(choosing, networks)
    constants = [
        Constants(waves=n.waves, intervals=n.intervals, ventricular=ventricular, noisy=noisy, af=af)
        for n in networks
    ]
    scored = (case for case in cases if case.trace.condition != "altered")
    return constants[-1], [outcome_of(case.trace, constants[case.fold]) for case in scored]


def outcome_of(trace: Trace, constants: Constants) -> Outcome:
    found = episodes.find_episodes(trace.detections, trace.lost, TIMING, Rhythm(), constants)
    return Outcome(trace, found)


def grouped(outcomes: Sequence[Outcome]) -> dict[str, list[Outcome]]:
    groups: dict[str, list[Outcome]] = {}
    for outcome in outcomes:
        trace = outcome.trace
        noise = f", {trace.snr_db:g} dB" if np.isfinite(trace.snr_db) else ""
        groups.setdefault(trace.database + noise, []).append(outcome)
    return groups


def as_json(constants: Constants) -> str:
    """A row of numbers a line."""
    text = json.dumps(constants.model_dump(), indent=1)
    return re.sub(r"\[[-\d,\s]+\]", lambda row: json.dumps(json.loads(row[0])), text) + "\n"


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("data", type=Path)
    parser.add_argument("--write", type=Path, metavar="FILE", help="where the constants go")
    args = parser.parse_args()
    torch.set_num_threads(1)
    progress.note("reading the records")
    constants, outcomes = fit(cases_of(list(traces(args.data))))
    scores.print_scores(grouped(outcomes))
    if args.write:
        args.write.write_text(as_json(constants), encoding="utf-8")


if __name__ == "__main__":
    main()
