"""The terminal's tables of stages and scores, from report.json."""

from collections.abc import Mapping
from typing import Any

from rich.console import RenderableType
from rich.table import Table

from compress.report.layout import rate, table, titled, whole
from compress.report.score_columns import score_columns
from compress.report.stages import stage_notes, stage_rows, stage_title
from compress.report.words import Words, words_for
from compress.schema.report import Report
from compress.schema.scores import Results, Scope, Scores

_RESULT_NAMES: dict[Scope, str] = {
    "global": "global",
    "patient": "patient",
    "global_detected": "global, own detector",
    "patient_detected": "patient, own detector",
}
_BY_CLASS = {"sensitivity": "Se", "specificity": "Sp", "precision": "+P", "f1": "F1", "g": "G"}
_WIDEST_CONFUSION = 8


def stage_table(report: Report) -> Table:
    rows, title = stage_rows(report), titled(stage_title(report), report.data.has_stand_ins)
    return table(title, rows.headings, rows.cells, "\n".join(stage_notes(report)))


def result_sections(
    results: Results, simulated: bool, words: Words, mixed: bool = False
) -> list[RenderableType]:
    scope: Scope = "patient" if "patient" in results else "global"
    caption = words.mixed if mixed else None
    final = results[scope]
    if not final.classes:
        columns = score_columns(final)
        row = [whole(final.beats), *(column.text(final) for column in columns)]
        return [table("Scores", ["Examples", *(column.name for column in columns)], [row])]
    sections: list[RenderableType] = [
        _by_class(titled(f"Scores by class, {scope} model", simulated), final, words, caption)
    ]
    if len(final.classes) <= _WIDEST_CONFUSION:
        headings = ["True \\ called", *final.classes]
        rows = [[name, *map(whole, row)] for name, row in final.listed_rows.items()]
        sections.append(
            table(titled(f"Confusion, {scope} model", simulated), headings, rows, caption)
        )
    if len(results) > 1:
        sections.append(_overview(results, simulated))
    return sections


def _by_class(title: str, scores: Scores, words: Words, caption: str | None) -> Table:
    rows = [
        [name, whole(sum(counts)), *(rate(getattr(scores, key)[name]) for key in _BY_CLASS)]
        for name, counts in scores.listed_rows.items()
    ]
    for group in ("veb", "sveb"):
        if rates := getattr(scores, group):
            rows.append([group.upper(), "", *(rate(getattr(rates, key)) for key in _BY_CLASS)])
    return table(title, ["Class", words.examples.title(), *_BY_CLASS.values()], rows, caption)


def _overview(results: Results, simulated: bool) -> Table:
    binary = "abnormal" in results["global"].classes
    rows = []
    for key, label in _RESULT_NAMES.items():
        if scores := results.get(key):
            found = (
                rate(getattr(scores.detector, figure, None), 4)
                for figure in ("sensitivity", "precision")
            )
            rows.append([label, rate(scores.accuracy), rate(scores.main_f1), *found])
    headings = ["Model", "Acc", "F1" if binary else "Macro F1", "Detector Se", "Detector +P"]
    title = "At reference beats, and at detected beats by the EC57 rules"
    return table(titled(title, simulated), headings, rows)


def evaluation_sections(report: Mapping[str, Any]) -> list[RenderableType]:
    data = report["data"]
    simulated = "simulated" in (data["source"], data["trained_on"])
    words = words_for(data["source"])
    sections = result_sections(report["results"], simulated, words, data["mixed_patients"])
    if report["records"]:
        title = f"By record from {data['start_seconds']:g} s, global model"
        rows = [
            [row["record"], whole(row["beats"]), rate(row["accuracy"]), rate(row["f1"])]
            for row in report["records"]
        ]
        sections.insert(0, table(titled(title, simulated), ["Record", "Beats", "Acc", "F1"], rows))
    return sections
