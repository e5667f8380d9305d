"""A report tells a search's work from its first population's."""

import json
from pathlib import Path

import pandas as pd
import pytest

import csgtorch as csg
from tests.command_line import invoke
from tests.display.report.test_writing import text_of

pytestmark = pytest.mark.usefixtures("in_an_empty_folder")

SWEEP = "sweep", "-n", 30, "-m", 8, "-r", 10, "-a", "anneal", "-a", "random", "--out", "out"


def reported(*options):
    invoke(*SWEEP, "--time-limit", 0, *options)
    return text_of(Path("out/report.html")), pd.read_csv("out/tables/comparisons.csv").iloc[0]


@pytest.mark.slow
@pytest.mark.parametrize("instances", [1, 9])
def test_a_lead_before_any_search_is_not_credited(instances):
    text, test = reported("--generations", 0, "--instances", instances)
    assert "leads random by no more than its start did" in text
    assert "anneal is better" not in text
    assert "it is significantly better" not in text
    assert test.lead_from_start
    assert pd.isna(test.better)
    rows = pd.read_csv("out/tables/results-by-game.csv").query("algorithm == 'random'")
    assert set(rows.versus_control) == {"worse start"}


@pytest.mark.slow
@pytest.mark.parametrize("instances", [1, 9])
def test_a_lead_that_the_search_widens_is_credited(instances):
    text, test = reported("--generations", 50, "--instances", instances, "--trials", 12)
    assert "it is significantly better than random" in text
    assert (test.better, test.lead_from_start) == ("anneal", False)


def test_each_start_and_its_value_stand_beside_the_result():
    reported("--generations", 50, "--trials", 5)
    table = pd.read_csv("out/tables/starts.csv").set_index("algorithm")
    game = csg.random_game(30, 8, 10)
    for name, start in ("anneal", "varied"), ("random", "paper"):
        runs = (csg.run(game, name, trials=5, generations=count) for count in (0, 50))
        first, last = (trials.values.mean().item() for trials in runs)
        assert table.loc[name, "start"] == start
        assert table.loc[name, ["first_population", "mean"]].tolist() == pytest.approx(
            [first, last]
        )


def test_one_initialiser_removes_the_lead_and_the_folder_keeps_it():
    text, _ = reported("--generations", 0, "--initialiser", "few")
    assert "anneal and random tie in every trial" in text
    with pytest.raises(csg.InputError, match="the start of 'anneal' was few and is now varied"):
        csg.sweep(csg.random_game(30, 8, 10), "anneal", generations=0, out="out")


def test_a_folder_that_recorded_no_start_had_the_earlier_default():
    reported("--generations", 0, "--trials", 2)
    manifest = json.loads((path := Path("out/manifest.json")).read_text())
    for entry in manifest["algorithms"]:
        del entry["start"]
    path.write_text(json.dumps(manifest))
    assert [one["start"] for one in csg.SavedRun("out").manifest["algorithms"]] == ["few", "paper"]
