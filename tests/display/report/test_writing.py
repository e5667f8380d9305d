import html
import re
import shutil
from pathlib import Path

import pandas as pd
import pytest

import csgtorch as csg
from csgtorch.display.report import conditions
from csgtorch.display.report.convergence import convergence_section
from csgtorch.display.report.grids import grid_section
from csgtorch.display.report.sizes import size_section
from csgtorch.display.report.style import Style
from csgtorch.experiments.analysis.results import Results
from tests.command_line import invoke
from tests.experiments.analysis.test_statistics import GAME, PAIR, swept, values_of
from tests.helpers import ROOT, weighted_game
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


def text_of(page):
    source = re.sub(r"<style>.*?</style>|<[^>]+>", "", page.read_text("utf-8"), flags=re.DOTALL)
    return " ".join(html.unescape(source).split())


@pytest.mark.slow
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
    assert "On these 3 games, which are one random instance, FPTA has the smallest mean gap" in text
    assert re.search(r"FPTA is better than bpso \([^)]*A12 = [^)]*\)\.", text)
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


@pytest.mark.slow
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


@pytest.mark.slow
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


@pytest.mark.usefixtures("undrawn")
def test_the_result_table_has_bold_means_marks_and_totals():
    games = [GAME, weighted_game(16, 5, 6)]
    labels = ["random:rows=2", "random:rows=6", "random:rows=6,pop=20", "ga"]
    run = swept(games, labels, trials=20, generations=30)
    names = {"random:rows=6": "R_6", "ga": "GA"}
    page = csg.report(run, rename=names, control="R_6")
    lines = Path("out/tables/results.tex").read_text("utf-8").splitlines()
    # A mean and its deviation are two columns, so that the ± are aligned.
    lines = [re.sub(r"\\multicolumn\{2\}\{c\}\{(.*?)\}", r"\1", line) for line in lines]
    lines = [line.replace(" & ~", " ").replace(r"} & \textbf{\boldmath ~", " ") for line in lines]
    heading, *rows, totals = (line[:-3].split(" & ") for line in lines if line.endswith(r" \\"))
    assert heading == ["game", r"R\_6", labels[0], labels[2], "GA"]
    assert totals == ["+ / = / $-$", "", "0 / 0 / 2", "0 / 2 / 0", "2 / 0 / 0"]
    for at, row in enumerate(rows):
        worst, best = (values_of(run, label)[at] for label in (labels[0], "ga"))
        assert row[2] == rf"{worst.mean():.2f} $\pm$ {worst.std(ddof=1):.2f} $-$"
        assert row[4] == rf"\textbf{{\boldmath {best.mean():.2f} $\pm$ {best.std(ddof=1):.2f} +}}"
    assert "Report on out Across 2 instances, GA has the smallest" in text_of(page)


@pytest.mark.usefixtures("undrawn")
def test_many_games_are_tabled_and_drawn_by_size():
    games = [game for n in (12, 16) for game in csg.random_games(11, n=n, m=6, r=6)]
    run = swept(games, ["random:rows=2", "ga", "random"], trials=3, generations=20)
    assert "ga has the smallest mean gap" in (text := text_of(csg.report(run)))
    assert "significantly better than random and random:rows=2." in text
    assert "Friedman's test over 11 instances finds a significant difference" in text
    table = pd.read_csv("out/tables/results-by-size.csv").set_index(["size", "algorithm"])
    trials = run.to_frame().assign(best=lambda x: x.groupby("game")["value"].transform("max"))
    own = trials.query("n == 16 and algorithm == 'random'").eval("100 * value / best")
    row = table.loc["n = 16", "random"]
    assert (row["mean"], row["sd"]) == pytest.approx((own.mean(), own.std()))
    assert (row["versus_control"], row["is_best"], row["games"]) == ("worse", False, 11)
    assert Path("out/tables/results.tex").read_text("utf-8").count("n = 1") == 2
    assert "All games have m = 6 and r = 6. A search has 3 trials of 420 evaluations" in text
    [chart] = convergence_section(Style(Results([run]))).charts
    titles = [ax.get_title() for ax in chart.draw().axes]
    assert titles == ["all games", "n = 12", "n = 16"]


@pytest.mark.usefixtures("undrawn")
def test_algorithms_are_selected_and_renamed():
    swept(GAME, ["bpso:inertia=1", "bpso:inertia=1,c1=1", "bde", "random"])
    flags = "-a", "random", "-a", "bpso*", "--rename", "bpso:inertia=1,c1=1=PSO, c=1"
    invoke("report", "out", *flags, "--ioh", "ioh")
    shown = pd.read_csv("out/tables/algorithms.csv")["algorithm"].tolist()
    assert shown == ["random", "bpso:inertia=1", "PSO, c=1"]
    assert "bde" not in text_of(Path("out/report.html"))
    assert '"name": "PSO, c=1"' in Path("ioh/algorithm-3/IOHprofiler_f1.json").read_text("ascii")
    for flags, cause in [
        (["-a", "bed"], "unknown algorithm 'bed'"),
        (["--rename", "bpso:inertia=1"], "LABEL=NAME"),
        (["--rename", "bde=random"], "2 algorithms would be named 'random'"),
        (["--rename", "bde= "], "must be some text"),
        (["--control", "bpso*"], "name one"),
        (["-a", "bde", "--control", "random"], "unknown algorithm 'random'"),
    ]:
        assert cause in invoke("report", "out", *flags, status=2).stderr


@pytest.mark.usefixtures("undrawn")
def test_a_released_folder_gets_every_figure():
    shutil.copytree(ROOT / "tests/experiments/run_folders/format-1", "old")
    csg.report("old")
    figures = {path.stem for path in Path("old/figures").iterdir()}
    assert figures >= {"ranking", "critical-difference", "runtime-ecdf", "ert", "convergence"}
    assert pd.read_csv("old/tables/runtime-ecdf.csv")["area"].between(0.1, 1).all()


@pytest.mark.usefixtures("undrawn")
def test_at_equal_time_runtimes_are_times_and_unequal_ones_are_flagged():
    searches = {"a.py:(μ+λ)": csg.GA(), "aco": csg.ACO()}
    swept(GAME, searches, trials=4, generations=None, seconds=0.002)
    results = Results([csg.SavedRun("out")])
    results.trials["seconds"] = results.trials["method"].map({0: 0.002, 1: 0.005})
    del results.evaluation_cost  # it was computed from the measured times
    warnings = " ".join(conditions.warnings(results))
    assert "on average 2.00 ms for (μ+λ) but 5.00 ms for aco" in warnings
    assert "At equal time, values reflect the backend" in warnings
    [ax] = convergence_section(Style(results)).charts[0].draw().axes
    assert [line.get_xdata()[-1] for line in ax.lines] == pytest.approx([2, 5])

    csg.report("out", control="(μ+λ)")
    assert set(pd.read_csv("out/tables/ert.csv")["unit"]) == {"ms"}
    assert r"($\mu$+$\lambda$)" in Path("out/tables/results.tex").read_text("ascii")


@pytest.mark.usefixtures("undrawn")
def test_each_kind_of_game_has_its_own_backend_budget_and_leader():
    table = csg.CharacteristicGame(21, lambda members: members.sum(-1).double().sqrt())
    text = text_of(csg.report(swept(table, ["ga", "tabu"], "table")))
    assert "Different backends" not in text
    assert set(pd.read_csv("table/tables/algorithms.csv")["backend"]) == {"tensor on cpu"}
    text = text_of(csg.report(swept([GAME, table], ["ga", "random:rows=1"], "both")))
    assert re.search(r"lead goes to ga on skill games \(.*; and to ga on characteristic", text)

    games = [GAME, weighted_game(5, 5, 6)]
    results = Results([swept(games, "ga:initialiser=grand", generations=50, patience=100)])
    ends = [
        ax.lines[0].get_xdata()[-1]
        for ax in convergence_section(Style(results)).charts[0].draw().axes
    ]
    assert ends[0] == ends[1] == results.budgets[0, 1] > 1.5 * ends[2]
