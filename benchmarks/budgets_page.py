"""The table and the plot of `benchmarks.budgets`, in docs/auto.md."""

import re
from pathlib import Path
from statistics import mean
from typing import Any

from matplotlib.figure import Figure

SIZES = {"bilstm_tiny_mcu": (4096, 6144, 8192), "cnn_lstm_mcu": (3072, 4096, 6144)}
METHODS = ("8-bit", "4-bit", "2-bit", "blocks", "scratch", "auto")

_DOCS = Path(__file__).parents[1] / "docs"
_TITLES = {"bilstm_tiny_mcu": "Bi-LSTM", "cnn_lstm_mcu": "CNN-LSTM"}

Points = list[dict[str, Any]]


def publish(points: Points) -> str:
    measured = {}
    for model, title in _TITLES.items():
        own = [point for point in points if point["model"] == model]
        if by_size := {size: whole for size in SIZES[model] if (whole := _whole_seeds(own, size))}:
            measured[title] = by_size
    figure, rows = Figure(figsize=(2 + 4 * len(measured), 3.8), layout="constrained"), []
    for place, (title, by_size) in enumerate(measured.items(), 1):
        axes = figure.add_subplot(1, len(measured), place)
        axes.set(title=title, xlabel="Linked flash, bytes", ylabel="Test accuracy, %")
        for method, marker in zip(METHODS, "os^DvP", strict=True):
            _draw(axes, [each[method] for each in by_size.values()], method, marker)
        axes.grid(alpha=0.3)
        axes.legend(fontsize="small")
        for size, by_method in by_size.items():
            cells = [_cell(_scores(each)) + _overrun(each, size) for each in by_method.values()]
            rows.append([f"{title}, {size // 1024} KB", str(len(by_method["auto"])), *cells])
    header = ["Accuracy, %", "Seeds", *METHODS, "parent"]
    rule = ["---", *["--:"] * (len(header) - 1)]
    text = "\n".join(f"| {' | '.join(cells)} |" for cells in (header, rule, *rows))
    if rows:
        figure.savefig(_DOCS / "images" / "budgets.png", dpi=110, metadata={"Software": None})
        page = _DOCS / "auto.md"
        block = re.compile(r"(?<=<!-- budgets -->\n).*?(?=<!-- end -->)", re.DOTALL)
        page.write_text(block.sub(f"{text}\n", page.read_text("utf-8")), "utf-8")
    return text


def _whole_seeds(points: Points, size: int) -> dict[str, Points]:
    """By method, the points of those seeds on which every method has run at this size."""
    found = {(x["method"], x["seed"]): x for x in points if x["budget"] in (size, None)}
    seeds = sorted({seed for _, seed in found if all((x, seed) in found for x in METHODS)})
    return {x: [found[x, seed] for seed in seeds] for x in (*METHODS, "parent") if seeds}


def _scores(points: Points) -> list[float]:
    return [100 * point["accuracy"] for point in points]


def _cell(scores: list[float]) -> str:
    spread = f" ± {(max(scores) - min(scores)) / 2:.2f}" * (len(scores) > 1)
    return f"{mean(scores):.2f}{spread}"


def _overrun(points: Points, size: int) -> str:
    """A single method is sized before it trains, and trained weights can need more code."""
    most = max(point["flash"] or 0 for point in points)
    return f" (in {most:,} B)" * (most > size)


def _draw(axes: Any, by_size: list[Points], method: str, marker: str) -> None:
    flash = [mean(point["flash"] for point in points) for points in by_size]
    scores = list(map(_scores, by_size))
    bars = [[abs(end(each) - mean(each)) for each in scores] for end in (min, max)]
    style = {"color": "black", "linewidth": 2} if method == "auto" else {"linewidth": 1}
    axes.errorbar(
        flash, list(map(mean, scores)), bars, marker=marker, label=method, capsize=2, **style
    )
