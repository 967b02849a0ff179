"""A search's front, as a table and as a plot."""

import json
from collections.abc import Mapping
from typing import Any

from rich.console import RenderableType

from compress.report.layout import rate, table, titled, whole
from compress.wording import counted


def describe_changes(changes: Mapping[str, Any]) -> str:
    return " ".join(f"{key}={_short(value)}" for key, value in changes.items()) or "as written"


def main_score(figures: Mapping[str, float | None]) -> tuple[str, float]:
    """What a trial is ranked by, and its value. Of `error` alone, less is better."""
    for key, name in (("f1", "F1"), ("agreement", "agreement"), ("error", "error")):
        if (value := figures.get(key)) is not None:
            return name, value
    return "F1", 0


def describe_score(figures: Mapping[str, float | None]) -> str:
    return "{} {:.3f}".format(*main_score(figures))


def _score_name(report: Mapping[str, Any]) -> str:
    return main_score(next(x["figures"] for x in report["trials"] if x["state"] == "done"))[0]


def _short(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:.3g}"
    return value if isinstance(value, str) else json.dumps(value, separators=(",", ":"))


def search_sections(report: Mapping[str, Any]) -> list[RenderableType]:
    first, front = report["trials"][0], report["front"]
    shown = front if first["on_front"] or first["state"] != "done" else [*front, first]
    rows = [
        [
            f"{trial['number']}{'' if trial['on_front'] else '*'}",
            rate(main_score(trial["figures"])[1]),
            whole(trial["figures"]["cycles"]),
            whole(trial["figures"]["flash"]),
            rate(trial["figures"]["current_ua"], 1),
            " ".join(map(_short, trial["changes"].values())) or "as written",
        ]
        for trial in shown
    ]
    keys = report["trials"][-1]["changes"]
    failed = sum(trial["state"] == "failed" for trial in report["trials"])
    notes = [
        f"Values: {', '.join(keys)}." if keys else "",
        "Scores are on validation data, and the current is modelled. No test data was read.",
        "Patients or groups are mixed between training and validation."
        * report["data"]["mixed_patients"],
        "* Not on the front." * (len(shown) > len(front)),
        f"{failed} trials failed; report.json says why." * bool(failed),
    ]
    title = titled(f"The front of {counted(len(report['trials']), 'trial')}", _is_simulated(report))
    headings = ["Trial", _score_name(report).capitalize(), "Cycles", "Flash", "µA", "Values"]
    return [table(title, headings, rows, "\n".join(filter(None, notes)))]


def search_plot(report: Mapping[str, Any]) -> str:
    from compress.report.plots import Point, front_svg

    costs = {"cycles": "cycles", "flash_bytes": "flash", "current_ua": "current_ua"}
    name = _score_name(report)
    sign, name = (-1, "error, negated") if name == "error" else (1, name)
    points = [
        Point(
            str(trial["number"]),
            sign * main_score(trial["figures"])[1],
            {axis: trial["figures"][key] for axis, key in costs.items()},
            trial["on_front"],
        )
        for trial in report["trials"]
        if trial["state"] == "done"
    ]
    return front_svg(points, f"validation {name}", titled(report["name"], _is_simulated(report)))


def _is_simulated(report: Mapping[str, Any]) -> bool:
    return bool(report["data"]["source"] == "simulated")
