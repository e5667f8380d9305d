"""Writes a run folder as batches finish."""

import itertools
import json
import os
from collections import defaultdict
from collections.abc import Sequence
from datetime import datetime
from pathlib import Path
from typing import Any

from csgtorch.engine.execution import FinishedBatch
from csgtorch.errors import InputError
from csgtorch.experiments.summary import SummaryRow, Tally
from csgtorch.experiments.tables import TRACES_HEADER, TRIALS_HEADER, batch_rows, summary_text
from csgtorch.files.game_file import save
from csgtorch.games.skill_game import SkillGame


def free_folder(out: str | os.PathLike[str] | None) -> Path:
    """Where the run will go. Nothing is written yet, and nothing is ever overwritten."""
    path = _dated_folder() if out is None else Path(out).expanduser()
    try:
        if path.exists() and not path.is_dir():
            raise InputError(f"{path} is a file; the results need a new or empty folder")
        if path.exists() and any(path.iterdir()):
            holds = "another run" if (path / "trials.csv").exists() else "other files"
            raise InputError(f"{path} holds {holds}; the results need a new or empty folder")
        nearest = next(folder for folder in (path, *path.absolute().parents) if folder.exists())
        if not nearest.is_dir() or not os.access(nearest, os.W_OK):
            raise InputError(f"cannot make {path}: {nearest} is not a folder that can be written")
    except OSError as error:
        raise InputError(f"cannot use {path}: {error.strerror}") from None
    return path


def _dated_folder() -> Path:
    stamp = datetime.now().strftime("%Y-%m-%d_%H-%M-%S")
    paths = (Path("runs", f"{stamp}_{n}" if n > 1 else stamp) for n in itertools.count(1))
    return next(path for path in paths if not path.exists())


class FolderWriter:
    """The folder is made with the first batch, so that a sweep that cannot run leaves nothing."""

    def __init__(self, path: Path, manifest: dict[str, Any], games: Sequence[SkillGame]) -> None:
        self.path, self.manifest, self.games = path, manifest, games
        self.labels = [algorithm["label"] for algorithm in manifest["algorithms"]]
        self.tallies: dict[tuple[int, int], Tally] = defaultdict(Tally)
        self.started = False

    def add(self, finished: FinishedBatch) -> None:
        if not self.started:
            self._start()
        trials, traces = batch_rows(finished, self.labels)
        # Traces first: a trial's row then vouches for its trace.
        self._append("traces.csv", traces)
        self._append("trials.csv", trials)
        batch = finished.batch
        for part, place in zip(batch.parts, batch.slices, strict=True):
            tally = self.tallies[part.game_number, part.setting_number]
            tally.add(finished.values[place], finished.seconds / len(batch))
        self.manifest["trials_done"] += len(batch)
        self.manifest["search_seconds"] += finished.seconds

    def close(self, status: str) -> None:
        if self.started:
            self.manifest["status"] = status
            self._replace("summary.csv", summary_text(self.summary()))
            self._write_manifest()

    def summary(self) -> list[SummaryRow]:
        return [
            tally.row(self.games[game].name, self.labels[setting])
            for (game, setting), tally in sorted(self.tallies.items())
        ]

    def _start(self) -> None:
        try:
            (self.path / "games").mkdir(parents=True)
        except FileExistsError:
            raise InputError(f"another sweep has begun to write {self.path}") from None
        self._write_manifest()
        for game, entry in zip(self.games, self.manifest["games"], strict=True):
            save(game, self.path / entry["file"])
        self._append("trials.csv", TRIALS_HEADER)
        self._append("traces.csv", TRACES_HEADER)
        self.started = True

    def _write_manifest(self) -> None:
        self._replace("manifest.json", json.dumps(self.manifest, indent=1) + "\n")

    def _append(self, name: str, text: str) -> None:
        with (self.path / name).open("ab") as file:
            file.write(text.encode())

    def _replace(self, name: str, text: str) -> None:
        """A reader sees the old file or the new one, never half of one."""
        draft = self.path / f"{name}.part"
        draft.write_bytes(text.encode())
        draft.replace(self.path / name)
