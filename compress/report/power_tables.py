"""The terminal's tables of modelled current, from report.json."""

from collections.abc import Sequence

from rich.console import RenderableType
from rich.table import Table
from rich.text import Text

from compress.report.layout import table
from compress.report.power_rows import (
    Rows,
    budget_rows,
    limits_note,
    outcome_rows,
    record_rows,
    threshold_rows,
)
from compress.schema.power import Power
from compress.schema.report import Costing, Report

_THRESHOLD_ROWS = 7


def current_sections(report: Report | Costing) -> list[RenderableType]:
    """The table of current alone, in brief."""
    if not (power := report.power):
        return []
    refused = [f"a phone would refuse link {name}" for name in power if power[name].phone_warnings]
    notes = [f"Warning: {' and '.join(refused)}. `compress cost RUN` says why."] * bool(refused)
    return [_current_table(report, power, brief=True, notes=notes)]


def _current_table(
    report: Report | Costing, power: Power, *, brief: bool = False, notes: Sequence[str] = ()
) -> Table:
    board = next(iter(power.values())).board
    links = [f"{name}: {entry.link.description}" for name, entry in power.items()]
    title = f"Current on {board}, µA ({_label(report)})"
    return table_of(title, budget_rows(power, brief=brief), "\n".join([*links, *notes]))


def power_sections(report: Report | Costing) -> list[RenderableType]:
    """Every table."""
    if not (power := report.power):
        return []
    label = _label(report)
    return [
        _current_table(report, power),
        table_of(f"What gating gives ({label})", outcome_rows(power)),
        table_of(f"Current by record, µA ({label})", record_rows(power)),
        table_of(f"Moving the threshold ({label})", threshold_rows(power, _THRESHOLD_ROWS)),
        Text(limits_note(report, power)),
    ]


def _label(report: Report | Costing) -> str:
    return "modelled, SIMULATED data" if report.data and report.data.has_stand_ins else "modelled"


def table_of(title: str, rows: Rows, caption: str | None = None) -> Table:
    return table(title, rows.headings, rows.cells, caption, rows.stressed)
