"""Runs a solver's threads, while the caller's own reports progress and answers Ctrl-C."""

import threading
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait

from csgtorch.solvers.deadline import Deadline

Job = Callable[[Deadline], object]

_SECONDS_BETWEEN_REPORTS = 0.1
_SECONDS_TO_WIND_UP = 0.3


def supervise(
    jobs: Sequence[Job], deadline: Deadline, report: Callable[[], object]
) -> KeyboardInterrupt | None:
    """Returns any Ctrl-C. A thread that is stuck in HiGHS is not waited for."""
    stop, pool = threading.Event(), ThreadPoolExecutor(len(jobs), "csgtorch-solver")
    running, interrupted = [], None
    try:
        running += [pool.submit(job, deadline.unless(stop)) for job in jobs]
        while left := deadline.left():
            report()
            done, busy = wait(running, min(left, _SECONDS_BETWEEN_REPORTS), FIRST_EXCEPTION)
            if not busy or any(job.exception() for job in done):
                break
    except KeyboardInterrupt as caught:
        interrupted = caught
    finally:
        stop.set()
        pool.shutdown(wait=False)
    for job in wait(running, _SECONDS_TO_WIND_UP).done:
        job.result()
    return interrupted
