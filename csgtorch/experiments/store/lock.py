"""Locks a run folder, so that it has one writer at a time."""

import itertools
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import datetime
from pathlib import Path

from filelock import FileLock, Timeout

from csgtorch.errors import InputError
from csgtorch.experiments.store.manifest import MANIFEST, read_manifest
from csgtorch.files.output import DRAFT_SUFFIX

# An operating-system lock, which ends with the process. Only on a disk with no flock does it
# matter that the file exists: filelock then uses it as a marker.
LOCK = ".sweep.lock"

_BEFORE_THE_MANIFEST = {LOCK, "games", MANIFEST + DRAFT_SUFFIX}
_LEFT_BY_FILE_BROWSERS = {".DS_Store", "Thumbs.db", "desktop.ini"}
_NEEDS = "the results need a new or empty folder, or a run folder to resume"


@contextmanager
def locked_folder(out: str | os.PathLike[str] | None) -> Iterator[Path]:
    """Makes the folder if need be, and removes it again if it stays empty."""
    path = Path("runs") if out is None else Path(out).expanduser()
    try:
        if out is not None:
            _check_contents(path)
        made = _make(path)
        if out is None:
            path = _dated_folder(path)
            made.insert(0, path)
        lock = FileLock(path / LOCK)
        lock.acquire(timeout=0)
    except Timeout:
        raise InputError(
            f"another sweep is writing {path}; wait for it to end, or use another folder. "
            f"If it was killed, and the disk has no flock, delete {path / LOCK}"
        ) from None
    except OSError as error:
        raise InputError(f"cannot use {path}: {error.strerror}") from None
    try:
        yield path
    finally:
        with suppress(OSError):
            if [entry.name for entry in path.iterdir()] == [LOCK]:
                (path / LOCK).unlink()  # while it is held, so that it cannot be another sweep's
        lock.release()
        with suppress(OSError):
            for folder in made:
                folder.rmdir()


def _check_contents(path: Path) -> None:
    if not path.exists():
        return
    if not path.is_dir():
        raise InputError(f"{path} is a file; {_NEEDS}")
    names = {entry.name for entry in path.iterdir()} - _LEFT_BY_FILE_BROWSERS
    if MANIFEST in names:
        read_manifest(path)
    elif names and not (LOCK in names and names <= _BEFORE_THE_MANIFEST):
        raise InputError(f"{path} holds other files; {_NEEDS}")


def _make(path: Path) -> list[Path]:
    """Returns the folders that are new, deepest first."""
    ancestors = [path.absolute(), *path.absolute().parents]
    new = list(itertools.takewhile(lambda folder: not folder.exists(), ancestors))
    nearest = ancestors[len(new)] if len(new) < len(ancestors) else ancestors[-1]
    if not nearest.is_dir() or not os.access(nearest, os.W_OK):
        raise InputError(f"cannot use {path}: {nearest} is not a folder that can be written")
    path.mkdir(parents=True, exist_ok=True)
    return new


def _dated_folder(parent: Path) -> Path:
    stamp, number = datetime.now().strftime("%Y-%m-%d_%H-%M-%S"), 1
    while True:
        path = parent / (f"{stamp}_{number}" if number > 1 else stamp)
        with suppress(FileExistsError):
            path.mkdir()
            return path
        number += 1
