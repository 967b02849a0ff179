"""Recordings as devices and tools write them: their clocks, headers, forms and offsets."""

import datetime
import json
from dataclasses import replace

import numpy as np
import openpyxl
import pytest
from scipy.io import savemat

from compress.ecg.records.conditioning import conditioned
from compress.ecg.records.label_check import label_fault
from compress.ecg.records.reading import ReadingOptions, read_recording
from compress.ecg.records.recording import RecordingStream
from compress.ecg.records.simulator import simulate
from compress.errors import InputError

RATE = 250
ECG = np.round(simulate("100", 30).signals[:6000, 0].astype(float), 3)
ROWS = np.arange(len(ECG))
TIMES = ROWS / RATE
RANDOM = np.random.default_rng(0)


def read(path, *lines, **options):
    if lines:
        path.write_text("\n".join(lines))
    return read_recording(path, ReadingOptions(**options))


def rows(*columns, separator=","):
    return [separator.join(map(str, row)) for row in zip(*columns, strict=True)]


def assert_whole(recording):
    assert recording.rate == pytest.approx(RATE, rel=1e-3)
    np.testing.assert_allclose(recording.signals[:, 0], ECG, atol=3e-3)


def in_bursts(size, within):
    return (ROWS // size + 1) * size / RATE + ROWS % size * within


CLOCKS = {
    "bursts": in_bursts(25, 2e-5),
    "one stamp a packet": in_bursts(73, 0),
    "serial bursts": in_bursts(10, 1e-3),
    "late bursts": in_bursts(20, 1e-5) + np.repeat(RANDOM.uniform(0, 0.06, 300), 20),
    "whole seconds": np.floor(TIMES),
    "jitter that steps back": TIMES + RANDOM.uniform(0, 0.02, len(ROWS)),
    "a stall that catches up": np.maximum(TIMES, np.where(ROWS >= 3000, 13.5, 0)),
    "one late stamp": TIMES + 0.003 * (ROWS == 777),
    "set back": TIMES - 7 * (ROWS >= 2000),
    "set back a little": TIMES - 0.3 * (ROWS >= 2000),
    "reset": TIMES % 10,
    "summer time": TIMES + 3600 * (ROWS >= 4000),
    "a month on": TIMES + 2.6e6 * (ROWS >= 1000),
    "bursts and a jump": in_bursts(25, 2e-5) + 86400 * (ROWS >= 3000),
}


@pytest.mark.parametrize("options", [{}, {"rate": RATE}], ids=["measured", "given"])
@pytest.mark.parametrize("clock", CLOCKS)
def test_an_unruly_clock_makes_no_gap(tmp_path, clock, options):
    stamps = [f"{1.7e9 + time:.6f}" for time in CLOCKS[clock]]
    assert_whole(read(tmp_path / "a.csv", "timestamp,II (mV)", *rows(stamps, ECG), **options))


@pytest.mark.parametrize("times", [TIMES, in_bursts(25, 2e-5)], ids=["steady", "bursts"])
def test_a_real_dropout_is_still_a_gap(tmp_path, times):
    kept = (ROWS < 2000) | (ROWS >= 2750)
    found = read(tmp_path / "a.csv", "time (s),II (mV)", *rows(times[kept].round(6), ECG[kept]))
    assert found.rate == RATE
    np.testing.assert_allclose(found.signals[:, 0], np.where(kept, ECG, np.nan), atol=1e-6)


def test_a_counter_that_wraps_counts_what_was_lost(tmp_path):
    kept = (ROWS < 2000) | (ROWS >= 2100)
    lines = rows(ROWS[kept] % 256, ECG[kept])
    found = read(tmp_path / "a.csv", "%Sample Rate = 250 Hz", "Sample Index,II (mV)", *lines)
    np.testing.assert_allclose(found.signals[:, 0], np.where(kept, ECG, np.nan), atol=1e-6)


def test_a_stated_rate_comes_first_then_the_sensors_clock_and_the_flag_before_both(tmp_path):
    lines = ["phone time (s);sensor time (s);II (mV)"]
    lines += rows((TIMES * 1.01).round(6), TIMES, ECG, separator=";")
    assert read(tmp_path / "a.csv", *lines).rate == 250
    assert read(tmp_path / "a.csv", "# fs=251, lead II", *lines).rate == 251
    assert read(tmp_path / "a.csv", "# fs=251, lead II", *lines, rate=252).rate == 252


COUNTS = np.round(ECG * 1000 + 512).astype(int)
DEVICE = {"00:01": {"sensor": ["ECG"], "label": ["A2"], "column": ["nSeq", "I1", "A2"]}}
DEVICE["00:01"]["sampling rate"] = RATE
TEXTS = {
    "json header": (
        [f"# {json.dumps(DEVICE)}", "# End", *rows(ROWS % 16, ROWS * 0, COUNTS, separator="\t")],
        {"gain": 1000, "zero": 512},
    ),
    "stated gain": (["fs: 250", "gain: 1000 adu/mV", "baseline: 512", "ECG", *rows(COUNTS)], {}),
    "electrodes": (["t,ECG_LA-RA_mV,ECG_LL-RA_mV", *rows(TIMES, -ECG, ECG)], {}),
    "units in cells": (["time,II (mV)", *rows([f"{4 * row} ms" for row in ROWS], ECG)], {}),
    "timetable": (["Time,II (mV)", *rows([f"{time:g} sec" for time in TIMES], ECG)], {}),
    "timedelta": (["t,II (mV)", *rows([f"0 days 00:00:{t:06.3f}" for t in TIMES], ECG)], {}),
    "one row": ([",".join(map(str, ECG))], {"rate": RATE, "unit": "mV"}),
    "a list": ([str(ECG.tolist())], {"rate": RATE, "unit": "mV"}),
    "named rows": ([",".join(map(str, row)) for row in (["t", *TIMES], ["II (mV)", *ECG])], {}),
    "swapped": (["t,II (mV)", *rows(TIMES, -ECG)], {"invert": True}),
}


@pytest.mark.parametrize("form", TEXTS)
def test_forms_of_text(tmp_path, form):
    lines, options = TEXTS[form]
    assert_whole(read(tmp_path / "a.txt", *lines, **options))


@pytest.mark.parametrize(
    "values", [ECG, ECG[None], np.stack([ECG, -ECG]), np.stack([ECG, -ECG], 1)]
)
def test_npy(tmp_path, values):
    np.save(tmp_path / "a.npy", values)
    assert_whole(read(tmp_path / "a.npy", rate=RATE, unit="mV", lead="1"))


@pytest.mark.parametrize(
    ("variables", "options"),
    [
        ({"val": COUNTS[None]}, {"rate": RATE, "gain": 1000, "zero": 512}),
        ({"ecg": ECG[:, None], "Fs": 250.0, "units": "mV", "peaks": np.arange(9)}, {}),
        ({"t": TIMES, "ecg_mV": ECG}, {}),
        (
            {"ECG": {"data": np.stack([-ECG, ECG]), "age": 61}},
            {"rate": RATE, "unit": "mV", "lead": "2"},
        ),
    ],
)
def test_mat(tmp_path, variables, options):
    savemat(tmp_path / "a.mat", variables)
    assert_whole(read(tmp_path / "a.mat", **options))


def test_xlsx(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Notes"])
    sheet = book.create_sheet("ECG")
    for row in (["Exported", datetime.date(2024, 1, 1)], [], ["time (s)", "II (mV)"]):
        sheet.append(row)
    for row in zip(TIMES.tolist(), ECG.tolist(), strict=True):
        sheet.append(row)
    book.save(tmp_path / "a.xlsx")
    assert_whole(read(tmp_path / "a.xlsx"))


@pytest.mark.parametrize("suffix", [".npy", ".mat", ".xlsx"])
def test_a_damaged_file_is_named(tmp_path, suffix):
    with pytest.raises(InputError, match=r"not a readable .* save it again"):
        read(tmp_path / f"a{suffix}", "0.1", "0.2")


@pytest.mark.parametrize("mark", ["!", "Leads off", None])
def test_a_lead_that_is_off_is_a_gap(tmp_path, mark):
    is_off = (ROWS >= 3000) & (ROWS < 3200)
    lines = rows(np.where(is_off, mark, ECG)) if mark else ["ECG,LO+", *rows(ECG, is_off * 1)]
    found = read(tmp_path / "a.txt", *lines, rate=RATE, unit="mV")
    np.testing.assert_array_equal(np.isnan(found.signals[:, 0]), is_off)


def mended(signal, block):
    blocks = np.array_split(signal.astype(np.float32)[:, None], range(block, len(signal), block))
    stream = RecordingStream("a", RATE, ("II",), len(signal), iter(blocks))
    return np.concatenate(list(conditioned(stream)))[:, 0]


@pytest.mark.parametrize("offset", [-300, np.clip(TIMES - 5, 0, 15) * 1.5], ids=["dc", "drift"])
def test_an_offset_is_removed_without_a_step_whatever_the_blocks(offset):
    signal = ECG + offset
    signal[995:1003] = np.nan
    found = mended(signal, 1000)
    assert np.abs(found).max() < 8
    assert np.abs(np.diff(found - ECG)[1010:]).max() < 0.02
    np.testing.assert_array_equal(found, mended(signal, 7))


def test_an_ordinary_baseline_is_left_alone():
    wandering = (ECG + 3 * np.sin(TIMES)).astype(np.float32)
    np.testing.assert_array_equal(mended(wandering, 1000), wandering)


@pytest.mark.parametrize(
    ("heading", "row"),
    [
        (
            "  Seconds   Minutes     Hours  Type  Sub Chan  Num",
            "{s:9.3f} {m:9.5f} {h:9.7f}  N  0 0 0",
        ),
        ("Seconds,Minutes,Hours,Type", "{s:.3f}, {m:.5f},{h:.7f}, N, 0, 0, 0,"),
        ("", "{s:.3f},N"),
        ("time (ms);label", "{ms:.0f};N"),
    ],
)
def test_labels_in_seconds(tmp_path, heading, row):
    beats = np.arange(100, 6000, 211)
    listed = [row.format(s=s, m=s / 60, h=s / 3600, ms=1000 * s) for s in beats / RATE]
    (tmp_path / "a.annotations.txt").write_text("\n".join([heading, *listed]))
    found = read(tmp_path / "a.csv", "t,II (mV)", *rows(TIMES, ECG))
    np.testing.assert_array_equal(found.annotations.samples, beats)


def test_labels_are_checked_against_the_detected_beats():
    recording = simulate("208", 120)
    beats = recording.annotations.samples

    def fault(labels, detected=beats):
        marks = replace(recording.annotations, samples=labels.astype(int))
        return label_fault(replace(recording, annotations=marks), detected)

    assert fault(beats + 20) is fault(beats[:40]) is fault(beats, beats[::3]) is None
    assert "counted at 250 Hz" in fault(beats * 250 / 360)
    assert "miss its beats" in fault(beats * 2)
    assert "if they are seconds" in fault(beats // 360)
    assert "count from this file's first sample" in fault(beats + 110)
