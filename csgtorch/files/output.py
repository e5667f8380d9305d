"""Output files: refused before any work if they cannot be written, and replaced atomically."""

import os
import re
import time
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from csgtorch.errors import InputError

DRAFT_SUFFIX = ".part"

_RENAME_RETRIES = 20


# An apostrophe is itself guarded, so that removing one always gives the text back.
_NEEDS_GUARD = re.compile(r"['\t\r]|\s*[-=+@]")


def checked_output(path: Path, inputs: Iterable[Path], suffixes: Iterable[str]) -> Path:
    path, allowed = path.expanduser(), list(suffixes)
    try:
        if path.is_dir():
            raise InputError(f"{path} is a folder; --out needs a file")
        if path.suffix.lower() not in allowed:
            raise InputError(f"--out {path}: the name must end in {' or '.join(allowed)}")
        if path.exists() and any(one.exists() and path.samefile(one) for one in inputs):
            raise InputError(f"--out {path} is an input, and would be overwritten")
        if path.exists() and not os.access(path, os.W_OK):
            raise InputError(f"cannot write {path}: it is read-only")
        if path.is_file():
            path.open("r+b").close()  # on Windows, this fails while Excel has the file
        nearest = next(folder for folder in path.absolute().parents if folder.exists())
        if not nearest.is_dir() or not os.access(nearest, os.W_OK):
            raise InputError(f"cannot write {path}: {nearest} is not a folder that can be written")
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None
    return path


@contextmanager
def replacing(path: Path, *, durable: bool = True, locked: bool = False) -> Iterator[Path]:
    """Yields a draft to write, and renames it to `path`, so that no reader sees a partial file.

    A symbolic link stays a link, and an existing file keeps its mode.

    Args:
        durable: whether the draft reaches the disk before it is renamed.
        locked: whether the caller is the only writer. The draft then has a fixed name, so one
            that a killed process left behind is reused.
    """
    path = path.resolve()
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name((path.name if locked else f".{uuid.uuid4().hex}") + DRAFT_SUFFIX)
    draft.unlink(missing_ok=True)
    try:
        yield draft
        if durable:
            fsync(draft)
        if path.exists():
            draft.chmod(path.stat().st_mode)
        for _ in range(_RENAME_RETRIES):
            with suppress(PermissionError):  # Windows refuses while a reader has the file open
                draft.replace(path)
                return
            time.sleep(0.05)
        draft.replace(path)
    finally:
        with suppress(OSError):
            draft.unlink()


def replace_file(path: Path, content: bytes | Iterable[bytes], **options: bool) -> None:
    """Writes bytes through `replacing`, which takes the options."""
    with replacing(path, **options) as draft, draft.open("wb") as file:
        file.writelines([content] if isinstance(content, bytes) else content)


def fsync(path: Path) -> None:
    with path.open("ab") as file:
        os.fsync(file.fileno())


def guarded(text: str) -> str:
    return f"'{text}" if _NEEDS_GUARD.match(text) else text


def unguarded(cell: str) -> str:
    return cell[1:] if cell.startswith("'") and _NEEDS_GUARD.match(cell, 1) else cell
