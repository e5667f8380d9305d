"""Result files: refused before any work if they cannot be written, and replaced in one step."""

import os
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from csgtorch.errors import InputError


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
def replacing(path: Path) -> Iterator[Path]:
    """Yields a draft to write. A reader sees the old file or the new one, never half of one."""
    path = path.resolve()  # a link stays a link
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f".{uuid.uuid4().hex}.part")
    try:
        yield draft
        if path.exists():
            draft.chmod(path.stat().st_mode)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
