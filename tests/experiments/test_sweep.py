import inspect
import json
import subprocess
import sys
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import csgtorch as csg
from csgtorch.commands.sweep import sweep as sweep_command
from csgtorch.engine.options import Options
from csgtorch.experiments.plan import Plan
from csgtorch.experiments.sweep_games import read_range
from tests.command_line import invoke, started_cli
from tests.helpers import ROOT, csv_rows, plain_value
from tests.own_algorithm import Climber
from tests.sweeping import OWN, PAPER_N30, QUICK, QUIET, assert_refused, sweep

pytestmark = pytest.mark.usefixtures("in_an_empty_folder")


def test_the_run_folder():
    rows = sweep(
        PAPER_N30,
        "-n",
        "5:9:4",
        "--instances",
        2,
        "-a",
        "bpso",
        "-a",
        "bde:f=0.4/0.80,pop=5",
        *QUICK,
    )
    headers = {
        name: Path(f"out/{name}.csv").read_text().split("\n")[0]
        for name in ("trials", "traces", "summary")
    }
    assert headers == {
        "trials": "game,instance,n,m,r,algorithm,trial,status,value,evaluations,seconds,partition",
        "traces": "game,algorithm,trial,evaluations,value",
        "summary": "game,algorithm,trials,mean,sd,sem,ci_low,ci_high,best,seconds",
    }
    assert len(rows) == 5 * 3 * 4
    assert {(row["algorithm"], row["evaluations"]) for row in rows} == {
        ("bpso", "220"),
        ("bde:f=0.4,pop=5", "55"),
        ("bde:f=0.80,pop=5", "55"),
    }
    games = {game.name: game for game in map(csg.load, Path("out/games").iterdir())}
    last_of_trace = {
        (r["game"], r["algorithm"], r["trial"]): r["value"] for r in csv_rows("out/traces.csv")
    }
    for row in rows:
        assert float(row["value"]) == plain_value(games[row["game"]], row["partition"].split())
        assert row["value"] == last_of_trace[row["game"], row["algorithm"], row["trial"]]

    run = csg.SavedRun("out")
    assert (run.manifest["status"], run.manifest["trials_done"]) == ("done", 60)
    grouped = run.to_frame().groupby(["game", "algorithm"])["value"]
    assert len(run.summary()) == 15
    for row in run.summary().itertuples():
        values = grouped.get_group((row.game, row.algorithm))
        half = stats.t.ppf(0.975, 3) * values.sem()
        expected = (
            values.mean(),
            values.std(),
            values.sem(),
            values.mean() - half,
            values.mean() + half,
            values.max(),
        )
        assert (row.mean, row.sd, row.sem, row.ci_low, row.ci_high, row.best) == pytest.approx(
            expected
        )


@pytest.mark.parametrize("backend", ["fused", "tensor"])
def test_rows_repeat_under_any_batch_size_threads_and_other_games(backend):
    common = PAPER_N30, "--backend", backend, *QUICK
    alone = sweep(*common)
    assert sweep(*common, "--batch-size", 3, "--threads", 1, out="cut") == alone
    for name in "traces", "summary":
        assert csv_rows(f"cut/{name}.csv") == csv_rows(f"out/{name}.csv")
    with_others = sweep(*common, "-n", "29:31", out="more")
    assert [row for row in with_others if row["game"] == "paper-n30"] == alone


def test_the_default_is_the_papers_experiments():
    result = invoke("sweep", "--trials", 1, "--generations", 0, "--no-report")
    [folder] = Path("runs").iterdir()
    rows = csv_rows(folder / "trials.csv")
    assert len(rows) == 71 * 5
    assert {row["algorithm"] for row in rows} == {"bpso", "bde", "random", "fpta", "faa"}
    assert {int(row["r"]) for row in rows} == set(range(5, 31))
    assert csg.SavedRun(folder).manifest["paper_experiments"]
    assert "FAA-style" in result.stdout
    assert str(folder) in result.stdout
    assert len(result.stdout.splitlines()) < 15


@pytest.mark.parametrize("function", [csg.run, csg.sweep, sweep_command])
def test_the_shared_options_have_one_set_of_defaults(function):
    own = inspect.signature(function).parameters
    for name, shared in inspect.signature(Options).parameters.items():
        if function is not sweep_command or name not in ("start", "callback", "every", "client"):
            assert own[name].default == shared.default


def test_a_sweep_takes_a_start_and_a_callback_and_gives_the_trials_of_run():
    def stop(generation, state):
        if generation == 2:
            raise StopIteration

    game, options = (
        csg.random_game(9, 3, 4),
        {"trials": 4, "callback": stop, "start": [0, 1, 2] * 3},
    )
    expected = csg.run(game, "bpso", **options)
    csg.sweep(game, "bpso", out="out", report=False, **options | {"trials": 2})
    frame = csg.sweep(game, "bpso", out="out", report=False, **options).to_frame()
    assert frame["value"].tolist() == expected.values[0].tolist()
    assert set(frame["evaluations"]) == {60}
    changes = {"start": [0] * 9}, {"start": None}, {"callback": None}
    for change, cause in zip(
        changes, ("start for", "start was given", "callback was given"), strict=True
    ):
        with pytest.raises(csg.InputError, match=cause):
            csg.sweep(game, "bpso", out="out", report=False, **options | change)


@pytest.mark.parametrize("function", [csg.run, csg.sweep])
@pytest.mark.parametrize(("typed", "meant"), [("trails", "trials"), ("progres", "progress")])
def test_a_misspelt_keyword_names_the_function_and_the_nearest(function, typed, meant):
    with pytest.raises(TypeError, match=f"{function.__name__} parameter '{typed}'.*'{meant}'"):
        function(csg.random_game(4, 2, 2), "ga", **{typed: 3})


def test_run_refuses_a_baseline():
    with pytest.raises(csg.InputError, match="'idp' is a baseline"):
        csg.run(csg.random_game(4, 2, 2), ["ga", "idp"])


@pytest.mark.parametrize(("report", "batch_size"), [(True, 10), (False, None)])
def test_the_papers_trials_are_timed_in_five_batches_for_a_report(report, batch_size):
    plan = Plan.of(None, Options(), paper=True, report=report)
    assert plan.local_job.options.batch_size == batch_size


def test_an_own_algorithm_from_a_file_equals_the_same_from_python():
    rows = sweep(PAPER_N30, "-a", f"{OWN}:Climber:rate=0.01/0.1", *QUICK)
    settings = {f"{OWN}:Climber:rate={rate}": Climber(rate) for rate in (0.01, 0.1)}
    csg.sweep(csg.load(PAPER_N30), settings, out="python", trials=4, generations=10, **QUIET)
    assert csv_rows("python/trials.csv") == rows


@pytest.mark.slow
def test_names_stay_text():
    names = [
        "../../up",
        "=1+1",
        "'a",
        "[red]x\x1b[2J",
        'a,"b"\nc',
        "NA",
        "007",
        "CON",
        "Same",
        "same",
        "日本",
    ]
    for number, name in enumerate(names):
        game = {"name": name, "agents": {"a": ["x"]}, "tasks": {"t": ["x"]}}
        Path(f"{number}.json").write_text(json.dumps(game))
    files = (f"{number}.json" for number in range(11))
    result = invoke("sweep", *files, "-a", "random", "--trials", 1, "--no-report", "--out", "a/b")
    assert "[red]x\\x1b[2J" in result.stdout
    assert csg.SavedRun("a/b").to_frame()["game"].tolist() == names
    assert csv_rows("a/b/trials.csv")[1]["game"] == "'=1+1"
    assert len({path.name.lower() for path in Path("a/b/games").iterdir()}) == 11
    assert {csg.load(path).name for path in Path("a").rglob("games/*")} == set(names)


def test_memory_does_not_grow_with_trials():
    def peak(trials):
        tracemalloc.start()
        options = {"trials": trials, "generations": 1, "batch_size": 500, **QUIET}
        csg.sweep(csg.random_game(5, 2, 5), csg.BPSO(), out=str(trials), **options)
        peak_bytes = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return peak_bytes

    peak(1)
    assert peak(20_000) < 1.1 * peak(2000)


@pytest.mark.parametrize(
    ("text", "numbers"),
    [("5", [5]), ("5:7", [5, 6, 7]), ("5:16:5", [5, 10, 15]), ("9,2:3,9", [9, 2, 3])],
)
def test_ranges(text, numbers):
    assert read_range("-n", text) == numbers


GOOD = '"agents": {"a": ["x"]}, "tasks": {"t": ["x"]}'


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ('{"agents": {"a": ["x"]}, "tasks": {"t": []}}', "task 't' needs no skills"),
        ('{"agents": {"a": ["x"], "a": []}, "tasks": {"t": ["x"]}}', "the name 'a' is repeated"),
        ('{"agents": {"a": "x"}, "tasks": {"t": ["x"]}}', "agent 'a' must be a list"),
        ('{"agents": [[1]], "tasks": [[1]]}', '"agents" must map each name'),
        ('{"agents": {}, "tasks": {"t": ["x"]}}', "the game has no agents"),
        ('{"agents": {"a": ["x"]}}', "the game has no tasks"),
        ('{"agents": {"\\ud800": []}, "tasks": {"t": ["x"]}}', "agents: '\\ud800' holds"),
        *[
            (f'{{{GOOD}, "weights": {{"t": {w}}}}}', "the weight of task 't'")
            for w in (-1, "NaN", "1e999")
        ],
        (f'{{{GOOD}, "weights": {{"u": 1}}}}', "weights: unknown task 'u'"),
        (f'{{{GOOD}, "wieghts": {{}}}}', "unknown key 'wieghts'; did you mean 'weights'?"),
        ('{"agents":\n {', "broken JSON at line 2"),
        pytest.param("[" * 100_000, "broken JSON", id="deep"),
        ("[]", "a game file holds one object"),
        ("", "the file is empty"),
    ],
)
def test_bad_game_files(content, message):
    Path("bad.json").write_text(content)
    assert_refused([PAPER_N30, "bad.json"], f"bad.json: {message}")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["missing.json"], "missing.json: cannot read it"),
        ([PAPER_N30, PAPER_N30], "'paper-n30' is repeated"),
        (["-a", "pso"], "did you mean 'bpso'?"),
        (["-a", "bpso:intertia=1"], "did you mean 'inertia'?"),
        (["-a", "bpso:c1"], "name=value"),
        (["-a", "bpso:c1=1,c1=2"], "c1 is given twice"),
        (["-a", "bpso", "-a", "bpso"], "given twice"),
        (["-a", "bde:pop=3"], "at least 4"),
        (["--pop", 3], "of bde must be at least 4"),
        (["-a", "gone.py:Mine"], "gone.py: cannot read it"),
        (["-a", f"{OWN}:Climbr"], "did you mean 'Climber'?"),
        (["-a", OWN], "name the class"),
        (["-n", "30:5"], "runs backward"),
        (["-n", "5:x"], "write sizes as"),
        (["-r", "0"], "at least 1"),
        (["-n", "1:999999999"], "at most 100,000"),
        (["-n", 500_000], "TB of memory"),
        (["-n", 70_000, "-a", "random:rows=2"], "limit of 65,536 agents"),
        (["--density", 0], "density must be above 0"),
        (["--trials", 0], "trials must be at least 1"),
        (["--trials", "many"], "--trials"),
        (["--generations", 5, "--evaluations", 5], "not both"),
        (["--device", "gpu"], "auto, cpu, cuda"),
        (["--backend", "tensr"], "did you mean 'tensor'?"),
        (["--workers", 2, "--backend", "tensr"], "did you mean 'tensor'?"),
        (["--workers", 2, "-n", 70_000], "limit of 65,536 agents"),
        (["--workers", 0], "workers must be at least 1"),
        (["--workers", 2, "--device", "gpu"], "auto, cpu, cuda"),
        (["--workers", 2, "--scheduler", "tcp://127.0.0.1:0"], "not both"),
        (["--scheduler", " "], "tcp://HOST:PORT"),
        (["--scheduler", "nonsense://127.0.0.1:0"], "tcp://HOST:PORT"),
    ],
)
def test_bad_options(arguments, message):
    assert_refused(arguments, message)


def test_a_folder_that_was_only_looked_at_counts_as_empty():
    Path("out").mkdir()
    Path("out/.DS_Store").touch()
    sweep("-n", 5, *QUICK)
    assert Path("out/trials.csv").exists()


def test_an_out_that_holds_something_is_left_alone():
    sweep("-n", 5, *QUICK)
    Path("mine").mkdir()
    Path("mine/notes.txt").write_text("keep")
    assert_refused(["--out", "out"], "holds another run")
    assert_refused(["--out", "mine"], "holds other files")
    assert_refused(["--out", "mine/notes.txt"], "is a file")
    assert_refused(["--out", "mine/notes.txt/below"], "is not a folder")


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("x = (", "mine.py, line 1"),
        ("\nimport not_installed", "mine.py, line 2: ModuleNotFoundError"),
        ("class Mine: pass", "subclass of csgtorch.Algorithm"),
        ("import csgtorch\nclass Mine(csgtorch.Algorithm): pass", "Mine lacks ask, init, tell"),
        (
            "import csgtorch\nclass Mine(csgtorch.BPSO):\n def ask(*_): 1 / 0",
            "mine.py, line 3: ZeroDiv",
        ),
    ],
)
def test_a_broken_algorithm_file(source, message):
    Path("mine.py").write_text(source)
    assert_refused(["-n", 5, "-a", "bpso", "-a", "mine.py:Mine"], message)


def test_generate_gives_the_sweeps_game_and_overwrites_nothing():
    invoke("generate", "-n", 6, "-r", 30, "--seed", 3, "--out", "g.json")
    assert invoke("generate", "-n", 6, "-r", 30, "--seed", 3).stdout == Path("g.json").read_text()
    invoke("generate", "--out", "g.json", status=2)
    assert sweep("g.json", *QUICK) == sweep(
        "-n", 6, "-r", 30, "--game-seed", 3, *QUICK, out="drawn"
    )


def test_a_pair_of_sheets_with_reading_flags():
    Path("people.csv").write_text("name,sql,ux\nann,3,1\nbo,1,3\ncy,3,3\n")
    Path("jobs.csv").write_text("task,skills\napp,sql;ux\n")
    arguments = "people.csv+jobs.csv", "-a", "fpta", "--time-limit", 300
    [any_level], [experts] = sweep(*arguments), sweep(*arguments, "--min-level", 3, out="experts")
    assert (any_level["game"], any_level["value"], experts["value"]) == ("people+jobs", "3", "2")


def test_info():
    printed = invoke("info").stdout
    assert np.__version__ in printed
    assert "fused on" in printed


@pytest.mark.slow
def test_cuda_falls_back_in_one_line():
    with started_cli(
        "sweep", "-n", 5, "--device", "cuda", "--no-report", "--out", "out", *QUICK
    ) as run:
        assert run.communicate()[1].count("Running on the CPU") == 1
    assert run.returncode == 0
    manifest = csg.SavedRun("out").manifest
    assert (manifest["device"], manifest["backend"]) == ("cpu", "fused")
    assert manifest["configuration"]["requested_device"] == "cuda"


def test_help_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "csgtorch", "sweep", "--help"]
    result = subprocess.run(command, capture_output=True, text=True, check=True, cwd=ROOT)
    assert "--trials" in result.stdout
    imported = {line.split("|")[-1].strip() for line in result.stderr.splitlines()}
    assert not imported & {"torch", "numpy", "numba", "pandas", "scipy"}
