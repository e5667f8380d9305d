"""How the CPU time of reading grows with a sheet's rows, and how soon an oversized file is refused.

python -m benchmarks.sheets
"""

import gc
import logging
import random
import tempfile
import time
from contextlib import chdir
from pathlib import Path

import csgtorch as csg
from benchmarks.measuring import Scorecard
from tests.files.sheets.writing import PEOPLE, csv_text, edited, parts_of, saved, workbook, zipped

ROWS = 100_000
SKILLS = [f"skill {letter}{number}" for letter in "abcd" for number in range(5)]


def table(layout: str, rows: int) -> list[list[object]]:
    draw = random.Random(0)
    if layout == "list":
        body = [[f"p{n}", ", ".join(draw.sample(SKILLS, 5))] for n in range(rows)]
        return [["Name", "Skills"], *body]
    if layout == "long":
        body = [[f"p{n // 4}", draw.choice(SKILLS), draw.randint(1, 5)] for n in range(rows)]
        return [["Name", "Skill", "Level"], *body]
    body = [[f"p{n}", *(int(draw.random() < 0.25) for _ in SKILLS)] for n in range(rows)]
    return [["Name", *SKILLS], *body]


def seconds_to_read(layout: str, form: str, rows: int) -> float:
    cells = table(layout, rows)
    name = saved("a.csv", csv_text(cells)) if form == "csv" else workbook(f"a.{form}", A=cells)
    del cells
    gc.collect()  # what writing left behind
    started = time.process_time()
    csg.load(name)
    return time.process_time() - started


def seconds_to_refuse(name: str) -> float:
    started = time.process_time()
    try:
        csg.load(name)
    except csg.InputError:
        return time.process_time() - started
    raise AssertionError(f"{name} was read")


def oversized() -> dict[str, str]:
    bomb = parts_of(workbook("bomb.xlsx", A=PEOPLE)) | {"xl/sharedStrings.xml": bytes(2**28)}
    repeated = '<table:table-row table:number-rows-repeated="999999999">'
    with Path("large.csv").open("wb") as file:
        file.truncate(2**31)
    return {
        "a 2 GiB file": "large.csv",
        "a CSV of 20 million cells": saved("wide.csv", PEOPLE + "a," * 20_000_000),
        "an xlsx that unpacks to over 256 MiB": zipped("bomb.xlsx", bomb),
        "an xlsx with a cell at XFD1048576": edited(
            workbook("far.xlsx", A=PEOPLE), 'r="B4"', 'r="XFD1048576"'
        ),
        "an ods with a row repeated 10^9 times": edited(
            workbook("far.ods", A=PEOPLE), "<table:table-row>", repeated
        ),
        "JSON nested a million deep": saved("deep.json", "[" * 1_000_000),
    }


def main() -> None:
    logging.disable(logging.WARNING)
    card = Scorecard()
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        seconds_to_read("list", "xlsx", 10)  # imports
        cases = [("list", "csv"), ("long", "csv"), ("grid", "csv")]
        for layout, form in [*cases, ("list", "xlsx"), ("long", "xlsx"), ("long", "ods")]:
            quarter, full = (seconds_to_read(layout, form, rows) for rows in (ROWS // 4, ROWS))
            card.show(f"{layout}, {form}: seconds for {ROWS:,} rows", full, most=8)
            card.show("  against a quarter of the rows", full / quarter, most=7)
        for what, name in oversized().items():
            card.show(f"seconds to refuse {what}", seconds_to_refuse(name), most=1)
    card.exit()


if __name__ == "__main__":
    main()
