"""Tells which layout a table has, and reads it."""

from csgtorch.errors import InputError
from csgtorch.files.sheets.detection.roles import SKILL_ROLES, Role, words_of
from csgtorch.files.sheets.detection.table import SEPARATOR, Column, SheetTable, labels
from csgtorch.files.sheets.layouts.grid import may_be_a_skill, read_grid
from csgtorch.files.sheets.layouts.lists import read_list_or_long
from csgtorch.files.sheets.layouts.names import find_name_columns
from csgtorch.files.sheets.layouts.skill_rows import SkillRows, mark_advice
from csgtorch.files.spellings import spelling_key

_MAX_NUMERIC_COLUMNS_BESIDE_LIST = 3


def read_layout(table: SheetTable) -> SkillRows:
    layout = table.options.layout
    if layout in ("grid", "levels") or table.transposed:
        return read_grid(table)
    if given := table.given_columns("skills_column"):
        is_grid = not layout and len(given) > 1 and any(map(table.holds_marks, given))
        return read_grid(table) if is_grid else read_list_or_long(table, given)
    if columns := _list_columns(table):
        return read_list_or_long(table, columns)
    if layout:
        raise table.error(f"no column seems to list skills; give {table.advice('skills_column')}")
    return read_grid(table)


def _list_columns(table: SheetTable) -> list[Column]:
    """The columns whose cells name skills. A grid has none."""
    given = table.given_columns("name_column") + table.given_columns("level_column")
    free = [column for column in table.unreserved if column.counts and column not in given]
    numeric = {column for column in free if table.holds_marks(column)}
    headed = [column for column in free if column.role in SKILL_ROLES]
    grid = [
        column
        for column in free
        if not table.options.layout and column in numeric and column.heading
        if may_be_a_skill(column) and column.role not in (Role.AGENT, Role.TASK)
        if not _holds_skill_ids(column, headed)
    ]
    possible = table.with_role(Role.MAYBE_SKILLS)
    # Of a skill's id and its name, the one that the other table uses.
    spelt = [c for c in free if c not in numeric and "skill" in words_of(c.heading)]
    shared = [c for c in spelt if table.skills_elsewhere & set(map(spelling_key, c.counts))]
    if len(shared) == 1 and _holds_skill_ids(shared[0], []):
        return shared
    if headed_texts := [column for column in headed if column not in numeric]:
        if len(grid) > 2 and 2 * len(grid) > len(free):
            raise _list_or_grid_error(table, headed_texts, grid)
        return headed_texts
    if len(grid) > 1:
        possible_lists = list(filter(_has_lists, possible))
        if possible_lists and len(grid) <= _MAX_NUMERIC_COLUMNS_BESIDE_LIST:
            raise _list_or_grid_error(table, possible_lists, grid)
        texts = [column for column in possible if column not in (*numeric, free[0])]
        who = find_name_columns(table, besides=texts).texts()
        return texts if len(texts) == 1 and 3 * len(set(who)) <= 2 * len(who) else []  # long
    if len(headed) == 1 and not grid:
        return headed
    names = find_name_columns(table, besides=possible)
    rest = [column for column in free if column not in names.columns]
    hinted = [column for column in rest if column in possible and column not in grid]
    texts = [column for column in rest if column.role is Role.UNKNOWN and column not in numeric]
    lists = list(filter(_has_lists, texts))
    if texts and not any(column.heading for column in table.columns) and not lists:
        return texts
    found = [c for c in hinted if c not in numeric] or hinted or lists or ([] if grid else texts)
    if len(found) > 1 or (found and grid and not hinted):
        cause = f"any of {labels(found + grid)} may hold the skills"
        flags, marks = table.advice("skills_column", *found), mark_advice(table, found)
        raise table.error(f"{cause}; give {flags}, or for a grid, {marks}")
    return found


def _has_lists(column: Column) -> bool:
    return any(map(SEPARATOR.search, column.counts))


def _list_or_grid_error(table: SheetTable, lists: list[Column], grid: list[Column]) -> InputError:
    return table.error(
        f"the skills may be listed in {labels(lists)} or marked in {labels(grid)}; "
        f"give {table.advice('layout', 'list', 'grid')}"
    )


def _holds_skill_ids(column: Column, headed: list[Column]) -> bool:
    """`Skill` or `Skill id` over numbers holds numbered skills; `Skill 1` heads a grid."""
    words = words_of(column.heading)
    if column.role is Role.MAYBE_SKILLS:
        return words[-1] in ("id", "code")
    return headed == [column] and not words[-1].isdigit()
