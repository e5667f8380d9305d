"""The rows of a run folder's CSV files."""

import csv
import io
from collections.abc import Iterable, Sequence
from functools import lru_cache

import numpy as np

from csgtorch.engine.execution import FinishedBatch
from csgtorch.experiments.summary import SummaryRow
from csgtorch.games.weights import plain_number

TRIALS_HEADER = "game,instance,n,m,r,algorithm,trial,status,value,evaluations,seconds,partition\n"
TRACES_HEADER = "game,algorithm,trial,evaluations,value\n"

# A spreadsheet would run a cell that starts like a formula. The apostrophe is itself listed, so
# that taking one off always gives the name back.
_GUARDED = ("=", "+", "-", "@", "\t", "\r", "'")


@lru_cache(maxsize=4096)
def name_cell(name: str) -> str:
    line = io.StringIO()
    csv.writer(line).writerow(["'" + name if name.startswith(_GUARDED) else name])
    return line.getvalue().removesuffix("\r\n")


def name_in(cell: str) -> str:
    return cell.removeprefix("'")


def batch_rows(finished: FinishedBatch, labels: Sequence[str]) -> tuple[str, str]:
    """The batch's lines of trials.csv and of traces.csv."""
    batch = finished.batch
    cost = f"{finished.evaluations},{finished.seconds / len(batch):.6g}"
    numbers = np.array([str(number) for number in range(finished.partitions.shape[1])], object)
    trial_lines, trace_starts = [], []
    for part, place in zip(batch.parts, batch.slices, strict=True):
        game, name, label = (
            part.game,
            name_cell(part.game.name),
            name_cell(labels[part.setting_number]),
        )
        start = f"{name},{game.instance},{game.n},{game.m},{game.r},{label}"
        values = finished.values[place].tolist()
        partitions = numbers[finished.partitions[place, : game.n]].tolist()
        trial_lines += [
            f"{start},{trial},done,{plain_number(value)},{cost},{' '.join(partition)}\n"
            for trial, value, partition in zip(part.trials, values, partitions, strict=True)
        ]
        trace_starts += [f"{name},{label},{trial}" for trial in part.trials]
    columns = (column.tolist() for column in finished.improvements)
    trace_lines = [
        f"{trace_starts[at]},{evaluations},{plain_number(value)}\n"
        for at, evaluations, value in zip(*columns, strict=True)
    ]
    return "".join(trial_lines), "".join(trace_lines)


def summary_text(rows: Iterable[SummaryRow]) -> str:
    lines = [",".join(SummaryRow._fields)]
    for row in rows:
        numbers = ["" if value is None else str(plain_number(float(value))) for value in row[2:-1]]
        names = name_cell(row.game), name_cell(row.algorithm)
        lines.append(",".join([*names, *numbers, f"{row.seconds:.6g}"]))
    return "\n".join(lines) + "\n"
