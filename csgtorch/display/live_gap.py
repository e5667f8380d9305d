"""A solve's value, bound and gap, as a live line on standard error."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.live import Live

from csgtorch.display.wording import gap_text, number_text
from csgtorch.runtime.wording import NO_BOUND
from csgtorch.solvers.core.request import Progress

_SECONDS_BETWEEN_LOG_LINES = 2


def _line(progress: Progress) -> str:
    seconds, value, bound = progress
    if math.isinf(value):
        return f"{seconds:5.1f} s  no feasible partition yet"
    start = f"{seconds:5.1f} s  {'cost' if bound < value else 'value'} {number_text(value)}"
    if math.isinf(bound):
        return f"{start}  {NO_BOUND}"
    return f"{start}  bound {number_text(bound)}  gap {gap_text(value, bound)}"


@contextmanager
def live_gap() -> Iterator[Callable[[Progress], object]]:
    """A log file gets a plain line now and then, if the figures have moved."""
    console, logged = Console(stderr=True, highlight=False), Progress(0, -1, -1)
    if console.is_terminal:
        with Live(console=console, auto_refresh=False, transient=True) as live:
            yield lambda progress: live.update(_line(progress), refresh=True)
        return

    def log(progress: Progress) -> None:
        nonlocal logged
        due = progress.seconds - logged.seconds >= _SECONDS_BETWEEN_LOG_LINES
        if due and progress[1:] != logged[1:]:
            logged = progress
            console.print(_line(progress), soft_wrap=True)

    yield log
