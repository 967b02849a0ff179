"""Fitting a file of examples to the model that is to take them."""

from dataclasses import replace
from pathlib import Path

from compress.data.arrays import ArrayReading, read_arrays, read_columns
from compress.data.targets import kind_of_targets
from compress.errors import InputError
from compress.graph.graph import Graph
from compress.graph.ops import Softmax
from compress.wording import counted


def reading_for(graph: Graph, path: Path, said: ArrayReading, is_kind_said: bool) -> ArrayReading:
    """Settles what the user left unsaid: whether there are labels, and what they mean."""
    columns, outputs = read_columns(path, said), graph.size(graph.output.name)
    if columns.label_is_guessed and columns.inputs.shape[1] + 1 == graph.input_size:
        said = replace(said, label="none")
        columns = read_columns(path, said)
    gives_probabilities = isinstance(graph.output, Softmax) and graph.shapes[graph.output.name] == (
        outputs,
    )
    has_names = bool(said.classes or columns.classes)
    if not is_kind_said:
        kind = kind_of_targets(columns.labels, outputs, gives_probabilities or has_names)
        said = replace(said, targets=kind)
    if said.targets == "none" and gives_probabilities and not has_names:
        said = replace(said, classes=tuple(map(str, range(outputs))))
    if said.targets == "values":
        targets = read_arrays(path, said)[0].targets
        assert targets is not None
        if targets.shape[1] != outputs:
            raise InputError(
                f"the model gives {counted(outputs, 'value')}, but {path} holds "
                f"{targets.shape[1]:,} for each example; correct the labels, or do without them: "
                "data.targets=none"
            )
    return said
