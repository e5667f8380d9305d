"""Text files, workbooks, frames and JSON."""

import datetime
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import csgtorch as csg
from csgtorch.files.json_text import read_json
from csgtorch.files.loading import read_game
from csgtorch.files.sheets.reading import read_sheets
from tests.files.sheets.writing import (
    GRID,
    LONG,
    OWNED,
    PEOPLE,
    edited,
    loaded,
    needed,
    owned,
    refusal,
    saved,
    workbook,
)

TASKS = [["Task", "Skills", "Weight"], ["app", "sql, ml", 1.125], [7, "ux", 2]]
either_workbook = pytest.mark.parametrize("name", ["b.xlsx", "b.ods"])


@pytest.mark.parametrize(
    "content",
    [
        *[PEOPLE.encode(e) for e in ("utf-8-sig", "utf-16", "utf-32")],
        *[f"\ufeff{PEOPLE}".encode(e) for e in ("utf-16-be", "utf-32-be")],
        *[PEOPLE.replace("\n", end) for end in ("\r\n", "\r", "\r\r\n", ",,\n", " \n \n")],
        "sep=:\nName:Skills\nAnn:sql,ux\nBo:ml\nCy:ml,sql",
        "Name\tSkills\nAnn\tsql,ux\nBo\tml\nCy\tml,sql",
        PEOPLE.replace(',"', ', "'),
        f"```csv\n{PEOPLE}```\n",
    ],
)
def test_text_as_programs_save_it(content):
    assert owned(loaded(content)) == OWNED


@pytest.mark.slow
@pytest.mark.parametrize(
    ("encoding", "name", "skill"),
    [
        ("cp1252", "Zoë", "Café"),
        ("cp1252", "João Müller", "Größe – Maß"),
        ("cp1252", "José Muñoz", "Diseño"),
        ("cp1250", "Jiří Dvořák", "Řízení projektů"),
        ("cp1250", "Łukasz Wałęsa", "Zarządzanie jakością"),
        ("cp1251", "Иван Петров", "Анализ данных"),
        ("cp932", "山田さくら", "データ分析"),
        ("gbk", "王伟", "数据分析"),
        ("cp1253", "Γιώργος Παππάς", "Ανάλυση"),
        ("cp1257", "Jānis Bērziņš", "Grāmatvedība"),
    ],
)
def test_code_pages(encoding, name, skill, caplog):
    for ascii_rows in 1, 20_000:
        others = "".join(f"p{n};ml\n" for n in range(ascii_rows))
        content = f"Name;Skills\n{others}{name};{skill}\n".encode(encoding)
        assert owned(loaded(content))[name] == {skill}
    assert caplog.text.count("give --encoding") == 2


@pytest.mark.parametrize("encoding", ["utf-16-le", "utf-16-be"])
@pytest.mark.parametrize("name", ["Ann", "Łukasz", "Иван", "山田"])
def test_utf16_without_a_byte_order_mark(encoding, name):
    content = f"{name},sql\nBo,sql\n".encode(encoding)
    assert loaded(content).agents == loaded(content, encoding=encoding).agents == (name, "Bo")


def test_a_given_encoding_leaves_utf8_alone():
    agents, tasks = "Name,Skills\nAl,řeč\n".encode("cp1250"), "Task,Skills\nt,řeč\n"
    assert loaded(agents, tasks, encoding="cp1250").skills == ("řeč",)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("Name,Skills\nZoë,a\n".encode() + "Léa,b\n".encode("cp1252"), "line 3 is not UTF-8"),
        (PEOPLE.encode("utf-16")[:-1], "line 4 is not UTF-16"),
        (bytes(range(256)) * 4, "it is not text"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1", "old .xls file or has a password"),
        (b"<html><table>", "HTML"),
        (b"PK\x03\x04 cut short", "the workbook is damaged"),
        (b"\n", "the file is empty"),
    ],
)
def test_files_that_are_not_sheets(content, message):
    assert message in refusal(content)


@either_workbook
@pytest.mark.parametrize(
    "sheets",
    [
        {"Projects": TASKS, "Read me": [["Fill in both sheets."]], "Staff": GRID},
        {"Sheet1": TASKS, "Sheet2": LONG, "Sheet3": []},
    ],
)
def test_a_workbook_with_a_sheet_for_each(name, sheets):
    game = csg.load(workbook(name, **sheets))
    assert (game.name, owned(game), game.weights) == ("b", OWNED, (1.125, 2))
    assert needed(game) == {"app": {"sql", "ml"}, "7": {"ux"}}


def test_sheets_that_need_choosing():
    name = workbook("b.xlsx", May=PEOPLE, June=GRID.replace("Cy", "Di"))
    assert "'May', 'June' may hold the agents; give --sheet" in refusal(name, load=csg.load)
    assert "did you mean 'June'" in refusal(name, load=csg.load, sheet="Jnue")
    assert csg.load(name, sheet="june").agents == ("Ann", "Bo", "Di")
    assert csg.load(name, task_sheet="June").tasks == ("Ann", "Bo", "Di")
    name = workbook("b.xlsx", People=PEOPLE, Q3="Name,Skills\napp,sql\n")
    assert "give --task-sheet Q3 " in refusal(name, load=csg.load)
    assert csg.load(workbook("b.xlsx", hidden=["Old"], New=PEOPLE, Old=GRID)).n == 3


@pytest.mark.parametrize(
    ("cell", "message"), [("#N/A", "the error #N/A"), ("=A1", "its formula has no stored result")]
)
def test_a_cell_without_a_value_is_not_an_empty_mark(cell, message):
    name = workbook("b.xlsx", S=GRID.replace("Bo,0", f"Bo,{cell}"))
    refused = refusal(name, load=csg.load)
    assert refused.startswith("b.xlsx, sheet 'S': row 3, column 'sql'")
    assert message in refused


def test_an_error_in_an_ods_cell():
    name = workbook("b.ods", S=[["Name", "sql", "ux"], ["Al", 1, 1], ["Bo", 77, 1]])
    error = 'office:value="0" calcext:value-type="error"'
    assert "row 3, column 'sql': the cell holds the error" in refusal(
        edited(name, 'office:value="77"', error), load=csg.load
    )


@either_workbook
def test_cells_as_text(name):
    def sheets_in(path):
        return read_sheets(Path(path).read_bytes(), Path(path), None, None)

    first, second = sheets_in(workbook(name, A=[[], ["", "007", 7, 0.5, True]], B=[["x"]]))
    assert (first.name, first.rows[1]) == ("A", ["", "007", "7", "0.5", "TRUE"])
    assert (second.name, second.rows) == ("B", [["x"]])
    [text] = sheets_in(saved("r.csv", "team;agent\n\n1;Al, Jr\n".encode("utf-16")))
    assert (text.name, text.rows) == (None, [["team", "agent"], [], ["1", "Al, Jr"]])


def test_a_date_is_not_a_weight():
    tasks = [TASKS[0], ["app", "sql", datetime.date(2024, 5, 1)]]
    name = workbook("b.xlsx", People=PEOPLE, Tasks=tasks)
    assert "'2024-05-01' is not a number" in refusal(name, load=csg.load)


def test_frames():
    grid = pd.read_csv(saved("grid.csv", GRID))
    frames = [
        grid,
        grid.set_index("Name").astype(bool),
        grid.set_index("Name").rename_axis(None).replace(0, np.nan),
        grid.set_index("Name").rename_axis("Member").convert_dtypes(),
        grid.set_index("Name").T.rename_axis("skill"),
        grid.set_index("Name").T,
        pd.read_csv(saved("long.csv", LONG)).set_axis([9, 4, 7, 1, 0]),
        pd.DataFrame({"name": list(OWNED), "skills": [["sql", "ux"], {"ml"}, ("ml", "sql")]}),
    ]
    tasks = pd.DataFrame({"skills": ["sql, ml", "ux"], "weight": np.float32([0.1, 1.125])})
    for frame in frames:
        game = csg.load(frame, tasks)
        assert (owned(game), game.tasks, game.weights) == (OWNED, ("0", "1"), (0.1, 1.125))
    assert "the tasks frame: row 1" in refusal(grid, tasks.replace("ux", None), load=csg.load)
    assert "a path or a pandas frame" in refusal(OWNED, load=csg.load)


def test_json_numbers_as_names():
    text = '{"agents": {"7": [3.10, 3.1, 4]}, "tasks": {"t": ["3.10"]}, "weights": {"t": 0.5}}'
    read = read_game(saved("game.txt", text.encode("utf-16")))
    assert (owned(read.game), read.game.weights) == ({"7": {"3.10", "3.1", "4"}}, (0.5,))
    assert not read.from_sheets
    assert read_json("game.txt")["agents"] == {"7": [3.1, 3.1, 4]}
    assert "give it alone" in refusal("game.txt", saved("t.csv", PEOPLE), load=csg.load)
    assert refusal(saved("r.json", "{"), load=read_json).startswith("r.json: broken JSON at line 1")


def test_a_saved_game_keeps_skills_that_differ_only_by_case():
    game = csg.SkillGame({"a": ["ml"], "b": ["ML", "m l"]}, {"t": ["ML"]})
    csg.save(game, Path("g.json"))
    assert owned(csg.load("g.json")) == owned(game)
