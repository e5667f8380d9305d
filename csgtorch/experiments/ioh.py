"""Writes trials in IOHprofiler's format: a function for each game, and a run for each trial."""

import json
import os
import re
import shutil
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from csgtorch.errors import InputError, notices
from csgtorch.experiments.analysis.estimates import Array
from csgtorch.experiments.analysis.results import Results, TraceRows
from csgtorch.runtime.wording import listed

_MARKER = "written-by-csgtorch"
_OURS = re.compile(rf"{_MARKER}|algorithm-\d+(/IOHprofiler_f\d+\.json|/data_f\d+(/\w+\.dat)?)?")
_MAX_ID = 2**16 - 1  # iohinspector holds a function's id and its dimension in 16 bits
_HEADER = "evaluations raw_y\n"


def check_ioh(results: Results, folder: Path) -> None:
    """Refuses an export that could not be written or loaded, or would replace other files."""
    if not results.run_counts[:, ~results.baselines].any():
        raise InputError("--ioh needs trials of a search; a baseline counts no evaluations")
    if max(len(results.games), *(game.size.n for game in results.games)) > _MAX_ID:
        raise InputError(f"--ioh takes up to {_MAX_ID:,} games, of up to {_MAX_ID:,} agents")
    nearest = next(one for one in (folder, *folder.absolute().parents) if one.exists())
    if not nearest.is_dir() or not os.access(nearest, os.W_OK):
        raise InputError(f"cannot write {folder}: {nearest} is not a folder that can be written")
    for path in folder.rglob("*"):
        if not (
            _OURS.fullmatch(path.relative_to(folder).as_posix()) and (folder / _MARKER).exists()
        ):
            raise InputError(f"--ioh needs a new or empty folder, but {folder} holds other files")


def write_ioh(results: Results, folder: Path) -> None:
    """Replaces an earlier export in `folder`, which `check_ioh` has accepted."""
    if left_out := [one.title for one in results.methods if one.baseline]:
        notices.warning("--ioh leaves out %s: a baseline counts no evaluations.", listed(left_out))
    folder.mkdir(parents=True, exist_ok=True)
    (folder / _MARKER).touch()
    for earlier in folder.glob("algorithm-*"):
        shutil.rmtree(earlier)
    floors, runs = _floors(results), defaultdict(list)
    spent = results.trials.set_index(["method", "game", "trial"])["evaluations"]
    for rows in results.trace_chunks():
        ends = _run_ends(rows, spent)
        for (method, game), own in ends.groupby(["method", "game"]):
            path = folder / f"algorithm-{method + 1}" / _data_path(results, game)
            path.parent.mkdir(parents=True, exist_ok=True)
            with path.open("a", encoding="ascii", newline="\n") as file:
                file.writelines(_data_lines(rows, own, floors[game]))
            runs[method, game].append(own[["trial", "spent", "found_at", "value"]].to_numpy())
    for (method, game), parts in runs.items():
        path = folder / f"algorithm-{method + 1}" / f"IOHprofiler_f{game + 1}.json"
        with path.open("w", encoding="ascii") as file:
            file.writelines(_description(results, method, game, parts))


def _data_path(results: Results, game: int) -> str:
    return f"data_f{game + 1}/IOHprofiler_f{game + 1}_DIM{results.games[game].size.n}.dat"


def _floors(results: Results) -> Array:
    """For each game, a value below all in its traces.

    iohinspector starts a run at each row of evaluation 1, but a trace starts after the first
    population. A floor in that row credits no trial with a value before it was found.
    """
    lowest = np.full(len(results.games), np.inf)
    for rows in results.trace_chunks():
        np.minimum.at(lowest, rows.game, rows.value)
    return np.where(lowest > 0, 0, 2 * lowest - 1)


def _run_ends(rows: TraceRows, spent: pd.Series) -> pd.DataFrame:
    """A row for each trial: where its trace lies in `rows`, and how it ended."""
    start = np.flatnonzero(rows.is_first)
    stop = np.append(start[1:], len(rows.game))
    keys = {"method": rows.method[start], "game": rows.game[start], "trial": rows.trial[start]}
    ends = pd.DataFrame(keys)
    return ends.assign(
        start=start,
        stop=stop,
        spent=spent.reindex(pd.MultiIndex.from_frame(ends)).to_numpy(),
        found_at=rows.evaluations[stop - 1],
        value=rows.value[stop - 1],
    )


def _data_lines(rows: TraceRows, ends: pd.DataFrame, floor: float) -> Iterator[str]:
    for run in ends.itertuples():
        yield _HEADER
        if rows.evaluations[run.start] > 1:
            yield f"1 {floor}\n"
        for at in range(run.start, run.stop):
            yield f"{rows.evaluations[at]:.0f} {rows.value[at]}\n"
        if run.spent > run.found_at:
            yield f"{run.spent:.0f} {run.value}\n"


def _description(results: Results, method: int, game: int, parts: list[Array]) -> Iterator[str]:
    """JSON, with the runs streamed, since there may be a million."""
    algorithm, entry = results.methods[method], results.games[game]
    scenario = {"dimension": entry.size.n, "path": _data_path(results, game), "runs": []}
    fields = {
        "version": "0.3.18",  # of the format, as IOHexperimenter numbers it
        "suite": "csgtorch",
        "function_id": int(game) + 1,
        "function_name": entry.name,
        "maximization": True,
        "algorithm": {"name": algorithm.title, "info": algorithm.label},
        "run_attributes": ["trial"],
        "attributes": _HEADER.split(),
        "scenarios": [scenario],
    }
    before, _, after = json.dumps(fields).rpartition("[]")
    yield f"{before}[\n"
    runs = (run for part in parts for run in part.tolist())
    for at, (trial, spent, found_at, value) in enumerate(runs):
        best = {"evals": int(found_at), "y": value, "x": []}
        run = {"instance": 1, "evals": int(spent), "best": best, "trial": int(trial)}
        yield ",\n" * (at > 0) + json.dumps(run)
    yield f"\n]{after}\n"
