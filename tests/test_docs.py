"""The README and docs/: examples run, links lead somewhere, and the public names are there."""

import re
import shlex
import shutil
import sys
from pathlib import Path
from types import ModuleType
from unittest import mock

import pytest
from typer.main import get_command

import csgtorch as csg
from csgtorch.commands.main import app
from csgtorch.games.registry import KINDS
from docs import make_api
from tests.command_line import invoke
from tests.helpers import ROOT

PAGES = {path.name: path for path in [*sorted(ROOT.glob("*.md")), *sorted(ROOT.glob("docs/*.md"))]}
# A later flag overrides an earlier one.
SHORT_SWEEP = ["--trials", "2", "--generations", "2", "--threads", "1", "--no-report"]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", PAGES[page].read_text("utf-8"), re.DOTALL)


def commands(page):
    lines = "".join(blocks(page, "sh")).replace("\\\n", " ").splitlines()
    return [shlex.split(line, comments=True)[1:] for line in lines if line.startswith("csgtorch ")]


def python_examples(page):
    return [block for block in blocks(page, "python") if "SLURMCluster" not in block]


@pytest.fixture
def _in_a_clone(tmp_path, monkeypatch):
    for folder in "examples", "benchmarks/games":
        shutil.copytree(ROOT / folder, tmp_path / folder)
    monkeypatch.chdir(tmp_path)


@pytest.mark.usefixtures("_in_a_clone")
@pytest.mark.parametrize("page", [page for page in PAGES if python_examples(page)])
def test_python_examples_run(page, monkeypatch):
    monkeypatch.setitem(sys.modules, "examples", ModuleType("examples"))
    with mock.patch.dict(KINDS):  # an example registers one
        exec("\n".join(python_examples(page)), vars(sys.modules["examples"]))


@pytest.mark.usefixtures("_in_a_clone")
@pytest.mark.parametrize("page", [page for page in PAGES if commands(page)])
def test_commands_run(page):
    """Sweeps are cut short. One that needs a cluster, or games of the reader's, is only parsed."""
    if page == "searches.md":
        [example] = [block for block in blocks(page, "python") if "class Mine" in block]
        imports = "from dataclasses import dataclass\nimport torch\nimport csgtorch as csg\n"
        Path("mine.py").write_text(imports + example.partition("csg.run(")[0], "utf-8")
    for name, *arguments in commands(page):
        if {"--scheduler", "--workers", "GAME..."} & set(arguments):
            get_command(app).commands[name].make_context(name, arguments)
            continue
        if name == "sweep":
            has_budget = bool({"--evaluations", "--seconds"} & set(arguments))
            arguments += SHORT_SWEEP[:2] + SHORT_SWEEP[2 + 2 * has_budget :]
        invoke(name, *arguments)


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
