"""What every layout reads from a table, and the levels that decide whether a skill counts."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from csgtorch.errors import quoted
from csgtorch.files.advice import Advice
from csgtorch.files.sheets.detection.marks import Mark, MarkType
from csgtorch.files.sheets.detection.table import Column, SheetTable

_MAX_ANSWERS = 7
_NEGATIVE = re.compile(r"(?i)\b(no|not|none|never|nothing|cannot)\b|n.t\b")


@dataclass
class SkillRows:
    """For each row of a table, a name and its skills."""

    layout: str
    names: list[str]
    skills: list[list[str]]
    all_skills: list[str]  # also those that nobody has at the minimum level
    columns: dict[str, list[Column]]  # by what they hold
    max_level: float | None = None  # None if the table has no levels

    def by_name(self) -> dict[str, list[str]]:
        skills: dict[str, list[str]] = {}
        for name, row in zip(self.names, self.skills, strict=True):
            skills.setdefault(name, []).extend(row)
        return skills


def mark_advice(table: SheetTable, columns: Sequence[Column], purpose: str = "") -> Advice:
    """Flags for the first marks that cannot be read, at a level for the user to correct."""
    texts = dict.fromkeys(text for c in columns for text in c.counts if not table.marks.read(text))
    levels = (f"{text}={int(not _NEGATIVE.search(text))}" for text in list(texts)[:_MAX_ANSWERS])
    flags = tuple(table.advice("mark", one).choices[0][0] for one in levels)
    return Advice((flags,) * bool(flags), purpose + "each mark's level, 0 for not held, as {}")


def read_levels(table: SheetTable, columns: Sequence[Column]) -> dict[str, float]:
    """The level of each distinct cell. What a cross or an x means depends on the other marks."""
    marks = {"": Mark(MarkType.BLANK, 0)}
    first_columns: dict[str, Column] = {}
    for column in columns:
        table.check_error_values(column)
        for text in column.counts:
            if (mark := table.marks.read(text)) is None:
                advice = mark_advice(table, columns), table.advice("ignore_column", column)
                raise table.cell_error(
                    column, text, f"cannot read the mark {quoted(text)}", *advice
                )
            marks[text] = mark
            first_columns.setdefault(text, column)
    types = {mark.type for mark in marks.values()}
    has_no = any(mark.level == 0 and mark.type is not MarkType.BLANK for mark in marks.values())
    x_is_ambiguous = MarkType.TICK in types and MarkType.YES not in types and not has_no
    cross_means_no = bool(types & {MarkType.TICK, MarkType.YES})
    levels = {}
    for text, mark in marks.items():
        levels[text] = 0 if cross_means_no and mark.type is MarkType.CROSS else mark.level
        if x_is_ambiguous and mark.type is MarkType.LETTER_X:
            cause = f"beside ticks, {quoted(text)} may mean yes or no"
            meanings = table.advice("mark", f"{text}=1", f"{text}=0")
            raise table.cell_error(first_columns[text], text, cause, meanings)
        if mark.type is not MarkType.NUMBER and levels[text] and not table.options.accepts(1):
            cause = f"{quoted(text)} is no level for --min-level"
            level = table.advice(
                "mark", f"{text}={table.options.min_level:g}", wording="one, as {}"
            )
            raise table.cell_error(first_columns[text], text, cause, level)
    return levels
