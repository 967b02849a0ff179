"""Giving a float graph its formats. `fitting` measures what they lose, and mends it."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from enum import IntEnum

import numpy as np

from compress.arrays import Array, FloatArray, IntArray
from compress.errors import InputError
from compress.graph import curves, layer_norm, ops
from compress.graph import fixed_point as fixed
from compress.graph.fitting.equalisation import equalised
from compress.graph.fitting.input_coding import strongest_weights, with_coded_inputs
from compress.graph.folding import fold_batch_norms
from compress.graph.graph import Graph
from compress.graph.observation import Observed, Ranges, SeenInside, observe
from compress.graph.overflow import make_safe, without_overflow
from compress.graph.state_loops import keep_state_in_layers
from compress.graph.tensor_formats import USUAL_FRACTION_BITS, fitting_bits, wanted_formats
from compress.graph.validation import LEAST_WIDE_BITS, MAX_LEFT_SHIFT, SHIFTS, validate

_HUGE_WEIGHT = 64
_COARSEST_OUTPUT = 7  # of a recurrent layer
_COARSEST_PRECISE_OUTPUT = 10
_WIDE_ARGUMENT_BITS = 11  # a sigmoid of ±16 is within a millionth of its ends


class Care(IntEnum):
    """How much a layer spends on its curves and its state."""

    PLAIN = 0
    INTERPOLATED = 1
    WIDE = 2


@dataclass(frozen=True)
class Precision:
    bits: int = 8
    per_row: bool = False
    care: Care = Care.PLAIN


def calibrate(
    graph: Graph,
    inputs: FloatArray,
    lengths: IntArray | None = None,
    *,
    weight_bits: int | Mapping[str, int] = 8,
    per_row: bool = False,
    fraction_bits: int | None = None,
    ranges: Ranges | None = None,
    wide_states: bool = False,
) -> Graph:
    """A valid, overflow-free quantized graph. Layers missing from a `weight_bits` map get 8.

    `fraction_bits` gives weights and activations that one format, and the inputs go unused.
    A tensor in `ranges` takes its format from there, and not from the inputs.
    """
    graph = prepared(graph)
    chosen = precisions(graph, weight_bits, per_row, wide_states)
    if fraction_bits is None:
        try:
            return with_formats(graph, observe(graph, inputs, lengths, ranges), chosen)
        except InputError:  # its scales are too far apart as they stand
            graph = with_coded_inputs(graph, inputs, lengths)
            graph = equalised(graph, observe(graph, inputs, lengths))
            return with_formats(graph, observe(graph, inputs, lengths), chosen)
    integer = (_with_integer_forms(graph, op, Care.PLAIN) for op in graph)
    uniform = (_in_uniform_format(op, chosen[op.name].bits, fraction_bits) for op in integer)
    return validate(make_safe(Graph(tuple(uniform))))


def placeholder_inputs(graph: Graph, count: int = 8) -> FloatArray:
    """Normal noise, for costing a graph that has no data. Huge weights get as much less of it."""
    drawn = np.random.default_rng(0).standard_normal((count, graph.input_size), dtype=np.float32)
    strongest = strongest_weights(fold_batch_norms(graph), _HUGE_WEIGHT)
    for op in graph.inputs:
        (offset, gain), part = op.offset_and_gain(), graph.input_part(op, drawn)
        part[...] = part / strongest.get(op.name, 1) / gain + offset
    return drawn


def prepared(graph: Graph) -> Graph:
    """The same float function, in the ops that have integer arithmetic."""
    return keep_state_in_layers(fold_batch_norms(graph.in_float()))


def precisions(
    graph: Graph, weight_bits: int | Mapping[str, int], per_row: bool, wide_states: bool = False
) -> dict[str, Precision]:
    def of(op: ops.Op) -> Precision:
        if isinstance(op, ops.Scale):
            return Precision(16, per_row=True)
        bits = weight_bits if isinstance(weight_bits, int) else weight_bits.get(op.name, 8)
        return Precision(bits, per_row, Care.WIDE if wide_states and is_gated(op) else Care.PLAIN)

    return {op.name: of(op) for op in graph}


def is_gated(op: ops.Op) -> bool:
    """Whether it has a state that can be 32 bits wide."""
    return isinstance(op, ops.Recurrent) and op.cell != "vanilla"


def with_formats(graph: Graph, observed: Observed, chosen: Mapping[str, Precision]) -> Graph:
    """A `prepared` graph, quantized."""
    wanted = wanted_formats(graph, observed.tensors)
    # A state that shares its source's format loses nothing on the way round.
    wanted |= {op.name: min(wanted[op.name], wanted[op.source]) for op in graph.states}
    for original in graph.ops:
        precision = chosen[original.name]
        op = _with_integer_forms(graph, original, precision.care)
        if isinstance(op, ops.Recurrent):
            op = _calibrated_recurrent(graph, op, observed.cells[op.name], precision)
        else:
            op = _calibrated(graph, op, wanted[op.name], precision)
        graph = graph.with_ops(op)
    states = (_within_reach_of_source(graph, op) for op in graph.states)
    return validate(graph.with_ops(*states))


def _within_reach_of_source(graph: Graph, op: ops.State) -> ops.Op:
    reach = graph.format_of(op.source) + MAX_LEFT_SHIFT
    return replace(op, fraction_bits=min(graph.format_of(op.name), reach))


def _with_integer_forms(graph: Graph, op: ops.Op, care: Care) -> ops.Op:
    def tabled(curve: ops.Curve) -> ops.Curve:
        form: ops.CurveForm = "interpolated" if care else "table"
        return replace(curve, form=form) if curve.form == "exact" else curve

    match op:
        case ops.Recurrent():
            return replace(op, sigmoid=tabled(op.sigmoid), tanh=tabled(op.tanh))
        case ops.Activation(function="sigmoid" | "tanh"):
            return replace(op, curve=tabled(op.curve))
        case ops.Softmax(form="exact"):
            is_plain = op is graph.output and not care
            return replace(op, form="table" if is_plain else "fine")
    return op


def _in_uniform_format(op: ops.Op, weight_bits: int, fraction_bits: int) -> ops.Op:
    if isinstance(op, ops.Recurrent):
        op = replace(op, cell_fraction_bits=fraction_bits, update="truncated")
    if isinstance(op, ops.Weighted):
        formats = (2 * fraction_bits,) * op.rows
        form = ops.WeightFormat(weight_bits, formats, learned=False, packing=ops.NEWEST_PACKING)
        op = replace(op, weight_format=form)
    return replace(op, fraction_bits=fraction_bits)


def _calibrated(graph: Graph, op: ops.Op, wanted: int, precision: Precision) -> ops.Op:
    in_formats = [graph.format_of(name) for name in op.inputs]
    if op.format_follows_input:
        return replace(op, fraction_bits=in_formats[0])
    match op:
        case ops.Weighted():
            formats = _weight_formats(op.masked("weight"), precision) + in_formats[0]
            layer = _with_scales(graph, replace(op, fraction_bits=wanted), formats, precision)
            return _no_finer_than_its_sums(layer)
        case ops.Multiply():
            bits = min(max(wanted, sum(in_formats) - SHIFTS[-1]), sum(in_formats))
        case ops.LayerNorm():
            bits = min(wanted, layer_norm.finest_format(graph.shapes[op.name][-1]))
        case ops.Softmax():
            bits = curves.MAX_OUTPUT_FRACTION_BITS
        case ops.Activation():
            bits = min(max(wanted, USUAL_FRACTION_BITS), curves.MAX_OUTPUT_FRACTION_BITS)
            bits = bits if precision.care else USUAL_FRACTION_BITS
        case _:
            coarsest = min(in_formats, default=wanted)
            bits = min(wanted, coarsest if isinstance(op, ops.Add) else coarsest + MAX_LEFT_SHIFT)
            bits = min(bits, max(in_formats, default=bits))
    return replace(op, fraction_bits=bits)


def _no_finer_than_its_sums(op: ops.Weighted) -> ops.Weighted:
    assert op.fraction_bits is not None and op.weight_format is not None
    formats = fixed.accumulator_formats(op)
    bits = min(op.fraction_bits, int(formats.min()))
    within = tuple(np.minimum(formats, bits + SHIFTS[-1]).tolist())
    form = replace(op.weight_format, accumulator_fraction_bits=within)
    return replace(op, fraction_bits=bits, weight_format=form)


def _calibrated_recurrent(
    graph: Graph, op: ops.Recurrent, seen: SeenInside, precision: Precision
) -> ops.Op:
    def formats(param: str, per_row: bool) -> IntArray:
        return _weight_formats(op.masked(param), replace(precision, per_row=per_row))

    in_bits, per_row = graph.format_of(op.inputs[0]), precision.per_row
    wide = precision.care == Care.WIDE and is_gated(op)
    cell_bits = _cell_bits(graph, op, seen, wide)
    # Both products share an accumulator, so the output takes the format that suits both matrices.
    balanced = int(formats("weight", False)[0] + in_bits - formats("recurrent", False)[0])
    finest = USUAL_FRACTION_BITS + (wide and seen.output_peak < 0.25) * 2
    coarsest = _COARSEST_PRECISE_OUTPUT if precision.care else _COARSEST_OUTPUT
    out_bits = finest if precision.bits == 16 else min(max(balanced, coarsest), finest)
    if op.rectified or op.inputs[1:]:
        out_bits = max(min(out_bits, fitting_bits(seen.output_peak)), 1)
    if op.rectified or op.with_cell:
        out_bits = cell_bits
    layer = replace(op, fraction_bits=out_bits, cell_fraction_bits=cell_bits)
    by_row = np.minimum(
        formats("weight", per_row) + in_bits, formats("recurrent", per_row) + out_bits
    )
    scaled = _with_scales(graph, layer, by_row, precision)
    cell_bits = max(min(cell_bits, int(fixed.accumulator_formats(scaled).min())), 1)
    out_bits = cell_bits if op.rectified or op.with_cell else min(out_bits, 2 * cell_bits)
    wide = wide and min(cell_bits, out_bits) >= LEAST_WIDE_BITS
    layer = replace(layer, fraction_bits=out_bits, cell_fraction_bits=cell_bits)
    layer = replace(layer, update="wide" if wide else "rounded")
    return _with_scales(graph, layer, fixed.accumulator_formats(scaled), precision)


def _cell_bits(graph: Graph, op: ops.Recurrent, seen: SeenInside, wide: bool) -> int:
    fitting = min(fitting_bits(max(seen.peak, seen.output_peak)), curves.MAX_INPUT_FRACTION_BITS)
    if op.rectified:
        return max(min(fitting, _WIDE_ARGUMENT_BITS if wide else fitting), 1)
    if wide:
        is_read_whole = op.cell in ("gru", "peephole") or op.with_cell or len(op.inputs) > 2
        return (
            max(min(fitting, _WIDE_ARGUMENT_BITS), LEAST_WIDE_BITS)
            if is_read_whole
            else _WIDE_ARGUMENT_BITS
        )
    # From zero, an LSTM's cell state grows by at most 1 a step. Past ±64 its sign matters most.
    steps = math.inf if op.stateful or op.inputs[1:] else graph.shapes[op.inputs[0]][0]
    reach = min(max(steps, 8), 64) if op.has_cell else 32
    return max(15 - math.ceil(math.log2(reach)), fitting)


def _with_scales(
    graph: Graph, op: ops.Weighted, formats: IntArray, precision: Precision
) -> ops.Weighted:
    result_bits = op.cell_fraction_bits if isinstance(op, ops.Recurrent) else op.fraction_bits
    within = np.minimum(formats, SHIFTS[-1] + (result_bits or 0)).tolist()
    form = ops.WeightFormat(
        precision.bits, tuple(within), precision.per_row, packing=ops.NEWEST_PACKING
    )
    op = replace(op, weight_format=form)
    return without_overflow(graph.with_ops(op), op)


def _weight_formats(weight: Array, precision: Precision) -> IntArray:
    """Each row's fraction bits of least squared error. With few bits, clipping some pays."""
    bits = precision.bits
    groups = weight.reshape(len(weight) if precision.per_row else 1, -1)
    peaks = np.abs(groups).max(1, keepdims=True).astype(np.float64)
    peaks = np.where(peaks > 0, peaks, peaks.max() or 1)
    unclipped = np.floor(np.log2((2 ** (bits - 1) - 0.5) / peaks)).astype(np.int64)
    errors = []
    for extra in range(4 if bits < 8 else 2):
        scale = 2.0 ** (unclipped + extra)
        errors.append(
            ((fixed.saturate(np.rint(groups * scale), bits) / scale - groups) ** 2).sum(1)
        )
    return np.broadcast_to(unclipped[:, 0] + np.argmin(errors, 0), len(weight))
