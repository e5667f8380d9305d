import pytest

from tests.commands.result_files import GAME, answer, edit, move, printed, rows_in, written

SHEETS = ["o.csv", "o.xlsx"]
PAIRS = {
    "agents": {"a": ["x"], "b": ["y"], "c": ["x", "z"], "007": ["y", "z"], "e": []},
    "tasks": {"xy": ["x", "y"], "z": ["z"]},
    "weights": {"xy": 1.125, "z": 0.5},
}


def check(name, *flags, game=GAME, status=0):
    return printed("check", *game, "--solution", name, *flags, status=status)


def pairs_solved(name):
    game = [written("g.json", PAIRS)]
    printed("solve", *game, "--max-size", "2", "--out", name)
    return game


@pytest.mark.parametrize("name", SHEETS)
def test_sorting_and_a_spreadsheets_numbers_change_nothing(name):
    game = pairs_solved(name)

    def retyped(cell):
        text = "7" if cell == "007" else cell
        return text.replace(".", ",") if isinstance(text, str) else text

    edit(name, lambda rows: [list(map(retyped, row)) for row in reversed(rows)])
    [team] = [int(row[0]) for row in rows_in(name) if row[1] == "a"]
    move(name, a="Team " + chr(0xFF10 + team))  # a full-width digit
    assert check(name, game=game) == "Correct. The partition's value is 3.25.\n"


@pytest.mark.parametrize("name", SHEETS)
def test_moving_people_gives_the_new_value_and_out_renews_the_file(name):
    game = pairs_solved(name)
    move(name, a="new", b="New ", c="n/a", **{"007": "N/A"})
    shown = check(name, "--out", "renewed.csv", game=game)
    assert "team new is now worth 1.125: xy" in shown
    assert shown.endswith("Valid. The partition's value is 2.125, and was 3.25.\n")
    assert check("renewed.csv", game=game) == "Correct. The partition's value is 2.125.\n"
    move(name, e="new")
    assert "has 3 agents; the maximum is 2" in check(name, game=game, status=1)
    assert "is an input" in check(name, "--out", name, game=game, status=2)


@pytest.mark.parametrize("name", SHEETS)
def test_a_changed_figure_or_game_is_wrong_if_nobody_moved(name):
    game = pairs_solved(name)
    written("g.json", PAIRS | {"weights": {}})
    shown = check(name, game=game, status=1)
    assert "written for another game" in shown
    assert "the stated value is 3.25, but it is worth 4" in shown
    written("g.json", PAIRS)
    edit(name, lambda rows: [[*row[:2], 9, *row[3:]] if row[0] else row for row in rows])
    assert "team 1: the stated value is 9" in check(name, game=game, status=1)


@pytest.mark.parametrize(
    ("change", "fault"),
    [
        (lambda rows: rows[1:], "missing agent"),
        (lambda rows: rows + rows[:1], "repeated agent"),
        (lambda rows: [*rows, [1, "zed"]], "unknown agent: 'zed'"),
    ],
)
def test_everyone_must_be_there_once(change, fault):
    game = pairs_solved("o.csv")
    edit("o.csv", change)
    assert fault in check("o.csv", game=game, status=1)


def test_json_is_held_to_what_it_states():
    found = answer("solve", *GAME)
    found["coalitions"][1]["agents"] += found["coalitions"][0]["agents"]
    found["coalitions"][0]["agents"] = []
    shown = check(written("o.json", found), status=1)
    assert "the stated value is 48" in shown
    assert "coalition 1 cannot do" in shown
    bare = {"coalitions": [one["agents"] for one in found["coalitions"]]}
    assert check(written("o.json", bare)) == "Correct. " + shown.splitlines()[-1] + "\n"


@pytest.mark.parametrize("name", [*SHEETS, "o.json"])
def test_an_assignment_counts_each_task_once(name):
    printed("assign", *GAME, "--size-column", "Head count", "--out", name)
    assert check(name).startswith("Correct. The assignment's value is 21: 4 of 5 tasks")


@pytest.mark.parametrize("name", SHEETS)
def test_an_edited_assignment_says_what_a_team_lacks(name):
    printed("assign", *GAME, "--size-column", "Head count", "--out", name)
    move(name, Gilbo="security AUDIT")
    shown = check(name, status=1)
    assert "the team on 'Fraud alerts' lacks 'Security'" in shown
    assert "the team on 'Security audit' has 1 of the 2 people" in shown
    assert "value is 15, and was 21" in shown
    free = next(row[1] for row in rows_in(name) if not row[0])
    move(name, Gilbo="Fraud alerts", **{free: "Fraud alerts"})
    assert "Valid. The assignment's value is 21, as before" in check(name)
    move(name, Gilbo="Fraud alert")
    assert "did you mean 'Fraud alerts'" in check(name, status=1)


def test_a_task_has_one_team():
    teams = [{"agents": [agent], "tasks": ["User handbook"]} for agent in ("Fenka", "Jumi")]
    name = written("o.json", {"kind": "assignment", "coalitions": teams})
    assert "more than one team is on 'User handbook'" in check(name, status=1)


def test_a_table_typed_from_nothing_will_do():
    name = written("mine.csv", "Our plan\n\nName\tProject\nfenka\tUser handbook\nArvo\t-\n")
    assert check(name).startswith("Valid. The assignment's value is 2:")


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("o.csv", "Name,Skills\nAnn,sql\n", "no row has the headings"),
        ("o.csv", "Team,Agent,Max size\n1,Arvo,few\n", "not a head count"),
        ("o.csv", "Team,Agent\n#REF!,Arvo\n", "row 2: the Team cell holds the error"),
        ("o.html", "<!doctype html>", "save it as CSV"),
        ("o.json", "[]", "holds one object"),
        ("o.json", '{"coalitions": [{"agents": "Arvo"}]}', "must be a list"),
        ("o.json", '{"coalitions": [], "value": NaN}', "finite number"),
        ("o.json", '{"coalitions": [], "format_version": 2}', "newer"),
        ("o.json", '{"coalitions": [], "kind": "asignment"}', "did you mean"),
    ],
)
def test_an_unreadable_result_is_refused(name, content, message):
    assert message in check(written(name, content), status=2)
