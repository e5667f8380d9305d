"""Finds how much of a folder's tables is sound, however its sweep ended.

Both tables list trials in one order, and a trace rises until it reaches its trial's value. So
the sound part is the longest start of each on which the two agree.
"""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from csgtorch.errors import InputError, quoted
from csgtorch.experiments.table_reader import (
    TRIAL_KEY,
    TableReader,
    changed_by_hand,
    last_rows,
    trial_keys,
)

_COLUMNS = (*TRIAL_KEY, "value")
_TRACE_END = np.dtype([("key", np.int64, 3), ("value", np.float64), ("offset", np.int64)])


class SoundBytes(NamedTuple):
    trials: int
    traces: int


def sound_bytes(
    trials: TableReader, traces: TableReader, manifest: Mapping[str, Any]
) -> SoundBytes:
    if trials.size > len(trials.header) and not traces.path.exists():
        raise InputError(f"{traces.path} is missing; the folder cannot be used without it")
    sound = _known_to_be_sound(trials, traces, manifest)
    if sound.trials == trials.size:
        return sound
    traced = np.array([not entry.get("baseline") for entry in manifest["algorithms"]])
    trace_ends, held = _trace_ends(traces, sound.traces), np.empty(0, _TRACE_END)
    for frame, offsets in trials.chunks(_COLUMNS, sound.trials):
        keys, values = trial_keys(frame), frame["value"].to_numpy()
        rows = np.flatnonzero(traced[keys[:, 1]] & ~np.isnan(values))
        # One more than is needed, to tell whether a trace is the file's last.
        while len(held) <= len(rows) and (more := next(trace_ends, None)) is not None:
            held = np.concatenate([held, more])
        paired, found = rows[: len(held)], held[: len(rows)]
        same_trial = (found["key"] == keys[paired]).all(axis=1)
        whole = int(np.append(same_trial & (found["value"] == values[paired]), False).argmin())
        if whole < len(paired) and not (same_trial[whole] and whole == len(held) - 1):
            game, algorithm, trial, _ = frame.iloc[rows[whole]]
            raise changed_by_hand(
                trials.path.parent,
                f"trials.csv and traces.csv disagree at trial {trial} of {quoted(algorithm)} "
                f"on {quoted(game)}",
            )
        kept = rows[whole] if whole < len(rows) else len(frame)
        sound = SoundBytes(
            int(offsets[kept - 1]) if kept else sound.trials,
            int(held["offset"][whole - 1]) if whole else sound.traces,
        )
        if whole < len(rows):
            break
        held = held[whole:]
    return sound


def _known_to_be_sound(
    trials: TableReader, traces: TableReader, manifest: Mapping[str, Any]
) -> SoundBytes:
    """The manifest vouches for what had reached the disk before it, unless that has been cut."""
    tables = trials, traces
    starts = SoundBytes(trials.first_row(), traces.first_row())
    vouched = SoundBytes(**manifest.get("sound_bytes", starts._asdict()))
    intact = all(
        start == len(table.header) <= offset and table.bytes_at(offset - 1, 1) == b"\n"
        for table, start, offset in zip(tables, starts, vouched, strict=True)
    )
    return vouched if intact else starts


def _trace_ends(traces: TableReader, start: int) -> Iterator[NDArray[Any]]:
    for frame, offsets in traces.whole_traces(_COLUMNS, start):
        rows = last_rows(frame)
        ends = np.empty(len(rows), _TRACE_END)
        ends["key"], ends["offset"] = trial_keys(frame)[rows], offsets[rows]
        ends["value"] = frame["value"].to_numpy()[rows]
        yield ends
