"""Writes a run folder as batches finish."""

import json
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from csgtorch.experiments.ledger import Ledger
from csgtorch.experiments.manifest import MANIFEST, planned_trials
from csgtorch.experiments.recovery import SoundBytes
from csgtorch.experiments.references import Reference, references_text
from csgtorch.experiments.safe_writing import uninterrupted, write_at
from csgtorch.experiments.saved_run import SavedRun
from csgtorch.experiments.summary import SummaryRow
from csgtorch.experiments.table_reader import TableReader
from csgtorch.experiments.tables import (
    HEADERS,
    REFERENCES,
    SUMMARY,
    TRACES,
    TRIALS,
    Pair,
    Rows,
    summary_text,
)
from csgtorch.files.game_file import game_text
from csgtorch.files.output import fsync, replace_file
from csgtorch.games.game import Game

SECONDS_BETWEEN_CHECKPOINTS = 60
# A longer summary would keep Ctrl-C waiting. `SavedRun` can work it out from the trials.
_MAX_ROWS_IN_A_HURRY = 10_000


class FolderWriter:
    """Nothing is touched before the first batch, so a sweep that cannot run changes nothing.

    The caller holds the folder's lock. `earlier` is what the folder holds already.
    """

    def __init__(
        self,
        path: Path,
        manifest: dict[str, Any],
        games: Sequence[Game],
        earlier: SavedRun | None,
    ) -> None:
        self.path, self.manifest, self.games = path, manifest, games
        self.ledger = earlier.ledger if earlier else Ledger()
        self.sound = earlier.sound_bytes if earlier else SoundBytes(0, 0)
        self.stored_games = (
            {game["name"] for game in earlier.manifest["games"]} if earlier else set()
        )
        self.references = dict(earlier.solved) if earlier else {}
        self.references_size = 0  # until this sweep has written them out afresh
        self.started, self.checkpointed = False, time.monotonic()

    def add(self, rows: Rows) -> None:
        with self._writing():
            with uninterrupted():
                # Traces first, so that a killed sweep leaves no trial without its trace.
                traces = write_at(self.path / TRACES, self.sound.traces, rows.traces)
                trials = write_at(self.path / TRIALS, self.sound.trials, rows.trials)
                self.sound = SoundBytes(trials, traces)
                for entry in rows.entries:
                    self.ledger.add(entry)
            if time.monotonic() - self.checkpointed >= SECONDS_BETWEEN_CHECKPOINTS:
                self._checkpoint(ended=False)

    def add_reference(self, reference: Reference) -> None:
        reference = reference.after(self.references.get(reference.game))
        with self._writing(), uninterrupted():
            if not self.references_size:
                self._rewrite_references()
            file, size = self.path / REFERENCES, self.references_size
            self.references_size = write_at(file, size, reference.line())
            self.references[reference.game] = reference

    def drop(self, pairs: Sequence[Pair]) -> None:
        """Takes out the rows of baselines that are to be run again."""
        if not pairs:
            return
        with self._writing(), uninterrupted():
            table = TableReader(self.path / TRIALS, self.sound.trials, self.manifest)
            self._checkpoint(ended=False, vouching=False)  # every later row is about to move
            replace_file(table.path, table.without(pairs), locked=True)
            self.sound = self.sound._replace(trials=table.path.stat().st_size)
            for pair in pairs:
                self.ledger.forget(pair)

    def close(self, cut_short: bool) -> None:
        if cut_short and not self.started:
            return
        with self._writing():
            with uninterrupted():
                self._trim_tables()
                self._checkpoint(ended=True)
            if not cut_short or len(self.ledger.tallies) <= _MAX_ROWS_IN_A_HURRY:
                if self.references or self.references_size:
                    self._rewrite_references()
                replace_file(
                    self.path / SUMMARY, summary_text(self.summary()).encode(), locked=True
                )

    def summary(self) -> list[SummaryRow]:
        return self.ledger.summary(self.manifest, self.references)

    def count_missing(self) -> int:
        """The trials that this sweep or an earlier one asked for, and that have no row."""
        return self.ledger.count_missing(planned_trials(self.manifest))

    def _start(self) -> None:
        """Each file is there before any other refers to it."""
        (self.path / "games").mkdir(exist_ok=True)
        files = {entry["name"]: entry["file"] for entry in self.manifest["games"]}
        for game in (game for game in self.games if files[game.name]):
            file = self.path / files[game.name]
            if not (game.name in self.stored_games and file.exists() and file.stat().st_size):
                replace_file(file, game_text(game).encode(), durable=False, locked=True)
        (self.path / SUMMARY).unlink(missing_ok=True)
        self._checkpoint(ended=False)
        self._trim_tables()
        self.started = True

    def _trim_tables(self) -> None:
        """Leaves each table with its header and its sound rows."""
        traces, trials = (
            write_at(self.path / name, size, b"" if size else HEADERS[name])
            for name, size in ((TRACES, self.sound.traces), (TRIALS, self.sound.trials))
        )
        self.sound = SoundBytes(trials, traces)

    def _rewrite_references(self) -> None:
        """Leaves one whole row for each game."""
        text = references_text(self.references.values())
        replace_file(self.path / REFERENCES, text, locked=True)
        self.references_size = len(text)

    def _checkpoint(self, ended: bool, vouching: bool = True) -> None:
        for name, size in zip((TRIALS, TRACES), self.sound, strict=True):
            if size:
                fsync(self.path / name)
        missing = self.count_missing()
        self.manifest |= {
            "status": "running" if not ended else "unfinished" if missing else "done",
            "trials_done": self.ledger.count,
            "trials_planned": self.ledger.count + missing,
            "search_seconds": self.ledger.seconds,
            "sound_bytes": (self.sound if vouching else SoundBytes(0, 0))._asdict(),
        }
        replace_file(
            self.path / MANIFEST, (json.dumps(self.manifest, indent=1) + "\n").encode(), locked=True
        )
        self.checkpointed = time.monotonic()

    @contextmanager
    def _writing(self) -> Iterator[None]:
        try:
            if not self.started:
                self._start()
            yield
        except OSError as error:
            raise OSError(f"cannot write to {self.path}: {error.strerror or error}") from error
