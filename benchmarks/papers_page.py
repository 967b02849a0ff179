"""The text of docs/results.md. Every figure of ours in it comes from a run's report."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

Figures = Mapping[str, Any]
_NONE = "–"

_INTRODUCTION = """\
# Results

Each paper's figure beside ours, on the MIT-BIH Arrhythmia Database. This page is generated:

```
python -m benchmarks.papers --data MITDB
```

Scores are percentages on test beats at the reference R positions, unless a column says otherwise.
An 8-bit or Q6 score is that of the integer model. [models.md](models.md) gives each protocol, and
what we chose where a paper is silent. The same seed on another machine has moved scores by about
1.5 points, and those on new patients by up to 4."""

_ANNET = """\
## ANNet

Trained on DS1, tested on DS2 after each record's first five minutes. F1 is that of `abnormal`.
Ours is seed 0, with the lowest and highest of {seeds} seeds in brackets. `annet_float` has the
paper's offline denoising."""

_SAADATNEJAD = """\
## Saadatnejad, Oveisi and Hashemi

One model a patient, tested on records 200 to 234 after their first five minutes (dataset C).
The last row finds its own beats and is scored by the EC57 rules, which count missed and extra
beats but excuse F and Q beats that are called V. The schedule was chosen on records of the 100
series, which hold few S beats, and checked on svdb's patients."""

_NIKANDISH = """\
## Nikandish, He and Haghi

Two thirds of the beats train and one third tests, so **patients are mixed**. The paper trains for
ten epochs. Ours train for three, and the small model for two. `frontend.causal=true` is the
device's variant: its 0.5 to 35 Hz filter keeps bands that the paper's denoising drops."""

_OBEIDAT = """\
## Obeidat and Alqudah

Of each class 150 beats test, so **patients are mixed**. The paper does not say how it chose its
5,681 beats; our 5,676 are drawn at random from all 48 records. The second row has the same test
beats and up to 2,000 distinct training beats a class, which is more than the paper had. The paper
trains for 500 epochs. Ours train for twelve, and the LSTM for fifteen. The CNN is the paper's
Table 2, which does not give the paper's parameter count."""

_JEON = """\
## Jeon et al.

The paper's 99.72 % (baseline) and 99.80 % (lightweight) come mostly from private records, so
nothing here compares with them. `jeon_light_q8` is scored under [New patients](#new-patients). At
the paper's size both models are trained for a few batches, only to show that they build, train and
cost. They are scored on at most 50 DS2 beats a class, where a guess gets about a quarter right."""

_RECURRENCE = """\
Fused against stepwise recurrence in the lightweight model: CPU time a beat of {frames} frames in
torch, on one thread of the host, with untrained weights (`python -m benchmarks.recurrence`).
Fusing saves reading the input weights at every step. They are a third of all weights, and a batch
already shares each read."""

_NEW_PATIENTS = """\
## New patients

Trained on DS1 and tested on DS2, in 8 bits, with no adaptation. Macro F1 is over the classes that
DS2 holds. The last three columns use the front end's own detector, by the EC57 rules."""

_QUANTIZED = """\
## Float against 8 bits

The last float stage against the last integer one. Mismatches are counted between the integer
reference and torch, the host's C and the emulated Cortex-M4."""

_COST = """\
## Cost

The network alone, for its longest input on the emulated nRF52832, built by {compiler}.
Instructions are counted, cycles are modelled ([cost.md](cost.md)), and a float model is costed as
if it had 8 bits. "Fits" is beside the BLE stack. The last two columns are the whole
`compress apply` on one thread of the host, here a two-core Intel Xeon at 2.8 GHz."""


@dataclass(frozen=True)
class Result:
    command: str  # what follows `compress apply`
    report: Figures
    usage: Figures | None  # cpu_seconds and peak_bytes, where this benchmark made the run

    @property
    def label(self) -> str:
        return f"`{self.command}`"

    @property
    def final(self) -> Figures:
        stage: Figures = self.report["stages"][-1]
        return stage

    @property
    def last_float(self) -> Figures:
        """Of the same scope as the final stage, so that only quantization sets them apart."""
        stages = self.report["stages"]
        scope = self.final["scope"]
        stage: Figures = [s for s in stages if not s["quantized"] and s["scope"] == scope][-1]
        return stage


def render_page(
    results: Mapping[str, Result], timings: Sequence[Figures], missing: Sequence[str]
) -> str:
    def named(*prefixes: str) -> list[Result]:
        return [result for name, result in results.items() if name.startswith(prefixes)]

    def mixed(*prefixes: str) -> list[Result]:
        return [result for result in named(*prefixes) if result.report["data"]["mixed_patients"]]

    others = named("saadatnejad", "bilstm", "cnn_lstm", "obeidat", "jeon")
    quantized = [result for result in others if result.final["quantized"]]
    parts = [
        _INTRODUCTION,
        *_annet(named("annet_q6"), named("annet_float")),
        *_saadatnejad(named("saadatnejad")),
        *_by_beat(_NIKANDISH, mixed("bilstm")),
        *_by_beat(_OBEIDAT, mixed("cnn_lstm", "obeidat")),
        *_jeon(named("jeon_baseline", "jeon_light_full"), timings),
        *_new_patients([r for r in quantized if r.report["data"]["split"] == "inter-patient"]),
        *_quantization(quantized),
        *_cost([*named("annet_q6")[:1], *others]),
    ]
    if missing:
        parts += ["## Not run", "\n".join(f"- `{command}`" for command in missing)]
    return "\n\n".join(parts) + "\n"


def _annet(seeds: Sequence[Result], floats: Sequence[Result]) -> list[str]:
    def spread(values: Sequence[float]) -> str:
        extremes = f" ({_percent(min(values))} to {_percent(max(values))})" if values[1:] else ""
        return _percent(values[0]) + extremes

    rows = []
    for runs in filter(None, (seeds, floats)):
        for stages in zip(*(run.report["stages"] for run in runs), strict=True):
            paper = stages[0]["paper"] or {}
            rows.append(
                {
                    "Recipe": runs[0].label,
                    "Stage": stages[0]["description"],
                    "Paper accuracy": _percent(paper.get("accuracy"), 0),
                    "Our accuracy": spread([stage["accuracy"] for stage in stages]),
                    "Paper F1": _percent(paper.get("f1"), 0),
                    "Our F1": spread([stage["f1"]["abnormal"] for stage in stages]),
                }
            )
    return _section(_ANNET.format(seeds=len(seeds)), rows)


def _saadatnejad(results: Sequence[Result]) -> list[str]:
    def row(title: str, scores: Figures) -> dict[str, str]:
        return {"Model": title} | {
            f"{kind.upper()} {heading}": _percent(scores[kind].get(key))
            for kind in ("veb", "sveb")
            for heading, key in (("F1", "f1"), ("Se", "sensitivity"), ("+P", "precision"))
        }

    rows = []
    for result in results:
        paper = result.last_float["paper"] or {}
        rows += [
            row("Paper", {kind: {"f1": paper.get(f"{kind}_f1")} for kind in ("veb", "sveb")}),
            row(f"{result.label}, float", result.last_float),
            row(f"{result.label}, 8 bits", result.final),
            row("the same, from raw samples", result.report["results"]["patient_detected"]),
        ]
    return _section(_SAADATNEJAD, rows)


def _by_beat(text: str, results: Sequence[Result]) -> list[str]:
    rows = [
        {
            "Recipe": result.label,
            "Paper parameters": _count((result.report["paper"] or {}).get("parameters")),
            "Our parameters": _count(result.last_float["parameters"]),
            "Paper accuracy": _percent((result.last_float["paper"] or {}).get("accuracy")),
            "Our accuracy, float": _percent(result.last_float["accuracy"]),
            **{f"F1 {name}": _percent(f1) for name, f1 in result.last_float["f1"].items()},
        }
        for result in results
    ]
    return _section(text, rows)


def _jeon(results: Sequence[Result], timings: Sequence[Figures]) -> list[str]:
    sizes = [
        {
            "Recipe": result.label,
            "Parameters": _count(result.final["parameters"]),
            "Training beats": _count(result.report["data"]["train_beats"]),
            "Test beats": _count(result.report["data"]["test_beats"]),
            "Accuracy": _percent(result.final["accuracy"]),
        }
        for result in results
    ]
    speeds = [
        {
            "Units": _count(timing["units"]),
            "Beats in a batch": _count(timing["batch"]),
            "Stepwise, ms": f"{1e3 * timing['stepwise_seconds']:.3g}",
            "Fused, ms": f"{1e3 * timing['fused_seconds']:.3g}",
            "Speed-up": f"{timing['stepwise_seconds'] / timing['fused_seconds']:.2f}",
            "Largest difference in outputs": f"{timing['difference']:.0e}",
        }
        for timing in timings
    ]
    frames = timings[0]["frames"] if timings else 0
    return _section(_JEON, sizes) + _section(_RECURRENCE.format(frames=frames), speeds)


def _new_patients(results: Sequence[Result]) -> list[str]:
    def row(result: Result) -> dict[str, str]:
        scores, detected = (result.report["results"][key] for key in ("global", "global_detected"))
        truths = zip(scores["classes"], scores["confusion"], strict=True)
        held = [name for name, counts in truths if any(counts)]
        return {
            "Recipe": result.label,
            "Accuracy": _percent(scores["accuracy"]),
            "Macro F1": _percent(scores["macro_f1"]),
            "F1 by class": ", ".join(f"{name} {_percent(scores['f1'][name])}" for name in held),
            "Detector Se": _percent(detected["detector"]["sensitivity"], 2),
            "Detector +P": _percent(detected["detector"]["precision"], 2),
            "Accuracy from raw samples": _percent(detected["accuracy"]),
        }

    return _section(_NEW_PATIENTS, [row(result) for result in results])


def _quantization(results: Sequence[Result]) -> list[str]:
    def change(result: Result, key: str) -> str:
        return f"{100 * (result.final[key] - result.last_float[key]):+z.2f}"

    rows = [
        {
            "Recipe": result.label,
            "Accuracy, change in points": change(result, "accuracy"),
            "Macro F1, change in points": change(result, "macro_f1"),
            "Golden vectors": _count(result.report["golden"]["vectors"]),
            "Mismatches": _count(result.report["golden"]["mismatches"]),
        }
        for result in results
    ]
    return _section(_QUANTIZED, rows)


def _cost(results: Sequence[Result]) -> list[str]:
    def row(result: Result) -> dict[str, str]:
        cost, usage = result.report["cost"], result.usage
        return {
            "Recipe": result.label,
            "MACs": _count(cost["macs"]),
            "Instructions": _count(cost["instructions"]),
            "Cycles": _count(cost["cycles"]),
            "Flash, bytes": _count(cost["flash_bytes"]),
            "RAM, bytes": _count(cost["ram_bytes"]),
            "Fits": "yes" if cost["fits"] else "no",
            "Emits": "monitor" if cost.get("monitor") else _NONE if cost["as_8_bit"] else "network",
            "CPU minutes": f"{usage['cpu_seconds'] / 60:.1f}" if usage else _NONE,
            "Peak GB": f"{usage['peak_bytes'] / 2**30:.1f}" if usage else _NONE,
        }

    compilers = " and ".join(sorted({result.report["cost"]["compiler"] for result in results}))
    return _section(_COST.format(compiler=compilers), [row(result) for result in results])


def _section(text: str, rows: Sequence[Mapping[str, str]]) -> list[str]:
    if not rows:
        return []
    lines: list[Iterable[str]] = [rows[0], ["---"] * len(rows[0]), *(row.values() for row in rows)]
    return [text, "\n".join(f"| {' | '.join(cells)} |" for cells in lines)]


def _percent(rate: float | None, decimals: int = 1) -> str:
    return _NONE if rate is None else f"{100 * rate:.{decimals}f}"


def _count(number: int | None) -> str:
    return _NONE if number is None else f"{number:,}"
