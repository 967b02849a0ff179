"""A graph's weights as torch parameters: masked, and rounded by Brevitas once it is quantized.

Params that are treated alike share one flat tensor. A small model's update is mostly the fixed
cost of torch's calls, and this makes their number independent of the number of layers.
"""

from collections import defaultdict
from collections.abc import Collection, Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor, nn

from compress.arrays import Array, IntArray
from compress.graph import fixed_point as fixed
from compress.graph.graph import Graph
from compress.graph.ops import Op, Weighted
from compress.graph.validation import SHIFTS

_STATISTICS = ("mean", "variance")
_MATRICES = ("weight", "recurrent")
_FEW_BITS = 4

ParamsByOp = dict[str, dict[str, Tensor]]


class _Kind(NamedTuple):
    bits: int | None
    is_matrix: bool
    learns: bool
    is_statistic: bool


def _flat(arrays: Iterable[Array], dtype: torch.dtype) -> Tensor:
    return torch.from_numpy(np.concatenate([array.ravel() for array in arrays])).to(dtype)


class _Scales(nn.Module):
    """The log2 of each accumulator's scale, one a row or one a layer, and what it rounds."""

    def __init__(self, graph: Graph, frozen: Collection[str], dtype: torch.dtype) -> None:
        # Brevitas takes seconds to import, which float training need not pay.
        from brevitas.core.function_wrapper import RoundSte, TensorClamp
        from brevitas.core.quant import IntQuant
        from brevitas.core.restrict_val import PowerOfTwoRestrictValue

        super().__init__()
        self.quantizer = IntQuant(
            narrow_range=False,
            signed=True,
            input_view_impl=nn.Identity(),
            float_to_int_impl=RoundSte(),
            tensor_clamp_impl=TensorClamp(),
        )
        self.power_of_two = PowerOfTwoRestrictValue(RoundSte())
        self.slots: dict[str, IntArray] = {}  # by layer, which scale each row has
        limits: list[tuple[int, int]] = []
        for op in graph:
            if isinstance(op, Weighted) and (form := op.weight_format):
                self.slots[op.name] = len(limits) + np.arange(op.rows) * form.per_row
                rows = zip(form.accumulator_fraction_bits, fixed.row_shifts(graph, op), strict=True)
                moves = form.learned and op.name not in frozen
                limits += [
                    (shift - bits - SHIFTS[-1], shift - bits) if moves else (-bits, -bits)
                    for bits, shift in rows
                ][: None if form.per_row else 1]
        self._finest, self._coarsest = torch.tensor(limits, dtype=dtype).view(-1, 2).T.clone()
        self.logs = nn.Parameter(self._logs_of(graph), bool((self._finest < self._coarsest).any()))

    def _logs_of(self, graph: Graph) -> Tensor:
        logs = torch.zeros_like(self._finest)
        for op in graph:
            if isinstance(op, Weighted):
                logs[self.slots[op.name]] = -torch.tensor(fixed.accumulator_formats(op)).to(logs)
        return logs

    def constrain(self) -> None:
        self.logs.clamp_(self._finest, self._coarsest)

    def stay_as_coarse_as(self, graph: Graph) -> None:
        wanted = self._logs_of(graph)
        self._finest = torch.where(wanted > self.logs.round(), wanted, self._finest)
        self.constrain()

    def applied_to(self, op: Op) -> Op:
        if not isinstance(op, Weighted) or op.weight_format is None:
            return op
        formats = tuple((-self.logs[self.slots[op.name]]).round().long().tolist())
        form = replace(op.weight_format, accumulator_fraction_bits=formats)
        return replace(op, weight_format=form)


class _Bundle(nn.Module):
    """Params of one kind, end to end."""

    def __init__(self, kind: _Kind, members: list[tuple[Op, str]], dtype: torch.dtype) -> None:
        super().__init__()
        self.kind, self.members = kind, members
        self._sizes = [op.params[param].size for op, param in members]
        self.values = nn.Parameter(_flat((op.params[x] for op, x in members), dtype), kind.learns)
        masks = [
            (op.masks if isinstance(op, Weighted) else {}).get(param, np.ones(size, bool))
            for (op, param), size in zip(members, self._sizes, strict=True)
        ]
        self._mask = None if all(mask.all() for mask in masks) else _flat(masks, dtype)

    def masked(self) -> Tensor:
        return self.values if self._mask is None else self.values * self._mask

    def deal(self, flat: Tensor, params: ParamsByOp) -> None:
        for (op, param), part in zip(self.members, flat.split_with_sizes(self._sizes), strict=True):
            shape = op.params[param].shape
            params[op.name][param] = part.view(shape) if shape[1:] else part


class _RoundedBundle(_Bundle):
    def __init__(
        self, kind: _Kind, members: list[tuple[Op, str]], graph: Graph, scales: _Scales
    ) -> None:
        dtype = scales.logs.dtype
        super().__init__(kind, members, dtype)
        slots, factors = [], []
        for (op, param), size in zip(members, self._sizes, strict=True):
            assert isinstance(op, Weighted)
            rows = scales.slots[op.name][fixed.param_rows(op, param)]
            slots.append(rows.repeat(size // len(rows)))
            factors.append(np.full(size, 2.0 ** fixed.operand_format(graph, op, param)))
        self._slots, self._factors = _flat(slots, torch.int64), _flat(factors, dtype)
        self.zero_point, self.bits = torch.tensor([0, kind.bits], dtype=dtype)
        self.half_range = 2 ** (int(self.bits) - 1)
        self.is_gradual = kind.learns and int(self.bits) <= _FEW_BITS

    def steps(self, scales: Tensor) -> Tensor:
        """What one unit of each param's integer is worth. Only matrices steer a scale."""
        steering = scales if self.kind.is_matrix else scales.detach()
        return steering.index_select(0, self._slots) * self._factors

    def clipped(self, values: Tensor, steps: Tensor) -> Tensor:
        return values.maximum(-self.half_range * steps).minimum((self.half_range - 1) * steps)


class Parameters(nn.Module):
    """Calling it gives the values that each op computes with."""

    def __init__(self, graph: Graph, frozen: Collection[str], dtype: torch.dtype) -> None:
        super().__init__()
        self._graph = graph
        self._scales = scales = _Scales(graph, frozen, dtype) if graph.quantized else None
        members: dict[_Kind, list[tuple[Op, str]]] = defaultdict(list)
        for op in graph:
            for param in op.params:
                bits = fixed.param_bits(op, param) if scales and isinstance(op, Weighted) else None
                learns = op.name not in frozen and param not in _STATISTICS
                members[_Kind(bits, param in _MATRICES, learns, param in _STATISTICS)].append(
                    (op, param)
                )
        self._bundles = [
            _RoundedBundle(kind, alike, graph, scales) if scales else _Bundle(kind, alike, dtype)
            for kind, alike in members.items()
        ]
        self._registered = nn.ModuleList(self._bundles)
        self.firmness = 1.0  # of weights of few bits in training: 0 only clips them, and 1 rounds

    def learning(self, matrices: bool) -> list[Tensor]:
        return [x.values for x in self._bundles if x.kind.learns and x.kind.is_matrix == matrices]

    def views(self, *, gradients: bool = False) -> ParamsByOp:
        """The learning params as stored, neither masked nor rounded, or their gradients."""
        params: ParamsByOp = defaultdict(dict)
        for bundle in self._bundles:
            flat = bundle.values.grad if gradients else bundle.values.detach()
            if bundle.kind.learns and flat is not None:
                bundle.deal(flat, params)
        return params

    @property
    def log_scales(self) -> list[Tensor]:
        return [self._scales.logs] if self._scales else []

    def forward(self) -> ParamsByOp:
        params: ParamsByOp = defaultdict(dict)
        scales = self._scales
        powers = scales.power_of_two(scales.logs) if scales else None
        for bundle in self._bundles:
            values = bundle.masked()
            if scales and powers is not None and isinstance(bundle, _RoundedBundle):
                steps = bundle.steps(powers)
                exact = values
                values = scales.quantizer(steps, bundle.zero_point, bundle.bits, exact)
                if bundle.is_gradual and self.training and self.firmness < 1:
                    values = bundle.clipped(exact, steps).lerp(values, self.firmness)
            bundle.deal(values, params)
        return params

    @torch.no_grad()
    def constrain(self) -> None:
        """Keep the shifts legal, and weights of settled scales where they still get gradients."""
        if self._scales is None:
            return
        if self._scales.logs.requires_grad:
            self._scales.constrain()
            return
        powers = self._scales.logs.round().exp2()
        for bundle in self._bundles:
            if isinstance(bundle, _RoundedBundle) and bundle.kind.learns and bundle.kind.is_matrix:
                steps, half = bundle.steps(powers), bundle.half_range
                bundle.values.clamp_(steps * (-half - 0.49), steps * (half - 0.51))

    @torch.no_grad()
    def draw_to_levels(self, share: float) -> None:
        """A weight of few bits that sits between two levels flips at random to the last update."""
        for bundle in self._bundles:
            if self._scales and isinstance(bundle, _RoundedBundle) and bundle.is_gradual:
                steps = bundle.steps(self._scales.logs.round().exp2())
                bundle.values.lerp_((bundle.values / steps).round() * steps, share)

    @torch.no_grad()
    def current_graph(self) -> Graph:
        params: ParamsByOp = defaultdict(dict)
        for bundle in self._bundles:
            bundle.deal(bundle.masked(), params)
        changed = [
            replace(
                op, params={x: params[op.name][x].numpy().astype(np.float32) for x in op.params}
            )
            for op in self._graph
        ]
        return Graph(tuple(map(self._scales.applied_to, changed) if self._scales else changed))

    @torch.no_grad()
    def times_gradients(self) -> dict[str, dict[str, Array]]:
        params: ParamsByOp = defaultdict(dict)
        for bundle in self._bundles:
            if bundle.kind.is_matrix and bundle.values.grad is not None:
                bundle.deal(bundle.values * bundle.values.grad, params)
        return {name: {x: own[x].numpy() for x in own} for name, own in params.items()}

    @torch.no_grad()
    def load(self, graph: Graph) -> None:
        """Go on from a graph that was made safe. A scale that it coarsened stays that coarse."""
        for bundle in self._bundles:
            arrays = (graph[op.name].params[param] for op, param in bundle.members)
            bundle.values.copy_(_flat(arrays, bundle.values.dtype))
        if self._scales:
            self._scales.stay_as_coarse_as(graph)
