"""A table is read as skills only on evidence, and a refusal offers only flags that work."""

import re
from pathlib import Path

import pytest

import csgtorch as csg

pytestmark = pytest.mark.usefixtures("in_an_empty_folder")

HELPERS = 'name,skills\nOrla,"Cooking, Driving"\nPim,"Repairs, Driving"\nQuin,Tutoring\n'
VOTES, GRAPH = "--quota majority", "--kind graph"


def load(*texts, **options):
    paths = [Path(name) for name in ("a.csv", "t.csv")[: len(texts)]]
    for path, text in zip(paths, texts, strict=True):
        path.write_text(text, encoding="utf-8")
    return csg.load(*paths, **options)


def offered(*texts, **options):
    with pytest.raises(csg.InputError) as caught:
        load(*texts, **options)
    return set(re.findall(r"--[a-z-]+ [^\s,]+", str(caught.value).partition("give ")[2]))


@pytest.mark.parametrize(
    ("text", "flags"),
    [
        ("party,seats,left_right\nAmber,41,5.5\nTeal,33,3.2\nPlum,18,8.1\n", {VOTES}),
        ("party,n\nAmber,4\nTeal,3\nPlum,2\nLime,2\n", {VOTES}),
        ("party,before,after\nAmber,410,380\nTeal,330,360\n", {VOTES, "--weight-column before"}),
        (
            "party,seats 2027,seats 2031\nAmber,4,0\nTeal,3,6\n",
            {VOTES, "--weight-column 'seats", "--kind skill"},
        ),
        ("party,then,now\nAmber,41,38\nTeal,33,36\n", {VOTES, "--weight-column then"}),
        ("source,target,weight\na,b,2\nb,c,1\na,c,3\n", {GRAPH}),
        ("Name,SQL\nAnn,1\nBo,0\nCy,1\nDi,1\n", {VOTES, "--layout levels"}),
        ("source,target\nann,bo\nbo,cy\n", {GRAPH, "--kind skill"}),
        ("Person,Friend\nann,bo\nbo,cy\ncy,ann\n", {GRAPH, "--kind skill"}),
        (
            "Name,ann,bo,cy\nann,0,1,2\nbo,1,0,3\ncy,2,3,0\n",
            {GRAPH, VOTES, "--weight-column ann", "--kind skill"},
        ),
        ("Name,Remarks\n", set()),
    ],
)
def test_a_table_with_no_evidence_of_skills_is_refused(text, flags):
    assert offered(text) == flags


def test_percentages_beside_names_are_levels():
    assert load("Name,sql,ux\nAnn,80,60\nBo,55,90\n").skills == ("sql", "ux")


def test_the_tasks_column_that_names_the_agents_skills_is_read():
    game = load(HELPERS, "id,category,days,urgency\nr1,Cooking,2,7.5\nr2,Repairs,6,4.5\n")
    assert game.skills_in(game.needs) == [["Cooking"], ["Repairs"]]


@pytest.mark.parametrize(
    ("agents", "tasks", "flag"),
    [
        (
            HELPERS,
            "Task,Skills,Kind\nr1,urgent,Cooking\nr2,easy,Repairs\n",
            "--task-skills-column Kind",
        ),
        (
            "Name,p,q,Can do\nAnn,1,2,sql\nBo,2,0,ux\n",
            "Task,Skills\napp,sql\n",
            "--skills-column 'Can",
        ),
    ],
)
def test_needs_that_nobody_owns_are_refused_if_another_column_would_do(agents, tasks, flag):
    assert flag in offered(agents, tasks)


def test_a_column_that_cannot_be_the_weights_is_not_offered():
    text = "party,first,second,swing\nAmber,41,40,-1\nTeal,33,34,1\n"
    flags = {"--weight-column first", "--weight-column second", "--orientation columns"}
    assert offered(text, quota=40) == flags


def test_a_flag_is_offered_if_one_more_would_do():
    text = "party,first,second\nAmber,41,40\nTeal,33,34\nTeal,1,1\n"
    assert "--weight-column first" in offered(text, quota=40)


def test_a_fault_that_no_flag_gets_past_is_named_first():
    with pytest.raises(csg.InputError, match="row 4, column 'seats': 'x' is not a number"):
        load("party,seats\nAmber,41\nAmber,3\nTeal,x\n", quota=40)


def test_trials_leave_no_notices(caplog):
    offered("party,seats\nAmber,41\nTeal,33\n")
    assert not caplog.text
    load("party,seats\nAmber,41\nTeal,33\n", quota=40)
    assert "2 voters" in caplog.text
