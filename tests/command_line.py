"""The command line: in this process, or in its own where signals or the environment matter."""

import subprocess
import sys
from contextlib import contextmanager, suppress

import psutil

from tests.helpers import ROOT


def invoke(*arguments, status=0):
    """Typer's result, once its exit status has been checked."""
    # The GPU tests run where Typer may be missing.
    from typer.testing import CliRunner

    from csgtorch.commands.main import app

    words = list(map(str, arguments))
    result = CliRunner().invoke(app, words, catch_exceptions=False, env={"COLUMNS": "200"})
    assert result.exit_code == status, result.output
    return result


@contextmanager
def started(command, **options):
    """A process in a group of its own, as a terminal starts it. None of it outlives the block."""
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True, **options}
    with subprocess.Popen(list(map(str, command)), start_new_session=True, **options) as process:
        try:
            yield process
        finally:
            if process.poll() is None:
                for one in process, *psutil.Process(process.pid).children(recursive=True):
                    with suppress(psutil.NoSuchProcess):
                        one.kill()


def started_cli(*arguments, **options):
    return started([sys.executable, ROOT / "cli.py", *arguments], **options)
