"""A progress bar, with rate and time left, on standard error."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import timedelta

_SECONDS_BETWEEN_LOG_LINES = 10


@contextmanager
def progress_bar(
    total: int, kept: int, unit: str, shown: bool
) -> Iterator[Callable[[float], object]]:
    """Yields a function that takes how many are done. A log file gets a line every few seconds.

    `kept` of them were done before, and do not count towards the rate.
    """
    if not shown:
        yield lambda _: None
        return
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TextColumn

    console, started = Console(stderr=True), time.monotonic()

    def status(done: float) -> str:
        rate = (done - kept) / max(time.monotonic() - started, 1e-6)
        left = timedelta(seconds=round(min((total - done) / rate, 1e9))) if rate else "?"
        shown_rate = f"{rate:,.0f}" if rate >= 100 else f"{rate:.2g}" if rate < 1 else f"{rate:.1f}"
        return f"{int(done):,}/{total:,} {unit}, {shown_rate} {unit}/s, {left} left"

    if console.is_terminal or console.is_jupyter:
        columns = BarColumn(), TextColumn("{task.description}")
        with Progress(*columns, console=console, refresh_per_second=4) as bar:
            task = bar.add_task(status(kept), total=total, completed=kept)
            yield lambda done: bar.update(task, completed=done, description=status(done))
    else:
        logged = started

        def log(done: float) -> None:
            nonlocal logged
            if time.monotonic() - logged >= _SECONDS_BETWEEN_LOG_LINES or done == total:
                logged = time.monotonic()
                console.print(status(done), highlight=False, soft_wrap=True)

        yield log
