"""The README and docs/: examples run and print what is shown, and links lead somewhere."""

import re
import shlex
import shutil
import sys
from pathlib import Path
from types import ModuleType, SimpleNamespace
from unittest import mock

import pytest
from distributed import LocalCluster

import csgtorch as csg
from csgtorch.games.registry import KINDS
from docs import make_api
from tests.command_line import invoke
from tests.helpers import ROOT

PAGES = {path.name: path for path in [*sorted(ROOT.glob("*.md")), *sorted(ROOT.glob("docs/*.md"))]}
EXAMPLE = re.compile(r"```(sh|python)\n(.*?)```(?:\n\n```text\n(.*?)```)?", re.DOTALL)
# A later flag overrides an earlier one.
SHORT_SWEEP = ["--trials", "2", "--generations", "2", "--threads", "1", "--no-report"]


def examples(page):
    """Each as (language, code, the output that the page shows for it)."""
    return EXAMPLE.findall(PAGES[page].read_text("utf-8"))


def what_repeats(output):
    """Its words without times. Of an optimal solution, only the verdict: others may tie."""
    output = re.split(r"(?m)^(?:Value|Cost) ", output)[-1]
    return re.sub(r"[\d.]+ s\b", "", output).split()


def local_cluster(**job):
    """Stands in for a cluster of many machines."""
    cluster = LocalCluster(n_workers=1, processes=False, dashboard_address=None)
    cluster.scale = lambda jobs: None
    return cluster


def run_commands(script):
    """Runs the csgtorch commands, with sweeps cut short, and returns what they print."""
    printed = ""
    for line in script.replace("\\\n", " ").splitlines():
        program, *arguments = shlex.split(line, comments=True)
        if program != "csgtorch":  # .ci/run runs those that set a clone up
            continue
        if arguments[0] == "sweep":
            arguments += SHORT_SWEEP
        if "--scheduler" in arguments:
            with local_cluster() as cluster:
                printed += invoke(*arguments, "--scheduler", cluster.scheduler_address).stdout
        else:
            printed += invoke(*arguments).stdout
    return printed


@pytest.mark.slow
@pytest.mark.usefixtures("in_an_empty_folder")
@pytest.mark.parametrize("page", [page for page in PAGES if examples(page)])
def test_examples_run_and_print_what_is_shown(page, monkeypatch, capsys):
    for folder in "examples", "benchmarks/games":
        shutil.copytree(ROOT / folder, folder)
    module = ModuleType("examples")
    monkeypatch.setitem(sys.modules, "examples", module)
    monkeypatch.setitem(sys.modules, "dask_jobqueue", SimpleNamespace(SLURMCluster=local_cluster))
    with mock.patch.dict(KINDS):  # an example registers one
        for language, code, shown in examples(page):
            if language == "sh":
                printed = run_commands(code)
            else:
                if "class Mine" in code:
                    Path("mine.py").write_text(code, "utf-8")
                exec(code.replace('"__main__"', "__name__").replace("1_000_000", "2"), vars(module))
                printed = capsys.readouterr().out
            if shown:
                assert what_repeats(printed) == what_repeats(shown)


def test_the_files_that_are_shown_load(tmp_path):
    [games] = re.findall(r"```json\n(.*?)```", PAGES["reference.md"].read_text("utf-8"), re.DOTALL)
    kinds = set()
    for line in games.splitlines():
        (tmp_path / "game.json").write_text(line, "utf-8")
        kinds.add(csg.load(tmp_path / "game.json").kind)
    assert kinds == set(KINDS) - {"function"}
    assert (ROOT / "examples/pipes.csv").read_text("utf-8") in PAGES["games.md"].read_text("utf-8")


@pytest.mark.parametrize("page", PAGES)
def test_links_lead_somewhere(page):
    text = PAGES[page].read_text("utf-8")
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", text):
        path = PAGES[page].parent / target if target else PAGES[page]
        assert path.exists(), target
        if anchor:
            titles = re.findall(r"^#+ (.*)", path.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", x.lower()).replace(" ", "-") for x in titles]


def test_the_api_reference_is_that_of_the_docstrings():
    assert PAGES["api.md"].read_text("utf-8") == make_api.page(), "run python -m docs.make_api"


def test_every_public_name_is_documented():
    assert sorted(" ".join(make_api.TOPICS.values()).split()) == sorted(csg.__all__)
    # A dataclass or a named tuple without a docstring is given its signature as one.
    docstrings = {name: getattr(csg, name).__doc__ or f"{name}(" for name in csg.__all__}
    assert [name for name, text in docstrings.items() if text.startswith(f"{name}(")] == []
