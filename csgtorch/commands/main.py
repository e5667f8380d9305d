"""The program: its commands, and how it ends."""

import functools
import logging
import signal
import sys
from collections.abc import Callable
from typing import Any, NoReturn

import typer

from csgtorch.commands.assign import assign
from csgtorch.commands.check import check
from csgtorch.commands.generate import generate
from csgtorch.commands.info import info
from csgtorch.commands.payoffs import payoffs
from csgtorch.commands.report import report
from csgtorch.commands.solve import solve
from csgtorch.commands.streams import guard_streams
from csgtorch.commands.sweep import sweep
from csgtorch.display.text import printable
from csgtorch.errors import InputError, notices

BAD_INPUT = 2
INTERRUPTED = 130


class _Stopped(KeyboardInterrupt):
    """Another signal to stop, which ends a command as Ctrl-C does."""

    def __init__(self, number: int) -> None:
        self.status = 128 + number


def _stop(number: int, _: object) -> NoReturn:
    raise _Stopped(number)


class _NoticeHandler(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        # Looked up each time: a progress bar swaps standard error while it is shown.
        print(printable(record.getMessage()), file=sys.stderr)


def _fail(message: str, status: int) -> NoReturn:
    print(f"Error: {printable(message)}", file=sys.stderr)
    raise typer.Exit(status)


def _with_plain_errors(command: Callable[..., None]) -> Callable[..., None]:
    @functools.wraps(command)
    def guarded(**options: Any) -> None:
        try:
            command(**options)
        except KeyboardInterrupt as stop:
            cause = stop.__cause__ or stop  # a solver wraps it, with the best so far
            raise typer.Exit(cause.status if isinstance(cause, _Stopped) else INTERRUPTED) from None
        except InputError as error:
            _fail(str(error), BAD_INPUT)
        except (Exception, SystemExit) as error:
            from csgtorch.files.algorithm_file import blame_user_file

            if message := blame_user_file(error):
                _fail(message, BAD_INPUT)
            if isinstance(error, OSError | MemoryError):
                _fail(str(error) or "out of memory", 1)
            raise

    return guarded


app = typer.Typer(
    help="Split agents with skills into the coalitions that get the most tasks done.",
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for _command in sweep, report, solve, assign, check, payoffs, generate, info:
    _summary = str(_command.__doc__).partition("\n")[0]  # or the list of commands cuts it short
    app.command(short_help=_summary)(_with_plain_errors(_command))


def main() -> None:
    output = guard_streams()
    notices.addHandler(_NoticeHandler())
    notices.propagate = False
    for name in "SIGTERM", "SIGHUP":
        # Windows has no SIGHUP, and nohup has asked for it to be ignored.
        if hasattr(signal, name) and signal.getsignal(getattr(signal, name)) == signal.SIG_DFL:
            signal.signal(getattr(signal, name), _stop)
    try:
        app()
    except SystemExit as end:
        output.flush()
        if output.failure and not end.code:
            sys.exit(f"Error: cannot write to standard output: {output.failure.strerror}")
        raise
