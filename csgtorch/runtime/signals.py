"""Keeps the signals that stop a command from costing it finished work."""

import itertools
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from types import FrameType
from typing import Any

_STOP_SIGNALS = [
    getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)
]


@contextmanager
def signals_deferred() -> Iterator[None]:
    """SIGINT, SIGTERM and SIGHUP take effect when the block ends."""
    received: list[int] = []
    try:
        with _handled_by(lambda number, _: received.append(number)):
            yield
    finally:
        if received:
            signal.raise_signal(received[0])


@contextmanager
def second_signal_ignored() -> Iterator[None]:
    """Ignores a second signal, so that the first is answered in full. A third stops."""
    handlers, count = _handlers(), itertools.count(1)
    with _handled_by(lambda number, frame: next(count) == 2 or handlers[number](number, frame)):
        yield


def is_stop_handler(frame: FrameType) -> bool:
    return any(frame.f_code is getattr(one, "__code__", None) for one in _handlers().values())


def _handlers() -> dict[int, Any]:
    """The stop signals' Python handlers. Only the main thread has any."""
    if threading.current_thread() is not threading.main_thread():
        return {}
    return {number: one for number in _STOP_SIGNALS if callable(one := signal.getsignal(number))}


@contextmanager
def _handled_by(handler: Callable[[int, FrameType | None], object]) -> Iterator[None]:
    before = {number: signal.signal(number, handler) for number in _handlers()}
    try:
        yield
    finally:
        for number, earlier in before.items():
            signal.signal(number, earlier)
