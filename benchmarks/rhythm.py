"""The rhythm alerts as shipped, on records that were not fitted to.

    python -m benchmarks.rhythm RUN DATA

DATA holds mitdb/ and nstdb/. DS2 is scored clean, inverted, and in the second half of the
electrode motion record. The alerts come from the run's C, which must equal the Python reference.
benchmarks/rhythm_fit.py scores the other databases, by cross-validation.
"""

import argparse
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks import rhythm_data as data
from benchmarks.rhythm_scores import Outcome, print_scores
from compress.actions.classification import host_monitor
from compress.ecg.monitor.alerts import RHYTHM_ALERTS
from compress.ecg.monitor.host import CHANGE, HostMonitor
from compress.ecg.monitor.reports import ALERT, MARGIN, PUSH, count_mismatches, expected_reports
from compress.ecg.monitor.rhythm.episodes import Episodes
from compress.ecg.records import mitdb
from compress.run.folder import open_run

SNR_DB = (12, 0)


def outcome_in_c(monitor: HostMonitor, source: data.Source) -> Outcome:
    spec, timing = monitor.spec, data.TIMING
    frames = spec.intake.frames(source.recording)
    monitor.restart()
    rows = monitor.feed(frames, changes=True)
    changes = rows[rows[:, ALERT] == CHANGE]
    if count_mismatches(expected_reports(spec, frames), rows[rows[:, ALERT] != CHANGE]):
        raise SystemExit(f"the C differs from Python on {source.recording.name}")
    hop = timing.hop_blocks * timing.block
    hop_ends = np.arange(hop - 1, len(frames), hop)
    ongoing = np.append(0, changes[:, MARGIN])[np.searchsorted(changes[:, PUSH], hop_ends, "right")]
    active = {kind: ongoing >> kind & 1 == 1 for kind in RHYTHM_ALERTS}
    return Outcome(data.trace(source, "test"), Episodes(timing, active))


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("run")
    parser.add_argument("data", type=Path)
    args = parser.parse_args()

    model = open_run(args.run).model
    spec = model.monitor
    if not (spec and spec.gate.rhythm and spec.rate == spec.front_end.sample_rate == data.RATE):
        raise SystemExit(f"give a run with rhythm alerts at {data.RATE} Hz, such as annet_q6")
    monitor, motion = host_monitor(model, spec), data.noise_halves(args.data, 1)["em"]
    groups: dict[str, list[Outcome]] = {}
    for source in data.sources(args.data, "mitdb", mitdb.DS2):
        versions = {f"DS2, {snr} dB": data.in_noise(source, motion, snr) for snr in SNR_DB}
        inverted = replace(
            source, recording=replace(source.recording, signals=-source.recording.signals)
        )
        for name, version in {"DS2": source, "DS2, inverted": inverted, **versions}.items():
            groups.setdefault(name, []).append(outcome_in_c(monitor, version))
    print_scores(groups)


if __name__ == "__main__":
    main()
