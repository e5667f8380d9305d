"""A small file must not be able to ask for a lot of memory or time."""

import struct
from pathlib import Path

import pytest

import csgtorch as csg
from csgtorch.files.file_text import MAX_BYTES
from csgtorch.files.sheets import workbooks
from csgtorch.files.sheets.sheet import SHEET_LIMITS
from tests.files.sheets.writing import (
    OWNED,
    PEOPLE,
    edited,
    owned,
    parts_of,
    refusal,
    workbook,
    zipped,
)

LONG_TEXT = "x" * 30_000
ODS_END = "</table:table>"


def ods_row(rows, columns, content=None):
    valued = ' office:value-type="string"' if content else ""
    return (
        f'<table:table-row table:number-rows-repeated="{rows}"><table:table-cell{valued} '
        f'table:number-columns-repeated="{columns}">{f"<text:p>{content}</text:p>" * bool(content)}'
        f"</table:table-cell></table:table-row>{ODS_END}"
    )


@pytest.mark.parametrize("size", [SHEET_LIMITS.text_bytes, MAX_BYTES])
def test_file_size(size):
    with Path("a.csv").open("wb") as file:
        file.truncate(size + 1)
    assert f"at most {size >> 20} MiB" in refusal("a.csv", load=csg.load)


@pytest.mark.parametrize(
    ("head", "repeated", "times", "message"),
    [
        (PEOPLE, "\n", 2**20, "at most 1,048,576 lines"),
        (PEOPLE, ",", 10**7, "at most 10,000,000 cells"),
        (PEOPLE, ",", 2**14, "16,384 columns"),
        (PEOPLE + "," * 10_000, "\na,b", 1000, "10,000,000 cells, empty ones included"),
        (PEOPLE, "x", 2**17 + 1, "line 5: a cell is over 131,072 characters"),
    ],
    ids=["lines", "cells", "columns", "ragged", "one cell"],
)
def test_text_limits(head, repeated, times, message):
    assert message in refusal(head + repeated * times)


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("b.xlsx", 'r="B4"', 'r="XFD1048576"', "sheet 'S': its cells reach row 1,048,576"),
        ("b.xlsx", "<sheetData>", "<a>" * 200 + "</a>" * 200 + "<sheetData>", "nested at most"),
        ("b.xlsx", "<worksheet", '<!DOCTYPE w [<!ENTITY a "b">]><worksheet', "XML entities"),
        ("b.ods", ODS_END, ods_row(10**6, 10**4, "x"), "its cells reach row 1,000,004"),
        ("b.ods", ODS_END, ods_row(1000, 1000, LONG_TEXT), "256 MiB of text"),
        ("b.ods", ODS_END, ods_row(1, 1, '<text:s text:c="2000000000"/>'), "256 MiB of text"),
    ],
    ids=["far cell", "nesting", "entities", "repeated cells", "repeated text", "spaces"],
)
def test_workbook_limits(name, old, new, message):
    assert message in refusal(edited(workbook(name, S=PEOPLE), old, new), load=csg.load)


@pytest.mark.parametrize(
    ("count", "uses", "message"), [(1, 10_000, "MiB of text"), (10**12, 1, "10,000,000 cells")]
)
def test_shared_text_counts_at_each_use(count, uses, message):
    shared = f'<sst uniqueCount="{count}"><si><t>{LONG_TEXT}</t></si></sst>'
    name = workbook("b.xlsx", S=PEOPLE)
    zipped(name, parts_of(name) | {"xl/sharedStrings.xml": shared})
    cells = '<row r="1">' + '<c t="s"><v>0</v></c>' * uses + "</row>"
    assert message in refusal(edited(name, "<sheetData>", f"<sheetData>{cells}"), load=csg.load)


def test_formatting_far_below_the_table_is_no_obstacle():
    far = '<row r="1048576"><c r="XFD1048576" s="0"/></row></sheetData>'
    assert owned(csg.load(edited(workbook("b.xlsx", S=PEOPLE), "</sheetData>", far))) == OWNED
    name = edited(workbook("b.ods", S=PEOPLE), ODS_END, ods_row(2**20 - 4, 2**14))
    assert owned(csg.load(name)) == OWNED


def test_zip_bombs(monkeypatch):
    monkeypatch.setattr(workbooks, "MAX_UNPACKED_BYTES", 2**20)
    name = workbook("b.xlsx", S=PEOPLE)
    zipped(name, parts_of(name) | {"xl/sharedStrings.xml": b" " * 2**21})
    assert "unpack to at most 1 MiB" in refusal(name, load=csg.load)
    understated = Path(name).read_bytes().replace(struct.pack("<I", 2**21), struct.pack("<I", 9))
    assert "damaged" in refusal(understated)


def test_too_many_parts():
    name = zipped("b.xlsx", {f"{n}.xml": b"" for n in range(10_001)})
    assert "at most 10,000 parts" in refusal(name, load=csg.load)
