"""Voting games from a table of names and weights."""

import json
from pathlib import Path

import pandas as pd
import pytest

import csgtorch as csg
from tests.command_line import invoke

pytestmark = pytest.mark.usefixtures("in_an_empty_folder")

SEATS = "party,seats\nRed,50\nBlue,49\nGreen,1\n"


def load(text, **options):
    Path("votes.csv").write_text(text, encoding="utf-8")
    return csg.load("votes.csv", **options)


@pytest.mark.parametrize(
    "text",
    [
        SEATS,
        "Red,50\nBlue,49\nGreen,1\n",
        "Result\n\nCountry;Population;Votes\nRed;8000;50\nBlue;7000;49\nGreen;20;1\nTotal;15020;100\n",
        "#,Name,Weight\n1,Red,50\n2,Blue,49\n3,Green,1\n,,100\n",
        "Puolue,Paikat\nRed,50\nBlue,49\nGreen,1\n",
    ],
)
def test_votes_are_read_only_with_a_quota(text):
    game = load(text, quota=51)
    assert (game.agents, game.weights, game.quota) == (("Red", "Blue", "Green"), (50, 49, 1), 51)
    with pytest.raises(csg.InputError, match="--quota"):
        load(text)


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (SEATS + "Grey,\nPink,-\n", {}),
        ("party,early,late\nRed,50,\nGrey,,7\nBlue,49,1\nGreen,1,1\n", {"weight_column": "early"}),
        ("Red,Blue,Green\n50,49,1\n", {}),
        ("Red: 50\nBlue: 49\nGreen: 1\n", {}),
        (SEATS + "Total seats,100\nMajority,51\n", {}),
        (SEATS.replace("Green", "Government total,99\nGreen") + "Total,100\n", {}),
        ("Wahljahr,Red,Blue,Green,Seats,Majority\n2031,50,49,1,100,51\n", {}),
        ("party,Red,Blue,Grey,Green\nseats,50,49,,1\n", {}),
        ("year,Red,Blue,Green,Total\n2031,50,49,1,100\n", {}),
        ("Jahr,Red,Blue,Green\n2027,5,4,3\n2031,50,49,1\n", {"weight_column": "2031"}),
        (
            "house,Red,Blue,Green\nupper,5,4,3\nlower,50,49,1\n",
            {"weight_column": "lower", "orientation": "columns"},
        ),
        (SEATS.replace("50", "49.9") + "Red,0.1\n", {"repeated_names": "merge"}),
        ("ticker,holder,shares\nXYZ,Red,50\nXYZ,Blue,49\nXYZ,Green,1\n", {}),
        ("bloc,party,seats\nLeft,Red,50\nRight,Blue,49\nLeft,Green,1\n", {}),
        ("code,holder_name,shares\nr,Red,50\nb,Blue,49\ng,Green,1\n", {}),
    ],
)
def test_other_layouts_of_the_same_votes(text, options):
    game = load(text, quota=51, **options)
    assert (game.agents, game.weights) == (("Red", "Blue", "Green"), (50, 49, 1))


@pytest.mark.parametrize("text", ["50,49,1\n", "50 49 1\n", "50\n49\n1\n", "votes\n50\n49\n1\n"])
def test_weights_with_no_names_are_numbered(text):
    game = load(text, quota=51)
    assert (game.agents, game.weights) == (("a1", "a2", "a3"), (50, 49, 1))


def test_a_firm_may_be_called_total():
    assert load("holder,shares\nAnn,7\nTotal Energies,30\nBo,5\n", quota=20).n == 3


def test_merged_rows_with_no_weights_are_counted():
    text = "name,party,district\nAnn,Red,1\nBo,Red,2\nCy,Blue,3\n"
    assert load(text, quota=2, name_column="party", repeated_names="merge").weights == (2, 1)


@pytest.mark.parametrize(
    "content", [{"a": 5, "b": 4}, [5, 4], [{"party": "a", "seats": 5}, {"party": "b", "seats": 4}]]
)
def test_votes_in_json(content):
    Path("votes.json").write_text(json.dumps(content))
    assert csg.load("votes.json", quota=5).weights == csg.load(content, quota=5).weights == (5, 4)


def test_a_dict_or_a_series_of_votes():
    votes = {"Red": 50, "Blue": 49, "Green": 1}
    for given in votes, pd.Series(votes):
        assert csg.load(given, quota="majority").digest == csg.VotingGame(votes, 51).digest


def test_group_headings_above_the_votes_are_skipped():
    assert load("Details,Values\n" + SEATS, quota=51).weights == (50, 49, 1)


def test_few_votes_are_not_taken_for_levels():
    with pytest.raises(csg.InputError, match="--quota majority"):
        load("Name,Votes\nfr,4\nbe,2\nlu,1\n")


@pytest.mark.parametrize(
    ("weights", "quota", "wanted"),
    [
        ([50, 49, 1], "majority", 51),
        ([50, 49], "Majority", 50),
        ([50, 49, 1], "50%", 50),
        ([50, 49, 1], "2/3", 67),
        ([3, 3, 3], "2/3", 6),
        ([0.25, 0.25, 0.5], "majority", 0.75),
        ([0.1, 0.7, 0.2], 0.8, 0.8),
    ],
)
def test_quotas(weights, quota, wanted):
    frame = pd.DataFrame({"name": list("abc")[: len(weights)], "weight": weights})
    assert csg.load(frame, quota=quota).quota == wanted


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        (SEATS, {"quota": "most"}, "--quota must be a number, a share"),
        (SEATS, {"quota": "1/0"}, "--quota must be"),
        (SEATS, {"quota": 0}, "above 0"),
        (SEATS, {"quota": "120%"}, "above the total weight, 100"),
        (SEATS, {"kind": "voting"}, "votes need --quota"),
        (SEATS, {"kind": "graph", "quota": 1}, "--kind is graph"),
        (SEATS, {"quota": 0.5}, "would win alone; for that share of the total, give --quota 50%"),
        (
            "year,Red,Blue,Green\n2031,#REF!,4,3\n",
            {"quota": 1},
            "column B: the cell holds the error",
        ),
        ("6,about 5,4\n", {"quota": 1}, "'about 5' is not a number"),
        (SEATS + "Chamber,100\n", {"quota": 1}, "sum of the other weights; give --last-row skip"),
        (SEATS.replace("Red", "Left,99\nRed") + "Total,100\n", {"quota": 1}, "add up to 199, but"),
        (
            "name,age\nAnn,31\nBo,45\n",
            {"quota": 1},
            "the voters' weights; give --weight-column age",
        ),
        ("party,seats\nRed,45 (+3)\nBlue,9 (-2)\n", {"quota": 1}, "row 2, column 'seats'"),
        ("holder,stake\nAnn,60%\nBo,40%\n", {"quota": 51}, "for a share, give --quota 51%"),
        (SEATS + "Grey,many\n", {"quota": 1}, "row 5, column 'seats': 'many' is not a number"),
        (SEATS + "Red,3\n", {"quota": 1}, "'Red' is also in row 2"),
        (
            "party,2019,2024\nRed,5,6\nBlue,4,3\n",
            {"quota": 5, "header_row": 1},
            "--weight-column 2019 or",
        ),
    ],
)
def test_bad_votes_are_refused(text, options, cause):
    with pytest.raises(csg.InputError, match=cause):
        load(text, **options)


def test_every_command_takes_a_quota():
    csg.save(load(SEATS, quota=99), "votes.json")
    for name in "votes.csv", "votes.json":
        found = json.loads(invoke("payoffs", name, "--quota", 51, "--json").stdout)
        assert list(found["shapley"].values()) == [2 / 3, 1 / 6, 1 / 6]
        assert list(found["normalised_banzhaf"].values()) == [0.6, 0.2, 0.2]
    votes = "votes.csv", "--quota", "majority"
    assert "normalised Banzhaf" in invoke("payoffs", *votes).stdout
    assert "Value 1," in invoke("solve", *votes, "--out", "teams.csv").stdout
    assert "Correct" in invoke("check", *votes, "--solution", "teams.csv").stdout
    invoke("sweep", *votes, "-a", "clink", "--no-report", "--out", "run")
    assert csg.SavedRun("run").games()[0].quota == 51
    assert "--quota" in invoke("payoffs", "votes.csv", status=2).stderr
    assert "files of votes" in invoke("sweep", "--kind", "voting", "--quota", 5, status=2).stderr
