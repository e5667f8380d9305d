"""The rows of a run folder's CSV files.

Lines are built a column at a time, since a GPU ends trials faster than Python formats them one by
one. A column is (lines, width) bytes, padded with a byte that UTF-8 never uses.
"""

import csv
import io
import math
from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from csgtorch.engine.execution import BatchResult
from csgtorch.engine.per_game import Pair
from csgtorch.experiments.store.summary import RunningStats, SummaryRow
from csgtorch.files.output import guarded
from csgtorch.games.game import Game
from csgtorch.games.weights import plain_number

Column = NDArray[np.uint8]

_PADDING = b"\xff"
_WORD = 4  # numpy gathers whole words fastest


TRIALS, TRACES, SUMMARY = "trials.csv", "traces.csv", "summary.csv"
REFERENCES, BATCHES = "references.csv", "batches.csv"
HEADERS = {
    TRIALS: b"game,instance,n,m,r,algorithm,trial,status,value,evaluations,seconds,partition\n",
    TRACES: b"game,algorithm,trial,evaluations,value\n",
    BATCHES: b"start,trials\n",
    REFERENCES: b"game,value,bound,optimal,seconds,time_limit,partition\n",
}


def gathered(texts: Sequence[str], index: NDArray[Any]) -> Column:
    """`texts[index]`. With a (lines, k) index, each line has k texts."""
    encoded = [text.encode() for text in texts]
    width = -(-max(map(len, encoded)) // _WORD) * _WORD
    table = np.frombuffer(b"".join(text.ljust(width, _PADDING) for text in encoded), f"V{width}")
    return table.take(index).view(np.uint8).reshape(len(index), width * math.prod(index.shape[1:]))


def formatted(numbers: NDArray[Any], text_of: Callable[[Any], str]) -> Column:
    """Each distinct number is formatted once."""
    distinct, index = np.unique(numbers, return_inverse=True)
    if not len(numbers):  # no trial of the batch met a feasible partition
        return np.zeros((0, 0), np.uint8)
    return gathered(list(map(text_of, distinct.tolist())), index)


def digits(numbers: NDArray[np.int64]) -> Column:
    """The decimal digits of integers from 0 up, as a padded column of bytes."""
    column = np.empty((len(numbers), len(str(numbers.max()))), np.uint8)
    column[:, -1], rest = ord("0") + numbers % 10, numbers // 10
    for place in reversed(range(column.shape[1] - 1)):
        higher = rest // 10
        column[:, place] = np.where(rest, ord("0") + rest - 10 * higher, ord(_PADDING))
        rest = higher
    return column


def joined(*columns: Column) -> bytes:
    return np.hstack(columns).tobytes().translate(None, _PADDING)


class Entry(NamedTuple):
    """Consecutive trials of one algorithm on one game."""

    pair: Pair
    trials: range
    stats: RunningStats


class Rows(NamedTuple):
    """A batch as lines of trials.csv and traces.csv, with what they add to the summary."""

    trials: bytes
    traces: bytes
    entries: list[Entry]

    @property
    def trial_count(self) -> int:
        return sum(len(entry.trials) for entry in self.entries)


class Reference(NamedTuple):
    """A row of references.csv: `solve`'s value and bound for a game, to compare trials with."""

    game: str
    value: float
    bound: float
    optimal: bool
    seconds: float
    time_limit: float
    partition: str

    def merged(self, earlier: "Reference | None") -> "Reference":
        """The better value and bound of the two. A longer solve is not always a better one."""
        if earlier is None or self.optimal:
            return self
        better = max(self, earlier, key=lambda one: (bool(one.partition), one.value))
        bound = min(self.bound, earlier.bound)
        return self._replace(value=better.value, partition=better.partition, bound=bound)

    def line(self) -> bytes:
        numbers = map(number_cell, (self.value, self.bound))
        times = f"{self.seconds:.6g}", number_cell(self.time_limit)
        cells = name_cell(self.game), *numbers, str(self.optimal).lower(), *times, self.partition
        return (",".join(cells) + "\n").encode()


@lru_cache(maxsize=4096)
def name_cell(name: str) -> str:
    line = io.StringIO()
    csv.writer(line).writerow([guarded(name)])
    return line.getvalue().removesuffix("\r\n")


def trial_start(game: Game, label: str) -> str:
    """A row of trials.csv, up to the trial's number."""
    return f"{name_cell(game.name)},{game.instance},{game.n},{game.m},{game.r},{name_cell(label)}"


def batch_rows(result: BatchResult, games: Mapping[str, Game]) -> Rows:
    seconds = f"{result.seconds / len(result.values):.6g}"
    starts, names, entries, sizes = [], [], [], []
    for (name, label), numbers, place in result.slices():
        starts.append(f"{trial_start(games[name], label)},")
        names.append(f"{name_cell(name)},{name_cell(label)},")
        stats = RunningStats.of(result.values[place], float(seconds) * len(numbers))
        entries.append(Entry((name, label), numbers, stats))
        sizes.append(games[name].n)
    part_of_trial, trial_numbers = result.places()
    trial_cells = digits(trial_numbers)
    trials = joined(
        gathered(starts, part_of_trial),
        trial_cells,
        formatted(result.values, _outcome_cells),
        formatted(result.evaluations, lambda count: f"{count},{seconds},"),
        _partition_column(result.partitions, np.array(sizes)[part_of_trial]),
    )
    places, evaluations, values = result.improvements
    traces = joined(
        gathered(names, part_of_trial[places]),
        trial_cells[places],
        formatted(evaluations, ",{},".format),
        formatted(values, lambda value: f"{plain_number(value)}\n"),
    )
    return Rows(trials, traces, entries)


def _outcome_cells(value: float) -> str:
    return ",infeasible,," if math.isnan(value) else f",done,{plain_number(value)},"


def _partition_column(partitions: NDArray[Any], n: NDArray[Any]) -> Column:
    """Each trial's first `n` coalition numbers, and a newline."""
    count, width = partitions.shape
    texts = [f"{number}{end}" for end in " \n" for number in range(width)]
    index = partitions.astype(np.intp)
    if n.min() < width:
        index[np.arange(width) >= n[:, None]] = len(texts)
    index[np.arange(count), n - 1] += width
    return gathered([*texts, ""], index)


def summary_text(rows: Sequence[SummaryRow]) -> str:
    """`bound` and `best_known` are there once a game has been solved."""
    width = None if any(row.bound is not None for row in rows) else -2
    lines: list[Sequence[str]] = [SummaryRow._fields]
    for row in rows:
        *numbers, _, bound, best_known = map(number_cell, row[2:])
        names = name_cell(row.game), name_cell(row.algorithm)
        lines.append([*names, *numbers, f"{row.seconds:.6g}", bound, best_known])
    return "".join(",".join(cells[:width]) + "\n" for cells in lines)


def number_cell(value: float | None) -> str:
    return "" if value is None or math.isnan(value) else str(plain_number(float(value)))
