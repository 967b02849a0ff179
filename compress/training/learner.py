"""The optimizer and its schedule."""

import math
from typing import Any, NamedTuple

import torch

from compress.errors import CompressError
from compress.graph.graph import Graph
from compress.training.conditioning import Conditioning
from compress.training.parameters import Parameters
from compress.training.safety import overflow_free

_WARM_UP_SHARE = 0.15
_GRADIENT_LIMIT = 1.0
_SCALE_LEARNING_RATE = 0.01
# A scale that flips late doubles or halves every step size, and the weights cannot recover.
_SCALE_LEARNING_SHARE = 0.4
# Over the rest of the updates, the pull towards the levels grows to this share of the way.
_PULL_IN_ALL, _MOST_PULL = 10, 0.05
# Guessing costs about 1. Saturating activations can hide a blow-up from NaN, but not from these.
_DIVERGED_LOSS = 1e3
_DIVERGED_WEIGHT_CHANGE = 1e3


class Pace(NamedTuple):
    peak_rate: float
    updates: int
    weight_decay: float


class Learner:
    """AdamW on a one-cycle rate, with the limits that a quantized graph must keep."""

    def __init__(
        self,
        weights: Parameters,
        pace: Pace,
        keep_formats: bool,
        conditioning: Conditioning | None = None,
    ) -> None:
        self._weights, self._keep_formats, self._conditioning = weights, keep_formats, conditioning
        self._rate, self._updates, self._decay = pace
        self._done, self._most_loss = 0, math.inf
        matrices, vectors = weights.learning(matrices=True), weights.learning(matrices=False)
        self._values = [*matrices, *vectors]
        self._start = [values.detach().clone() for values in self._values]
        if conditioning:
            matrices, vectors = [], conditioning.changes
        self._moved = [*matrices, *vectors]
        self._peak_rates = (self._rate, self._rate, _SCALE_LEARNING_RATE)
        groups: list[dict[str, Any]] = [
            {"params": matrices, "weight_decay": self._decay},
            {"params": vectors},
            {"params": weights.log_scales},
        ]
        self._optimizer = torch.optim.AdamW(groups, betas=(0.9, 0.99), weight_decay=0, fused=True)
        if keep_formats:
            self._settle_scales()
        self._ease_into_rounding()

    def update(self, loss: torch.Tensor) -> None:
        if not loss.item() < self._most_loss:
            raise self._diverged(f"the loss reached {loss.item():.3g}")
        if not self._done:
            self._most_loss = _DIVERGED_LOSS * max(loss.item(), 1)
        loss.backward()  # type: ignore[no-untyped-call]
        if self._conditioning:
            self._conditioning.take_gradients()
        torch.nn.utils.clip_grad_norm_(self._moved, _GRADIENT_LIMIT, foreach=True)
        share = _one_cycle((self._done + 0.5) / self._updates)
        for group, peak in zip(self._optimizer.param_groups, self._peak_rates, strict=True):
            group["lr"] = peak * share
        self._optimizer.step()
        if self._conditioning:
            self._conditioning.apply(self._rate * share * self._decay)
        for values in (*self._values, *self._weights.log_scales):
            values.grad = None
        self._weights.constrain()
        self._done += 1
        if self._done == math.ceil(self._updates * _SCALE_LEARNING_SHARE):
            self._settle_scales()
        self._ease_into_rounding()

    def checkpoint(self) -> Graph:
        """The graph as it stands, made safe. Training goes on from exactly that graph."""
        pairs = zip(self._values, self._start, strict=True)
        change = max(
            (now.detach() - start).abs().max() / start.abs().max().clamp(min=1)
            for now, start in pairs
        )
        finite = all(values.isfinite().all() for values in self._weights.parameters())
        if not (finite and change < _DIVERGED_WEIGHT_CHANGE):
            raise self._diverged("the weights grew without bound")
        graph = overflow_free(self._weights.current_graph(), keep_formats=self._keep_formats)
        self._weights.load(graph)
        return graph

    def _ease_into_rounding(self) -> None:
        """Weights of few bits are rounded by degrees while the scales learn, and then held."""
        if self._keep_formats:
            return
        position = self._done / self._updates
        self._weights.firmness = min(position / _SCALE_LEARNING_SHARE, 1)
        if (late := (position - _SCALE_LEARNING_SHARE) / (1 - _SCALE_LEARNING_SHARE)) > 0:
            self._weights.draw_to_levels(late * min(_PULL_IN_ALL / self._updates, _MOST_PULL))

    def _settle_scales(self) -> None:
        for logs in self._weights.log_scales:
            logs.requires_grad_(False)

    def _diverged(self, symptom: str) -> CompressError:
        return CompressError(
            f"training diverged at update {self._done:,} of {self._updates:,}: {symptom}; "
            f"set learning_rate well below {self._rate:g}, and check the scale of the inputs"
        )


def _one_cycle(position: float) -> float:
    """The share of the peak rate: a straight rise, then half a cosine down to zero."""
    if position < _WARM_UP_SHARE:
        return position / _WARM_UP_SHARE
    return (1 + math.cos(math.pi * (position - _WARM_UP_SHARE) / (1 - _WARM_UP_SHARE))) / 2
