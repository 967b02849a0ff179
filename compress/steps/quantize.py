"""The `quantize` step."""

from collections.abc import Mapping
from dataclasses import replace
from typing import ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from compress import progress
from compress.config.options import Bytes
from compress.data import notices
from compress.data.examples import Examples
from compress.errors import InputError
from compress.graph.calibration import calibrate, placeholder_inputs, precisions, prepared
from compress.graph.curves import MAX_INPUT_FRACTION_BITS
from compress.graph.fitting.fit import Brief, Fit, fit
from compress.graph.fitting.judging import Sample
from compress.graph.fixed_point import WEIGHT_BITS
from compress.graph.graph import Graph
from compress.steps import mixed_precision as mixed
from compress.steps.base import Step, StepContext
from compress.steps.pruning.channels import MAKES_UNITS
from compress.steps.quantizing import remarks
from compress.training.parts import matching
from compress.training.sampling import even_sample

_CALIBRATION_EXAMPLES = 2048
_CALIBRATION_VALUES = 2**22
_LARGEST_EXAMPLES = 16
_SENSITIVITY_EXAMPLES = 512
# For a model that the recipe can train again, or where the examples are only simulated.
_LOOSE_TOLERANCE = 4
_MOST_FRACTION_BITS_IN_A_BYTE = 6  # leaves weights the range ±2


class Quantize(Step):
    """Give every tensor an integer format. A `train` afterwards is quantization-aware."""

    name: ClassVar[str] = "quantize"

    bits: Literal[2, 4, 8, 16] | None = Field(
        None,
        description="Bits a weight. Left out: 8, and 16 for a layer that loses too much at 8, or "
        "for more than six `fraction_bits`.",
    )
    layers: Mapping[str, Literal[2, 4, 8, 16]] = Field(
        {}, description="Bits for named layers; `*` matches any text, and later entries win."
    )
    per_row: bool = Field(False, description="One scale for each row of weights, not each layer.")
    state_bits: Literal[16, 32] | None = Field(
        None,
        description="Bits of each LSTM's or GRU's state. Left out: 16, and 32 for a layer that "
        "loses too much at 16, which costs about 1 KB of code and tables.",
    )
    fraction_bits: int | None = Field(
        None,
        ge=1,
        le=MAX_INPUT_FRACTION_BITS,
        description="One format for all weights and activations, in place of calibrated ones.",
    )
    flash: Bytes | None = Field(
        None,
        description="Narrow the least sensitive layers below `bits` until the network links "
        "within this flash. Those named in `layers` keep their width.",
    )

    @model_validator(mode="after")
    def _has_one_source_of_scales(self) -> Self:
        if self.fraction_bits is not None and (self.per_row or self.flash is not None):
            raise ValueError(
                "`fraction_bits` fixes every scale, so it cannot go with `per_row` or `flash`"
            )
        if self.fraction_bits is not None and self.state_bits == 32:
            raise ValueError("`fraction_bits` gives the state 16 bits too; remove `state_bits`")
        return self

    @property
    def size_needs_data(self) -> bool:
        return self.flash is not None

    def describe(self, graph: Graph) -> str:
        if self.fraction_bits is not None:
            return f"quantize, Q{self.fraction_bits}"
        if self.flash is not None:
            return "quantize, mixed to budget"
        widths = sorted(set(self._widths(graph).values()))
        return f"quantize, {'/'.join(map(str, widths))}-bit"

    def plan(self, graph: Graph) -> Graph:
        widths = self._widths(graph)
        if self.flash is not None:
            narrowest = widths | dict.fromkeys(self._free_layers(graph), min(WEIGHT_BITS))
            least = sum(mixed.weight_bytes(graph[name], bits) for name, bits in narrowest.items())
            if least > self.flash:
                raise InputError(
                    f"even at their narrowest the weights alone take {least:,} bytes, over the "
                    f"budget of {self.flash:,}; prune first, or raise `flash`"
                )
        return calibrate(
            graph,
            placeholder_inputs(graph),
            weight_bits=widths,
            per_row=self.per_row,
            fraction_bits=self.fraction_bits,
            wide_states=self.state_bits == 32,
        )

    def apply(self, graph: Graph, context: StepContext) -> Graph:
        if self.fraction_bits is not None:
            return self.plan(graph)
        train, ready = context.data.train, prepared(graph)
        may_widen = self.bits is None and self.flash is None
        brief = Brief(
            precisions(ready, self._widths(graph), self.per_row, self.state_bits == 32),
            free=self._free_layers(graph) if may_widen else (),
            free_states=self.state_bits is None,
            classifier=bool(context.data.classes),
            free_inputs=not context.fixed_inputs,
            tolerance=1 if context.pretrained and context.ranges is None else _LOOSE_TOLERANCE,
            ranges=context.ranges,
        )
        sample = _calibration_sample(ready, train, context.seed)
        fitted = fit(ready, Sample(sample.inputs, sample.lengths), brief)
        if self.flash is None:
            quantized = fitted.candidate.quantized(fitted.precisions)
        else:
            quantized = self._within_flash(graph, fitted, self.flash, context)
        for note in remarks.changes(graph, quantized, brief.precisions, fitted.precisions):
            progress.note(f"  {note}")
        if context.ranges is None and (glitch := remarks.glitches(quantized, context.data, fitted)):
            notices.warn(glitch)
        return quantized

    def _within_flash(self, graph: Graph, fitted: Fit, flash: int, context: StepContext) -> Graph:
        def quantized(widths: mixed.Widths) -> Graph:
            narrowed = {x: replace(fitted.precisions[x], bits=bits) for x, bits in widths.items()}
            return fitted.candidate.quantized({**fitted.precisions, **narrowed})

        def flash_of(widths: mixed.Widths) -> int:
            return context.footprint(quantized(widths)).flash_bytes

        train = context.data.train
        probe = train.take(even_sample(train.strata, _SENSITIVITY_EXAMPLES, context.seed))
        harms = mixed.sensitivities(
            quantized,
            self._widths(graph),
            self._free_layers(graph),
            probe,
            bool(context.data.classes),
        )
        widths = mixed.first_that_fits(mixed.best_mixes(graph, harms), flash_of, flash)
        progress.note("  bits: " + ", ".join(f"{name} {bits}" for name, bits in widths.items()))
        return quantized(widths)

    def _free_layers(self, graph: Graph) -> list[str]:
        layers = [op for op in graph if isinstance(op, MAKES_UNITS)]
        named = matching(graph, self.layers, layers, "layer with weights")
        return [op.name for op in layers if op.name not in named]

    def _widths(self, graph: Graph) -> dict[str, int]:
        wide = (self.fraction_bits or 0) > _MOST_FRACTION_BITS_IN_A_BYTE
        layers = [op for op in graph if isinstance(op, MAKES_UNITS)]
        widths: dict[str, int] = {op.name: self.bits or (16 if wide else 8) for op in layers}
        for pattern, bits in self.layers.items():
            widths |= dict.fromkeys(matching(graph, [pattern], layers, "layer with weights"), bits)
        return widths


def _calibration_sample(graph: Graph, train: Examples, seed: int) -> Examples:
    """Even over the classes, and then those with the largest inputs. A stream stays in order."""
    count = min(max(_CALIBRATION_VALUES // graph.input_size, 128), _CALIBRATION_EXAMPLES)
    drawn = even_sample(train.strata, count, seed)
    if graph.stateful:
        drawn = np.arange(len(drawn))
    sizes = np.maximum(train.inputs.max(1), -train.inputs.min(1))
    largest = sizes.argsort(kind="stable")[-_LARGEST_EXAMPLES:]
    return train.take(np.append(drawn, np.setdiff1d(largest, drawn)))
