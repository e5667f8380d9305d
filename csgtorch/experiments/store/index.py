"""Which trials a folder holds, and their statistics, in memory that does not grow with them."""

import math
from bisect import bisect_left
from collections import defaultdict
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from csgtorch.engine.per_game import Pair
from csgtorch.errors import quoted
from csgtorch.experiments.store.summary import RunningStats, SummaryRow
from csgtorch.experiments.store.tables import Entry, Reference

if TYPE_CHECKING:
    import pandas as pd


class TrialSet:
    """Trial numbers as ranges. Batches finish out of order, so a count would not do."""

    def __init__(self) -> None:
        self.ranges: list[range] = []  # sorted, and never adjacent

    def add(self, trials: range) -> None:
        """Raises ValueError if one of them is here already."""
        first = last = bisect_left(self.ranges, trials.start, key=lambda held: held.stop)
        start, stop = trials.start, trials.stop
        while last < len(self.ranges) and (held := self.ranges[last]).start <= trials.stop:
            if (shared := max(held.start, trials.start)) < min(held.stop, trials.stop):
                raise ValueError(f"trial {shared} is there twice")
            start, stop, last = min(start, held.start), max(stop, held.stop), last + 1
        self.ranges[first:last] = [range(start, stop)]

    def missing(self, count: int) -> list[range]:
        """Those of the first `count` trials that are not here."""
        starts = [0, *(held.stop for held in self.ranges)]
        stops = [*(min(held.start, count) for held in self.ranges), count]
        return [gap for gap in map(range, starts, stops) if gap]


class TrialIndex:
    """Trial numbers and running statistics, for each game and algorithm."""

    COLUMNS = ("game", "algorithm", "trial", "value", "seconds")

    def __init__(self) -> None:
        self.trials: dict[Pair, TrialSet] = defaultdict(TrialSet)
        self.stats: dict[Pair, RunningStats] = defaultdict(RunningStats)
        self.count = 0
        self.seconds = 0.0

    def add(self, entry: Entry) -> None:
        try:
            self.trials[entry.pair].add(entry.trials)
        except ValueError as error:
            game, algorithm = map(quoted, entry.pair)
            raise ValueError(f"for {algorithm} on {game}, {error}") from None
        self.stats[entry.pair].add(entry.stats)
        self.count += len(entry.trials)
        self.seconds += entry.stats.seconds

    def remove(self, pair: Pair) -> None:
        del self.trials[pair]
        stats = self.stats.pop(pair)
        self.count -= stats.rows
        self.seconds -= stats.seconds

    def add_chunk(self, chunk: "pd.DataFrame") -> None:
        """Adds rows of trials.csv, a range of consecutive trials at a time."""
        games, labels = (chunk[name].cat.categories.tolist() for name in ("game", "algorithm"))
        game, label = (chunk[name].cat.codes.to_numpy() for name in ("game", "algorithm"))
        trial, value, seconds = (chunk[name].to_numpy() for name in self.COLUMNS[2:])
        breaks = (np.diff(game) != 0) | (np.diff(label) != 0) | (np.diff(trial) != 1)
        stops = [*(np.flatnonzero(breaks) + 1).tolist(), len(chunk)]
        for start, stop in zip([0, *stops], stops, strict=False):
            pair, first = (games[game[start]], labels[label[start]]), int(trial[start])
            stats = RunningStats.of(value[start:stop], float(np.nansum(seconds[start:stop])))
            self.add(Entry(pair, range(first, first + stop - start), stats))

    def missing(self, pair: Pair, count: int) -> list[range]:
        """Those of the pair's first `count` trials that have no row."""
        return self.trials[pair].missing(count) if pair in self.trials else [range(count)]

    def count_missing(self, planned: Mapping[Pair, int]) -> int:
        gaps = (gap for pair, count in planned.items() for gap in self.missing(pair, count))
        return sum(map(len, gaps))

    def summary(
        self, manifest: Mapping[str, Any], references: Mapping[str, Reference]
    ) -> list[SummaryRow]:
        """The summary's rows in the manifest's order, whatever order the batches finished in."""
        games = {game["name"]: at for at, game in enumerate(manifest["games"])}
        labels = {algorithm["label"]: at for at, algorithm in enumerate(manifest["algorithms"])}
        pairs = sorted(self.stats, key=lambda pair: (games[pair[0]], labels[pair[1]]))
        bounds = {game: reference.bound for game, reference in references.items()}
        best = {game: reference.value for game, reference in references.items()}
        for (game, _), stats in self.stats.items():
            if stats.count:
                best[game] = float(np.fmax(stats.best, best.get(game, stats.best)))
        return [
            self.stats[game, label].row(game, label, bounds.get(game), best.get(game, math.nan))
            for game, label in pairs
        ]
