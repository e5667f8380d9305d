import html
import re
import shutil
from pathlib import Path

import pandas as pd
import pytest

import csgtorch as csg
from csgtorch.display import wording
from csgtorch.display.plot_text import plot_names
from csgtorch.display.report import writing
from csgtorch.display.report.grids import grid_section
from csgtorch.display.report.sizes import size_section
from csgtorch.display.report.style import Style
from csgtorch.experiments.analysis.results import Results
from tests.command_line import invoke
from tests.experiments.test_statistics import GAME, PAIR, swept
from tests.helpers import weighted_game
from tests.sweeping import other_kinds

pytestmark = pytest.mark.usefixtures("in_an_empty_folder")

AWKWARD = [
    "<script>alert(1)</script>",
    r"\input{x} 50% & #1",
    r"$\frac{$ a$",
    "_hidden 山田 ไทย",
    "=1+1\n\x1b[31m",
    "long " * 200,
]


@pytest.fixture
def undrawn(monkeypatch):
    """Builds each figure, and skips the slow rendering."""

    def built(chart):
        assert chart.draw().axes
        return {f"figures/{chart.name}.{suffix}": b"" for suffix in ("png", "pdf")}

    monkeypatch.setattr(writing, "_drawn", built)


def text_of(page):
    source = re.sub(r"<style>.*?</style>|<[^>]+>", "", page.read_text("utf-8"), flags=re.DOTALL)
    return " ".join(html.unescape(source).split())


def test_a_sweep_writes_a_page_that_needs_nothing_else():
    options = "--trials", 12, "--generations", 500, "--batch-size", 4, "--time-limit", 30
    invoke("sweep", "-n", "6,14,16", "-a", "bpso", "-a", "fpta", *options, "--out", "out")
    page = Path("out/report.html")
    links = re.findall(r'(?:href|src)="([^"#]+)"', page.read_text("utf-8"))
    files = {link for link in links if not link.startswith("data:image/png")}
    written = {path.relative_to("out").as_posix() for path in Path("out").glob("[ft]*/*")}
    assert files == written > {"figures/value-n.pdf", "figures/time-n.png", "tables/time-n.tex"}
    assert Path("out/figures/convergence.pdf").read_bytes().startswith(b"%PDF")
    assert Path("out/figures/convergence.png").read_bytes().startswith(b"\x89PNG")

    text = text_of(page)
    assert re.search(r"FPTA is better than bpso \([^)]*\); this holds for that instance only", text)
    assert all(words in text for words in ("amortised", "another machine", "optimum is proven"))
    times = pd.read_csv("out/tables/time-n.csv").set_index(["algorithm", "n"])
    assert times.loc["bpso", "published_seconds"].tolist() == [0.29, 0.74, 1.01]
    assert times.loc["FPTA", "published_seconds"].tolist() == [0.24, 10.7, 264.93]
    assert times["sem"].notna().tolist() == [True] * 3 + [False] * 3
    results, summary = pd.read_csv("out/tables/results.csv"), pd.read_csv("out/summary.csv")
    for column in "mean", "sem", "ci_low", "best":
        assert list(results[column]) == pytest.approx(list(summary[column]), nan_ok=True)


def test_curves_show_the_means_and_leave_gaps_for_timeouts():
    run = swept([csg.random_game(n, 2, 5) for n in (16, 12, 14)], ["random", "fpta"], time_limit=0)
    [ax] = size_section(Style(Results([run]))).charts[0].draw().axes
    search, baseline, best, crosses = ax.lines
    summary = run.summary().query("algorithm == 'random'").sort_values("game")
    assert list(search.get_xdata()) == list(crosses.get_xdata()) == [12, 14, 16]
    assert list(search.get_ydata()) == pytest.approx(list(summary["mean"]))
    assert list(best.get_ydata()) == list(summary["best"])
    assert pd.isna(baseline.get_ydata()).all()


def test_a_heat_map_has_each_setting_in_its_place():
    run = swept(GAME, "bde:rows=8/2/4,f=0.9/0.1")
    _, heat_map = grid_section(Style(Results([run]))).charts
    means, ax = run.summary().set_index("algorithm")["mean"], heat_map.draw().axes[0]
    expected = [means[f"bde:rows={rows},f={f}"] for f in (0.1, 0.9) for rows in (2, 4, 8)]
    assert ax.collections[0].get_array().ravel().tolist() == pytest.approx(expected)
    assert [label.get_text() for label in ax.get_xticklabels()] == ["2", "4", "8"]


@pytest.mark.filterwarnings("error")
def test_names_stay_text():
    matrices = GAME.owns.toarray(), GAME.needs.toarray()
    searches = {name: csg.RandomSearch() for name in AWKWARD}
    page = csg.report(swept(csg.SkillGame(*matrices, name=AWKWARD[2]), searches, "<i>"))
    source = page.read_text("utf-8")
    assert not any(raw in source for raw in ("<script", "<i>", "\x1b"))
    assert all(name in text_of(page) for name in AWKWARD[:4])
    latex = Path("<i>/tables/ranking.tex").read_text("utf-8")
    assert r"\textbackslash{}input\{x\} 50\% \& \#1" in latex
    assert not re.search(r"(?<!\\)\$|\\input|\x1b", latex)
    assert "'=1+1" in Path("<i>/tables/ranking.csv").read_text("utf-8")


def test_names_in_plots_are_short_and_distinct():
    names = plot_names(["a" * 50 + "b" + "a" * 50, "a" * 101, "$x$", "\U0010fffd"])
    assert len(set(names)) == 4
    assert max(map(len, names)) < 45
    assert names[2:] == [r"\$x\$", r"\U0010fffd"]


@pytest.mark.usefixtures("undrawn")
@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("games", "algorithms", "options", "expected"),
    [
        ([GAME], PAIR, {"trials": 1}, "too few trials to tell"),
        ([GAME], ["bpso"], {}, "nothing to compare"),
        ([csg.random_game(2, 1, 40)], PAIR, {"generations": 0}, "tie in every trial"),
        ([GAME, weighted_game(12, 5, 6)], PAIR, {}, "needs at least 6 instances"),
        ([GAME], ["random", "random:pop=50"], {}, "at unequal budgets of 200 and 80"),
        ([GAME], ["fpta"], {"time_limit": 0}, "No trial has a value"),
        ([csg.random_game(5, 2, 5)], ["fpta", "faa"], {"time_limit": 30}, "ties with FAA-style"),
        (other_kinds(), ["random"], {"trials": 2}, "No game has a reference solve"),
        ([csg.SkillGame([[1]], [[1]], [1e300])], PAIR, {}, "tie in every trial"),
    ],
)
def test_thin_results_are_described_as_they_are(games, algorithms, options, expected):
    text = text_of(csg.report(swept(games, algorithms, **options)))
    assert expected in text
    assert not re.search(r"\b(nan|inf|None)\b", text)


@pytest.mark.usefixtures("undrawn")
def test_several_folders_are_compared_beside_them():
    swept(GAME, "random", "runs/a")
    swept(GAME, "random", "runs/b", generations=9, backend="tensor")
    result = invoke("report", "runs/a", "runs/b", "runs/a")
    assert Path(result.stdout.strip()) == Path("runs/a-vs-b/report.html").resolve()
    text = text_of(Path("runs/a-vs-b/report.html"))
    assert all(words in text for words in ("random (b)", "Unequal budgets", "Different backends"))
    assert not Path("runs/a/report.html").exists()


@pytest.mark.usefixtures("undrawn")
def test_only_the_reports_own_files_are_replaced():
    csg.report(swept(GAME, PAIR), out="pages")
    Path("pages/figures/mine.png").touch()
    assert Path("pages/tables/comparisons.csv").exists()
    csg.report(swept(GAME, "random", "other"), out="pages")
    assert not Path("pages/tables/comparisons.csv").exists()
    assert Path("pages/figures/mine.png").exists()

    shutil.copy("out/trials.csv", "out/report.html")
    for arguments, cause in [
        (["out"], "would be lost"),
        (["pages"], "not a run folder"),
        (["out", "--out", "out/trials.csv"], "cannot write"),
    ]:
        result = invoke("report", *arguments, status=2)
        assert cause in result.stderr
    assert Path("out/report.html").read_bytes() == Path("out/trials.csv").read_bytes()


def test_shares_are_not_rounded_to_never_or_always():
    shares = map(wording.percent, [0, 1e-6, 0.004, 0.99999, 1])
    assert list(shares) == ["0%", "<0.01%", "0.40%", ">99.9%", "100%"]
