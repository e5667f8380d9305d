"""Small sheets, written in each format."""

import csv
import io
import zipfile
from pathlib import Path

import openpyxl
import pytest
from odf.opendocument import OpenDocumentSpreadsheet
from odf.table import Table, TableCell, TableRow
from odf.text import P

import csgtorch as csg

PEOPLE = 'Name,Skills\nAnn,"sql, ux"\nBo,ml\nCy,"ml, sql"\n'
GRID = "Name,sql,ux,ml\nAnn,1,1,0\nBo,0,0,1\nCy,1,0,1\n"
LONG = "Name,Skill,Level\nAnn,sql,3\nAnn,ux,1\nBo,ml,2\nCy,ml,5\nCy,sql,2\n"
OWNED = {"Ann": {"sql", "ux"}, "Bo": {"ml"}, "Cy": {"ml", "sql"}}


def rows_of(text):
    return list(csv.reader(io.StringIO(text)))


def saved(name, content):
    Path(name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return name


def loaded(agents, tasks=None, **options):
    return csg.load(saved("a.csv", agents), tasks and saved("t.csv", tasks), **options)


def refusal(*files, load=loaded, **options):
    with pytest.raises(csg.InputError) as caught:
        load(*files, **options)
    return str(caught.value)


def owned(game):
    return dict(zip(game.agents, map(set, game.skills_in(game.owns)), strict=True))


def needed(game):
    return dict(zip(game.tasks, map(set, game.skills_in(game.needs)), strict=True))


def csv_text(rows, **dialect):
    text = io.StringIO(newline="")
    csv.writer(text, **dialect).writerows(rows)
    return text.getvalue()


def workbook(name, hidden=(), **sheets):
    """Each sheet is rows, or CSV text."""
    sheets = {k: rows_of(rows) if isinstance(rows, str) else rows for k, rows in sheets.items()}
    if name.endswith(".ods"):
        return _ods(name, sheets)
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        sheet.sheet_state = "hidden" if title in hidden else "visible"
        for row in rows:
            sheet.append([None if cell == "" else cell for cell in row])
    book.save(name)
    return name


def _ods(name, sheets):
    book = OpenDocumentSpreadsheet()
    for title, rows in sheets.items():
        table = Table(name=title)
        for cells in rows:
            row = TableRow()
            for value in cells:
                row.addElement(_ods_cell(value))
            table.addElement(row)
        book.spreadsheet.addElement(table)
    book.save(name)
    return name


def _ods_cell(value):
    if value == "":
        return TableCell()
    if isinstance(value, bool):
        return TableCell(valuetype="boolean", booleanvalue=value)
    if not isinstance(value, str):
        return TableCell(valuetype="float", value=value)
    cell = TableCell(valuetype="string")
    for line in value.split("\n"):
        cell.addElement(P(text=line))
    return cell


def parts_of(name):
    with zipfile.ZipFile(name) as archive:
        return {part: archive.read(part) for part in archive.namelist()}


def zipped(name, parts):
    with zipfile.ZipFile(name, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for part, content in parts.items():
            archive.writestr(part, content)
    return name


def edited(name, old, new):
    """The workbook, with a change to the first part that holds `old`."""
    parts = parts_of(name)
    part = next(part for part in parts if old.encode() in parts[part])
    return zipped(name, parts | {part: parts[part].replace(old.encode(), new.encode(), 1)})
