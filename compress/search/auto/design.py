"""A candidate model, and the ordinary steps that make it."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Literal

from compress.graph import ops
from compress.graph.graph import Graph
from compress.search.auto.estimates import Storage
from compress.steps.approximate import Approximate
from compress.steps.base import Step
from compress.steps.prune import Prune
from compress.steps.quantize import Quantize

_SMALL_TABLE_BITS = 5


@dataclass(frozen=True)
class Build:
    """The choices that change the code and not the weights."""

    optimize: Literal["speed", "size"] = "speed"
    small_tables: bool = False
    softmax: Literal["offset", "argmax"] | None = None
    # Left to `quantize`, a shape's size would change with its weights, after it has been sized.
    state_bits: Literal[16, 32] | None = None

    def steps(self, graph: Graph) -> list[Step]:
        forms: dict[str, Any] = {}
        layers = exact_curves(graph) if self.small_tables else []
        if layers:
            forms = {"sigmoid": "interpolated", "tanh": "interpolated"}
            forms["table_bits"] = _SMALL_TABLE_BITS
        if self.softmax:
            forms["softmax"] = self.softmax
            layers.append(graph.output.name)
        return [Approximate(**forms, layers=tuple(layers))] if layers else []


@dataclass(frozen=True)
class Design:
    build: Build
    storage: Storage
    units: Mapping[str, int] = field(default_factory=dict)
    even: bool = False  # the widths follow the plain rule, and not the measured harm
    may_widen: bool = False  # `quantize` may give 16 bits to a layer that loses too much at 8

    @staticmethod
    def whole(build: Build) -> "Design":
        """The parent in 8 bits, with whatever `quantize` finds that it needs."""
        return Design(replace(build, state_bits=None), Storage(), may_widen=True)

    @property
    def needs_training(self) -> bool:
        return bool(self.units or self.storage.sparse or self.low_bit)

    @property
    def low_bit(self) -> bool:
        return min([self.storage.bits, *self.storage.layers.values()]) < 8

    @property
    def description(self) -> str:
        storage = self.storage
        bits = sorted({storage.bits, *storage.layers.values()}, reverse=True)
        words = [f"{'/'.join(map(str, bits))}-bit"]
        words += [f"{storage.sparsity:.0%} of blocks pruned"] * bool(storage.sparse)
        return ", ".join(words + ["even widths"] * self.even)

    def masking(self, **training: Any) -> list[Step]:
        sparse, ratio = self.storage.sparse, self.storage.sparsity
        return [Prune(pattern="blocks", ratio=ratio, layers=sparse, **training)] if sparse else []

    def converting(self, graph: Graph) -> list[Step]:
        free = self.may_widen and not self.low_bit
        keys: dict[str, Any] = {} if free else {"bits": self.storage.bits}
        keys |= {"layers": dict(self.storage.layers)} if self.storage.layers else {}
        keys |= {"per_row": True} if self.low_bit else {}
        keys |= {"state_bits": self.build.state_bits} if self.build.state_bits else {}
        return [*self.build.steps(graph), Quantize(**keys)]


def exact_curves(graph: Graph) -> list[str]:
    """The layers whose sigmoids and tanhs nobody has given another form."""

    def is_exact(op: ops.Op) -> bool:
        if isinstance(op, ops.Recurrent):
            return op.sigmoid.form == op.tanh.form == "exact" and not op.rectified
        is_curve = isinstance(op, ops.Activation) and op.function in ("sigmoid", "tanh")
        return is_curve and isinstance(op, ops.Activation) and op.curve.form == "exact"

    return [op.name for op in graph if is_exact(op)]
