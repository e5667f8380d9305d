"""A sheet's table: its columns, and where each cell stood."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property

from csgtorch.errors import InputError, notices, quoted, unknown
from csgtorch.files.sheets.detection.roles import Role, role_of
from csgtorch.files.sheets.sheet import ERROR_VALUES, NOT_CALCULATED, Sheet
from csgtorch.files.spellings import spelling_key
from csgtorch.wording import listed


@dataclass(eq=False)
class Column:
    heading: str
    letter: str
    cells: Sequence[str]

    @property
    def role(self) -> Role:
        return role_of(self.heading)

    @cached_property
    def counts(self) -> Counter[str]:
        """Of the cells that are not empty."""
        return Counter(filter(None, self.cells))

    @property
    def label(self) -> str:
        return quoted(self.heading) if self.heading else self.letter


@dataclass
class Table:
    sheet: Sheet
    columns: list[Column]
    row_places: Sequence[int | str]  # each row's number; once turned, its column's label
    # In a text file, the first rows with fewer and with more cells than there are headings.
    short_row: int | None = None
    long_row: int | None = None
    turned: bool = False
    skipped: list[str] = field(default_factory=list)

    def row_place(self, row: int) -> str:
        return f"{'column' if self.turned else 'row'} {self.row_places[row]}"

    def place(self, row: int | None = None, column: Column | None = None) -> str:
        parts = [] if row is None else [self.row_place(row)]
        if column is not None:
            parts.append(f"row {column.letter}" if self.turned else f"column {column.label}")
        within = ", ".join(reversed(parts) if self.turned else parts)
        return f"{self.sheet.source}: {within}" if within else self.sheet.source

    def refusal(
        self, cause: str, row: int | None = None, column: Column | None = None
    ) -> InputError:
        return InputError(f"{self.place(row, column)}: {cause}")

    def warn(self, text: str, row: int | None = None, column: Column | None = None) -> None:
        notices.warning("%s: %s.", self.place(row, column), text)

    def with_role(self, *roles: Role) -> list[Column]:
        return [column for column in self.columns if column.role in roles and column.counts]

    def matching(self, given: str) -> list[Column]:
        """The columns with this heading, or else the one with this letter."""
        key = spelling_key(given)
        return (
            [column for column in self.columns if column.heading == given]
            or [column for column in self.columns if spelling_key(column.heading) == key]
            or [column for column in self.columns if column.letter == given]
        )

    def column(self, given: str, flag: str) -> Column:
        found = self.matching(given)
        if not found:
            headings = [column.heading for column in self.columns if column.heading]
            raise self.refusal(f"{flag}: {unknown('column', given, headings)}")
        if len(found) > 1:
            letters = " or ".join(column.letter for column in found)
            raise self.refusal(f"several columns are headed {quoted(given)}; give {flag} {letters}")
        return found[0]

    def columns_named(self, given: Sequence[str], flag: str) -> list[Column]:
        """Each is a column, or a run of them written `first..last`."""
        found = []
        for text in given:
            ends = [text] if self.matching(text) else re.split(r"\.\.(?=.)", text, maxsplit=1)
            at = [self.columns.index(self.column(end, flag)) for end in ends]
            found += self.columns[min(at) : max(at) + 1]
        return list(dict.fromkeys(found))

    def refuse_error_values(self, column: Column) -> None:
        for text in column.counts:
            if text in ERROR_VALUES:
                cause = f"the cell holds the error {text}"
                if text == NOT_CALCULATED:
                    cause = "its formula has no stored result; open the workbook and save it"
                raise self.refusal(cause, column.cells.index(text), column)


def labels(columns: Iterable[Column]) -> str:
    """The ends of a long list, since that is where a stray column would be."""
    return listed((column.label for column in columns), 7, tail=3)
