"""Writes a run folder as batches finish."""

import json
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from csgtorch.engine.per_game import Pair
from csgtorch.experiments.store.index import TrialIndex
from csgtorch.experiments.store.manifest import MANIFEST, planned_trials, searches_in
from csgtorch.experiments.store.recovery import ValidBytes, valid_batch_bytes
from csgtorch.experiments.store.saved_run import SavedRun
from csgtorch.experiments.store.summary import SummaryRow
from csgtorch.experiments.store.table_reader import TableReader, file_size
from csgtorch.experiments.store.tables import (
    BATCHES,
    HEADERS,
    REFERENCES,
    SUMMARY,
    TRACES,
    TRIALS,
    Reference,
    Rows,
    summary_text,
)
from csgtorch.files.game_file import game_text
from csgtorch.files.output import fsync, replace_file
from csgtorch.games.game import Game
from csgtorch.runtime.signals import signals_deferred

SECONDS_BETWEEN_CHECKPOINTS = 60
# A longer summary would keep Ctrl-C waiting. `SavedRun` can compute it from the trials.
_MAX_ROWS_IF_INTERRUPTED = 10_000


class FolderWriter:
    """Nothing is touched before the first batch, so a sweep that cannot run changes nothing.

    The caller holds the folder's lock. `earlier` is what the folder holds already, and `index`
    has its trials and is kept up to date.
    """

    def __init__(
        self,
        path: Path,
        manifest: dict[str, Any],
        games: Sequence[Game],
        index: TrialIndex,
        earlier: SavedRun | None,
    ) -> None:
        self.path, self.manifest, self.games, self.index = path, manifest, games, index
        self.valid = earlier.sound_bytes if earlier else ValidBytes(0, 0)
        stored = earlier.manifest["games"] if earlier else ()
        self.stored_games = {game["name"] for game in stored}
        self.references = dict(earlier.solved) if earlier else {}
        self.references_size = 0  # until this sweep has written them out afresh
        searches = {entry["label"] for entry in searches_in(manifest)}
        self.search_rows = sum(one.rows for pair, one in index.stats.items() if pair[1] in searches)
        table = TableReader(path / BATCHES, file_size(path / BATCHES), manifest)
        table.size, _ = table.zeros()
        self.batches_size = valid_batch_bytes(table, self.search_rows)
        self.started, self.checkpointed = False, time.monotonic()

    def add(self, rows: Rows) -> None:
        """A batch of a search, or one run of a baseline, which has no trace."""
        with self._writing():
            with signals_deferred():
                if rows.traces:
                    self._record_batch(rows.trial_count)
                # Traces first, so that a killed sweep leaves no trial without its trace.
                traces = write_at(self.path / TRACES, self.valid.traces, rows.traces)
                trials = write_at(self.path / TRIALS, self.valid.trials, rows.trials)
                self.valid = ValidBytes(trials, traces)
                for entry in rows.entries:
                    self.index.add(entry)
            if time.monotonic() - self.checkpointed >= SECONDS_BETWEEN_CHECKPOINTS:
                self._checkpoint(ended=False)

    def add_reference(self, reference: Reference) -> None:
        reference = reference.merged(self.references.get(reference.game))
        with self._writing(), signals_deferred():
            if not self.references_size:
                self._rewrite_references()
            file, size = self.path / REFERENCES, self.references_size
            self.references_size = write_at(file, size, reference.line())
            self.references[reference.game] = reference

    def record(self, changes: dict[str, Any]) -> None:
        """Stores keys of the manifest at once, for rows that will depend on them."""
        self.manifest |= changes
        with self._writing(), signals_deferred():
            self._checkpoint(ended=False)

    def drop(self, pairs: Sequence[Pair]) -> None:
        """Removes the rows of baselines that are to be run again."""
        if not pairs:
            return
        with self._writing(), signals_deferred():
            table = TableReader(self.path / TRIALS, self.valid.trials, self.manifest)
            self._checkpoint(ended=False, with_offsets=False)  # every later row is about to move
            replace_file(table.path, table.without(pairs), locked=True)
            self.valid = self.valid._replace(trials=table.path.stat().st_size)
            for pair in pairs:
                self.index.remove(pair)

    def close(self, interrupted: bool) -> None:
        if interrupted and not self.started:
            return
        with self._writing():
            with signals_deferred():
                self._trim_tables()
                self._checkpoint(ended=True)
            if not interrupted or len(self.index.stats) <= _MAX_ROWS_IF_INTERRUPTED:
                if self.references or (self.path / REFERENCES).exists():
                    self._rewrite_references()
                text = summary_text(self.summary())
                replace_file(self.path / SUMMARY, text.encode(), locked=True)

    def summary(self) -> list[SummaryRow]:
        return self.index.summary(self.manifest, self.references)

    def count_missing(self) -> int:
        """The trials that this sweep or an earlier one requested, and that have no row."""
        return self.index.count_missing(planned_trials(self.manifest))

    def _start(self) -> None:
        """Each file is written before any other refers to it."""
        (self.path / "games").mkdir(exist_ok=True)
        files = {entry["name"]: entry["file"] for entry in self.manifest["games"]}
        for game in (game for game in self.games if files[game.name]):
            file = self.path / files[game.name]
            if not (game.name in self.stored_games and file.exists() and file.stat().st_size):
                replace_file(file, game_text(game).encode(), durable=False, locked=True)
        (self.path / SUMMARY).unlink(missing_ok=True)
        self._checkpoint(ended=False)
        self._trim_tables()
        if file_size(self.path / BATCHES) > self.batches_size:
            write_at(self.path / BATCHES, self.batches_size, b"")
        self.started = True

    def _record_batch(self, trials: int) -> None:
        header = b"" if self.batches_size else HEADERS[BATCHES]
        line = header + f"{self.search_rows},{trials}\n".encode()
        self.batches_size = write_at(self.path / BATCHES, self.batches_size, line)
        self.search_rows += trials

    def _trim_tables(self) -> None:
        """Leaves each table with its header and its valid rows."""
        traces, trials = (
            write_at(self.path / name, size, b"" if size else HEADERS[name])
            for name, size in ((TRACES, self.valid.traces), (TRIALS, self.valid.trials))
        )
        self.valid = ValidBytes(trials, traces)

    def _rewrite_references(self) -> None:
        """Leaves one complete row for each game, in the games' order."""
        names = (game["name"] for game in self.manifest["games"])
        rows = (self.references[name].line() for name in names if name in self.references)
        text = HEADERS[REFERENCES] + b"".join(rows)
        replace_file(self.path / REFERENCES, text, locked=True)
        self.references_size = len(text)

    def _checkpoint(self, ended: bool, with_offsets: bool = True) -> None:
        sizes = *self.valid, self.batches_size
        for name, size in zip((TRIALS, TRACES, BATCHES), sizes, strict=True):
            if size:
                fsync(self.path / name)
        missing = self.count_missing()
        self.manifest |= {
            "status": "running" if not ended else "unfinished" if missing else "done",
            "trials_done": self.index.count,
            "trials_planned": self.index.count + missing,
            "search_seconds": self.index.seconds,
            "sound_bytes": (self.valid if with_offsets else ValidBytes(0, 0))._asdict(),
        }
        text = json.dumps(self.manifest, indent=1) + "\n"
        replace_file(self.path / MANIFEST, text.encode(), locked=True)
        self.checkpointed = time.monotonic()

    @contextmanager
    def _writing(self) -> Iterator[None]:
        try:
            if not self.started:
                self._start()
            yield
        except OSError as error:
            raise OSError(f"cannot write to {self.path}: {error.strerror or error}") from error


def write_at(path: Path, offset: int, content: bytes) -> int:
    """Appends after the first `offset` bytes, dropping any others. Returns the new size."""
    with path.open("ab") as file:
        if file.tell() > offset:
            file.truncate(offset)
        elif file.tell() < offset:
            raise OSError(f"{path.name} was truncated by another program")
        file.write(content)
    return offset + len(content)
