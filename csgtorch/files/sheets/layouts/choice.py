"""Tells which layout a table has, and reads it."""

from csgtorch.errors import InputError
from csgtorch.files.sheets.detection.roles import LISTING, Role, words_of
from csgtorch.files.sheets.detection.table import Column, labels
from csgtorch.files.sheets.layouts.grid import may_be_a_skill, read_grid
from csgtorch.files.sheets.layouts.lists import read_listed
from csgtorch.files.sheets.layouts.names import naming_of
from csgtorch.files.sheets.layouts.skill_lists import SEPARATOR
from csgtorch.files.sheets.layouts.skill_rows import Holdings, Reading

_FEW_COLUMNS = 3  # of numbers: as many as a list may well have beside it


def read_layout(reading: Reading) -> Holdings:
    layout = reading.side.given("layout")
    if layout in ("grid", "levels") or reading.table.turned:
        return read_grid(reading)
    if given := reading.given_columns("skills_column"):
        is_grid = not layout and len(given) > 1 and any(map(reading.holds_marks, given))
        return read_grid(reading) if is_grid else read_listed(reading, given)
    columns = _listing_columns(reading, may_be_grid=not layout)
    if columns:
        return read_listed(reading, columns)
    if layout:
        flag = reading.side.flag("skills_column")
        raise reading.table.refusal(f"no column seems to list skills; give {flag}")
    return read_grid(reading)


def _listing_columns(reading: Reading, may_be_grid: bool) -> list[Column]:
    """The columns that spell skills out. None do in a grid."""
    table, side = reading.table, reading.side
    named = reading.given_columns("name_column") + reading.given_columns("level_column")
    free = [column for column in reading.free if column.counts and column not in named]
    numeric = {column for column in free if reading.holds_marks(column)}
    headed = [column for column in free if column.role in LISTING]
    marked = [
        column
        for column in free
        if may_be_grid and column in numeric and column.heading and may_be_a_skill(column)
        if column.role not in (Role.AGENT, Role.TASK) and not _is_lone_skill_heading(column, headed)
    ]
    if worded := [column for column in headed if column not in numeric]:
        if len(marked) > 2 and 2 * len(marked) > len(free):
            raise _list_or_grid(reading, worded, marked)
        return worded
    hinted_lists = [c for c in table.with_role(Role.MAYBE_SKILLS) if _has_lists(c)]
    if len(marked) > 1:
        if hinted_lists and len(marked) <= _FEW_COLUMNS:
            raise _list_or_grid(reading, hinted_lists, marked)
        return []
    if len(headed) == 1 and not marked:
        return headed
    naming = naming_of(reading, besides=table.with_role(Role.MAYBE_SKILLS))
    rest = [column for column in free if column not in naming.columns]
    hinted = [c for c in rest if c.role is Role.MAYBE_SKILLS and c not in marked]
    texts = [column for column in rest if column.role is Role.UNKNOWN and column not in numeric]
    lists = [column for column in texts if _has_lists(column)]
    if texts and not any(column.heading for column in table.columns) and not lists:
        return texts
    found = [c for c in hinted if c not in numeric] or hinted or lists or ([] if marked else texts)
    if len(found) > 1 or (found and marked and not hinted):
        raise table.refusal(
            f"any of {labels(found + marked)} may hold the skills; give "
            f"{side.flag('skills_column')}, or for a grid, each mark's level, as --mark good=2"
        )
    return found


def _has_lists(column: Column) -> bool:
    return any(map(SEPARATOR.search, column.counts))


def _list_or_grid(reading: Reading, listed: list[Column], marked: list[Column]) -> InputError:
    return reading.table.refusal(
        f"the skills may be listed in {labels(listed)} or marked in {labels(marked)}; "
        f"give {reading.side.flag('layout')} list or grid"
    )


def _is_lone_skill_heading(column: Column, headed: list[Column]) -> bool:
    """`Skill` or `Skill id` over numbers holds numbered skills; `Skill 1` heads a grid."""
    words = words_of(column.heading)
    if column.role is Role.MAYBE_SKILLS:
        return words[-1] in ("id", "code")
    return headed == [column] and not words[-1].isdigit()
