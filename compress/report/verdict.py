"""A run's answer in a few lines: report.html's cards, and the end of what `apply` prints."""

from dataclasses import dataclass

from compress.report.power_rows import number
from compress.report.score_columns import score_columns, share
from compress.report.words import words_for
from compress.schema.power import leading_link
from compress.schema.report import Report
from compress.wording import counted


@dataclass(frozen=True)
class Card:
    question: str
    answer: str
    lines: list[str]
    tone: str = "plain"  # or good, bad, absent


def size(count: float | None) -> str:
    if count is None or count < 1024:
        return number(count, 0, " B")
    return number(count / 1024, 1, " KB") if count < 2**20 else number(count / 2**20, 1, " MB")


def verdict(report: Report) -> list[Card]:
    cards = (card(report) for card in (_score, _import, _fidelity, _fit, _battery, _golden))
    return [card for card in cards if card]


def cautions(report: Report) -> list[str]:
    """What the reader must not miss."""
    data, imported = report.data, report.imported
    missed = [key for key, limit in report.budget.limits.items() if not limit.met]
    found = [f"The budget is missed: {', '.join(missed)}."] * bool(missed)
    if report.fidelity and report.fidelity.poor:
        found.append(f"Fidelity is poor. {report.fidelity.advice}")
    if report.cost.as_8_bit and {"flash", "ram", "cycles"} & report.budget.limits.keys():
        found.append("The budget is judged as if the model had 8 bits; add a `quantize` step.")
    if data.stand_ins == ["examples"]:
        found.append(
            "There were no examples, so the file's own ranges calibrated it and the scores are on "
            "SIMULATED inputs. Give real ones with --data."
        )
    elif data.has_stand_ins:
        what = f" in place of {' and '.join(data.stand_ins)}" if data.stand_ins else ""
        found.append(
            f"It was trained on SIMULATED data{what}, so its figures say nothing of real patients. "
            "Run `compress fetch`, or name the records with --data."
        )
    return found + [f"Import: {words}" for words in (imported.warnings if imported else ())]


def _import(report: Report) -> Card | None:
    if not (imported := report.imported):
        return None
    if imported.checked_against is None:
        return Card("Import", "Not checked", ["its own runtime did not run it"], "absent")
    lines = [f"within {imported.difference or 0:.1g} of {imported.checked_against}"]
    return Card("Import", "Checked", lines, "good")


def _score(report: Report) -> Card:
    results, examples = report.results, words_for(report.data.source).examples
    adapted = "patient" in results
    scores = results["patient" if adapted else "global"]
    other, main = score_columns(scores)
    lines = [f"{other.word} {other.text(scores)} on {scores.beats:,} {examples}"]
    if detected := results.get("patient_detected" if adapted else "global_detected"):
        lines.append(f"{main.text(detected)} with its own detector")
    if adapted:
        lines.append(f"{main.text(results['global'])} without adapting")
    question = "Against your model" if report.data.targets == "none" else "Test"
    return Card(question + ", adapted" * adapted, f"{main.name} {main.text(scores)}", lines)


def _fidelity(report: Report) -> Card | None:
    if not (fidelity := report.fidelity):
        return None
    lines = [f"{share(fidelity.error)} error against the last float stage"]
    if fidelity.agreement is not None:
        lines = [
            f"{share(fidelity.agreement)} agreement with the last float stage",
            f"{share(fidelity.error)} error",
        ]
    answer, tone = ("Poor", "bad") if fidelity.poor else ("Good", "good")
    return Card("Fidelity", answer, lines, tone)


def _fit(report: Report) -> Card:
    cost, board = report.cost, report.board
    floats = report.stages[-1].float32
    whole = floats or cost.monitor or cost
    fits = (floats or cost).fits
    scope = "whole monitor" if cost.monitor else "network alone"
    lines = [
        f"{size(whole.flash_bytes)} of flash and {size(whole.ram_bytes)} of RAM",
        f"for the {scope}" + ", if quantized to 8 bits" * (cost.as_8_bit and not floats),
    ]
    if floats:
        lines.append(f"in float32; a `quantize` step would leave {size(cost.flash_bytes)}")
    if not fits:
        lines.append(f"{size(board.free_flash_bytes)} and {size(board.free_ram_bytes)} are free")
    answer, tone = ("Fits", "good") if fits else ("Does not fit", "bad")
    return Card(f"On {board.name}", answer, lines, tone)


def _battery(report: Report) -> Card | None:
    if not (power := report.power):
        needs = "a core with cycle rules" if report.stages[-1].quantized else "a quantized model"
        return (
            Card("Battery", "Not modelled", [f"needs {needs}"], "absent") if report.gate else None
        )
    name, link = leading_link(power)
    battery, basis = link.battery, f"{link.gated_ua:.1f} µA without a sensor"
    days, streaming = battery.gated_days, battery.streaming_days
    lines = [f"on {battery.name}, gated on the {name} link"]
    if link.leading_sensor:
        sensor, with_it = link.leading_sensor
        days, streaming = with_it.gated_days, with_it.streaming_days
        lines = [f"on {battery.name} with {sensor}", f"gated on the {name} link"]
    return Card(
        "Battery, modelled", f"{days:,.0f} days", [*lines, f"{streaming:,.0f} if streaming", basis]
    )


def _golden(report: Report) -> Card:
    if not (golden := report.golden):
        return Card("Golden check", "No C", ["add a quantize step to emit it"], "absent")
    examples = words_for(report.data.source).examples
    checked = [
        counted(golden.vectors, "vector"),
        *[f"{golden.host_beats:,} test {examples}"] * bool(golden.host_beats),
        *["the whole monitor"] * bool(golden.monitor),
    ]
    lines = [f"{counted(golden.mismatches, 'mismatch', 'mismatches')} in {', '.join(checked)}"]
    answer, tone = ("Differs", "bad") if golden.mismatches else ("Bit-exact", "good")
    if golden.tolerance is not None and not golden.mismatches:
        answer = f"Within {golden.tolerance:.2g}"
    return Card("Golden check", answer, lines, tone)
