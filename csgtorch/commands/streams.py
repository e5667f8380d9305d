"""Standard output and error that cannot stop a command before it has written its files."""

import errno
import io
import os
import sys
from collections.abc import Callable, Iterable
from typing import Any, TextIO

# Nobody is reading, which is no failure. EINVAL is a broken pipe on Windows.
_NO_READER = errno.EPIPE, errno.ECONNRESET, errno.EBADF, errno.EINVAL


class GuardedStream:
    """Once a write fails, the rest is discarded. `failure` is the error, if text was wanted."""

    def __init__(self, stream: TextIO | None, descriptor: int) -> None:
        if stream is None:  # it is closed, and the next file to be opened would take its place
            _discard(descriptor)
            stream = open(descriptor, "w", encoding="utf-8", closefd=False)  # noqa: SIM115
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
        self._stream = stream
        self.failure: OSError | None = None

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def write(self, text: str) -> int:
        self._attempt(self._stream.write, text)
        return len(text)

    def writelines(self, lines: Iterable[str]) -> None:
        self._attempt(self._stream.writelines, lines)

    def flush(self) -> None:
        self._attempt(self._stream.flush)

    def _attempt(self, action: Callable[..., object], *arguments: object) -> None:
        try:
            action(*arguments)
        except OSError as error:
            _discard(self._stream.fileno())
            if error.errno not in _NO_READER:
                self.failure = error


def guard_streams() -> GuardedStream:
    """Replaces both, and returns standard output."""
    output = GuardedStream(sys.stdout, 1)
    sys.stdout, sys.stderr = output, GuardedStream(sys.stderr, 2)
    return output


def _discard(descriptor: int) -> None:
    null = os.open(os.devnull, os.O_WRONLY)
    if null != descriptor:
        os.dup2(null, descriptor)
        os.close(null)
    os.set_inheritable(descriptor, True)
