"""The stage table and the line of before and after, for the terminal and report.html alike."""

from collections.abc import Callable

from compress.report.layout import BLANK, rate, whole
from compress.report.power_rows import Rows
from compress.report.score_columns import score_columns
from compress.report.words import split_name, words_for
from compress.schema.cost import Float32Cost
from compress.schema.report import Report, StageRow

_PAPER_FIGURES = {"accuracy": "acc", "f1": "F1", "veb_f1": "VEB", "sveb_f1": "SVEB"}
_AGAINST = {
    "none": "With no labels, the scores compare each stage with the model as it was imported.",
    "values": "Error is the RMSE as a share of the targets' range.",
}


def stage_title(report: Report) -> str:
    data = report.data
    tested = f"Stages, on {data.test_beats:,} test {words_for(data.source).examples}"
    origin = "" if data.source == "arrays" else f" of {data.source}"
    return f"{tested}{origin}, {split_name(data.source, data.split)}"


def stage_rows(report: Report, *, wide: bool = False) -> Rows:
    """`wide` adds the validation score and RAM, for which a terminal has no room."""
    stages, columns = report.stages, score_columns(report.stages[0])
    quoted = [key for key in _PAPER_FIGURES if any(key in (row.paper or {}) for row in stages)]
    ectopic = [key for key in ("veb", "sveb") if f"{key}_f1" in quoted]
    figures: dict[str, Callable[[StageRow], int | None]] = {
        "Params": lambda row: row.parameters,
        "Flash": lambda row: shipped(row).flash_bytes,
        "RAM": lambda row: shipped(row).ram_bytes,
        time_name(report): lambda row: time_of(report, row),
    }
    for name in [] if wide else ["RAM"] * bool(quoted) + ["Params"] * bool(ectopic):
        del figures[name]
    headings = [
        "Stage",
        *[f"Validation\n{columns[-1].name}"] * wide,
        *(column.name.replace(" ", "\n").replace("Accuracy", "Acc") for column in columns),
        *(f"{key.upper()}\nF1" for key in ectopic),
        *(f"Paper\n{_PAPER_FIGURES[key]}" for key in quoted),
        *figures,
    ]
    cells = [
        [
            row.description,
            *[columns[-1].text(row.validation) if row.validation else BLANK] * wide,
            *(column.text(row) for column in columns),
            *(rate(getattr(row, key).f1) for key in ectopic),
            *(f"{(row.paper or {}).get(key, BLANK)}" for key in quoted),
            *(whole(figure(row)) for figure in figures.values()),
        ]
        for row in stages
    ]
    return Rows(headings, cells, (len(cells) - 1,))


def stage_notes(report: Report) -> list[str]:
    data, floats = report.data, [row for row in report.stages if not row.quantized]
    notes = [
        "Float stages were built and run as float32 C." * any(row.float32 for row in floats),
        "Float stages are costed as if 8-bit." * any(not row.float32 for row in floats),
        _AGAINST.get(data.targets or "", ""),
        f"Paper: {report.paper.citation}." if report.paper else "",
        words_for(data.source).mixed * (data.mixed_patients and data.targets != "none"),
    ]
    return [note for note in notes if note]


def before_and_after(report: Report) -> str:
    """From the imported or freshly trained model to the one that ships."""
    first, last = report.stages[0], report.stages[-1]
    for row in report.stages[1:]:
        if first.step != "train" or row.step != "train" or row.quantized:
            break
        first = row
    score = score_columns(last)[-1]
    time_word = "instructions" if report.cost.cycles is None else "modelled cycles"
    changes = {
        "flash": [f"{whole(shipped(row).flash_bytes)} B" for row in (first, last)],
        time_word: [whole(time_of(report, row)) for row in (first, last)],
        score.word: map(score.text, (first, last)),
    }
    figures = ", ".join(f"{name} {' → '.join(values)}" for name, values in changes.items())
    return f"Before → after: {figures}" + " (SIMULATED data)" * report.data.has_stand_ins


def shipped(row: StageRow) -> StageRow | Float32Cost:
    """The cost of the stage's own C."""
    return row.float32 or row


def time_name(report: Report) -> str:
    return "Instr." if report.cost.cycles is None else "Cycles"


def time_of(report: Report, row: StageRow) -> int | None:
    return shipped(row).instructions if report.cost.cycles is None else shipped(row).cycles
