"""What a recipe's steps would make of its model, worked out before anything trains."""

from compress.errors import InputError
from compress.exchange.imported import Imported, as_two_classes, check_example_shapes
from compress.graph.builder import GraphBuilder
from compress.graph.graph import Graph
from compress.graph.ops import Input, Op
from compress.recipe.schema import Recipe


class _ForArrays(GraphBuilder):
    """Blames the examples where a layer finds nothing left of them."""

    def append(self, op: Op) -> str:
        name = super().append(op)
        if min(self.shapes[name], default=1) < 1:
            raise InputError(
                f"examples of {list(self.shapes[self.inputs[0]])} are too small for this model, "
                f"and leave nothing after its layer {name!r}; give longer ones, or use "
                "`model: mlp`, which takes any input"
            )
        return name


def initial_graph(recipe: Recipe) -> Graph:
    classes = recipe.data.class_names()
    if recipe.front_end is not None:
        inputs = recipe.front_end.inputs()
    elif isinstance(recipe.model, Imported):
        return _matching_arrays(recipe.model.load(), recipe, len(classes))
    else:
        inputs = (Input(name="signal", shape=_sequence_shape(recipe)),)
        return recipe.model.build(_ForArrays(inputs, recipe.seed), len(classes))
    return recipe.model.build(GraphBuilder(inputs, recipe.seed), len(classes))


def planned_graph(recipe: Recipe) -> Graph:
    """The final graph's shape and formats, with placeholder weights."""
    graph = initial_graph(recipe)
    for index, step in enumerate(recipe.steps):
        try:
            step.check_place(index, isinstance(recipe.model, Imported))
            graph = step.plan(graph)
        except InputError as error:
            raise InputError(f"steps.{index}.{step.name}: {error}") from error
    return graph


def _sequence_shape(recipe: Recipe) -> tuple[int, ...]:
    shape = recipe.data.array_shape()
    return shape if len(shape) > 1 else (*shape, 1)


def _matching_arrays(graph: Graph, recipe: Recipe, class_count: int) -> Graph:
    check_example_shapes(graph, recipe.data.array_shapes())
    if class_count == 2 and graph.size(graph.output.name) == 1:
        return as_two_classes(graph)
    outputs = graph.size(graph.output.name)
    if class_count and outputs != class_count:
        raise InputError(
            f"the model gives {outputs} scores, but the data hold {class_count} classes; "
            "list every class in a `classes` array, or do without labels: data.targets=none"
        )
    return graph
