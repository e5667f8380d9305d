"""One table on its way to being read, and what comes of it."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

from csgtorch.errors import quoted
from csgtorch.files.sheets.detection.marks import Form, Mark, Marks, levels_of, x_is_unclear
from csgtorch.files.sheets.detection.table import Column, Table
from csgtorch.files.sheets.layouts.skill_lists import SEPARATOR
from csgtorch.files.sheets.options import Side
from csgtorch.files.spellings import spelling_key


@dataclass
class Holdings:
    """What a layout finds: for each row of the table, a name and its skills."""

    layout: str
    names: list[str]
    skills: list[list[str]]
    every_skill: list[str]  # also those that nobody holds well enough
    columns: dict[str, list[Column]]  # by what they hold
    top_level: float | None = None  # None if the table has no levels


@dataclass
class Reading:
    table: Table
    side: Side
    marks: Marks
    other: Table | None  # the tasks for the agents, and the reverse
    known_skills: frozenset[str] = frozenset()  # keys, once the agents are read
    taken: list[Column] = field(default_factory=list)  # weights and head counts

    @property
    def free(self) -> list[Column]:
        return [column for column in self.table.columns if column not in self.taken]

    def given_columns(self, option: str) -> list[Column]:
        given = self.side.given(option)
        listed = [given] if isinstance(given, str) else given or ()
        return self.table.columns_named(listed, self.side.flag(option))

    def holds_marks(self, column: Column) -> bool:
        return self.marks.share_in(dict(column.counts.most_common(1000))) >= 0.5

    @cached_property
    def other_items(self) -> frozenset[str]:
        """The keys of whatever the other table's cells list."""
        columns = self.other.columns if self.other else []
        cells = {cell for column in columns for cell in column.counts}
        items = {item for cell in cells for item in SEPARATOR.split(cell)}
        return frozenset(spelling_key(item.strip(" []'\"")) for item in items)

    @cached_property
    def other_headings(self) -> frozenset[str]:
        columns = self.other.columns if self.other else []
        return frozenset(spelling_key(column.heading) for column in columns)

    def is_enough(self, level: float) -> bool:
        least = None if self.side.is_tasks else self.side.options.min_level
        return level > 0 and level >= (least or 0)

    def levels_in(self, columns: Sequence[Column], hint: str = "") -> dict[str, float]:
        """The level of each distinct cell. `hint` is another way out of an unreadable one."""
        marks: dict[str, Mark] = {"": Mark(Form.BLANK, 0)}
        for column in columns:
            self.table.refuse_error_values(column)
            for text in column.counts:
                if (mark := self.marks.read(text)) is None:
                    raise self.table.refusal(
                        f"cannot read the mark {quoted(text)}; give its level, as "
                        f"--mark {quoted(text[:40] + '=1')} or =0{hint.format(column.label)}",
                        *(column.cells.index(text), column),
                    )
                marks[text] = mark
        levels, unclear_x = levels_of(marks), x_is_unclear(marks.values())
        for text, mark in marks.items():
            if unclear_x and mark.form is Form.LETTER_X:
                cause = (
                    f"beside ticks, {quoted(text)} may mean yes or no; give --mark {text}=1 or =0"
                )
            elif mark.form is not Form.NUMBER and levels[text] and not self.is_enough(1):
                cause = f"{quoted(text)} is no level for --min-level; give one, as --mark {text}=3"
            else:
                continue
            column = next(column for column in columns if text in column.counts)
            raise self.table.refusal(cause, column.cells.index(text), column)
        return levels
