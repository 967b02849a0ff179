"""compress personalize"""

import argparse
import shlex
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from compress.cli.arguments import add_run
from compress.cli.reading_options import add_reading_options, reading_options
from compress.wording import counted


def configure(parser: argparse.ArgumentParser) -> None:
    add_run(parser)
    parser.add_argument(
        "record", type=Path, metavar="RECORD", help="the patient's recording, with labelled beats"
    )
    parser.add_argument(
        "--minutes", type=float, help="learn from this many at the start (default: as the recipe)"
    )
    parser.add_argument(
        "--out",
        type=Path,
        metavar="FILE",
        help="C, or with .bin the form for an update over the air (default: NAME_weights_RECORD.c)",
    )
    parser.add_argument(
        "--symbol",
        metavar="NAME",
        help="a C name for the weights, to link them beside the run's own and not in their place",
    )
    parser.add_argument("--force", action="store_true", help="replace a file of the same name")
    add_reading_options(parser)


def run(args: argparse.Namespace) -> int:
    from compress.actions.patient_weights import personalize
    from compress.cli.output import print_json, print_sections
    from compress.run.folder import open_run

    result = personalize(
        open_run(args.run),
        args.record,
        reading_options(args),
        minutes=args.minutes,
        out=args.out,
        symbol=args.symbol,
        force=args.force,
    )
    if args.json:
        print_json(result)
    else:
        print_sections([_learning(result), _use(result, args)])
    return 0


def _learning(result: Mapping[str, Any]) -> str:

    counts = ", ".join(f"{count:,} {name}" for name, count in result["learned_from"].items())
    lines = [f"Learned from {result['record']}, up to minute {result['minutes']:g}: {counts}"]
    if result["results"]:
        later = counted(result["results"]["global"].beats, "labelled beat")
        lines.append(f"On the {later} after them:")
    for scope, scores in result["results"].items():
        f1 = scores.main_f1
        figures = f"accuracy {scores.accuracy:.3f}" + ("" if f1 is None else f", F1 {f1:.3f}")
        lines.append(f"  {scope + ' weights':<17}{figures}")
    if result["data"]["trained_on"] == "simulated":
        lines.append("The model was trained on SIMULATED records.")
    return "\n".join(lines)


def _use(result: Mapping[str, Any], args: argparse.Namespace) -> str:
    from compress.actions.weights_files import is_binary

    if is_binary(Path(result["file"])):
        load = f"{result['symbol']}_open or {result['symbol']}_load"
        advice = (
            f"Send it to firmware of model ID {result['model_id']}, which takes it with {load}."
        )
    elif args.symbol:
        advice = f"Build it with the rest of the C, and pass &{result['symbol']} as the weights."
    else:
        advice = f"Build it in place of {result['symbol']}.c; the rest of the C stays as it is."
    trial = ["compress", "classify", args.run, str(args.record), "--weights", result["file"]]
    return f"Wrote {result['file']}\n{advice}\nTo try it: {shlex.join(trial)}"
