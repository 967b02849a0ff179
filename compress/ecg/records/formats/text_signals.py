"""Recordings in tables: one sample a row, with or without a header and a column of times."""

import tempfile
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import IO

import numpy as np

from compress.arrays import FloatArray
from compress.config.options import option
from compress.data.notices import warn
from compress.data.tables import preamble
from compress.data.tables.cells import is_missing, millivolts
from compress.data.tables.rows import read_rows
from compress.data.tables.table import Table, find_table
from compress.data.tables.units import MILLIVOLTS
from compress.ecg.records.conditioning import longest_bridge
from compress.ecg.records.formats.annotations import find_annotations
from compress.ecg.records.formats.common import BLOCK_SAMPLES, gap_blocks, millivolts_per_unit
from compress.ecg.records.formats.lead_off import flagged_off, is_flag, out_of_range
from compress.ecg.records.formats.signal_lines import signal_lines
from compress.ecg.records.formats.timing import Timing, keeps_time, sampled
from compress.ecg.records.labels import BEAT_SYMBOLS
from compress.ecg.records.leads import Channel, choose_leads, is_standard_lead
from compress.ecg.records.reading_options import ReadingOptions
from compress.ecg.records.recording import RecordingStream
from compress.errors import InputError

_WIDEST_RECORDING = 100


def open_text_recording(path: Path, options: ReadingOptions, lead_count: int) -> RecordingStream:
    """The file is parsed once, into a temporary file, since its last row bears on the rate."""
    table = find_table(path, options.decimal, signal_lines(path))
    if len(table.names) > _WIDEST_RECORDING:
        raise InputError(
            f"{path} has {len(table.names):,} columns; a recording has one sample a row, and a "
            "table of one beat a row goes in a recipe's data.source"
        )
    if _lists_beats(table):
        raise InputError(
            f"{path} lists beats and holds no signal; name the recording, and give this file "
            "to --annotations"
        )
    flags = [column for column, name in enumerate(table.names) if is_flag(name)]
    timed = [c for c in table.numeric if c not in flags and keeps_time(table, c)]
    channels = [_channel(table, column, timed + flags) for column in range(len(table.names))]
    if not options.lead and not any(channel.may_be_voltage for channel in channels):
        raise _no_signal(table)
    chosen = choose_leads(path.name, channels, options.lead, lead_count)
    options = _with_stated_scale(options, table, chosen[0])
    if options.gain is None and (line := preamble.unclear_scale(table.above)):
        warn(f"{path.name}: {line!r} is not applied; if the values need it, give {option('gain')}")
    faults, scales, zero, marked = [], [], options.zero or 0, 0
    try:
        scales = [_scale(table, column, options) for column in chosen]
    except InputError as fault:
        faults.append(str(fault))

    with ExitStack() as on_failure, ExitStack() as files:
        parsed = on_failure.enter_context(tempfile.TemporaryFile())
        timing = Timing(table, [column for column in timed if column not in chosen], files)
        if timing.counter is not None and find_annotations(path, options):
            _warn_of_excerpt(table, timing.counter)
        for rows in read_rows(table, [*chosen, *timing.columns], flags):
            values, times = np.split(rows.values, [lead_count], 1)
            timing.feed(times)
            signals = np.clip((values - zero) * (scales or 1), -1e30, 1e30).astype(np.float32)
            signals[marks := out_of_range(values, signals)] = np.nan
            marked += marks.sum()
            for flag, cells in zip(flags, rows.words.T, strict=True):
                signals[flagged_off(table.names[flag], cells)] = np.nan
            parsed.write(signals.tobytes())
        if marked:
            warn(f"{path.name}: its values at the end of their range are read as lost samples")
        try:
            rate, lost = timing.settle(options.rate)
        except InputError as fault:
            faults.append(str(fault))
        if faults:
            raise InputError("\n".join(faults))
        on_failure.pop_all()
    row_count = parsed.tell() // (4 * lead_count)
    if gaps := sum(count for count in lost.values() if count > longest_bridge(rate)):
        warn(f"{path.name}: its times skip {gaps:,} samples, which are read as gaps")
    blocks = _blocks(parsed, row_count, lost, lead_count)
    next(blocks)  # once started, the generator closes the file even if it is dropped unread
    leads = tuple(channels[column].name for column in chosen)
    return RecordingStream(path.stem, rate, leads, row_count + sum(lost.values()), blocks)


def _no_signal(table: Table) -> InputError:
    cells = (cell for row in table.sample[:20] for cell in row)
    word = next((cell for cell in cells if table.dialect.number(cell) is None), None)
    cause = f", as {word[:40]!r} is not a number" if word else ""
    return InputError(
        f"{table.path} has no column of signal{cause}; export the ECG as plain numbers, or name "
        f"its column with {option('lead')}"
    )


def _with_stated_scale(options: ReadingOptions, table: Table, lead: int) -> ReadingOptions:
    gain, zero = preamble.stated_gain(table.above)
    is_converted = any(preamble.name_and_unit(name)[1] in MILLIVOLTS for name in table.names)
    is_converted |= bool((sampled(table, lead) % 1).any()) and _unit(table, lead) in MILLIVOLTS
    if gain is None or options.gain or options.unit in MILLIVOLTS or is_converted:
        return options
    return options.model_copy(
        update={"gain": gain, "zero": zero if options.zero is None else options.zero}
    )


def _blocks(parsed: IO[bytes], rows: int, lost: dict[int, int], leads: int) -> Iterator[FloatArray]:
    with parsed:
        yield np.empty((0, leads), np.float32)
        parsed.seek(0)
        done = 0
        for end, missing in (*lost.items(), (rows, 0)):
            for start in range(done, end, BLOCK_SAMPLES):
                raw = bytearray(parsed.read(4 * leads * min(BLOCK_SAMPLES, end - start)))
                yield np.frombuffer(raw, np.float32).reshape(-1, leads)
            yield from gap_blocks(missing, leads)
            done = end


def _warn_of_excerpt(table: Table, counter: int) -> None:
    if (first := table.dialect.number(table.sample[0][counter]) or 0) > 1:
        warn(f"{table.path.name} starts at sample {first:.0f}, but annotations count from row 0")


def _lists_beats(table: Table) -> bool:
    marks = [any(cell in BEAT_SYMBOLS for cell in row) for row in table.sample]
    starts = [np.diff(sampled(table, column)) for column in table.numeric[:2]]
    return sum(marks) > len(marks) / 2 and all((steps >= 0).all() for steps in starts)


def _channel(table: Table, column: int, timing: list[int]) -> Channel:
    name = preamble.name_and_unit(table.names[column])[0]
    is_blank = all(not row[column] for row in table.sample)
    is_signal = column in table.numeric and column not in timing and (bool(name) or not is_blank)
    if is_signal and not is_standard_lead(name):
        signals = [c for c in table.numeric if c not in timing]
        if all(is_missing(row[c]) for row in table.sample for c in signals if c != column):
            name = preamble.stated_lead(table.above) or name
    is_ecg = name in preamble.stated_ecg_columns(table.above)
    return Channel(name or f"column {column + 1}", is_signal, is_ecg)


def _scale(table: Table, column: int, options: ReadingOptions) -> float:
    if options.gain is None and any(millivolts(row[column]) for row in table.sample):
        return 1.0
    return millivolts_per_unit(str(table.path), _unit(table, column), options)


def _unit(table: Table, column: int) -> str | None:
    stated = preamble.name_and_unit(table.names[column])[1]
    # In a row of units, this column's neighbour must not pass for a key with its value.
    lines = [line for line in table.above if table.dialect.split(line) != table.names]
    return stated or preamble.stated_unit(lines if len(table.names) > 1 else table.above)
