"""Two ways for a user's code to end that its callers would take for success."""

import traceback
from typing import Any

from csgtorch.signals import is_stop_handler


class EarlyExitsAsErrors:
    """StopIteration would end whichever loop is running, and `sys.exit(0)` the whole program.

    It is a class, since `contextmanager` lets a StopIteration through in place of the error.
    """

    def __init__(self, name: str) -> None:
        self.name = name

    def __enter__(self) -> None:
        pass

    def __exit__(self, _: object, error: BaseException | None, trace: Any) -> None:
        if not isinstance(error, StopIteration | SystemExit):
            return
        # A script's own handler for SIGTERM may exit, from whatever code the signal finds running.
        if not any(is_stop_handler(frame) for frame, _ in traceback.walk_tb(trace)):
            raise RuntimeError(
                f"{self.name} raised {error!r}; only a stop rule or a callback can end trials early"
            ) from error
