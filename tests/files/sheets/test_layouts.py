"""Tables as people keep them give the clean game, or a refusal whose flag settles it."""

import pytest

from tests.files.sheets.writing import GRID, LONG, OWNED, PEOPLE, loaded, needed, owned, refusal

X_GRID = "Name,sql,ux,ml\nAnn,x,X,\nBo,,,x\nCy,x,,x\n"
LEVELS = "Name,sql,ux,ml\nAnn,3,1,0\nBo,0,,2\nCy,2,0,5\n"
TRANSPOSED = "Skill,Ann,Bo,Cy\nsql,x,,x\nux,x,,\nml,,x,x\n"


def with_column(text, *cells, at=None):
    rows = [line.split(",") for line in text.splitlines()]
    for row, cell in zip(rows, cells, strict=True):
        row.insert(len(row) if at is None else at, str(cell))
    return "\n".join(map(",".join, rows))


def test_ids_that_pandas_wrote_as_floats_are_integers():
    assert loaded("id,Skills\n1.0,sql\n20.0,ux\n").agents == ("1", "20")
    assert loaded("id,Skills\n1.0,sql\n1.1,ux\n").agents == ("1.0", "1.1")


ORDINARY = {
    "list": PEOPLE,
    "semicolons in cells": "Name,Skills\nAnn,sql;ux\nBo,ml;\nCy,ml; sql\n",
    "bars in cells": "Name,Skills\nAnn,sql|ux\nBo,ml\nCy,ml | sql\n",
    "lines in cells": 'Name,Skills\nAnn,"- sql\r\n- ux"\nBo,ml\nCy,"• ml\n• sql"\n',
    "mixed separators": 'Name,Skills\nAnn,"sql, ux"\nBo,ml\nCy,ml; sql\n',
    "lists from pandas": ",Name,Skills\n0,Ann,\"['sql', 'ux']\"\n1,Bo,['ml']\n2,Cy,['ml' 'sql']\n",
    "no quotes": "Name,Skills\nAnn,sql,ux\nBo,ml\nCy,ml,sql\n",
    "a column per item": "Name,Skill 1,Skill 2\nAnn,sql,ux\nBo,ml,\nCy,ml,sql\n",
    "a question": "Timestamp,Name,What are your skills?\n1,Ann,sql;ux\n2,Bo,ml\n3,Cy,ml;sql\n",
    "German": "Mitarbeiter;Kenntnisse\nAnn;sql, ux\nBo;ml\nCy;ml, sql\n",
    "unknown headings": "Kuka;Osaa\nAnn;sql, ux\nBo;ml\nCy;ml, sql\n",
    "no headings": PEOPLE.split("\n", 1)[1],
    "no headings or quotes": "Ann,sql,ux\nBo,ml\nCy,ml,sql\n",
    "numbers beside a list": "Kuka,Skills,Kids,Desk\nAnn,sql;ux,1,2\nBo,ml,0,3\nCy,ml;sql,2,4\n",
    "skills first": "Skills,Team,Name\nsql;ux,A,Ann\nml,A,Bo\nml;sql,B,Cy\n",
    "a rank beside a list": "Name,Level,Skills\nAnn,Senior,sql;ux\nBo,L2,ml\nCy,0,ml;sql\n",
    "Markdown": "| Name | Skills |\n|---|---|\n| Ann | sql, ux |\n| Bo | ml |\n| Cy | ml, sql |\n",
    "titles": "Skills, March\nExported by,Dee\n\n" + PEOPLE,
    "a footnote": PEOPLE + "\nSource: the staff survey\n",
    "a count below": PEOPLE + "Total,3\n",
    "headings twice": PEOPLE.replace("Bo", "Name,Skills\nBo"),
    "long": LONG,
    "long, no levels": "Name,Skill\nAnn,sql\nBo,ml\nCy,ml\nAnn,ux\nCy,sql\nCy,sql\n",
    "long, level 0": LONG + "Bo,sql,0\n",
    "long, level words": LONG.replace("3", "Advanced").replace("5", "★★★★★"),
    "long, merged names": "Name,Skill\nAnn,sql\n,ux\nBo,ml\nCy,ml\n,sql\n",
    "long, numbered rows": with_column(LONG, "id", 1, 2, 3, 4, 5, at=0),
    "long, skill ids": with_column(LONG, "skill_id", 1, 2, 3, 3, 1, at=1),
    "long, one name in two cases": LONG.replace("Ann,ux", "ann,ux"),
    "long, a missing cell": LONG + "Bo,4\n",
    "grid": GRID,
    "grid of floats": GRID.replace("0", "0.0").replace("1", "1.0"),
    "grid of x": X_GRID,
    "grid of x, trimmed": X_GRID.replace(",\n", "\n"),
    "grid of yes": GRID.replace("1", "Yes").replace("0", "no"),
    "grid of TRUE": GRID.replace("1", "TRUE").replace("0", "FALSE"),
    "ticks and crosses": GRID.replace("1", "✔️").replace("0", "✗"),
    "circles and crosses": GRID.replace("1", "○").replace("0", "×"),
    "crosses alone": GRID.replace("1", "✗").replace("0", "-"),
    "an id": with_column(GRID, "Employee ID", 1, 0, 2, at=0),
    "a department": with_column(GRID, "Squad", "Red", "Red", "Blue", at=1),
    "a workload of 0 and 1": with_column(GRID, "current_workload", 0, 1, 1),
    "a yes/no attribute": with_column(X_GRID, "Active", "yes", "no", "yes"),
    "large numbers": with_column(LEVELS, "Desk", 101, 240, 77),
    "a totals column": with_column(GRID, "Total", 2, 1, 2),
    "a count of skills": with_column(GRID, "Skills", 2, 1, 2),
    "a totals row": GRID + "Total,2,1,2\n",
    "totals with no label": GRID + ",2,1,2\n",
    "totals with any label": GRID + "Coverage,2,1,2\n",
    "group headings": "Employee,Skills,,\n" + GRID,
    "units": LEVELS.replace("\n", "\n,(0-5),(0-5),(0-5)\n", 1),
    "bare units": LEVELS.replace("\n", "\n,stars,stars,stars\n", 1),
    "a final period": PEOPLE.replace("ml, sql", "ml, sql."),
    "dashes for units": LEVELS.replace("\n", "\n,-,-,-\n", 1),
    "skills below groups": GRID.replace("Name,", "Name,Data,,Science\n,"),
    "a row of targets": LEVELS + "Required level,3,2,2\n",
    "a row of shares": GRID + "% covered,67%,33%,67%\n",
    "a dated note": PEOPLE + "\nLast updated 3 May\n",
    "levels up to 100": "Name,sql,ux,ml\nAnn,80,5,0\nBo,0,0,100\nCy,20,0,50\n",
    "margins": "\n,,,,,\n" + "".join(f",{line},\n\n" for line in GRID.splitlines()),
    "levels": LEVELS,
    "decimal commas": LEVELS.replace(",", ";").replace("3", "2,5"),
    "transposed": TRANSPOSED,
    "transposed, in groups": with_column(TRANSPOSED, "Category", "Data", "Art", "Data", at=0),
    "transposed, totals": with_column(TRANSPOSED, "Total", 2, 1, 2) + "\nTotal,2,1,2,5",
}


@pytest.mark.parametrize("kind", ORDINARY)
def test_ordinary_tables_need_no_flags(kind):
    game = loaded(ORDINARY[kind])
    assert list(owned(game).items()) == list(OWNED.items())
    assert needed(game) == {"every skill": {"sql", "ux", "ml"}}


@pytest.mark.parametrize(
    ("text", "place", "flag", "options"),
    [
        (PEOPLE.replace('"sql, ux"', "sql") + "Ann,ux\n", "row 5", "--repeated-names", "merge"),
        (GRID.replace("Name", ""), "row 2", "--orientation", "rows"),
        (TRANSPOSED.replace("Skill", ""), "row 2", "--orientation", "columns"),
        (X_GRID.replace("Bo,,", "Bo,?,"), "row 3, column 'sql'", "--mark", {"?": 0}),
        (X_GRID.replace("X", "maybe"), "row 2, column 'ux'", "--mark", "maybe=1"),
        (TRANSPOSED.replace("ux,x,", "ux,x,soon"), "row 3, column C", "--mark", "soon=no"),
        (GRID.replace("1", "✓").replace(",0", ",x"), "row 3", "--mark", "x=0"),
        (LONG.replace("5", "guru"), "row 5, column 'Level'", "--mark", "guru=5"),
        (with_column(GRID, "Kids", 0, 2, 3), "column 'Kids'", "--ignore-column", "kids"),
        (with_column(LEVELS, "Car", "yes", "no", "no"), "column 'Car'", "--ignore-column", "E"),
        (with_column(GRID, "", 1, 0, 1), "column E", "--ignore-column", "E"),
        (with_column(GRID, "SQL", 0, 1, 1), "the skill 'SQL'", "--ignore-column", "E"),
        (GRID.replace("Cy,1", "Cy,4"), "column 'sql'", "--layout", "levels"),
        (with_column(X_GRID, "Other skills", "go", "", ""), "the skills", "--layout", "grid"),
        ("Name,P,Q\nAnn,sql;ux,a;b\nBo,ml,c\nCy,ml;sql,d", "any of", "--skills-column", "P"),
        ("Name,Tools,P,Q\nAnn,sql;ux,1,2\nBo,ml,0,3\nCy,ml;sql,2,4", "the", "--layout", "list"),
        (LONG.replace("Level", "Has") + "Bo,ux,0", "row 7", "--level-column", "Has"),
        (GRID.replace("Name", "Name / Skill"), "row 2", "--orientation", "rows"),
        (TRANSPOSED.replace("Skill", "Name \\ Skill"), "row 2", "--orientation", "columns"),
        (GRID.replace("Name", "Skills matrix"), "row 2", "--orientation", "rows"),
        (with_column(X_GRID, "go", "soon", "", ""), "row 2, column 'go'", "--ignore-column", "go"),
        (LEVELS.replace("3,1", "3,11"), "row 2, column 'ux'", "--layout", "levels"),
        ("Team,Skills\nAnn,sql;ux\nBo,ml\nCy,ml;sql", "no column", "--name-column", "Team"),
    ],
)
def test_an_ambiguity_is_refused_with_the_flag_that_settles_it(text, place, flag, options):
    message = refusal(text)
    assert message.startswith(f"a.csv: {place}")
    assert flag in message
    assert owned(loaded(text, **{flag[2:].replace("-", "_"): options})) == OWNED


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (PEOPLE + ",ux\n", "row 5, column 'Name': the name is missing"),
        (PEOPLE + "Di,ml,ux\n", "row 5: it has more cells than there are headings"),
        (GRID + "Doe, Di,1,0,1\n", "row 5: it has more cells than there are headings"),
        (GRID + "Di,1,0\n", "row 5: it has fewer cells"),
        (PEOPLE + "Di,#REF!\n", "row 5, column 'Skills': the cell holds the error #REF!"),
        (PEOPLE + '\nProject,Skills\napp,"sql, ml"\n', "row 6: a second table begins"),
        (PEOPLE.replace('ux"', "ux"), "line 2: a quote is not closed"),
        (GRID.split("\n", 1)[1], "no heading"),
        ("Kuka,Osaa\nAl,go\nBo,robot\nCy,ml\n", "row 3: it may hold the headings"),
        ("Name,Skills\n", "there are no agents below the headings"),
        ("Name,Skills\nAnn,\n", "no column seems to hold skills"),
        ("Name\nAnn\nBo\n", "no column seems to hold skills"),
        (",,\n,,\n", "it is empty"),
    ],
)
def test_a_broken_table_is_refused(text, message):
    assert message in refusal(text)


def test_one_line_says_what_was_read(caplog):
    loaded(
        "Staff\n" + with_column(GRID, "Workload", 0, 1, 1) + "\nDi,0,0,0,1\nTotal,2,1,2,3",
        "Task,Skills,Reward,Head count\napp,sql;ml,3,2\n",
    )
    assert caplog.messages == [
        "a.csv: grid layout, 4 agents (1 with no skill), 3 skills; names from 'Name'; skills from "
        "'sql', 'ux', 'ml'; ignored 'Workload', title row 1, totals row 7.",
        "t.csv: list layout, 1 task, 2 skills; names from 'Task'; skills from 'Skills'; "
        "weights from 'Reward'; ignored 'Head count'.",
    ]


@pytest.mark.parametrize(
    ("kind", "notice"),
    [
        ("list", "one task needs all 3 skills"),
        ("long, a missing cell", "a.csv: row 7: it has a level but no skill"),
        ("long, merged names", "a.csv: row 3: an empty name is read as the name above"),
        ("long, one name in two cases", "'ann' is read as 'Ann'"),
        ("no quotes", "read as more skills"),
        ("no headings", "row 1 is read as data"),
        ("unknown headings", "row 1 is read as the headings"),
    ],
)
def test_a_guess_gets_a_notice(kind, notice, caplog):
    loaded(ORDINARY[kind])
    assert notice in caplog.text


@pytest.mark.parametrize(
    "text",
    [LONG, LEVELS, 'Name,Skills\nAnn,"sql (3), ux"\nBo,ml:2\nCy,ml (Expert);ml:5;sql:2\n'],
)
def test_min_level(text):
    assert owned(loaded(text)) == OWNED
    game = loaded(text, min_level=3)
    assert owned(game) == {"Ann": {"sql"}, "Bo": set(), "Cy": {"ml"}}
    assert needed(game) == {"every skill": {"sql", "ux", "ml"}}
    assert "no level above 5" in refusal(text, min_level=6)


@pytest.mark.parametrize("text", [PEOPLE, GRID, X_GRID])
def test_min_level_needs_levels(text):
    assert "--min-level" in refusal(text, min_level=2)


def test_names_stay_as_they_are():
    game = loaded("Name,Skills\nNA,null\nnull,NA\n007,007\n7,7\nNone,nan\nTotal,sums\nDi,-\n")
    assert game.agents == ("NA", "null", "007", "7", "None", "Total", "Di")
    assert set(game.skills) == {"null", "NA", "007", "7", "nan", "sums"}


def test_people_with_one_name():
    assert loaded("ID,Name,Skills\n1,Al,a\n2,Bo,b\n3,Al,c\n").agents == ("Al (1)", "Bo", "Al (3)")
    long = "Employee ID,Name,Skill\n1,Al,a\n1,Al,b\n2,Al,c\n"
    assert owned(loaded(long)) == {"Al (1)": {"a", "b"}, "Al (2)": {"c"}}
    halves = "Last name,First name,Skills\nOak,Al,a\nElm,Al,b\n"
    assert loaded(halves).agents == ("Al Oak", "Al Elm")
    twice = "#,Name,Skills\n1,Al,a;b\n2,Al,c\n"
    assert "'Al' is also in row 2" in refusal(twice)
    assert loaded(twice, repeated_names="separate").agents == ("Al (row 2)", "Al (row 3)")


def test_commas_within_a_skill():
    game = loaded(
        'Name,Skills\nAl,"Health, safety; Office (Word, Excel)"\nBo,a;Soft: talk\n',
        'Task,Skills\nt,"health, safety"\n',
    )
    assert owned(game) == {
        "Al": {"Health, safety", "Office (Word, Excel)"},
        "Bo": {"a", "Soft: talk"},
    }
    assert needed(game) == {"t": {"Health, safety"}}
    unclear = 'Name,Skills\nAl,"a, b; c"\nBo,a\n'
    assert "--skill-separators" in refusal(unclear)
    assert owned(loaded(unclear, skill_separators=";"))["Al"] == {"a, b", "c"}
    assert owned(loaded(unclear, skill_separators=";,"))["Al"] == {"a", "b", "c"}


def test_the_tasks_show_a_grids_orientation():
    for text in GRID.replace("Name", ""), TRANSPOSED.replace("Skill", ""):
        assert owned(loaded(text, "Task,Skills\napp,SQL;ml\n")) == OWNED


def test_a_heading_that_sounds_like_an_attribute_can_be_a_skill():
    text = GRID.replace("ml", "Budget")
    assert loaded(text).skills == ("sql", "ux")
    assert owned(loaded(text, "Task,Skills\nplan,budget\n"))["Bo"] == {"Budget"}
    assert owned(loaded(text, skills_column="sql..Budget"))["Bo"] == {"Budget"}


def test_skills_and_names_that_sound_like_something_else():
    game = loaded("Skill,Suma,Max\nUser experience,1,0\nISO 9001,1,1\nTotal rewards,0,1\n")
    assert owned(game) == {
        "Suma": {"User experience", "ISO 9001"},
        "Max": {"ISO 9001", "Total rewards"},
    }


def test_a_mismatched_column_that_no_task_needs_is_left_out():
    assert owned(loaded(with_column(GRID, "Kids", 0, 2, 3), "Task,Skills\nt,sql\n")) == OWNED


def test_header_row():
    assert loaded("Ann,go\nBo,ml\n", header_row=0).agents == ("Ann", "Bo")
    assert loaded("Kuka,Osaa\nP,Q\nAnn,go\n", header_row=2).agents == ("Ann",)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"name_column": "Nmae"}, "--name-column: unknown column 'Nmae'; did you mean 'Name'?"),
        ({"ignore_column": "Age"}, "--ignore-column: there is no column 'Age'"),
        ({"weight_column": "Skills"}, "--weight-column needs a file or a sheet of tasks"),
        ({"sheet": "People"}, "--sheet needs a workbook"),
        ({"header_row": 9}, "row 9 is empty"),
        ({"layout": "lsit"}, "did you mean 'list'?"),
        ({"min_levle": 2}, "did you mean 'min_level'?"),
        ({"min_level": -1}, "--min-level must be between"),
        ({"mark": "maybe"}, "--mark takes a mark and its level"),
        ({"encoding": "base64"}, "unknown --encoding"),
        ({"delimiter": ";;"}, "--delimiter must be one character"),
    ],
)
def test_bad_options(options, message):
    assert message in refusal(PEOPLE, **options)
