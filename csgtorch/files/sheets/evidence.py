"""Whether what was read as skills can be skills. Nearly any table would give some answer."""

import re
from collections.abc import Collection, Iterable
from itertools import chain

from csgtorch.files.graphs.edge_columns import end_places
from csgtorch.files.sheets.detection.marks import MAX_USUAL_LEVEL
from csgtorch.files.sheets.detection.roles import (
    NAME_ROLES,
    SKILL_ROLES,
    VOTE_HEADINGS,
    Role,
    words_of,
)
from csgtorch.files.sheets.detection.table import SEPARATOR, Column, SheetTable, labels
from csgtorch.files.sheets.layouts.skill_rows import SkillRows, read_levels
from csgtorch.files.spellings import spelling_key


def check_holds_skills(table: SheetTable, owned: SkillRows) -> None:
    """Refuses agents with no tasks, unless a heading, a flag or the cells show skills."""
    options, columns = table.options, owned.columns["skills"]
    if options.layout or options.skills_column or options.kind or options.min_level:
        return
    if any(column.role in (*SKILL_ROLES, Role.MAYBE_SKILLS) or column.item for column in columns):
        return
    skills, names = (set(map(spelling_key, texts)) for texts in (owned.all_skills, owned.names))
    if end_places([column.heading for column in table.columns]):
        cause = "its headings are those of a graph's edges"
    elif 2 * len(skills & names) >= len(skills):
        cause = "its skills would be the agents' own names"
    elif owned.layout == "levels" and not _are_levels(table, owned):
        cause = f"nothing shows that the numbers in {labels(columns)} are levels of skills"
    else:
        return
    raise table.no_evidence(cause, table.advice("kind", "skill", wording="{} for skills"))


def check_needs_are_owned(
    agents: SheetTable, owned: SkillRows, tasks: SheetTable, needed: SkillRows
) -> None:
    """Refuses two tables that share no skill, if another column of either would."""
    have, need = (set(map(spelling_key, rows.all_skills)) for rows in (owned, needed))
    if have & need:
        return
    for table, rows, wanted in (tasks, needed, have), (agents, owned, need):
        unused = [column for column in table.unreserved if column not in rows.columns["skills"]]
        if not table.options.skills_column and (others := listing_any(unused, wanted)):
            raise table.error(
                f"the other table has none of the skills in {labels(rows.columns['skills'])}, but "
                f"some of those in {labels(others)}",
                table.advice(
                    "skills_column", *others, *rows.columns["skills"][:1] * (rows.max_level is None)
                ),
            )


def listing_any(columns: Iterable[Column], skills: Collection[str]) -> list[Column]:
    """The columns whose cells list some of those skills, which are spelling keys."""

    def lists_one(column: Column) -> bool:
        items = chain.from_iterable(map(SEPARATOR.split, column.counts))
        keys = (spelling_key(item.strip(" []'\"")) for item in items)
        return any(key in skills and not key.isdecimal() for key in keys)

    return list(filter(lists_one, columns)) if skills else []


def _are_levels(table: SheetTable, owned: SkillRows) -> bool:
    """Whether the numbers are levels: a short scale, people's names or a zero shows that."""
    columns = owned.columns["skills"]
    levels = read_levels(table, columns)
    words = {word for column in table.columns for word in words_of(column.heading)}
    are_years = all(re.fullmatch(r"(19|20)\d\d", column.heading) for column in columns)
    if are_years or not words.isdisjoint(VOTE_HEADINGS) or min(levels.values()) < -1:
        return False
    is_a_scale = all(2 * level % 1 == 0 and level <= MAX_USUAL_LEVEL for level in levels.values())
    are_people = owned.columns["names"][0].role in NAME_ROLES
    return is_a_scale or are_people or any(len(skills) < len(columns) for skills in owned.skills)
