"""Writing that an interruption cannot leave half done."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

STOP_SIGNALS = [
    getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)
]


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


def write_at(path: Path, offset: int, content: bytes) -> int:
    """Appends after the first `offset` bytes, dropping any others. Returns the new size."""
    with path.open("ab") as file:
        if file.tell() > offset:
            file.truncate(offset)
        elif file.tell() < offset:
            raise OSError(f"{path.name} was cut short by another program")
        file.write(content)
    return offset + len(content)
