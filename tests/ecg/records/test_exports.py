"""Headers, stamps, marks and labels that could pass for something else."""

import json

import numpy as np
import pytest
from scipy.io import savemat

from compress.ecg.records.reading import ReadingOptions, read_recording
from compress.errors import InputError

ROWS = np.arange(2000)
TIMES = ROWS / 250
COUNTS = np.round(200 * np.sin(ROWS / 9)).astype(int)
ECG = COUNTS / 200
IS_OFF = (ROWS >= 1000) & (ROWS < 1300)
BEATS = np.arange(100, 2000, 211)


def rows(*columns):
    return [",".join(map(str, row)) for row in zip(*columns, strict=True)]


def read(folder, *lines, **options):
    (folder / "a.csv").write_text("\n".join(lines), "utf-8")
    return read_recording(folder / "a.csv", ReadingOptions(**options))


def assert_read(found, signal=ECG, rate=250):
    assert found.rate == rate
    np.testing.assert_allclose(found.signals[:, 0], signal, atol=1e-5)


@pytest.mark.parametrize(
    ("header", "rate"),
    [
        ("Accelerometer sample rate: 50 Hz\nECG sample rate: 250 Hz", 250),
        ("Rate: 72\nSampling rate: 250 Hz", 250),
        ("Sample rate: 250, filter: 40 Hz", 250),
        ("Sampling rate [S/s]: 250", 250),
        ("fs_hz: 250", 250),
        ("Sample rate: 1,000 Hz", 1000),
        ("Abtastrate: 512,414 Hz", 512.414),
        ("fs: 1.0e+03 Hz", 1000),
        ("RR interval: 800 ms\nSampling interval: 4 ms", 250),
        ("dt = 0.002", 500),
        ("4 msec/sample", 250),
        ("LPF: 150 Hz\nÉchantillonnage: 250 Hz", 250),
    ],
)
def test_the_rate_is_told_from_other_frequencies(tmp_path, header, rate):
    assert_read(read(tmp_path, header, "II (mV)", *rows(ECG)), rate=rate)


FORMS = {
    "a filter above the times": ["Muscle: 100 Hz", "time,II (mV)", *rows(TIMES, ECG)],
    "size of a count": ["fs: 250", "Resolution: 5 uV/LSB", "ECG", *rows(COUNTS)],
    "already converted": ["fs: 250", "gain: 200 adu/mV", "Unit: mV", "ECG", *rows(ECG)],
    "a range": ["Range=,10.000 mV", *rows(TIMES, [f"{5 * count} uV" for count in COUNTS])],
    "a wider header": ["Unit,mV,,note", "time,ECG", *rows(TIMES, ECG)],
    "quality first": ["time,ecg_quality,ecg (mV)", *rows(TIMES, ROWS * 0 + 1, ECG)],
    "a banner": ["fs: 250", "Unit: mV", "Starting ECG...", *rows(ECG)],
    "colons": ["time,II (mV)", *rows([f"10:00:0{n // 250}:{n % 250 * 4:03}" for n in ROWS], ECG)],
    "a zone": ["time,II (mV)", *rows([f"2024-01-01 10:00:{t:06.3f} CET" for t in TIMES], ECG)],
    "few stamps": ["time,II (mV)", *rows(np.where(ROWS % 250, "", TIMES.astype(str)), ECG)],
    "json": ["fs: 250", "Unit: mV", json.dumps({"ecg": ECG.tolist()})],
}


@pytest.mark.parametrize("form", FORMS)
def test_forms(tmp_path, form):
    assert_read(read(tmp_path, *FORMS[form]))


def test_unix_milliseconds_at_1000_hz_are_no_counter(tmp_path):
    assert_read(read(tmp_path, "timestamp,II (mV)", *rows(17 * 10**11 + ROWS, ECG)), rate=1000)


def test_many_lost_samples_do_not_lower_the_rate(tmp_path):
    kept = (np.random.default_rng(0).random(len(ROWS)) > 0.13) | (ROWS % 1999 == 0)
    found = read(tmp_path, "time,II (mV)", *rows(TIMES[kept], ECG[kept]))
    assert_read(found, np.interp(ROWS, ROWS[kept], ECG[kept]))


def test_a_dropout_between_stamped_packets_stays_in_one_piece(tmp_path):
    stamps = np.where(ROWS % 20, "", TIMES.astype(str))
    found = read(tmp_path, "time,II (mV)", *rows(stamps[~IS_OFF], ECG[~IS_OFF]))
    assert_read(found, np.where(IS_OFF, np.nan, ECG))


MARKED = {
    "words": ["fs: 250", *np.where(IS_OFF, "Lead-off detected", COUNTS.astype(str))],
    "whole lines": ["ms,ecg", *np.where(IS_OFF, "!", rows(4 * ROWS, COUNTS))],
    "end of range": ["ms,ecg", *rows(4 * ROWS, np.where(IS_OFF, -32768, COUNTS))],
    "true": ["ms,ecg,leadOff", *rows(4 * ROWS, COUNTS, IS_OFF)],
    "on": ["ms,lead_on,ecg", *rows(4 * ROWS, 1 - IS_OFF, COUNTS)],
}


@pytest.mark.parametrize("form", MARKED)
def test_marks_of_a_lead_that_is_off(tmp_path, form):
    assert_read(read(tmp_path, *MARKED[form], gain=200), np.where(IS_OFF, np.nan, ECG))


def test_the_middle_of_an_unsigned_range_is_no_mark(tmp_path):
    lines = rows(np.where(IS_OFF, 0, COUNTS) + 32767)
    assert_read(read(tmp_path, *lines, rate=250, gain=200, zero=32767), np.where(IS_OFF, 0, ECG))


@pytest.mark.parametrize(
    ("lines", "fault"),
    [
        (["time,II (mV)", *rows(TIMES[::-1], ECG)], "oldest first"),
        (["time,II (mV)", *rows([f"1/2/2024 10:0{n // 900}" for n in ROWS], ECG)], "too coarse"),
        (["time,II (mV)", *rows(TIMES, ["(0.5)"] * len(ROWS))], r"'\(0.5\)' is not a number"),
        (["time,II (mV)", *rows(TIMES, ECG), "8,\0", "9,0"], ":2002: there is a NUL"),
        (rows(np.where(IS_OFF, "no contact", COUNTS.astype(str))), ":1001: 'no contact'"),
    ],
)
def test_a_refusal_names_its_cause(tmp_path, lines, fault):
    with pytest.raises(InputError, match=fault):
        read(tmp_path, *lines)


@pytest.mark.parametrize(
    ("lines", "warning"),
    [
        (["ticks,II (mV)", *rows(np.round(TIMES * 32768), ECG)], "unusual for an ECG"),
        (["time,ecg0 (mV),ecg1 (mV)", *rows(4 * TIMES, ECG, ECG)], "only 62.5 Hz"),
        (["Scale: 5", "time,II (mV)", *rows(TIMES, ECG)], "'Scale: 5' is not applied"),
        ([*rows(COUNTS[:50]), "time,II (mV)", *rows(TIMES, ECG)], "passing over 50 rows"),
    ],
)
def test_a_doubtful_reading_is_warned_of(tmp_path, capsys, lines, warning):
    read(tmp_path, *lines)
    assert warning in " ".join(capsys.readouterr().err.split())


def test_variables_name_the_leads_and_the_interval(tmp_path):
    described = {"labels": np.array(["I ", "II"]), "units": np.array(["mV", "uV"])}
    data = np.c_[-ECG, 1000 * ECG]
    savemat(tmp_path / "a.mat", {"data": data, "isi": 4, "isi_units": "ms", **described})
    np.savez(tmp_path / "a.npz", data=data, rate=72, fs=250, **described)
    for name in ("a.mat", "a.npz"):
        assert_read(read_recording(tmp_path / name))


def test_examples_are_no_recording(tmp_path):
    np.savez(tmp_path / "a.npz", inputs=ECG.reshape(-1, 10))
    with pytest.raises(InputError, match="already cut out"):
        read_recording(tmp_path / "a.npz")


@pytest.mark.parametrize(
    ("heading", "row"),
    [
        (",sample,symbol", "{i},{n},{s}"),
        ("\tsample\tsymbol", "{i}\t{n}\t{s}"),
        ("type,time (ms)", "{s},{ms}"),
        ("record;sample;time;label", "100;{n};{t};{s}"),
        ("onset,duration,description", "{t},0,{s}"),
        ("", "{t} s,{s}"),
        ("", "{ms}ms,{s}"),
        ("", "{n},{word}"),
    ],
)
def test_layouts_of_labels(tmp_path, heading, row):
    symbols, words = list("VNNVNNVNNV"), {"V": "PVC", "N": "Normal"}
    listed = [
        row.format(i=i, n=n, t=n / 250, ms=4 * n, s=s, word=words[s])
        for i, (n, s) in enumerate(zip(BEATS, symbols, strict=True))
    ]
    (tmp_path / "a.annotations.txt").write_text("\n".join([heading, *listed]))
    found = read(tmp_path, "time,II (mV)", *rows(TIMES, ECG)).annotations
    assert (found.samples.tolist(), found.symbols.tolist()) == (BEATS.tolist(), symbols)


def test_no_label_is_dropped_in_silence(tmp_path, capsys):
    (tmp_path / "a.annotations.txt").write_text("100,v\n300,N")
    read(tmp_path, "time,II (mV)", *rows(TIMES, ECG))
    assert "rows marked v" in capsys.readouterr().err
    (tmp_path / "a.annotations.txt").write_text("100,odd\n300,N")
    with pytest.raises(InputError, match=":1: '100,odd'"):
        read(tmp_path, "time,II (mV)", *rows(TIMES, ECG))
