"""A model that another learns from, and its answers."""

import hashlib
from dataclasses import dataclass, replace

import numpy as np

from compress.arrays import Array
from compress.data.examples import Examples
from compress.graph.graph import Graph
from compress.graph.ops import Softmax
from compress.graph.storage import graph_bytes
from compress.training.executor import Network, outputs_of

_ANSWERS_KEPT = 12
_answers: dict[bytes, Array] = {}


@dataclass(frozen=True)
class Teacher:
    graph: Graph
    temperature: float = 2.0
    share: float = 1.0  # of the loss; the labels have the rest

    def logits(self, examples: Examples) -> Array:
        """Kept by content, since every round of every step asks a large model the same thing."""
        known = _answers.get(key := self._key(examples))
        return _kept(key, float_logits(self.graph, examples) if known is None else known)

    def joined(self, *parts: Examples) -> Examples:
        """The parts as one, whose logits are put together from theirs and not asked for again."""
        whole = Examples.join(parts)
        _kept(self._key(whole), np.concatenate([self.logits(part) for part in parts]))
        return whole

    def answered(self, examples: Examples) -> Examples:
        """With its answers as their targets, of the kind that they had or that it gives."""
        last = self.graph.output
        classifies = isinstance(last, Softmax) and len(self.graph.shapes[last.name]) == 1
        if examples.has_classes or (classifies and examples.targets is None):
            return replace(examples, targets=self.logits(examples).argmax(1))
        return replace(examples, targets=self.outputs(examples))

    def outputs(self, examples: Examples) -> Array:
        logits, last = self.logits(examples), self.graph.output
        if not isinstance(last, Softmax):
            return logits
        rows = logits.reshape(-1, self.graph.shapes[last.name][-1])
        powers = np.exp(rows - rows.max(1, keepdims=True))
        shares: Array = (powers / powers.sum(1, keepdims=True)).reshape(logits.shape)
        return shares

    def _key(self, examples: Examples) -> bytes:
        digest = hashlib.sha256(graph_bytes(self.graph))
        for column in (examples.inputs, examples.lengths):
            digest.update(b"" if column is None else np.ascontiguousarray(column).data)
        return digest.digest()


def _kept(key: bytes, logits: Array) -> Array:
    _answers.pop(key, None)
    _answers[key] = logits
    if len(_answers) > _ANSWERS_KEPT:
        del _answers[next(iter(_answers))]
    return logits


def float_logits(graph: Graph, examples: Examples) -> Array:
    """With rounded weights but float activations, which lets torch fuse the recurrence."""
    network = Network(graph.up_to(graph.logits.name), round_activations=False)
    return outputs_of(network, examples.inputs, examples.lengths)
