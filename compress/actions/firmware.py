"""A run's `c/` folder: writing it, checking it and costing it."""

from pathlib import Path
from typing import Any

from compress.actions.weights_identity import model_id, seal_of
from compress.data.examples import Examples
from compress.ecg.monitor.emission import emit_monitor
from compress.ecg.monitor.measuring import verify_monitor
from compress.ecg.radio.packer import emit_packer
from compress.ecg.radio.receiver import emit_receiver
from compress.emit.banner import banner_lines, with_banners
from compress.emit.float32.network import FloatNetwork
from compress.emit.naming import c_name
from compress.emit.network import emit_network
from compress.emit.packaging import package
from compress.emit.selftest import emit_selftest
from compress.errors import InputError
from compress.graph.fixed_point import quantize_inputs
from compress.measure.accuracy import outputs_of
from compress.measure.float32_verify import SELFTEST_VECTORS, float32_selftest, verify_float32
from compress.measure.golden import Golden
from compress.measure.verify import verify_network
from compress.run.model import TrainedModel
from compress.schema.golden import GoldenChecks
from compress.wording import counted


def c_files(model: TrainedModel) -> dict[str, str]:
    """Each file's text, by its path under `c/`."""
    sources = _integer_sources(model) if model.graph.quantized else _float_sources(model)
    files = package(model.name, sources, simulated=model.simulated, optimize=model.optimize)
    if spec := model.monitor:
        files |= emit_receiver(spec.front_end.lead_count, spec.rate, **_device_facts(model))
    return with_banners(files, banner_lines(model_id(model), model.notice))


def _integer_sources(model: TrainedModel) -> dict[str, str]:
    golden, spec, prefix = _golden_of(model), model.monitor, c_name(model.name)
    own_rate = model.front_end.sample_rate if model.front_end else None
    network = emit_network(
        model.graph,
        model.name,
        classes=model.classes,
        optimize=model.optimize,
        sample_rate=spec.rate if spec else own_rate,
        simulated=model.simulated,
        includes=[f"{prefix}_monitor.h", f"{prefix}_packer.h"] if spec else [],
        seal=seal_of(model),
    )
    sources = network.files | emit_selftest(
        model.graph, model.name, golden.inputs, golden.lengths, golden.outputs
    )
    if spec:
        sources |= emit_monitor(spec) | emit_packer(
            model.name,
            spec.front_end.lead_count,
            spec.rate,
            spec.gate.context,
            spec.max_latency,
            **_device_facts(model),
        )
    return sources


def _device_facts(model: TrainedModel) -> dict[str, Any]:
    """What the device tells a receiver about itself."""
    return {"model_id": model_id(model), "classes": model.classes, "simulated": model.simulated}


def _float_sources(model: TrainedModel) -> dict[str, str]:
    network, examples = FloatNetwork(model.graph, model.name), model.replay.spread(SELFTEST_VECTORS)
    return (
        network.code(model_id(model), model.classes, model.simulated)
        | network.weights_file()
        | float32_selftest(network, examples.inputs, examples.lengths)
    )


def verify_c(model: TrainedModel, c_folder: Path, beats: Examples) -> GoldenChecks:
    """report.json's `golden`, for the C on disk. The host build also runs these beats."""
    board = model.wearable.board
    if not model.graph.quantized:
        vectors = beats.inputs, beats.lengths
        return verify_float32(
            c_folder, model.name, model.graph, *vectors, board, optimize=model.optimize
        )
    result = verify_network(
        c_folder,
        model.name,
        model.graph,
        _golden_of(model),
        board,
        host_inputs=quantize_inputs(model.graph, beats.inputs),
        host_lengths=beats.lengths,
        host_outputs=outputs_of(model.graph, beats),
        optimize=model.optimize,
        seal=seal_of(model),
    )
    if not model.monitor or model.frames is None:
        return result
    whole = verify_monitor(c_folder, model.monitor, model.frames, board, optimize=model.optimize)
    mismatches = result.mismatches + whole.mismatches
    return result.model_copy(update={"monitor": whole, "mismatches": mismatches})


def mismatch_message(golden: GoldenChecks) -> str:
    if golden.layer:
        place = f", first in layer {golden.layer!r}"
    elif golden.monitor and golden.mismatches == golden.monitor.mismatches:
        place = ", in the monitor's filter, detector, features or gate"
    elif failed := [check.path for check in golden.checks if check.mismatches]:
        place = f", in the check {failed[0]!r}"
    else:
        place = ""
    mismatches = counted(golden.mismatches, "golden mismatch", "golden mismatches")
    return f"the C differs from the model: {mismatches}{place}"


def _golden_of(model: TrainedModel) -> Golden:
    if model.golden is None:
        raise InputError(f"{model.name} has lost its golden vectors; make the run again")
    return model.golden
