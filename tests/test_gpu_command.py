"""The one command for a card runs on a machine that has little besides torch."""

import os
import subprocess
import sys

import pytest

from tests.helpers import ROOT

ABSENT = (
    "highspy python_calamine xlsxwriter chardet openpyxl odf distributed dask "
    "typer rich hypothesis nbclient"
)


@pytest.mark.slow
def test_it_needs_no_solver_sheet_or_terminal_library(tmp_path):
    hiding = f"import sys; sys.modules.update(dict.fromkeys({ABSENT.split()}))"
    (tmp_path / "sitecustomize.py").write_text(hiding)
    environment = os.environ | {"PYTHONPATH": str(tmp_path), "PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1"}
    command = [sys.executable, "-m", "benchmarks.gpu", "--device", "cpu", "--seconds", "0.01"]
    done = subprocess.run(
        [*command, "--generations", "1"], cwd=ROOT, env=environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout + done.stderr
    assert done.stdout.count("from start to CSV") == 2
