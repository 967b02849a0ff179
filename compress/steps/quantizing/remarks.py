"""What `quantize` tells the user of the choices that it made."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from compress.data.examples import TrainingData
from compress.graph import ops
from compress.graph.fitting.candidates import Precisions
from compress.graph.fitting.fit import Fit
from compress.graph.fitting.glitches import saturation
from compress.graph.graph import Graph

_CLEARLY_BEYOND = 1.5  # times a format's reach
_PLAINLY_A_GLITCH = 64  # times the usual distance from the middle
_RARE = 0.02  # of the examples


def changes(before: Graph, after: Graph, start: Precisions, chosen: Precisions) -> Iterator[str]:
    for op in after:
        if isinstance(op, ops.Input) and op.gain and not _was_coded(before, op):
            yield f"input {op.name!r} gets an offset and a scale for each channel; see the header"
        if given := list(_extras(op, start, chosen)):
            yield f"layer {op.name!r} lost too much, so it {' and '.join(given)}"


def _was_coded(before: Graph, op: ops.Input) -> bool:
    return any(each.name == op.name and each.gain for each in before.inputs)


def _extras(op: ops.Op, start: Precisions, chosen: Precisions) -> Iterator[str]:
    old, new = start[op.name], chosen[op.name]
    if new.bits != old.bits:
        yield f"is widened to {new.bits}-bit weights"
    if new.per_row != old.per_row:
        yield "has a scale for each row"
    if new.care != old.care:
        is_wide = isinstance(op, ops.Recurrent) and op.update == "wide"
        yield "keeps a 32-bit state" if is_wide else "uses finer tables"


def glitches(quantized: Graph, data: TrainingData, fitted: Fit) -> str | None:
    parts = [each for each in (data.train, data.validation) if len(each)]
    each_part = [saturation(quantized, each.inputs, each.lengths) for each in parts]
    found = max(each_part, key=lambda each: each.excess)
    found = replace(found, examples=np.concatenate([each.examples for each in each_part]))
    if found.excess > _CLEARLY_BEYOND:
        return (
            f"{found.describe(quantized)}. Such values are taken for glitches, and the integer "
            "model may answer differently on them; if they are real, add more examples like them"
        )
    remote = fitted.remoteness > _PLAINLY_A_GLITCH
    if 0 < remote.mean() <= _RARE:
        return (
            f"{remote.sum()} of {len(remote):,} examples have inputs up to "
            f"{fitted.remoteness.max():,.0f} times as far out as is usual. The formats were "
            "stretched so that they do not saturate; if they are glitches, clean them out"
        )
    return None
