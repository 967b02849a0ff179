"""The integer model stays close to the float one, whatever the units and the memory."""

from dataclasses import replace

import numpy as np
import pytest
from support import awkward, graphs
from support.awkward import errors, model, quantized, signals

from compress.data.notices import collected_warnings
from compress.graph import float_reference, ops
from compress.graph.builder import GraphBuilder
from compress.graph.calibration import calibrate, prepared
from compress.graph.fitting.candidates import Candidate
from compress.graph.fitting.judging import Sample
from compress.steps.quantize import Quantize

CLOSE = 0.01  # of the outputs' range


def units(seed):
    """Scales from 1e-9 to 1e6, and offsets of up to 10,000 times the scale."""
    random = np.random.default_rng(seed)
    scales = 10.0 ** random.uniform(-9, 6, awkward.CHANNELS)
    scales[seed % 3] = (1e-9, 1e6)[seed % 2]
    return scales, scales * random.choice([0, 50, -1e4], awkward.CHANNELS)


def widths(graph):
    return {op.name: op.weight_format.bits for op in graph if isinstance(op, ops.Weighted)}


@pytest.mark.parametrize("normalised", [False, True])
@pytest.mark.parametrize("seed", range(12))
def test_channels_may_have_any_scale_and_offset(seed, normalised):
    scales, offsets = units(seed)
    adapt = awkward.with_normalising_layer if normalised else awkward.in_raw_units
    graph = adapt(model(awkward.BODIES[seed // 2], seed), scales, offsets)
    inputs = signals(300, seed=seed) * scales + offsets
    integer = quantized(graph, inputs[:200])
    assert errors(graph, integer, inputs[200:]).max() < CLOSE
    assert integer["x"].gain and "normalise" not in integer
    assert Quantize().plan(graph).quantized
    assert calibrate(graph, awkward.examples(inputs).inputs).quantized


@pytest.mark.parametrize(("size", "offset"), [(1e-9, 0), (1e6, 0), (3, 900)])
def test_an_output_keeps_its_precision_at_any_size(size, offset):
    graph = model("conv")
    params = {param: values * np.float32(size) for param, values in graph["out"].params.items()}
    params["bias"] += offset
    graph = graph.with_ops(replace(graph["out"], params=params))
    assert errors(graph, quantized(graph, signals(200)), signals(100, seed=1)).max() < CLOSE


@pytest.mark.parametrize("body", awkward.BODIES)
def test_an_input_that_one_format_serves_stays_as_it_was(body):
    source = quantized(model(body), signals(200).clip(-3, 3))["x"]
    assert (source.fraction_bits, source.offset, source.gain) == (12, (), ())


def test_a_front_end_in_c_is_never_given_an_offset():
    graph = awkward.in_raw_units(model("conv"), np.full(3, 40.0), np.full(3, 2048.0))
    inputs = signals(200) * 40 + 2048
    assert quantized(graph, inputs)["x"].offset
    integer = quantized(graph, inputs, context={"fixed_inputs": True})
    assert not integer["x"].gain and errors(graph, integer, inputs).max() < CLOSE


def test_padding_stays_the_real_zero():
    net = GraphBuilder([ops.Input(name="x", shape=(16, 3))])
    net.conv("first", "x", 2, (3,), padding="same")
    scales = np.array([1e-6, 1, 1e4])
    graph = awkward.in_raw_units(net.finish(), scales, 6 * scales)
    inputs = (signals(200) + 6) * scales
    integer = quantized(graph, inputs)
    assert not any(integer["x"].offset) and errors(graph, integer, inputs).max() < CLOSE


@pytest.mark.parametrize("seed", range(6))
def test_a_glitch_saturates_and_is_warned_of(seed):
    graph, inputs = model(awkward.BODIES[seed], seed), signals(400, seed=seed)
    inputs[[7, 100, 333], 5, 1] = (65535, -1e9, 30000)[seed % 3]
    with collected_warnings() as warnings:
        integer = quantized(graph, inputs)
    assert errors(graph, integer, signals(100, seed=99)).max() < CLOSE
    assert "channel 1 of input 'x' saturates in 3 of 400" in warnings[0]


def test_ordinary_data_draws_no_warning():
    with collected_warnings() as warnings:
        quantized(model("conv"), signals(400))
    assert not warnings


@pytest.mark.parametrize("body", ["conv", "depthwise"])
def test_uneven_channels_are_equalised_and_not_widened(body):
    graph = awkward.with_uneven_channels(model(body), np.logspace(-4, 4, 8))
    inputs = signals(300)
    assert errors(graph, calibrate(graph, inputs.reshape(300, -1)), inputs).max() > 10 * CLOSE
    assert errors(graph, quantized(graph, inputs, bits=8), inputs).max() < 1.5 * CLOSE


def test_biases_cancel_what_the_weights_lose_on_average():
    graph, inputs = model("dense"), (signals(300) + 2).reshape(300, -1).astype(np.float32)
    plain = calibrate(graph, inputs, weight_bits=4)
    corrected = quantized(graph, inputs, bits=4, context={"fixed_inputs": True})
    assert errors(graph, corrected, inputs).mean() < errors(graph, plain, inputs).mean() / 1.5


@pytest.mark.parametrize(("cell", "steps"), [("lstm", 2000), ("gru", 700), ("peephole", 300)])
def test_long_memory_does_not_drift(cell, steps):
    graph = awkward.with_long_memory(model(cell, steps=steps), steps)
    integer, inputs = quantized(graph, signals(24, steps)), signals(16, steps, seed=1)
    assert integer["first"].update == "wide"
    assert errors(graph, integer, inputs).max() < CLOSE
    assert errors(graph, graphs.with_update(integer, "truncated"), inputs).max() > 5 * CLOSE


def test_short_memory_keeps_the_cheap_state_and_fraction_bits_truncates():
    graph = model("lstm")
    assert quantized(graph, signals(200))["first"].update == "rounded"
    assert quantized(graph, signals(200), fraction_bits=6)["first"].update == "truncated"


def test_state_bits_overrule_what_the_memory_needs(capsys):
    long, short = awkward.with_long_memory(model("lstm", steps=300), 300), model("lstm")
    assert quantized(long, signals(24, 300), state_bits=16)["first"].update == "rounded"
    wide = quantized(short, signals(200), state_bits=32)
    assert wide["first"].update == Quantize(state_bits=32).plan(short)["first"].update == "wide"
    assert errors(short, wide, signals(50, seed=1)).max() < CLOSE
    assert "32-bit state" not in capsys.readouterr().err


def cancelling_layer():
    """The output is the small difference of two large terms, which 8-bit weights lose."""
    net = GraphBuilder([ops.Input(name="x", shape=(3,))])
    params = {"weight": np.float32([[50.3, -50.1, 0.4]]), "bias": np.zeros(1, np.float32)}
    net.append(ops.Dense(name="out", inputs=("x",), params=params))
    return net.finish(), signals(200)[:, 0, [0, 0, 1]]


def test_a_layer_that_loses_too_much_is_widened_and_named(capsys):
    graph, inputs = cancelling_layer()
    integer = quantized(graph, inputs, context={"fixed_inputs": True})
    assert widths(integer) == {"out": 16}
    assert "'out' lost too much, so it is widened to 16-bit" in capsys.readouterr().err


@pytest.mark.parametrize("options", [{"bits": 8}, {"layers": {"out": 8}}])
def test_a_width_that_the_recipe_fixed_stays(options):
    assert widths(quantized(*cancelling_layer(), **options)) == {"out": 8}


def test_a_stored_range_overrules_simulated_inputs():
    graph, ranges = model("dense"), {"x": (-20.0, 3.0), "first_relu": (0.0, 100.0)}
    integer = quantized(graph, signals(50), context={"ranges": ranges})
    assert (integer.format_of("x"), integer.format_of("first")) == (9, 8)
    assert np.array_equal(integer["first"].params["bias"], graph["first"].params["bias"])


def test_a_state_is_calibrated_on_the_stream():
    net = GraphBuilder([ops.Input(name="x", shape=(1,))])
    net.add("total", net.state("before", (1,), "total"), "x")
    graph, inputs = net.finish(), np.random.default_rng(0).uniform(0, 1, (200, 1))
    assert errors(graph, quantized(graph, inputs), inputs, stream=True).max() < CLOSE


@pytest.mark.parametrize("sequence", [False, True])
def test_a_state_that_loops_through_a_layer_becomes_the_layers_own(sequence):
    net = GraphBuilder([ops.Input(name="x", shape=(2, 3))])
    start = [net.state("h", (4,), "next_h"), net.state("c", (4,), "next_c")]
    ends = net.recurrent("cell", "x", 4, sequence=sequence, start=start, with_cell=True)
    net.row("next_c", ends, -1)
    net.dense("out", net.row("next_h", ends, -2), 2)
    graph, inputs = net.finish(), signals(20, 2).reshape(20, -1)
    looped = prepared(graph)
    assert looped["cell"].stateful and not looped.states and not looped["cell"].with_cell
    np.testing.assert_allclose(
        *(float_reference.run(x, inputs, stream=True) for x in (graph, looped))
    )
    crossed = graph.with_ops(replace(graph["h"], source="next_c"))
    assert not prepared(crossed)["cell"].stateful


@pytest.mark.parametrize("make", [graphs.random_graph, graphs.mobile_graph, graphs.stateful_graph])
@pytest.mark.parametrize("seed", range(4))
def test_rescaling_channels_never_changes_the_float_answers(make, seed):
    graph = prepared(make(seed))
    inputs, lengths = graphs.random_inputs(graph, seed, 32)
    plain = Candidate(graph, Sample(3 * inputs + 20, lengths))
    wanted = float_reference.run(graph, *plain.sample, stream=True)
    for changed in (plain.equalised(), plain.coded()):
        assert changed.graph is not graph
        outputs = float_reference.run(changed.graph, *plain.sample, stream=True)
        np.testing.assert_allclose(outputs, wanted, rtol=1e-3, atol=1e-4)
