"""The notebooks, and what games and results look like in one."""

import os
import re

import matplotlib
import matplotlib.pyplot as plt
import nbformat
import pytest
from nbclient import NotebookClient

import csgtorch as csg
from tests.helpers import ROOT
from tests.sweeping import PATIENCE, QUIET, other_kinds

matplotlib.use("Agg")

NOTEBOOKS = sorted((ROOT / "notebooks").glob("*.ipynb"))
TEAM = csg.SkillGame(
    {"<b>ann</b>": ["$\\sql{$", "ux"], "_bo": ["ml"], "cy\x1b": ["ml", "$\\sql{$"], "di": []},
    {"app": ["$\\sql{$", "ml"], "site": ["ux"]},
    {"app": 3},
    name="<script>$\\team{$",
)


@pytest.fixture(autouse=True)
def _no_figures_left():
    yield
    plt.close("all")


@pytest.mark.slow
@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)
def test_a_notebook_runs_from_top_to_bottom(path, tmp_path, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(ROOT), prepend=os.pathsep)
    notebook = nbformat.read(path, as_version=4)

    def pictures():
        outputs = [output for cell in notebook.cells for output in cell.get("outputs", ())]
        return sum("image/png" in output.get("data", ()) for output in outputs)

    stored = pictures()
    NotebookClient(notebook, timeout=PATIENCE, resources={"metadata": {"path": tmp_path}}).execute()
    assert pictures() == stored > 0
    assert path.stat().st_size < 400_000
    assert not re.search(r'"text": \[\s*"[^"]*/(tmp|home|work|usr)/', path.read_text("utf-8"))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("game", [TEAM, *other_kinds()], ids=lambda game: game.kind)
def test_every_kind_shows_converts_and_plots(game):
    trials = csg.run(game, csg.RandomSearch(), trials=2, generations=5, backend="tensor")
    solution = trials.best()
    for shown in game, solution, trials:
        assert not re.search("<script|<b>ann|\x1b", shown._repr_html_())
        shown.plot().figure.canvas.draw()
    assert tuple(game.to_frame()["agent"]) == game.agents
    frame = solution.to_frame()
    assert game.value(frame["coalition"].to_numpy()) == solution.value
    assert frame.groupby("coalition")["coalition_value"].first().sum() == solution.value
    assert sum(bar.get_width() for bar in solution.plot().patches) == solution.value


def test_an_assignment_lists_each_agents_own_task():
    assignment = csg.assign(TEAM)
    tasks = assignment.to_frame().set_index("agent")["tasks"].to_dict()
    assert tasks == {"<b>ann</b>": ("site",), "_bo": (), "cy\x1b": ("app",), "di": ()}


def test_a_large_game_is_cut_short():
    game = csg.random_game(3000, 40, 600)
    assert len(shown := game._repr_html_()) < 10_000
    assert "and 2,988 more" in shown
    assert game.plot().images[0].get_array().shape == (500, 500)


def test_a_saved_run_shows_and_plots_itself(tmp_path):
    games, options = [TEAM, csg.random_game(12, 2, 5)], {"trials": 4, "generations": 9, **QUIET}
    run = csg.sweep(games, ["random", "fpta"], out=tmp_path / "out", time_limit=0, **options)
    assert "10 trials of 2 algorithms on 2 games" in run._repr_html_()
    assert "<script" not in run._repr_html_()
    means = list(run.summary().query("algorithm == 'random'")["mean"])
    assert list(run.plot().lines[0].get_ydata()) == pytest.approx(means)
    [curve] = run.plot(games[1]).lines
    assert tuple(curve.get_xydata()[-1]) == pytest.approx((200, means[1]))
