"""A sheet's cells as text, whatever held them, and the limits on its size."""

import datetime
import gc
import numbers
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import NamedTuple

from csgtorch.errors import InputError, quoted

MAX_COLUMNS = 2**14
MAX_CELLS = 10_000_000
MAX_CELL_LENGTH = 2**17  # the csv module's own limit

NOT_CALCULATED = "#NOT CALCULATED"
ERROR_VALUES = frozenset(
    ["#N/A", "#REF!", "#VALUE!", "#DIV/0!", "#NAME?", "#NUM!", "#NULL!", "#SPILL!", NOT_CALCULATED]
)
_PADDING = " \t\r\n\0\xa0\u2003\u2009\u200b\u200e\u200f\u202f\u3000\ufeff"

Rows = dict[int, list[str]]  # by row number


class Limits(NamedTuple):
    text_bytes: int
    rows: int
    cells: int


SHEET_LIMITS = Limits(2**26, 2**20, MAX_CELLS)
COALITION_LIMITS = Limits(2**28, 2_100_000, 5 * MAX_CELLS)  # every coalition of 21 agents


class StoredNumber(str):
    """The text of a cell that was stored as a number, so its point is surely a decimal point."""

    __slots__ = ()


@dataclass(frozen=True)
class Sheet:
    """`rows[0][0]` is cell A1. Empty cells are "", and a text file's rows may differ in length."""

    file: str
    rows: list[list[str]]
    name: str | None = None  # in a workbook
    hidden: bool = False
    is_frame: bool = False

    @property
    def source(self) -> str:
        return self.file if self.name is None else f"{self.file}, sheet {quoted(self.name)}"

    def filled_rows(self, limit: int | None = None) -> Rows:
        """The rows that are not blank, trimmed. A frame's are numbered as `iloc` has them."""
        rows, has_index = {}, self.is_frame and self.rows[0][-1] == "index"
        for number, cells in enumerate(self.rows, -1 if self.is_frame else 1):
            row = [cell.strip(_PADDING) if type(cell) is str else cell for cell in cells]
            if any(row[:-1] if has_index and row[-1].isdigit() else row):
                rows[number] = row
                if len(rows) == limit:
                    break
        return rows


def count_filled(row: list[str]) -> int:
    return sum(map(bool, row))


@contextmanager
def gc_paused() -> Iterator[None]:
    """Pauses the garbage collector, which would scan every row's lists and find no cycles."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()


def cell_text(value: object) -> str:
    if isinstance(value, str):
        return value
    if isinstance(value, bool):
        return "TRUE" if value else "FALSE"
    if isinstance(value, float):
        is_integer = value.is_integer() and abs(value) < 1e16
        return str(int(value)) if is_integer else StoredNumber(value)
    if isinstance(value, datetime.date | datetime.time):
        return value.isoformat().removesuffix("T00:00:00")
    return StoredNumber(value) if isinstance(value, numbers.Number) else str(value)


def column_letter(index: int) -> str:
    before, last = divmod(index, 26)
    return (column_letter(before - 1) if before else "") + chr(ord("A") + last)


def check_extent(rows: int, columns: int, limits: Limits = SHEET_LIMITS) -> None:
    """Refuses a sheet past the limits. Empty cells count, since readers lay them all out."""
    if rows > limits.rows or columns > MAX_COLUMNS or rows * columns > limits.cells:
        raise InputError(
            f"its cells reach row {rows:,} and column {columns:,}; the limits are {limits.rows:,} "
            f"rows, {MAX_COLUMNS:,} columns and {limits.cells:,} cells, empty ones included"
        )
