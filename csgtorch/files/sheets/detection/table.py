"""A table in a sheet: its columns, and errors and notices that point into it."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property

from csgtorch.errors import notices, quoted, unknown
from csgtorch.files.advice import Advice, NoEvidence, Refusal
from csgtorch.files.sheets.detection.marks import Marks
from csgtorch.files.sheets.detection.roles import Role, role_of
from csgtorch.files.sheets.options import FOR_EITHER, TableOptions
from csgtorch.files.sheets.sheet import ERROR_VALUES, NOT_CALCULATED, Sheet
from csgtorch.files.spellings import spelling_key
from csgtorch.runtime.wording import listed

# What separates the items in a cell. A comma can also be part of an item.
COMMAS, NON_COMMAS = ",\uff0c、", ";\uff1b|\n\r•"
SEPARATOR = re.compile(f"[{COMMAS}{NON_COMMAS}]")
_FORMS = {
    Role.EMAIL: re.compile(r"[^@\s]+@[^@\s]+$|anonymous$"),
    Role.TIME: re.compile(r"\d{1,4}[-/.]\d\d?[-/.]\d{1,4},?[ T]\d\d?:\d\d"),
}


@dataclass(eq=False)
class Column:
    heading: str
    letter: str
    cells: Sequence[str]
    item: str = ""  # `Go`, if it is one of a form's `Skills [Go]` and `Skills [SQL]`

    @cached_property
    def role(self) -> Role:
        """The role that its heading shows, or else that its cells show in any language."""
        if (role := role_of(self.heading)) is Role.UNKNOWN and (cells := list(self.counts)[:20]):
            return next((r for r, form in _FORMS.items() if all(map(form.match, cells))), role)
        return role

    @property
    def key(self) -> str:
        return spelling_key(self.item or self.heading)

    @cached_property
    def counts(self) -> Counter[str]:
        """How often each text occurs in the cells that are not empty."""
        return Counter(filter(None, self.cells))

    @property
    def label(self) -> str:
        return quoted(self.heading) if self.heading else self.letter


@dataclass
class SheetTable:
    """The data rows of a sheet, by column. A `row` argument is an index into a column's cells."""

    sheet: Sheet
    options: TableOptions
    marks: Marks
    columns: list[Column]
    row_labels: Sequence[int | str]  # each row's number; once transposed, its column letter
    # In a text file, the first rows with fewer and with more cells than there are headings.
    short_row: int | None = None
    long_row: int | None = None
    transposed: bool = False
    skipped: list[str] = field(default_factory=list)  # rows and columns, as a notice names them
    reserved: list[Column] = field(default_factory=list)  # for weights and head counts
    other_columns: Sequence[Column] = ()  # the tasks' for the agents, and the reverse
    known_skills: frozenset[str] = frozenset()  # for the tasks: spelling keys of the agents' skills

    @property
    def unreserved(self) -> list[Column]:
        return [column for column in self.columns if column not in self.reserved]

    @cached_property
    def other_items(self) -> frozenset[str]:
        """The spelling keys of whatever the other table's cells list."""
        cells = {cell for column in self.other_columns for cell in column.counts}
        items = {item for cell in cells for item in SEPARATOR.split(cell)}
        return frozenset(spelling_key(item.strip(" []'\"")) for item in items)

    @cached_property
    def other_headings(self) -> frozenset[str]:
        return frozenset(column.key for column in self.other_columns)

    @property
    def skills_elsewhere(self) -> frozenset[str]:
        return self.known_skills or self.other_items

    def is_named_elsewhere(self, text: str) -> bool:
        return (key := spelling_key(text)) in self.skills_elsewhere or key in self.other_headings

    def holds_marks(self, column: Column) -> bool:
        return self.marks.share_in(dict(column.counts.most_common(1000))) >= 0.5

    def with_role(self, role: Role) -> list[Column]:
        return [column for column in self.columns if column.role is role and column.counts]

    def matching(self, given: str) -> list[Column]:
        """The columns with this heading, or else the one with this letter, as C or C:C."""
        return (
            [column for column in self.columns if column.heading == given]
            or [c for c in self.columns if spelling_key(given) in (c.key, spelling_key(c.heading))]
            or [c for c in self.columns if given in (c.letter, f"{c.letter}:{c.letter}")]
        )

    def column(self, given: str, option: str) -> Column:
        """The one column that the option means by this heading or letter."""
        if not (found := self.matching(given)):
            headings = [column.heading for column in self.columns if column.heading]
            raise self.error(f"{self.options.flag(option)}: {unknown('column', given, headings)}")
        if len(found) > 1:
            flags = self.advice(option, *found)  # it would replace a flag, so it cannot be tried
            raise self.error(f"several are headed {quoted(given)}; give {flags}")
        return found[0]

    def given_columns(self, option: str) -> list[Column]:
        """The columns that an option names: one by one, or as ranges written `first..last`."""
        given, found = getattr(self.options, option), []
        for text in [given] if isinstance(given, str) else given or ():
            ends = [text] if self.matching(text) else re.split(r"\.\.(?=.)", text, maxsplit=1)
            at = [self.columns.index(self.column(end, option)) for end in ends]
            found += self.columns[min(at) : max(at) + 1]
        return list(dict.fromkeys(found))

    def advice(self, option: str, *values: str | Column, wording: str = "{}") -> Advice:
        """Flags to choose among, each of which affects this table alone."""
        scope = f"{self.options.entity}s:" * (option in FOR_EITHER and bool(self.other_columns))
        texts = (one if isinstance(one, str) else self._name_of(one) for one in values[:4])
        return Advice.of(self.options.own(option), *(scope + x for x in texts), wording=wording)

    def _name_of(self, column: Column) -> str:
        names = column.heading, column.letter, f"{column.letter}:{column.letter}"
        return next(x for x in names if x and x.isprintable() and self.matching(x) == [column])

    def row_label(self, row: int) -> str:
        return f"{'column' if self.transposed else 'row'} {self.row_labels[row]}"

    def error(
        self, cause: str, *advice: Advice, row: int | None = None, column: Column | None = None
    ) -> Refusal:
        cause = f"{self._location(row, column)}: {cause}"
        return Refusal(cause, *advice, is_in_a_row=row is not None)

    def no_evidence(self, cause: str, *advice: Advice) -> NoEvidence:
        return NoEvidence(f"{self.sheet.source}: {cause}", *advice)

    def any_of(self, columns: Sequence[Column], what: str, option: str, *more: Advice) -> Refusal:
        advice = self.advice(option, *columns)
        return self.error(f"any of {labels(columns)} may hold the {what}", advice, *more)

    def cell_error(self, column: Column, text: str, cause: str, *advice: Advice) -> Refusal:
        """An error at the column's first cell that holds `text`."""
        return self.error(cause, *advice, row=column.cells.index(text), column=column)

    def warn(self, text: str, row: int | None = None, column: Column | None = None) -> None:
        notices.warning("%s: %s.", self._location(row, column), text)

    def check_error_values(self, *columns: Column) -> None:
        for column in columns:
            for text in filter(ERROR_VALUES.__contains__, column.counts):
                cause = f"the cell holds the error {text}"
                if text == NOT_CALCULATED:
                    cause = "its formula has no stored result; open the workbook and save it"
                raise self.cell_error(column, text, cause)

    def check_long_rows(self) -> None:
        if self.long_row is not None:
            raise self.error(
                "it has more cells than there are headings; put quotes around a cell that holds "
                "the delimiter",
                row=self.long_row,
            )

    def _location(self, row: int | None, column: Column | None) -> str:
        parts = [] if row is None else [self.row_label(row)]
        if column is not None:
            parts.append(f"row {column.letter}" if self.transposed else f"column {column.label}")
        within = ", ".join(reversed(parts) if self.transposed else parts)
        return f"{self.sheet.source}: {within}" if within else self.sheet.source


def labels(columns: Iterable[Column]) -> str:
    """The columns' labels for a message. A long list keeps both ends, where strays would be."""
    return listed((column.label for column in columns), 7, tail=3)
