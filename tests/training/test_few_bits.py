"""Weights of 4 and 2 bits are rounded by degrees, and end as the C holds them."""

import numpy as np
import pytest
import torch
from support.learning import accuracy, perceptron, separable_examples

from compress.graph.calibration import calibrate
from compress.training.learner import Learner, Pace
from compress.training.loop import fit
from compress.training.options import Schedule
from compress.training.parameters import Parameters


def quantized(bits):
    graph = perceptron(24, 24)
    return calibrate(graph, separable_examples(graph, 64).inputs, weight_bits=bits)


def levels_in_use(weights):
    return len(weights()["hidden_1"]["weight"].unique())


@pytest.mark.parametrize("bits", [2, 4])
def test_rounding_is_whole_once_the_scales_settle_and_always_when_judging(bits):
    weights = Parameters(quantized(bits), (), torch.float32)
    learner, counts = Learner(weights, Pace(1e-4, 10, 0), keep_formats=False), []
    assert levels_in_use(weights.eval()) <= 2**bits
    for _ in range(10):
        counts.append(levels_in_use(weights.train()))
        learner.update(weights()["hidden_1"]["weight"].square().sum())
    assert min(counts[:4]) > 100 and max(counts[4:]) <= 2**bits


@pytest.mark.parametrize(("bits", "keep_formats"), [(8, False), (4, True)])
def test_bytes_and_a_patients_weights_are_rounded_from_the_start(bits, keep_formats):
    weights = Parameters(quantized(bits), (), torch.float32)
    Learner(weights, Pace(1e-4, 10, 0), keep_formats)
    assert levels_in_use(weights.train()) == levels_in_use(weights.eval()) <= 2**bits


def test_training_leaves_few_weights_undecided_between_two_levels():
    graph = quantized(2)
    schedule = Schedule(epochs=25, batch_size=32, learning_rate=0.01, keep="last")
    trained = fit(graph, separable_examples(graph, 256), None, schedule, 0)
    rounded = Parameters(trained, (), torch.float32)()["hidden_1"]["weight"].detach().numpy()
    step = np.diff(np.unique(rounded)).min()
    assert np.mean(abs(trained["hidden_1"].params["weight"] - rounded) > step / 4) < 0.05
    assert accuracy(trained) > 0.95
