"""Form exports, implausible readings, rows that look like totals, and advice that is followed."""

import itertools
import re
import shlex

import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import csgtorch as csg
from csgtorch.files.loading import read_game
from tests.files.sheets.test_flags import parsed
from tests.files.sheets.writing import (
    GRID,
    OWNED,
    csv_text,
    loaded,
    needed,
    owned,
    refusal,
    saved,
    workbook,
)

WORDED = """Timestamp,Name,Technical skills [Go],Technical skills [SQL],Technical skills [CSS]
2024-01-05 10:00,Arvo,No experience,Some experience,No experience
2024-01-05 10:02,Belka,A lot of experience,No experience,Some experience
2024-01-05 10:07,Cindo,Some experience,A lot of experience,No experience
2024-01-05 10:09,Dorbi,No experience,No experience,No experience
2024-01-05 10:15,Elvo,No experience,Some experience,A lot of experience
"""
NUMBERED = """Name,How well do you know welding?,How well do you know drawing?
Arvo,1. I have never welded anything at all and would need to be shown.,4. I draw every week.
Belka,4. I weld every week and could teach it to somebody else.,1. I have never drawn.
Cindo,2. I have welded once.,2. I have drawn once.
Dorbi,4. I weld every week.,4. I draw every week.
"""
LEVELS = "Name,sql,ux\nAnn,2,1\nBo,1,2\nCy,2,2\nDi,3,3\n"
SCORES = """ID,Name,SkillLevel,PreferredRole,PersonalityScore
P1,Arvo,2,Attacker,95
P2,Belka,5,Defender,80
P3,Cindo,4,Attacker,66
P4,Dorbi,7,Defender,72
P5,Elvo,3,Attacker,58
P6,Fenka,9,Defender,88
"""
# A flag and its value as a shell would split them, or several that belong together.
ADVICE = re.compile(r"""(?: ?--[a-z-]+ (?!or |--)(?:'[^']*'|"'"|[^\s,;']|,(?=\S))+)+""")


def outcomes(files, flags=(), depth=5):
    """Every game that pasting one of each refusal's alternatives leads to."""
    result, received = parsed("a.csv", *flags)
    if not received:
        pytest.fail(f"the advice {flags} is refused: {result.output}")
    try:
        yield read_game(*files, options=received[0][2]).game
    except csg.InputError as error:
        for advice in ADVICE.findall(str(error)) if depth else ():
            if not set(words := shlex.split(advice)) <= set(flags):
                yield from outcomes(files, (*flags, *words), depth - 1)


def value(game):
    return csg.solve(game).value


@pytest.mark.parametrize("question", ["Technical skills", "Rate yourself", "Kuinka hyvin osaat?"])
def test_a_forms_grid_with_a_worded_scale(question):
    game = loaded(WORDED.replace("Technical skills", question))
    assert (set(game.skills), game.n, value(game)) == ({"Go", "SQL", "CSS"}, 5, 2)
    assert owned(loaded(WORDED, min_level=3))["Belka"] == {"Go"}


@pytest.mark.parametrize("question", ["Technical skills", "Rate yourself"])
def test_an_unknown_scale_is_refused_with_a_level_for_each_answer(question):
    text = WORDED.replace("No experience", "I've never tried").replace("Some experience", "So-so")
    text = text.replace("A lot of experience", "I do it for a living")
    files = [saved("a.csv", text.replace("Technical skills", question))]
    assert "--mark" in refusal(text)
    assert owned(loaded(WORDED)) in map(owned, outcomes(files))


@pytest.mark.parametrize("columns", [(), ("B", "C"), "B..C"])
def test_a_numbered_scale(columns, caplog):
    game = loaded(NUMBERED, skills_column=columns, min_level=4)
    assert (game.n, game.r, value(game)) == (4, 2, 2)
    two = "\n".join(NUMBERED.splitlines()[:3])
    assert value(loaded(two, skills_column=columns, layout="levels", min_level=4)) == 1
    assert "--min-level" not in caplog.text
    loaded(NUMBERED)
    assert "all have every skill; --min-level" in caplog.text


def test_a_question_is_about_the_skill_that_the_tasks_name():
    game = loaded(NUMBERED, "Task,Skills\ngate,Welding\n", min_level=4)
    assert (owned(game)["Belka"], value(game)) == ({"welding"}, 2)


def test_questions_as_headings():
    game = loaded(
        'Timestamp,What is your first name?,"Which tools do you use, at work, or at home?"\n'
        + "".join(
            f"2024/02/07 3:48:34PM EST,{name},{tool}\n"
            for name, tool in zip("ABCD", ["Lathe", "Drill"] * 2, strict=True)
        )
    )
    assert (game.agents, game.r, value(game)) == (tuple("ABCD"), 2, 2)
    game = loaded(
        "Timestamp,What is your first name?,What is your last name?,Skills\n"
        "1,Arvo,Aa,Go;SQL\n2,Arvo,Bb,Go\n3,Cindo,Cc,SQL\n"
    )
    assert (game.agents, value(game)) == (("Arvo Aa", "Arvo Bb", "Cindo Cc"), 2)


def test_counts_consent_times_and_addresses_are_no_skills():
    game = loaded(
        "First Name,Last Name,Total Check-Ins,Do you know GIS?,Do you know AWS?,I agree to stay\n"
        "Arvo,Aa,0,Yes,No,Yes\nBelka,Bb,0,No,Yes,Yes\nCindo,Cc,0,Yes,Yes,Yes\nDi,Dd,0,No,No,Yes\n"
    )
    assert (game.r, value(game)) == (2, 2)
    rows = zip(OWNED, ["sql;ux", "ml", "ml;sql"], strict=True)
    text = "".join(
        f"7.2.2024 15:48:34,{name}@example.org,{name},{skills}\n" for name, skills in rows
    )
    assert owned(loaded("Aikaleima,Sähköposti,Name,Osaaminen\n" + text)) == OWNED


def test_an_address_tells_namesakes_apart():
    game = loaded(
        'Name,Email,Skills\nAl,a1@example.org,Go\nAl,a2@example.org,SQL\nBo,b@example.org,"Go, SQL"'
    )
    assert (game.agents, value(game)) == (("Al (a1@example.org)", "Al (a2@example.org)", "Bo"), 2)


def test_a_lone_column_of_large_numbers_is_no_skill():
    assert "'PersonalityScore' would be the only skill" in refusal(SCORES)
    roles = next(outcomes([saved("a.csv", SCORES)]))
    assert (set(roles.skills), value(roles)) == ({"Attacker", "Defender"}, 3)
    assert loaded("Name,sql\nAl,80\nBo,20\n", "Task,Skills\nt,sql\n").skills == ("sql",)


def test_a_named_row_is_never_dropped_for_its_numbers(caplog):
    assert (loaded(LEVELS).n, value(loaded(LEVELS))) == (4, 4)
    assert "--last-row skip" in caplog.text
    assert loaded(LEVELS, last_row="skip").n == 3
    assert "row 5: its numbers are the sums" in refusal(GRID + "Who can,2,1,2\n")
    games = outcomes([saved("a.csv", GRID + "Who can,2,1,2\n")])
    assert owned(next(games)) == OWNED


@pytest.mark.parametrize(
    ("name", "options"), [("Target", {}), ("Total", {"task_last_row": "read"})]
)
def test_a_project_with_the_name_of_a_total(name, options):
    game = loaded(LEVELS, f"Project,sql,ux,Weight\nPortal,1,0,3\n{name},0,1,9\n", **options)
    assert (game.tasks, value(game)) == (("Portal", name), 48)


def test_a_templates_spare_rows_are_skipped():
    rows = [["", "Name", "Go", "SQL", "Score"], [1, "Arvo", 3, 0, 3], [2, "Belka", 0, 2, 2]]
    game = csg.load(
        workbook("b.xlsx", People=[*rows, [3, "Cindo", 1, 4, 5], [4], [5, "", "", "", 0]])
    )
    assert (game.agents, value(game)) == (("Arvo", "Belka", "Cindo"), 2)


def test_skill_ids_in_the_long_layout_match_the_tasks_ids():
    held = {f"E{at}": range(11 + 3 * at, 15 + 3 * at) for at in range(4)}
    rows = (f"{who},S{k},{k % 5 + 1},{k % 4 == 0}\n" for who in held for k in held[who])
    game = loaded(
        "employee_id,skill_id,proficiency_1to5,certified\n" + "".join(rows),
        "project_id,skill_id,skill_name\nP1,S11,Go\nP1,S12,SQL\nP2,S15,CSS\nP2,S18,Law\n",
    )
    assert (game.n, game.r, csg.assign(game).value) == (4, 13, 2)


def test_advice_on_one_table_leaves_the_other_alone():
    files = [
        saved("a.csv", "Name,Go,Law,Go,SQL,Art\nArvo,1,0,1,1,0\nBelka,0,1,0,0,1\n"),
        saved("t.csv", "Project,Client,Go,Law,Go,SQL,Art\nP1,Acme,1,1,1,1,1\n"),
    ]
    [game] = outcomes(files)
    assert (game.r, len(needed(game)["P1"])) == (4, 4)
    assert (csg.assign(game).value, csg.assign(game).people) == (1, 2)


AWKWARD = st.sampled_from(
    ["Kids", "it's $HOME", 'a "b"', "B", "-x", "x" * 70 + " " + "y" * 70, "é..à"]
)


def with_a_count(draw, rows):
    heading = draw(AWKWARD)
    return [[*row, cell] for row, cell in zip(rows, [heading, 2, 3, 4], strict=False)]


def with_a_skill_twice(draw, rows):
    at, copied = draw(st.integers(2, 3)), draw(st.integers(1, 3))
    return [[*row[:at], row[copied], *row[at:]] for row in rows]


def with_a_strange_mark(draw, rows):
    mark = draw(st.sampled_from(["sure", "it's my $job", "yes, " + "very " * 20, "a=b"]))
    return [rows[0], [rows[1][0], mark, *rows[1][2:]], *rows[2:]]


def with_a_row_twice(draw, rows):
    return [*rows, rows[1]]


def with_no_heading(draw, rows):
    return [[*row, cell] for row, cell in zip(rows, ["", 1, 0, 1, 1], strict=False)]


FAULTS = st.sampled_from(
    [
        lambda draw, rows: rows,
        with_a_count,
        with_a_skill_twice,
        with_a_strange_mark,
        with_a_row_twice,
        with_no_heading,
    ]
)


@pytest.mark.slow
@settings(max_examples=80, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.data(), st.permutations(["C", "D", "E", "sql", "it's art"]), FAULTS, FAULTS)
def test_following_each_refusals_advice_ends_at_the_intended_game(data, skills, first, second):
    """Some skills are named like column letters."""
    people = [["Name", *skills[:3]], ["Ann", 1, 1, 0], ["Bo", 0, 0, 1], ["Cy", 1, 0, 1]]
    tasks = [["Project", *skills[2::-1]], ["app", 1, 0, 1], ["site", 0, 1, 0], ["db", 0, 0, 1]]
    intended = loaded(csv_text(people), csv_text(tasks))
    files = [
        saved(name, csv_text(fault(data.draw, rows)))
        for name, fault, rows in [("a.csv", first, people), ("t.csv", second, tasks)]
    ]
    assert any(
        (owned(game), needed(game)) == (owned(intended), needed(intended))
        for game in itertools.islice(outcomes(files), 30)
    )


def test_two_spellings_of_a_name_in_the_long_layout_get_a_notice(caplog):
    assert (
        csg.load(pd.DataFrame({"Name": ["Ann", "Ann.", "Bo", "Bo"], "Skill": list("abab")})).n == 3
    )
    assert "'Ann' and 'Ann.' count as two" in caplog.text
