"""A report takes instances and batches from a folder's records, and guesses only in old ones."""

import json
import os
from pathlib import Path

import pytest

import csgtorch as csg
from csgtorch.engine.timing import Stopwatch
from csgtorch.experiments.analysis.designs import size_series
from csgtorch.experiments.analysis.results import Results
from tests.command_line import invoke
from tests.experiments.analysis.test_statistics import GAME, swept
from tests.sweeping import assert_refused, disk_full_after

pytestmark = pytest.mark.usefixtures("in_an_empty_folder")

GAMES = [csg.random_game(n, 3, 6, seed=4, instance=i) for i in range(2) for n in (8, 9)]
DESIGN = [0, 0, 1, 1], [("m = 3, r = 6", [8, 9])]


def design(run):
    results = Results([run])
    series = [(one.title, one.sizes) for one in size_series(results, "n")]
    return results.instances.tolist(), series


def through_a_file(game, **changes):
    csg.save(game, "game.json")
    Path("game.json").write_text(json.dumps(json.loads(Path("game.json").read_text()) | changes))
    return csg.load("game.json")


def generated(*flags):
    Path("generated.json").write_text(invoke("generate", *flags).stdout)
    return csg.load("generated.json")


def batch_sizes(run):
    return Results([run]).trials.groupby("batch").size().tolist()


def make_old(run):
    """As it would be from a release that recorded neither origins nor batches."""
    for game in run.manifest["games"]:
        del game["origin"]
    (run.path / "manifest.json").write_text(json.dumps(run.manifest))
    (run.path / "batches.csv").unlink()
    return csg.SavedRun(run.path)


@pytest.fixture
def equal_times(monkeypatch):
    monkeypatch.setattr(Stopwatch, "seconds", lambda _: 1.0)


@pytest.mark.parametrize(
    "names", [list("abcd"), [f"n{game.n}-m3-r6-i{at}" for at, game in enumerate(GAMES)]]
)
def test_renaming_games_changes_nothing(names):
    renamed = [through_a_file(game, name=name) for game, name in zip(GAMES, names, strict=True)]
    assert design(swept(renamed, "random", "renamed")) == design(swept(GAMES, "random")) == DESIGN


def test_densities_are_one_instance_and_never_one_series():
    games = [csg.random_game(n, 3, 6, density) for density in (0.3, 0.5) for n in (8, 9)]
    games.append(through_a_file(csg.random_game(10, 3, 6, 0.3), name="renamed"))
    series = [("m = 3, r = 6", [8, 9]), ("m = 3, r = 6, density 0.3", [8, 9, 10])]
    assert design(swept(games, "random")) == ([0] * 5, series)


@pytest.mark.parametrize("changes", [{"origin": None}, {"name": "renamed"}])
@pytest.mark.parametrize("kind", ["skill", "threshold", "voting", "graph", "flow"])
def test_a_file_without_its_origin_or_its_name_is_still_known(kind, changes):
    game = generated("--kind", kind, "-n", 6, "--seed", 3, "--instance", 2)
    ours, theirs = (
        swept(one, "random", out, trials=1, generations=0).manifest["games"][0]["origin"]
        for one, out in [(game, "a"), (through_a_file(game, **changes), "b")]
    )
    assert ours == theirs
    assert (ours["seed"], ours["instance"], ours["density"]) == (3, 2, 0.5)


def test_a_name_alone_counts_only_in_an_old_folder():
    names = [f"n{game.n}-m3-r6" for game in GAMES[:2]]
    pairs = zip(GAMES[::3], names, strict=True)
    games = [through_a_file(game, name=name, origin=None) for game, name in pairs]
    run = swept(games, "random")
    own = [0, 1], [("m = 3, r = 6, own skill games", [8, 9])]
    assert design(run) == own
    assert design(make_old(run)) == ([0, 0], DESIGN[1])
    assert design(swept(games, "random", trials=13)) == own


def test_a_damaged_origin_is_refused():
    run = swept(GAMES, "random")
    del run.manifest["games"][0]["origin"]["seed"]
    Path("out/manifest.json").write_text(json.dumps(run.manifest))
    assert_refused(["-n", 5, "--out", "out"], "is damaged: it lacks 'seed'")


@pytest.mark.usefixtures("equal_times")
def test_batches_of_equal_time_stay_apart_around_a_baseline_that_is_run_again():
    game = csg.random_game(11, 2, 5)
    swept(game, ["random", "fpta"], trials=8, batch_size=4, time_limit=0)
    run = swept(game, ["random", "fpta"], trials=14, batch_size=3, time_limit=300)
    assert batch_sizes(run) == [4, 4, 3, 3, 1]


@pytest.mark.usefixtures("equal_times")
def test_batches_that_were_lost_are_forgotten():
    swept(GAME, "random", batch_size=4)
    lines = Path("out/trials.csv").read_bytes().splitlines(keepends=True)
    os.truncate("out/trials.csv", len(b"".join(lines[:7])))
    assert batch_sizes(csg.SavedRun("out")) == [4, 2]
    assert batch_sizes(swept(GAME, "random", batch_size=3)) == [4, 2, 3, 3]


@pytest.mark.usefixtures("equal_times")
def test_batches_are_right_whichever_write_failed():
    for writes in range(4, 10):
        with disk_full_after(writes), pytest.raises(OSError, match="No space left"):
            swept(GAME, "random", str(writes), batch_size=6)
        first = [6] * (csg.SavedRun(str(writes)).trials_done // 6)
        run = swept(GAME, "random", str(writes), batch_size=2)
        assert batch_sizes(run) == first + [2] * (6 - 3 * len(first))


@pytest.mark.usefixtures("equal_times")
def test_only_an_old_folders_own_batches_are_guessed():
    old = make_old(swept(GAME, "random", trials=10, batch_size=4))
    assert batch_sizes(old) == [8, 2]
    assert batch_sizes(swept(GAME, "random", trials=14, batch_size=2)) == [8, 2, 2, 2]
