"""Seconds per trial. The trials of a batch share one measurement, so errors are across batches."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from csgtorch.experiments.analysis.estimates import Array, t_interval
from csgtorch.experiments.analysis.results import Results


def times(results: Results, points: Sequence[Array]) -> pd.DataFrame:
    """A row for each (point, method) that ran, where a point is some games.

    `shared` says that a batch also held other games or settings, whose cost is mixed in.
    """
    point_of = np.full(len(results.games), -1)
    for point, games in enumerate(points):
        point_of[games] = point
    trials = results.trials[["method", "batch", "seconds", "timeout"]]
    trials = trials.assign(point=point_of[results.trials["game"]])
    batches = (
        trials[trials["point"] >= 0]
        .groupby(["point", "method", "batch"])
        .agg(trials=("seconds", "size"), total=("seconds", "sum"), timeouts=("timeout", "sum"))
    )
    sizes = results.batch_sizes[batches.index.get_level_values("batch")]
    batches["shared"] = batches["trials"] < sizes
    cells = batches.groupby(["point", "method"])
    mean = cells["total"].transform("sum") / cells["trials"].transform("sum")
    batches["squares"] = (batches["total"] - mean * batches["trials"]) ** 2
    sums = batches.assign(batches=1).groupby(["point", "method"]).sum()
    # The standard error of a ratio estimator, which is the usual one when batches are of one size.
    dof = (sums["batches"] - 1).where(sums["batches"] > 1)
    sem = np.sqrt(sums["squares"] * sums["batches"] / dof) / sums["trials"]
    mean = sums["total"] / sums["trials"]
    seconds = t_interval(mean.to_numpy(), sem.to_numpy(), dof.to_numpy()).clipped(0)
    counts = sums[["trials", "batches", "timeouts"]]
    return counts.assign(**seconds._asdict(), shared=sums["shared"] > 0)
