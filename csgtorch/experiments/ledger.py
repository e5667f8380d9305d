"""Which trials a folder holds, and their statistics, in memory that does not grow with them."""

import math
from collections import defaultdict
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from csgtorch.errors import quoted
from csgtorch.experiments.references import Reference
from csgtorch.experiments.summary import SummaryRow, Tally
from csgtorch.experiments.tables import Entry, Pair
from csgtorch.experiments.trial_set import TrialSet

if TYPE_CHECKING:
    import pandas as pd


class Ledger:
    COLUMNS = ("game", "algorithm", "trial", "value", "seconds")

    def __init__(self) -> None:
        self.trials: dict[Pair, TrialSet] = defaultdict(TrialSet)
        self.tallies: dict[Pair, Tally] = defaultdict(Tally)
        self.count = 0
        self.seconds = 0.0

    def add(self, entry: Entry) -> None:
        try:
            self.trials[entry.pair].add(entry.trials)
        except ValueError as error:
            game, algorithm = map(quoted, entry.pair)
            raise ValueError(f"for {algorithm} on {game}, {error}") from None
        self.tallies[entry.pair].add(entry.tally)
        self.count += len(entry.trials)
        self.seconds += entry.tally.seconds

    def forget(self, pair: Pair) -> None:
        del self.trials[pair]
        tally = self.tallies.pop(pair)
        self.count -= tally.rows
        self.seconds -= tally.seconds

    def add_chunk(self, chunk: "pd.DataFrame") -> None:
        """Takes in rows of trials.csv, a run of consecutive trials at a time."""
        games, labels = (chunk[name].cat.categories.tolist() for name in ("game", "algorithm"))
        game, label = (chunk[name].cat.codes.to_numpy() for name in ("game", "algorithm"))
        trial, value, seconds = (chunk[name].to_numpy() for name in self.COLUMNS[2:])
        breaks = (np.diff(game) != 0) | (np.diff(label) != 0) | (np.diff(trial) != 1)
        stops = [*(np.flatnonzero(breaks) + 1).tolist(), len(chunk)]
        for start, stop in zip([0, *stops], stops, strict=False):
            pair, first = (games[game[start]], labels[label[start]]), int(trial[start])
            tally = Tally.of(value[start:stop], float(np.nansum(seconds[start:stop])))
            self.add(Entry(pair, range(first, first + stop - start), tally))

    def missing(self, pair: Pair, count: int) -> list[range]:
        """Those of the pair's first `count` trials that have no row."""
        return self.trials[pair].missing(count) if pair in self.trials else [range(count)]

    def count_missing(self, plan: Mapping[Pair, int]) -> int:
        return sum(len(gap) for pair, count in plan.items() for gap in self.missing(pair, count))

    def summary(
        self, manifest: Mapping[str, Any], references: Mapping[str, Reference]
    ) -> list[SummaryRow]:
        """In the manifest's order, whatever order the batches finished in."""
        games = {game["name"]: at for at, game in enumerate(manifest["games"])}
        labels = {algorithm["label"]: at for at, algorithm in enumerate(manifest["algorithms"])}
        pairs = sorted(self.tallies, key=lambda pair: (games[pair[0]], labels[pair[1]]))
        bounds = {game: reference.bound for game, reference in references.items()}
        best = {game: reference.value for game, reference in references.items()}
        for (game, _), tally in self.tallies.items():
            if tally.count:
                best[game] = max(tally.best, best.get(game, tally.best))
        return [
            self.tallies[game, label].row(game, label, bounds.get(game), best.get(game, math.nan))
            for game, label in pairs
        ]
