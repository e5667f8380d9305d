"""Reads a run folder."""

import os
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from csgtorch.errors import InputError, quoted
from csgtorch.experiments.store.index import TrialIndex
from csgtorch.experiments.store.manifest import planned_trials, read_manifest
from csgtorch.experiments.store.recovery import end_before_zeros, valid_bytes
from csgtorch.experiments.store.summary import SummaryRow
from csgtorch.experiments.store.table_reader import TableReader, file_size, modified_error
from csgtorch.experiments.store.tables import BATCHES, REFERENCES, TRACES, TRIALS, Reference
from csgtorch.files.game_file import load
from csgtorch.games import views
from csgtorch.games.game import Game

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes


class SavedRun:
    """A sweep's folder as it was when this was made: finished, killed or still being written.

    It holds the trials whose row and trace were both complete, and reads them when they are asked
    for. It never changes the folder.
    """

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = Path(path).expanduser()
        # A sweep writes the manifest, batches, traces and trials in that order, so look in reverse.
        sizes = {
            name: file_size(self.path / name) for name in (REFERENCES, TRIALS, TRACES, BATCHES)
        }
        self.manifest = read_manifest(self.path)
        references, self._trials, self._traces, self._batches = (
            TableReader(self.path / name, size, self.manifest) for name, size in sizes.items()
        )
        for table in references, self._trials, self._traces, self._batches:
            end_before_zeros(table, self.manifest)
        # Read at once, since a sweep may replace the file. A game's later row supersedes others.
        self.solved = {
            row[0]: Reference(*row)
            for frame, _ in references.chunks(Reference._fields)
            for row in frame.itertuples(index=False)
        }
        self.sound_bytes = valid_bytes(self._trials, self._traces, self.manifest)
        for table, size in zip((self._trials, self._traces), self.sound_bytes, strict=True):
            table.size = table.whole_rows = size

    def __repr__(self) -> str:
        return f"SavedRun({str(self.path)!r})"

    def _repr_html_(self) -> str:
        return views.html(self)

    def plot(self, game: Game | str | None = None, ax: "Axes | None" = None) -> "Axes":
        """One game's mean best value against evaluations, or several games' mean values."""
        return views.plot(self, game, ax)

    @property
    def trials_done(self) -> int:
        """The number of complete trials."""
        return self.ledger.count

    @cached_property
    def trials_planned(self) -> int:
        """The number of trials that are done or were asked for."""
        return self.ledger.count + self.ledger.count_missing(planned_trials(self.manifest))

    @property
    def finished(self) -> bool:
        """Whether every planned trial is there, whatever the manifest says."""
        return self.trials_done == self.trials_planned

    @cached_property
    def ledger(self) -> TrialIndex:
        """Which trials the folder holds, and their running statistics."""
        index = TrialIndex()
        for chunk in self.trial_chunks(TrialIndex.COLUMNS):
            try:
                index.add_chunk(chunk)
            except (ValueError, OverflowError) as error:
                raise modified_error(self._trials.path, str(error)) from None
        return index

    def games(self) -> list[Game]:
        """The stored games. One that is valued by Python code has no file, and is an error."""
        return list(map(self.game_of, self.manifest["games"]))

    def game_of(self, entry: Mapping[str, Any]) -> Game:
        """The game that an entry of `manifest["games"]` describes."""
        if entry["file"] is None:
            raise InputError(
                f"{self.path} cannot return {quoted(entry['name'])}: it is valued by Python "
                "code, or by a table too large to store there. Its trials can still be read"
            )
        game = load(self.path / entry["file"])
        if (game.name, game.digest) != (entry["name"], entry["digest"]):
            problem = f"it is no longer the game {quoted(entry['name'])}"
            raise modified_error(self.path / entry["file"], problem)
        game.instance = entry["instance"]
        return game

    def summary(self) -> "pd.DataFrame":
        """What summary.csv would hold. It is computed from the trials, so it is never stale."""
        import pandas as pd

        rows = self.ledger.summary(self.manifest, self.solved)
        frame = pd.DataFrame(rows, columns=SummaryRow._fields)
        kinds = {"game": str, "algorithm": str, "trials": "int64"}
        return frame.astype(dict.fromkeys(SummaryRow._fields, "float64") | kinds)

    def references(self) -> "pd.DataFrame":
        """references.csv: a row for each game that has been solved."""
        import pandas as pd

        frame = pd.DataFrame(list(self.solved.values()), columns=Reference._fields)
        return frame.astype(Reference.__annotations__)

    def to_frame(self, columns: Sequence[str] | None = None) -> "pd.DataFrame":
        """trials.csv as a pandas frame: a row for each trial."""
        return self._trials.frame(columns)

    def traces(self, columns: Sequence[str] | None = None) -> "pd.DataFrame":
        """traces.csv as a frame: a row for each improvement of a trial's best value."""
        return self._traces.frame(columns)

    def batches(self) -> "pd.DataFrame":
        """batches.csv as a frame: a row for each batch."""
        return self._batches.frame()

    def trial_chunks(self, columns: Sequence[str] | None = None) -> Iterator["pd.DataFrame"]:
        """trials.csv, a few megabytes at a time.

        `game` and `algorithm` are categorical, over the manifest's names in its order.
        """
        return (frame for frame, _ in self._trials.chunks(self._trials.checked_columns(columns)))

    def trace_chunks(self, columns: Sequence[str] | None = None) -> Iterator["pd.DataFrame"]:
        """traces.csv, likewise. A trial's trace is always within one chunk."""
        chunks = self._traces.trace_chunks(self._traces.checked_columns(columns))
        return (frame for frame, _ in chunks)
