"""What a report needs for a paper: baselines, ticks, colours, captions and labels."""

import re

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import csgtorch as csg
from csgtorch.display.report.convergence import convergence_section
from csgtorch.display.report.ranking import ranking_chart
from csgtorch.display.report.style import Style, plain_log_ticks
from csgtorch.experiments.analysis.results import Results
from tests.sweeping import QUIET

SEARCHES = ["anneal", "ga:pop=10", "clink"]


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    games = csg.random_games(2, n=40, kind="characteristic", distribution="ndcs")
    options = QUIET | {"trials": 3, "generations": 9, "time_limit": 0.5, "report": True}
    return csg.sweep(games, SEARCHES, out=tmp_path_factory.mktemp("runs") / "my run", **options)


@pytest.mark.slow
def test_a_baseline_is_drawn_at_its_evaluations(run):
    style = Style(results := Results([run]))
    [chart] = convergence_section(style).charts
    clink = results.trials_of(2)
    point = [clink["evaluations"].mean(), 100 * clink["gap"].mean()]
    assert chart.draw().axes[0].lines[-1].get_xydata().tolist() == [pytest.approx(point)]


def test_a_panel_of_zero_success_rates_is_left_out(run):
    assert len(ranking_chart(Style(Results([run], SEARCHES[:2]))).draw().axes) == 1


def test_a_reference_with_no_bound_is_not_called_the_best_known(run):
    assert Style(Results([run])).reference == "best found"


def test_an_algorithm_keeps_its_colour(run):
    every = Style(Results([run]))
    for at, label in enumerate(SEARCHES):
        assert Style(Results([run], [label])).line(0) == every.line(at)


def test_too_few_to_test_is_no_tie(run):
    verdicts = pd.read_csv(run.path / "tables/results-by-size.csv")["versus_control"].dropna()
    assert verdicts.tolist() == ["too few"] * 2
    assert (run.path / "tables/results-by-size.tex").read_text().count("0 / 0 / 0") == 2


def test_latex_has_its_qualifications_its_own_labels_and_aligned_means(run):
    texts = {path.stem: path.read_text() for path in run.path.glob("tables/*.tex")}
    labels = re.findall(r"\\label\{(.*?)\}", "".join(texts.values()))
    assert sorted(labels) == sorted(f"tab:my-run:{name}" for name in texts)
    assert "Unequal budgets" in texts["results"]
    assert r"\begin{tabular}{lr@{}lr@{}l" in texts["results"]


@pytest.mark.parametrize("sparse", [False, True])
@pytest.mark.parametrize("ends", [(2, 80), (0.03, 0.9), (20, 10_020), (11, 19), (1, 1e9)])
def test_a_log_axis_has_readable_ticks(ends, sparse):
    ax = Figure().subplots()
    ax.set(xscale="log", xlim=ends)
    plain_log_ticks(ax.xaxis, sparse)
    ticks = ax.get_xticks()
    assert 3 <= np.count_nonzero((ends[0] <= ticks) & (ticks <= ends[1])) <= 12
