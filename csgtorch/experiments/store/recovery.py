"""Finds how much of a folder's tables is valid, however its sweep ended.

Both tables list trials in one order, and a trace rises until it reaches its trial's value. So
the valid part is the longest prefix of each on which the two agree.

In batches.csv, a batch is `trials` consecutive rows of trials.csv, from row `start`. The baselines'
rows are not counted, since they are removed when a baseline is run again.
"""

import shlex
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from csgtorch.errors import InputError, notices, quoted
from csgtorch.experiments.store.migrations import batch_starts_by_time
from csgtorch.experiments.store.table_reader import (
    TRIAL_KEY,
    TableReader,
    last_rows,
    modified_error,
    trial_keys,
)

if TYPE_CHECKING:
    import pandas as pd

_COLUMNS = (*TRIAL_KEY, "value")
_TRACE_END = np.dtype([("key", np.int64, 3), ("value", np.float64), ("offset", np.int64)])


class ValidBytes(NamedTuple):
    """The length of each table's valid prefix."""

    trials: int
    traces: int


def end_before_zeros(table: TableReader, manifest: Mapping[str, Any]) -> None:
    """A power cut can leave zeros for what had not reached the disk. Other zeros are damage."""
    first, text_follows = table.zeros()
    if text_follows:
        flushed = manifest.get("sound_bytes", {}).get(table.path.stem, 0)
        if manifest.get("status") != "running" or first < flushed:
            raise modified_error(
                table.path,
                "it has zero bytes in the middle. Put a copy back; or cut it there, and resume the "
                f"sweep to run the rest again: truncate -s {first} {shlex.quote(str(table.path))}",
            )
        notices.warning(
            "%s has zero bytes, as after a power cut. The rows that follow them are left out, and "
            "a resumed sweep runs them again.",
            table.path,
        )
    table.size = first


def valid_bytes(
    trials: TableReader, traces: TableReader, manifest: Mapping[str, Any]
) -> ValidBytes:
    if trials.size > len(trials.header) and not traces.path.exists():
        raise InputError(f"{traces.path} is missing; the folder cannot be used without it")
    valid = _checkpointed(trials, traces, manifest)
    if valid.trials == trials.size:
        return valid
    traced = np.array([not entry.get("baseline") for entry in manifest["algorithms"]])
    trace_ends, buffer = _trace_ends(traces, valid.traces), np.empty(0, _TRACE_END)
    for frame, offsets in trials.chunks(_COLUMNS, valid.trials):
        keys, values = trial_keys(frame), frame["value"].to_numpy()
        rows = np.flatnonzero(traced[keys[:, 1]] & ~np.isnan(values))
        # One more than is needed, to tell whether a trace is the file's last.
        while len(buffer) <= len(rows) and (more := next(trace_ends, None)) is not None:
            buffer = np.concatenate([buffer, more])
        paired, found = rows[: len(buffer)], buffer[: len(rows)]
        same_trial = (found["key"] == keys[paired]).all(axis=1)
        matched = int(np.append(same_trial & (found["value"] == values[paired]), False).argmin())
        if matched < len(paired) and not (same_trial[matched] and matched == len(buffer) - 1):
            game, algorithm, trial, _ = frame.iloc[rows[matched]]
            raise modified_error(
                trials.path.parent,
                f"trials.csv and traces.csv disagree at trial {trial} of {quoted(algorithm)} "
                f"on {quoted(game)}",
            )
        kept = rows[matched] if matched < len(rows) else len(frame)
        valid = ValidBytes(
            int(offsets[kept - 1]) if kept else valid.trials,
            int(buffer["offset"][matched - 1]) if matched else valid.traces,
        )
        if matched < len(rows):
            break
        buffer = buffer[matched:]
    return valid


def _checkpointed(
    trials: TableReader, traces: TableReader, manifest: Mapping[str, Any]
) -> ValidBytes:
    """The offsets at the manifest's last checkpoint, unless a table was truncated since."""
    tables = trials, traces
    starts = ValidBytes(trials.first_row(), traces.first_row())
    recorded = ValidBytes(**manifest.get("sound_bytes", starts._asdict()))
    intact = all(
        start == len(table.header) <= offset and table.bytes_at(offset - 1, 1) == b"\n"
        for table, start, offset in zip(tables, starts, recorded, strict=True)
    )
    return recorded if intact else starts


def _trace_ends(traces: TableReader, start: int) -> Iterator[NDArray[Any]]:
    for frame, offsets in traces.trace_chunks(_COLUMNS, start):
        rows = last_rows(frame)
        ends = np.empty(len(rows), _TRACE_END)
        ends["key"], ends["offset"] = trial_keys(frame)[rows], offsets[rows]
        ends["value"] = frame["value"].to_numpy()[rows]
        yield ends


def valid_batch_bytes(batches: TableReader, search_rows: int) -> int:
    """The bytes to keep. A killed sweep may have recorded batches whose trials were lost."""
    size = batches.first_row()
    for frame, ends in batches.chunks(["start"]):
        size = int(ends[frame["start"] < search_rows].max(initial=size))
    return size


def batch_starts(batches: "pd.DataFrame", seconds: NDArray[np.float64]) -> NDArray[np.bool_]:
    """For each of the searches' rows, given their times, whether it is the first of a batch."""
    rows, starts = np.arange(len(seconds)), batches["start"].to_numpy()
    stops = np.append(0, starts + batches["trials"].to_numpy())
    recorded = rows < stops[np.searchsorted(starts, rows, "right")]
    return np.where(recorded, np.isin(rows, starts), batch_starts_by_time(seconds))
