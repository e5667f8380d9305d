import pytest

from tests.commands.result_files import GAME, answer, edit, printed, written


def teams_in(found):
    return {one["tasks"][0]: one["agents"] for one in found["coalitions"] if one["tasks"]}


@pytest.mark.slow
def test_json_has_the_shape_of_solves():
    found, solved = answer("assign", *GAME), answer("solve", *GAME)
    assert found.keys() > solved.keys()
    assert (found["value"], found["bound"], found["optimal"]) == (21, 21, True)
    assert sum(one["value"] for one in found["coalitions"]) == 21
    assert all(len(one["tasks"]) <= 1 for one in found["coalitions"])
    everyone = [
        sorted(a for one in x["coalitions"] for a in one["agents"]) for x in (found, solved)
    ]
    assert everyone[0] == everyone[1]
    assert found["unstaffed"]["Security audit"]["skills"] == ["Security"]


def test_the_table_shows_skills_the_free_and_the_shortage():
    shown = " ".join(printed("assign", *GAME).split())
    assert "User handbook 2 Fenka Illustration, Writing" in shown
    assert "Free: " in shown
    assert "Security audit: everyone with Security is on another task" in shown
    assert "with 7 of 12 people. Proven optimal in weight and in people" in shown


def test_sizes_hold():
    assert len(teams_in(answer("assign", *GAME))["Online shop"]) == 2
    sized = "assign", *GAME, "--size-column", "Head count"
    assert len(teams_in(answer(*sized))["Online shop"]) == 3
    capped = answer(*sized, "--max-size", "2")
    assert "more than a team may have" in capped["unstaffed"]["Online shop"]["reason"]
    assert "Heads" in printed("assign", *GAME, "--size-column", "Heads", status=2)


@pytest.mark.parametrize("name", ["o.csv", "o.xlsx"])
def test_keep_fixes_an_edited_result_and_solves_the_rest(name, caplog):
    printed("assign", *GAME, "--max-size", "3", "--out", name)
    edit(name, lambda rows: [["Security audit" * (row[1] == "Gilbo"), *row[1:]] for row in rows])
    found = answer("assign", *GAME, "--keep", name)
    assert "Gilbo" in teams_in(found)["Security audit"]
    assert (found["value"], found["optimal"]) == (19, True)
    assert "was made with --max-size 3" in caplog.text
    assert "is an input" in printed("assign", *GAME, "--keep", name, "--out", name, status=2)


@pytest.mark.parametrize("name", ["o.csv", "o.json"])
def test_a_kept_team_that_cannot_be_completed_survives_the_round_trip(name):
    kept = written("kept.csv", "Task,Agent\nFraud alerts,Gilbo\nSecurity audit,Ivko\n")
    printed("assign", *GAME, "--keep", kept, "--out", name)
    assert printed("check", *GAME, "--solution", name).startswith("Correct.")
    again = answer("assign", *GAME, "--keep", name)["coalitions"]
    assert [one["placed_on"] for one in again if "Ivko" in one["agents"]] == ["Security audit"]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("Team,Agent\n1,Arvo\n", "needs what assign wrote"),
        ("Task,Agent\nOnline shop,Zed\n", "unknown agent: 'Zed'"),
        ("Task,Agent\nShop online,Arvo\n", "unknown task"),
        ("Task,Agent\nOnline shop,Arvo\nFraud alerts,Arvo\n", "repeated agent: 'Arvo'"),
    ],
)
def test_a_bad_keep_is_refused(content, message):
    assert message in printed("assign", *GAME, "--keep", written("k.csv", content), status=2)
