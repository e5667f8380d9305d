"""Writing that an interruption cannot leave half done."""

import os
import signal
import threading
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

STOP_SIGNALS = [
    getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)
]

_TRIES_TO_REPLACE = 20


@contextmanager
def uninterrupted() -> Iterator[None]:
    """Ctrl-C and its like take effect when the block ends."""
    if threading.current_thread() is not threading.main_thread():  # no handler runs in this one
        yield
        return
    received: list[int] = []
    handlers = {
        number: signal.signal(number, lambda number, _: received.append(number))
        for number in STOP_SIGNALS
        if callable(signal.getsignal(number))
    }
    try:
        yield
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
        if received:
            signal.raise_signal(received[0])


def replace_file(path: Path, content: bytes | Iterable[bytes], durable: bool = True) -> None:
    """A reader sees the old file or the new one, never half of one."""
    draft = path.with_name(f"{path.name}.part")
    try:
        with draft.open("wb") as file:
            file.writelines([content] if isinstance(content, bytes) else content)
            if durable:
                file.flush()
                os.fsync(file.fileno())
        for _ in range(_TRIES_TO_REPLACE):
            with suppress(PermissionError):  # Windows refuses while a reader has the file open
                draft.replace(path)
                return
            time.sleep(0.05)
        draft.replace(path)
    finally:
        with suppress(OSError):
            draft.unlink()


def write_at(path: Path, offset: int, content: bytes) -> int:
    """Appends after the first `offset` bytes, dropping any others. Returns the new size."""
    with path.open("ab") as file:
        if file.tell() > offset:
            file.truncate(offset)
        elif file.tell() < offset:
            raise OSError(f"{path.name} was cut short by another program")
        file.write(content)
    return offset + len(content)


def flush_to_disk(path: Path) -> None:
    with path.open("ab") as file:
        os.fsync(file.fileno())
