"""Training a model that is trained already, on any kind of target and at any scale."""

from dataclasses import replace

import numpy as np
import pytest
from support.learning import accuracy, context_for, perceptron, predicted, separable_examples

from compress.errors import InputError
from compress.graph import float_reference, ops
from compress.graph.builder import GraphBuilder
from compress.graph.graph import Graph
from compress.steps.distill import Distill
from compress.steps.prune import Prune
from compress.steps.quantize import Quantize
from compress.steps.train import Train
from compress.training import teacher
from compress.training.options import Schedule

QUICK = {"epochs": 4, "batch_size": 32, "learning_rate": 0.03}


@pytest.fixture(scope="module")
def parent():
    graph = perceptron(24, 12)
    return Train(**QUICK).apply(graph, context_for(graph))


def changed(context, change):
    data = context.data
    parts = {name: change(getattr(data, name)) for name in ("train", "validation")}
    return replace(context, data=replace(data, **parts))


def imported(graph):
    return replace(context_for(graph, size=512), pretrained=True)


@pytest.mark.parametrize("held_out", [0, 3, 64])
@pytest.mark.parametrize("quantized", [False, True])
def test_training_that_does_harm_leaves_the_model_as_it_was(parent, held_out, quantized):
    context = context_for(parent)
    graph = Quantize().apply(parent, context) if quantized else parent
    data = replace(context.data, validation=context.data.validation.take(slice(held_out)))
    ruinous = Train(epochs=2, learning_rate=0.5, weight_decay=3, input_noise=30)
    assert ruinous.apply(graph, replace(context, data=data)) is graph
    assert accuracy(ruinous.model_copy(update={"keep": "last"}).apply(graph, context)) < 0.9


def test_an_untrained_model_cannot_win_by_luck_on_a_few_examples():
    context = context_for(graph := perceptron(8))
    few = context.data.validation.take(slice(4))
    data = replace(context.data, validation=replace(few, targets=predicted(graph, few)))
    assert accuracy(Train(**QUICK).apply(graph, replace(context, data=data))) > 0.7


@pytest.mark.parametrize(("scale", "offset"), [(40, 2048), (1e-6, 0), (np.logspace(-6, 5, 12), 0)])
@pytest.mark.parametrize(
    "step",
    [
        Train(keep="last"),
        Prune(ratio=0.6, keep="last"),
        Prune(pattern="unstructured", ratio=0.6, keep="last"),
    ],
)
def test_an_imported_model_retrains_on_raw_inputs(parent, scale, offset, step):
    first = parent["hidden_0"]
    weight = (first.params["weight"] / scale).astype(np.float32)
    params = {"weight": weight, "bias": first.params["bias"] - offset * weight.sum(1)}
    graph = parent.with_ops(replace(first, params=params))

    def raw(examples):
        return replace(examples, inputs=(examples.inputs * scale + offset).astype(np.float32))

    result = step.apply(graph, changed(imported(graph), raw))
    unseen = separable_examples(graph, 300, 7)
    assert accuracy(result, raw(unseen)) > accuracy(parent, unseen) - 0.01


@pytest.mark.parametrize("softmax", [True, False])
def test_without_labels_the_imported_model_teaches(parent, softmax):
    graph = parent if softmax else Graph(parent.ops[:-1])
    context = changed(imported(graph), lambda examples: replace(examples, targets=None))
    unseen = separable_examples(graph, 300, 7)
    pruned = Prune(ratio=0.75, epochs=0, importance="magnitude").apply(graph, context)
    for step in (Train(), Distill(blends=200)):
        taught = step.apply(pruned, replace(context, earlier=(graph, pruned)))
        assert np.mean(predicted(taught, unseen) == predicted(graph, unseen)) > 0.97
    pruned = Prune(ratio=0.75).apply(graph, context)
    assert np.mean(predicted(pruned, unseen) == predicted(graph, unseen)) > 0.97


def test_a_teacher_answers_each_example_once_however_many_steps_it_teaches(parent, monkeypatch):
    context = changed(imported(parent), lambda examples: replace(examples, targets=None))
    asked, answer = [], teacher.float_logits
    monkeypatch.setattr(teacher, "_answers", {})
    monkeypatch.setattr(teacher, "float_logits", lambda g, x: asked.append(len(x)) or answer(g, x))
    for _ in range(2):
        Distill(blends=200, epochs=1, keep="last").apply(parent, context)
    assert sorted(asked) == [200, len(context.data.train)]


def test_without_labels_a_model_of_random_weights_is_refused():
    context = changed(context_for(graph := perceptron(4)), lambda each: replace(each, targets=None))
    with pytest.raises(InputError, match="no labels"):
        Train().apply(graph, context)


@pytest.mark.parametrize("teacher", [None, 0])
def test_an_imported_model_can_be_the_teacher(parent, teacher):
    def mislabelled(examples):
        return replace(examples, targets=(examples.labels + 1) % 3)

    step = Distill(teacher=teacher, teacher_share=1, keep="last", **QUICK)
    step.check_place(0, pretrained=True)
    assert accuracy(step.apply(perceptron(8), changed(imported(parent), mislabelled))) > 0.9


@pytest.mark.parametrize(("scale", "offset"), [(1, 0), (5, 100), (1e-7, 0), ((1e6, 1e-3), 0)])
def test_regression_learns_and_is_pruned_at_any_scale(scale, offset):
    net = GraphBuilder([ops.Input(name="x", shape=(6,))])
    net.dense("estimate", net.activation(net.dense("hidden", "x", 32), "relu"), 2)
    graph = net.finish()

    def with_values(examples):
        x = examples.inputs
        values = np.column_stack([x[:, 0] - x[:, 1], np.abs(x[:, 2])]) * scale + offset
        return replace(examples, targets=values.astype(np.float32))

    context = changed(context_for(graph, size=512), with_values)
    unseen = with_values(separable_examples(graph, 200, 7))
    for step in (Train(epochs=15, learning_rate=0.03), Prune(ratio=0.6, rounds=2)):
        graph = step.apply(graph, context)
        errors = float_reference.run(graph, unseen.inputs) - unseen.targets
        assert (np.sqrt((errors**2).mean(0)) < 0.2 * unseen.targets.std(0)).all()
    with pytest.raises(InputError, match="have none"):
        Train(balance="smote").apply(graph, context)


def test_a_key_that_another_overrules_is_named():
    assert not Schedule(batch_size=32, beats_per_epoch=64).overruled()
    assert "batch_size" in Schedule(batch_size=128, beats_per_epoch=64).overruled()[0]
    assert "balance_to" in Schedule(balance_to=100).overruled()[0]
