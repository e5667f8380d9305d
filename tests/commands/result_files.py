"""What commands print and write, and edits as a user makes them."""

import csv
import json
from pathlib import Path

import openpyxl

from tests.command_line import invoke

GAME = "people.csv", "projects.csv"


def printed(*arguments, status=0):
    result = invoke(*arguments, status=status)
    return result.output if status else result.stdout


def answer(*arguments):
    return json.loads(printed(*arguments, "--json"))


def written(name, content):
    Path(name).write_text(content if isinstance(content, str) else json.dumps(content), "utf-8")
    return name


def rows_in(name):
    if name.endswith(".xlsx"):
        return [list(row) for row in openpyxl.load_workbook(name).worksheets[0].values]
    with Path(name).open(encoding="utf-8-sig", newline="") as file:
        delimiter = "," if file.read(1) == '"' else ";"  # as written, or as edited
        file.seek(0)
        return list(csv.reader(file, delimiter=delimiter))


def edit(name, change):
    """`change` gets the rows below the headings."""
    headings, *rows = rows_in(name)
    rows = change(rows)
    if name.endswith(".xlsx"):
        workbook = openpyxl.load_workbook(name)
        workbook.worksheets[0].delete_rows(1, 10**3)
        for row in headings, *rows:
            workbook.worksheets[0].append(row)
        workbook.save(name)
    else:
        with Path(name).open("w", encoding="utf-8", newline="") as file:
            csv.writer(file, delimiter=";").writerows([headings, *rows])


def move(name, **places):
    edit(name, lambda rows: [[places.get(row[1], row[0]), *row[1:]] for row in rows])
