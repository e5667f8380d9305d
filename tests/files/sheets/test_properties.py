"""Any game survives every layout and format, and no damage gets past `InputError`."""

import contextlib
from pathlib import Path

import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import csgtorch as csg
from tests.files.sheets.writing import (
    GRID,
    LONG,
    PEOPLE,
    csv_text,
    needed,
    owned,
    parts_of,
    saved,
    workbook,
    zipped,
)

NAMES = ["Ann", "O'Neil", "Doe, Jo", 'Al "B" C', "NA", "null", "007", "12", "Zoë", "山田", "a;b"]
SKILLS = ["C", "C++", "C#", "Data science", "Soft: talk", "Café", "品質管理", "UI/UX", "ISO 9001"]
MARKS = [(1, 0), (1.0, 0.0), ("x", ""), ("Yes", "No"), (True, False), ("✓", ""), ("✓", "✗")]
LAYOUTS = ["list", "long", "grid", "levels", "transposed"]
# Each example overwrites the files of the one before.
in_one_folder = settings(suppress_health_check=[HealthCheck.function_scoped_fixture])


def skill_sets(skills):
    sets = st.sets(st.sampled_from(skills), min_size=1)
    return st.dictionaries(st.sampled_from(NAMES), sets, min_size=1, max_size=6)


def table(draw, layout, heading, held, weights):
    """Rows, with the weights if there are any."""
    skills = draw(st.permutations(sorted(set().union(*held.values()))))
    last = {name: [weights[name]] if weights else [] for name in held}
    end = ["Weight"] if weights else []
    if layout == "list":
        separator = draw(st.sampled_from([",", ", ", ";", " | ", "\n"]))
        rows = [[name, separator.join(sorted(held[name])), *last[name]] for name in held]
        return [[heading, "Skills", *end], *rows]
    if layout == "long":
        rows = [[name, skill, *last[name]] for name in held for skill in sorted(held[name])]
        return [[heading, "Skill", *end], *rows]
    yes, no = draw(st.sampled_from(MARKS))

    def cell(has):
        if layout == "levels":
            return draw(st.integers(2, 5)) if has else 0
        return yes if has else no

    rows = [[name, *(cell(skill in held[name]) for skill in skills), *last[name]] for name in held]
    if layout == "transposed":
        return [list(row) for row in zip(["Skill", *skills, *end], *rows, strict=True)]
    return [[heading, *skills, *end], *rows]


def untidy(draw, rows):
    margin = [""] * draw(st.integers(0, 1))
    title = draw(st.sampled_from([[], [["Spring plan"], []], [["Exported:", "Monday"]]]))
    rows = [margin + row + margin for row in rows]
    rows.insert(draw(st.integers(1, len(rows))), [])
    return title + rows


def written(draw, form, agents, tasks):
    if form == "frame":
        return [pd.DataFrame(rows[1:], columns=rows[0]) for rows in (agents, tasks)]
    agents, tasks = untidy(draw, agents), untidy(draw, tasks)
    if form != "csv":
        return [workbook(f"b.{form}", People=agents, Tasks=tasks)]
    dialect = {
        "delimiter": draw(st.sampled_from(",;\t")),
        "lineterminator": "\r\n",
        "quoting": draw(st.sampled_from([0, 1])),
    }
    encoding = draw(st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]))
    files = {"a.csv": agents, "t.csv": tasks}
    return [saved(name, csv_text(files[name], **dialect).encode(encoding)) for name in files]


@pytest.mark.slow
@pytest.mark.parametrize("form", ["csv", "xlsx", "ods", "frame"])
@pytest.mark.parametrize("layout", LAYOUTS)
@settings(in_one_folder, max_examples=20)
@given(data=st.data())
def test_a_game_is_read_back(layout, form, data):
    draw = data.draw
    agents = draw(skill_sets(SKILLS))
    tasks = draw(skill_sets(SKILLS))
    cents = st.integers(0, 10**6).map(lambda n: n / 100)
    weights = draw(st.none() | st.fixed_dictionaries(dict.fromkeys(tasks, cents)))
    agent_rows = table(draw, layout, "Employee", agents, None)
    task_rows = table(draw, draw(st.sampled_from(LAYOUTS)), "Project", tasks, weights)
    game = csg.load(*written(draw, form, agent_rows, task_rows))
    assert list(owned(game).items()) == list(agents.items())
    assert list(needed(game).items()) == list(tasks.items())
    assert game.weights == tuple(weights[task] if weights else 1 for task in tasks)


@st.composite
def damaged(draw, content):
    junk = st.binary(max_size=3) | st.sampled_from([*(bytes([b]) for b in b'",;\n\t09<>'), b"-1"])
    for _ in range(draw(st.integers(1, 4))):
        start = draw(st.integers(0, len(content)))
        cut = draw(st.sampled_from([0, 1, 1, 5, 40, len(content)]))
        content = content[:start] + draw(junk) + content[start + cut :]
    return content


def read_or_refused(*files, **options):
    with contextlib.suppress(csg.InputError):
        csg.load(*files, **options)


@settings(in_one_folder, max_examples=200)
@given(data=st.data())
def test_damaged_text(data):
    json = '{"agents": {"a": ["x", 1.5]}, "tasks": {"t": ["x"]}, "weights": {"t": 2}}'
    tasks = 'Task,Skills,Weight\napp,"sql, ml",1.5\nsite,ux,2\n'
    text = data.draw(st.sampled_from([PEOPLE, GRID, LONG, json, tasks]))
    name = saved(
        "d.csv", data.draw(damaged(text.encode(data.draw(st.sampled_from(["utf-8", "utf-16"])))))
    )
    read_or_refused(name)
    read_or_refused(saved("a.csv", GRID), name)


CELLS = ["", "", "Name", "Skill", "Skills", "Level", "Weight", "ID", "Total", "x", "1", "0", "3"]
CELLS += ["Al", "Bo", "a;b", "a,b;c", "?", "1.200", "#N/A", "(a)", "[]", "Task", "a:2", "Last name"]
OPTIONS = {
    "layout": ["list", "long", "grid", "levels"],
    "orientation": ["rows", "columns"],
    "task_orientation": ["columns"],
    "header_row": [0, 2],
    "name_column": ["A", "B"],
    "skills_column": ["B", "A..C"],
    "level_column": ["C"],
    "weight_column": ["B"],
    "size_column": ["C"],
    "ignore_column": ["A", "C"],
    "repeated_names": ["merge", "separate"],
    "min_level": [2],
}
random_grids = st.lists(st.lists(st.sampled_from(CELLS), max_size=5), min_size=1, max_size=6)
flags = st.lists(st.sampled_from([(k, v) for k in OPTIONS for v in OPTIONS[k]]), max_size=2)


@settings(in_one_folder, max_examples=300)
@given(random_grids, flags)
def test_random_cells_with_any_options(rows, options):
    name = saved("j.csv", csv_text(rows))
    read_or_refused(name, **dict(options))
    read_or_refused(saved("a.csv", GRID), name, **dict(options))


@pytest.mark.parametrize("name", ["b.xlsx", "b.ods"])
@settings(in_one_folder, max_examples=100)
@given(data=st.data())
def test_damaged_workbooks(name, data):
    if not Path(name).exists():
        workbook(name, People=GRID, Tasks=[["Task", "Skills", "Weight"], ["app", "sql", 2]])
    parts = parts_of(name)
    part = data.draw(
        st.sampled_from([p for p in parts if "sheet" in p or "content" in p or "workbook" in p])
    )
    read_or_refused(zipped("inside", parts | {part: data.draw(damaged(parts[part]))}))
    read_or_refused(saved("outside", data.draw(damaged(Path(name).read_bytes()))))
