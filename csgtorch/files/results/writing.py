"""A result as JSON, CSV, xlsx or HTML."""

import csv
import io
import itertools
from pathlib import Path

from csgtorch.errors import quoted
from csgtorch.files.output import guarded, replacing
from csgtorch.files.results.tables import (
    CONSTRAINTS,
    Cell,
    ResultDocument,
    ResultTable,
    excel_length,
    result_document,
)
from csgtorch.files.solution_file import solution_lines
from csgtorch.games.solution import Solution

_MAX_COLUMN_WIDTH = 60
_XLSX_ROWS, _XLSX_CELL_LENGTH = 2**20, 32_767


class _DoesNotFit(Exception):
    """The format cannot hold the whole result."""


def write_result(solution: Solution, path: Path, size_column: str | None = None) -> None:
    """The suffix picks the format. `size_column` is noted so that `check` can use it.

    A result that the format cannot hold goes to a new JSON file, which the error names.
    """
    try:
        _write(solution, path, size_column)
    except _DoesNotFit as cause:
        endings = itertools.chain([""], (f"-{number}" for number in itertools.count(2)))
        paths = (path.with_name(f"{path.stem}{ending}.json") for ending in endings)
        other = next(one for one in paths if not one.exists())
        _write(solution, other, size_column)
        raise OSError(f"cannot write {path}: {cause}. The result is in {other} instead") from None


def _write(solution: Solution, path: Path, size_column: str | None) -> None:
    suffix = path.suffix.lower()
    with replacing(path) as draft:
        if suffix == ".json":
            with draft.open("w", encoding="utf-8", newline="\n") as file:
                file.writelines(solution_lines(solution, size_column))
        else:
            _WRITERS[suffix](result_document(solution, size_column), draft)


def _write_csv(result: ResultDocument, path: Path) -> None:
    """The totals stand on every row, so that sorting or deleting rows loses nothing."""
    # Excel takes a CSV file for UTF-8 only if it has a byte-order mark.
    with path.open("w", encoding="utf-8-sig", errors="replace", newline="") as file:
        writer = csv.writer(file, quoting=csv.QUOTE_NONNUMERIC)
        writer.writerow([*result.people.headings, *result.summary])
        # The constraints can be long, so only the first rows repeat them.
        brief = [None if name.startswith(CONSTRAINTS) else x for name, x in result.summary.items()]
        for number, row in enumerate(result.people.rows):
            cells = [*row, *(result.summary.values() if number < 10 else brief)]
            writer.writerow(guarded(cell) if isinstance(cell, str) else cell for cell in cells)


def _write_xlsx(result: ResultDocument, path: Path) -> None:
    from xlsxwriter import Workbook

    totals: list[list[Cell]] = [[name, cell] for name, cell in result.summary.items()]
    summary = ResultTable("Summary", ["Result", result.title], totals)
    tables, content = (result.people, *result.others, summary), io.BytesIO()
    for table in tables:
        _check_fits_a_sheet(table)
    with Workbook(content, {"in_memory": True}) as workbook:
        bold = workbook.add_format({"bold": True, "bottom": 1})
        as_text = workbook.add_format({"num_format": "@"})  # it stays text when it is retyped
        for table in tables:
            sheet = workbook.add_worksheet(table.name)
            rows: list[list[Cell]] = [[*table.headings], *table.rows]
            for row, cells in enumerate(rows):
                for column, cell in enumerate(cells):
                    if isinstance(cell, str):
                        if cell.startswith("<r>") and cell.endswith("</r>"):
                            # XlsxWriter would take the cell for its own markup.
                            sheet.write_rich_string(row, column, "<", "r", cell[2:], as_text)
                        else:
                            sheet.write_string(row, column, cell, as_text if row else bold)
                    elif cell is not None:
                        sheet.write_number(row, column, cell)
            for column, sample in enumerate(zip(*rows[:1000], strict=True)):
                width = max(len(str(cell)) for cell in sample) + 4
                sheet.set_column(column, column, min(width, _MAX_COLUMN_WIDTH))
            sheet.freeze_panes(1, 0)
            if table is not summary:
                sheet.autofilter(0, 0, len(table.rows), len(table.headings) - 1)
    path.write_bytes(content.getbuffer())


def _check_fits_a_sheet(table: ResultTable) -> None:
    """Refuses a table that XlsxWriter would cut short without an error."""
    if len(table.rows) >= _XLSX_ROWS:
        raise _DoesNotFit(
            f"a sheet holds {_XLSX_ROWS:,} rows, and it needs {len(table.rows) + 1:,}"
        )
    for cell in itertools.chain(table.headings, *table.rows):
        if isinstance(cell, str) and excel_length(cell) > _XLSX_CELL_LENGTH:
            raise _DoesNotFit(f"{quoted(cell)} is over a cell's {_XLSX_CELL_LENGTH:,} characters")


def _write_html(result: ResultDocument, path: Path) -> None:
    from jinja2 import Environment

    template = Path(__file__).with_name("page.html").read_text(encoding="utf-8")
    page = Environment(autoescape=True, trim_blocks=True).from_string(template)
    with path.open("w", encoding="utf-8", errors="replace", newline="\n") as file:
        file.writelines(page.generate(result._asdict()))


_WRITERS = {".csv": _write_csv, ".xlsx": _write_xlsx, ".html": _write_html}
SUFFIXES = (".xlsx", ".csv", ".html", ".json")
