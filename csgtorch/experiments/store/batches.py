"""batches.csv: which trials ran together, and so share one measurement of time.

A batch is `trials` consecutive rows of trials.csv, from row `start`. The baselines' rows are not
counted, since they are removed when a baseline is run again.
"""

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from csgtorch.experiments.store.migrations import batch_starts_by_time
from csgtorch.experiments.store.table_reader import TableReader

if TYPE_CHECKING:
    import pandas as pd


def valid_size(batches: TableReader, search_rows: int) -> int:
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
