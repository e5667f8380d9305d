import pytest

import csgtorch as csg
from csgtorch.files.loading import read_game
from csgtorch.files.sheets.options import ReadingOptions
from tests.files.sheets.writing import PEOPLE, loaded, needed, owned, refusal, saved
from tests.helpers import ROOT


def tasks_weighted(*weights):
    return "Task;Skills;Weight\n" + "".join(f"t{n};sql;{w}\n" for n, w in enumerate(weights))


@pytest.mark.parametrize(
    "text",
    [
        'Project,Required skills,Value (€),People\napp,"sql, ml",3,2\nsite,ux,0.5,1\n',
        "task_id,skill,reward\napp,sql,3\napp,ml,\nsite,ux,0.5\n",
        "Task,Skill,Weight\napp,sql,3\napp,ml,3\nsite,ux,0.5\n",
        "Task,sql,ux,ml,Weight,Team size\napp,1,0,1,3,1\nsite,0,1,0,0.5,1\nTotal,1,1,1,3.5,2\n",
        "Skill,app,site\nsql,x,\nux,,x\nml,x,\nWeight,3,0.5\n",
        "Title,Owner,Needs,Weight,Priority\napp,Ann,sql;ml,3,1\nsite,Bo,ux,50%,2\n,,,3.5,\n",
    ],
)
def test_tasks_in_each_layout(text):
    game = loaded(PEOPLE, text)
    assert needed(game) == {"app": {"sql", "ml"}, "site": {"ux"}}
    assert game.weights == (3, 0.5)


@pytest.mark.parametrize("heading", ["num_experts", "Priority", "Hours", "Budget", "Stuff"])
def test_no_other_column_is_a_weight_unless_named(heading):
    text = f"Task,Skills,{heading}\napp,sql,3\nsite,ux,2\n"
    assert loaded(PEOPLE, text).weights == (1, 1)
    assert loaded(PEOPLE, text, weight_column=heading).weights == (3, 2)


@pytest.mark.parametrize(
    ("typed", "weights"),
    [
        (["1.200", "2,5"], (1200, 2.5)),
        (["1.200", "2.5"], (1.2, 2.5)),
        (["1,200", "0.125"], (1200, 0.125)),
        (["1.234,5", "1 234,5", "1\u202f234"], (1234.5, 1234.5, 1234)),
        (["1'234.5", "1,23,456"], (1234.5, 123456)),
        (["$1,200", "$3"], (1200, 3)),
        (["1.200 €", "3"], (1200, 3)),
        (["1.250E+03", "\uff11\uff12", "7%"], (1250, 12, 0.07)),
        (["9007199254740993"], (2**53 + 1,)),
    ],
)
def test_weights_as_typed(typed, weights):
    assert loaded(PEOPLE, tasks_weighted(*typed)).weights == weights


def test_an_ambiguous_weight():
    text = tasks_weighted(3, "1.200")
    assert refusal(PEOPLE, text).startswith("t.csv: row 3, column 'Weight': '1.200' is 1.2 if")
    assert loaded(PEOPLE, text, decimal="point").weights == (3, 1.2)
    assert loaded(PEOPLE, text, decimal="comma").weights == (3, 1200)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        *[
            (tasks_weighted(1, w), "is not a number")
            for w in ("-1", "NaN", "1e999", "high", "2²", "1 2")
        ],
        (tasks_weighted(1, ""), "row 3, column 'Weight': task 't1' has no weight"),
        (tasks_weighted("1,5", "2.5"), "does not have the decimal comma"),
        (tasks_weighted("$1", "€2"), "another unit"),
        (tasks_weighted("#DIV/0!"), "the cell holds the error #DIV/0!"),
        ("Task,Skills,Weight\napp,sql,2,5\n", "row 2: it has more cells"),
        ("Task,Skills,Weight,Value\napp,sql,1,2\n", "give --weight-column"),
        ("Task,Skill,Weight\napp,sql,1\napp,ml,2\n", "task 'app' has 2 here but 1 above"),
        ("Task,Skills\napp,sql\nsite,\n", "row 3: task 'site' needs no skills"),
    ],
)
def test_bad_tasks(text, message):
    assert message in refusal(PEOPLE, text)


def test_a_row_whose_weight_may_have_shifted_gets_a_warning(caplog):
    loaded(PEOPLE, "Task,Skills,Weight,Size\napp,sql,2,5\nsite,ux,3\n")
    assert "t.csv: row 3: it has fewer cells" in caplog.text


def test_tasks_within_projects():
    assert loaded(PEOPLE, "Project,Task,Skill\napp,db,sql\napp,look,ux\n").tasks == ("db", "look")


def test_swapped_files_are_refused():
    assert "give the agents first" in refusal("Project,Skills\napp,sql\n", PEOPLE)


def test_skills_match_across_files_and_show_as_first_typed():
    game = loaded(
        "Name,Skills\nAl,Machine Learning;Café;C;C++\nBo,machine  learning;C#;SQL\n",
        "Task,Skills\nt,MACHINE\xa0LEARNING;Cafe\u0301;c++;\uff33\uff31\uff2c\u200b\n",
    )
    assert needed(game) == {"t": {"Machine Learning", "Café", "C++", "SQL"}}
    assert owned(game)["Bo"] == {"Machine Learning", "C#", "SQL"}
    assert game.r == 6


def test_a_skill_that_nobody_has(caplog):
    loaded("Name,Skills\nAl,Python;Go\n", "Task,Skills\nok,go\napp,Pyhton\n")
    assert caplog.messages[-1] == (
        "t.csv: nobody has 'Pyhton', which task 'app' needs; the nearest owned skill is 'Python'."
    )


def test_head_counts():
    files = saved("a.csv", PEOPLE), saved("t.csv", "Task,sql,ml,Crew\napp,1,1,3\nsite,0,1,\n")
    read = read_game(*files, ReadingOptions(size_column="crew"))
    assert (read.from_sheets, read.min_sizes) == (True, (3, 1))
    assert needed(read.game) == {"app": {"sql", "ml"}, "site": {"ml"}}
    assert "must be an integer" in refusal(PEOPLE, "Task,Skills,N\napp,sql,1.5\n", size_column="N")


def test_a_column_of_head_counts_is_not_also_taken_for_the_weights():
    files = saved("a.csv", PEOPLE), saved("t.csv", "Task,Skills,Value\napp,sql,3\n")
    read = read_game(*files, ReadingOptions(size_column="Value"))
    assert (read.game.weights, read.min_sizes) == ((1,), (3,))


def test_the_example():
    files = ROOT / "examples/people.csv", ROOT / "examples/projects.csv"
    game = csg.load(*files)
    assert (game.name, game.size, game.weights) == ("people+projects", (12, 5, 10), (8, 5, 4, 2, 6))
    assert read_game(*files).min_sizes is None
    with_sizes = read_game(*files, ReadingOptions(size_column="Head count"))
    assert with_sizes.min_sizes == (3, 2, 2, 1, 2)


def test_a_long_list_of_unowned_skills_is_shortened(caplog):
    loaded(PEOPLE, "Task,Skills\napp," + ";".join(f"s{n}" for n in range(10, 30)) + "\n")
    assert caplog.messages[-1].startswith("t.csv: nobody has 15 more: 's15', 's16', ")
    assert caplog.messages[-1].endswith("'s24' and 5 more.")
