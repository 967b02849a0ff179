"""compress classify"""

import argparse
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from compress.cli.arguments import add_run
from compress.cli.reading_options import add_reading_options, reading_options
from compress.wording import counted

_MOST_EPISODES = 12


def configure(parser: argparse.ArgumentParser) -> None:
    add_run(parser)
    parser.add_argument("record", type=Path, metavar="RECORD", help="a WFDB, EDF or text recording")
    parser.add_argument(
        "--out",
        type=Path,
        default=Path(),
        metavar="DIR",
        help="where RECORD.cls.csv and the WFDB annotations RECORD.cls go (default: here)",
    )
    parser.add_argument(
        "--weights", type=Path, metavar="FILE", help="a patient's, from `compress personalize`"
    )
    parser.add_argument("--force", action="store_true", help="replace files of the same names")
    add_reading_options(parser)


def run(args: argparse.Namespace) -> int:
    from compress import progress
    from compress.actions.classification import classify
    from compress.cli.output import print_json, print_sections
    from compress.run.folder import open_run

    model, reading = open_run(args.run).model, reading_options(args)
    result = classify(model, args.record, reading, args.out, weights=args.weights, force=args.force)
    if not result["beats"]:
        progress.warn(f"found no beat in {result['record']}; check --lead, --unit and --gain")
    if args.json:
        print_json(result)
    else:
        print_sections(_sections(result))
    return 0


def _sections(result: Mapping[str, Any]) -> list[str]:
    beats = result["beats"]
    rows = {**result["labels"], "to transmit": result["transmitted"]}
    lines = [
        f"{result['record']}, lead {' and '.join(result['leads'])}, "
        f"{_clock(result['seconds'])}: {counted(beats, 'beat')}",
        *(f"  {name:<14}{count:>9,}{count / max(beats, 1):>8.1%}" for name, count in rows.items()),
        *(f"  {name:<14}{count:>9,}" for name, count in result["alerts"].items()),
        f"  {'time judged':<23}{result['judged_share']:>8.1%}",
    ]
    if rate := result["heart_rate"]:
        spread = f"from {rate['lowest']:.0f} to {rate['highest']:.0f}"
        lines.append(f"  {'heart rate':<14}{rate['mean']:>9.0f} a minute, {spread}")
    engine = "monitor, compiled for this computer" if result["monitor"] else "Python chain"
    weights = result["weights"] or "the run's global weights"
    notes = [f"Labelled by {result['name']}'s {engine}, with {weights}. This is not a diagnosis."]
    if result["data"]["trained_on"] == "simulated":
        notes.append("The model was trained on SIMULATED records, so the labels mean nothing.")
    if not result["rhythm_alerts"]:
        notes.append(
            "This run has no alerts for noise or dangerous rhythms; a new run of its recipe has."
        )
    notes.append(f"Wrote {result['csv']} and the WFDB annotations {result['annotations']}")
    return ["\n".join(part) for part in (lines, _episode_lines(result["episodes"]), notes) if part]


def _episode_lines(episodes: Sequence[Mapping[str, Any]]) -> list[str]:
    """The longest, with each kind's longest among them, in order of time."""
    longest = sorted(episodes, key=lambda e: e["start_seconds"] - e["end_seconds"])
    of_each_kind = {episode["alert"]: episode for episode in reversed(longest)}.values()
    shown = sorted(longest, key=lambda episode: episode not in of_each_kind)[:_MOST_EPISODES]
    lines = [
        f"  {e['alert']:<14}{_clock(e['start_seconds'])} to {_clock(e['end_seconds'])}"
        for e in sorted(shown, key=lambda episode: episode["start_seconds"])
    ]
    if more := len(episodes) - len(shown):
        lines.append(f"  and {more:,} shorter; --json lists them all")
    return ["Episodes", *lines] if lines else []


def _clock(seconds: float) -> str:
    minutes, seconds = divmod(round(seconds), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
