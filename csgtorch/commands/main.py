"""The program: its commands, its output streams, and how it ends."""

import errno
import functools
import io
import logging
import os
import signal
import sys
from collections.abc import Callable, Iterable
from typing import Any, NoReturn, TextIO

import typer

from csgtorch.commands.assign import assign
from csgtorch.commands.check import check
from csgtorch.commands.generate import generate
from csgtorch.commands.info import info
from csgtorch.commands.payoffs import payoffs
from csgtorch.commands.report import report
from csgtorch.commands.solve import solve
from csgtorch.commands.sweep import sweep
from csgtorch.display.wording import printable
from csgtorch.errors import InputError, notices

BAD_INPUT = 2
INTERRUPTED = 130


# Nobody is reading, which is no failure. EINVAL is a broken pipe on Windows.
_NO_READER = errno.EPIPE, errno.ECONNRESET, errno.EBADF, errno.EINVAL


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
    help="Split agents into the coalitions that are worth most, and divide what they gain.",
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


class GuardedStream:
    """A stream that discards all after a failed write, and keeps the error in `failure`."""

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
