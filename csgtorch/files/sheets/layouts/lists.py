"""The layouts whose cells name skills: several in a cell (list), or one to a row (long)."""

import ast
import re
from collections import Counter
from collections.abc import Collection, Sequence
from itertools import chain

from csgtorch.errors import quoted
from csgtorch.files.advice import Advice
from csgtorch.files.sheets.detection.marks import MAX_USUAL_LEVEL, Marks, MarkType
from csgtorch.files.sheets.detection.numbers import number_in
from csgtorch.files.sheets.detection.roles import Role, words_of
from csgtorch.files.sheets.detection.table import (
    COMMAS,
    NON_COMMAS,
    SEPARATOR,
    Column,
    SheetTable,
    labels,
)
from csgtorch.files.sheets.layouts.names import NameColumns, find_name_columns, read_names
from csgtorch.files.sheets.layouts.skill_rows import SkillRows, mark_advice, read_levels
from csgtorch.files.spellings import spelling_key
from csgtorch.runtime.wording import counted

_MAX_WARNINGS = 5


_PLACEHOLDERS = frozenset(["-", "--", "–", "—", "n/a", "none"])
_BRACKETED = re.compile(r"(\([^()\n]*\)|\[[^][\n]*\]|\uff08[^\uff08\uff09\n]*\uff09)")
_BULLET = re.compile("^[-*] ")
_QUOTED = r"""(?:"(?:[^"\\\n]|\\.)*"|'(?:[^'\\\n]|\\.)*'|\d+)"""
_LIST_LITERAL = re.compile(rf"[\[{{(]\s*(?:{_QUOTED}[,\s]*+)*+[\]}})]")
_WITH_LEVEL = re.compile(r"(.*[^ ]) ?(?:[:=] ?([\w.]{1,20})|\(([\w.]{1,20})\))")


def read_list_or_long(table: SheetTable, columns: list[Column]) -> SkillRows:
    """Reads a table whose `columns` name skills."""
    table.check_error_values(*columns)
    level = _level_column(table, columns)
    name_columns = find_name_columns(table, besides=[*columns, *filter(None, [level])])
    layout = table.options.layout
    if layout == "long" and len(columns) > 1:
        raise table.any_of(columns, "skill", "skills_column")
    if layout == "long" or (not layout and _is_long(name_columns, columns, level)):
        rows = _read_long(table, name_columns, columns[0], level)
    else:
        rows = _read_list(table, name_columns, columns)
        if table.options.level_column is None:
            level = None  # beside a list, it is more likely a rank than a level in each skill
    if level is not None:
        _filter_by_level(table, rows, level)
    return rows


def _level_column(table: SheetTable, columns: list[Column]) -> Column | None:
    if given := table.given_columns("level_column"):
        return given[0]
    found = [c for c in table.with_role(Role.LEVEL) if c not in table.reserved + columns]
    if len(found) > 1 and len(columns) == 1 and not _share_of_lists(columns[0]):
        raise table.any_of(found, "levels", "level_column")
    if len(found) == len(columns) > 1:
        flags = tuple(table.advice("ignore_column", column).choices[0][0] for column in found)
        cause = "it has several columns of levels; use a row per skill, or"
        raise table.error(cause, Advice((flags,)))
    return found[0] if found else None


def _share_of_lists(column: Column) -> float:
    lists = sum(n for cell, n in column.counts.items() if cell[0] in "[{" or SEPARATOR.search(cell))
    return lists / max(column.counts.total(), 1)


def _is_long(name_columns: NameColumns, columns: list[Column], level: Column | None) -> bool:
    if len(columns) > 1:
        return False
    names, lists = name_columns.texts(), _share_of_lists(columns[0])
    rows_each = Counter(filter(None, names))
    repeated = sum(count > 1 for count in rows_each.values())
    if columns[0].role is Role.SKILL or level is not None:
        return lists < 0.5 and bool(repeated or "" in names or (level and not lists))
    # Under a heading such as `Skills`, a few repeats may be different people.
    return not lists and 2 * repeated > len(rows_each)


def _read_list(table: SheetTable, name_columns: NameColumns, columns: list[Column]) -> SkillRows:
    if overflow := _overflow_columns(table, name_columns, columns):
        table.warn(
            f"the cells to the right of {columns[-1].label} are read as more skills; "
            f"if they are not, give {table.advice('ignore_column', overflow[0])}",
            next(row for row, cell in enumerate(overflow[0].cells) if cell),
        )
        columns = columns + overflow
    else:
        table.check_long_rows()
    if table.short_row is not None and table.reserved:
        table.warn("it has fewer cells than there are headings; check them", table.short_row)
    names, used = read_names(table, name_columns, long=False)
    lists = split_cells(table, columns)
    cells = zip(*(column.cells for column in columns), strict=True)
    skills = [[skill for cell in row if cell for skill in lists[cell]] for row in cells]
    all_skills = list(dict.fromkeys(chain.from_iterable(skills)))
    # Nobody lists one skill twice, but a scale's few answers recur across a row.
    repeats = sum(len(set(row)) < len(row) <= len(columns) for row in skills)
    if 4 * repeats >= len(skills) and len(all_skills) <= 7 and not table.options.layout:
        advice = mark_advice(table, columns), table.advice("layout", "list")
        raise table.error(f"the same few answers stand under {labels(columns)}", *advice)
    rows = SkillRows("list", names, skills, all_skills, {"names": used, "skills": columns})
    if rated := inline_levels(all_skills, table.marks):
        accepted = {text: skill for text, (skill, at) in rated.items() if table.options.accepts(at)}
        rows.skills = [[accepted[text] for text in row if text in accepted] for row in skills]
        rows.all_skills = [skill for skill, _ in rated.values()]
        rows.max_level = max(level for _, level in rated.values())
    return rows


def _overflow_columns(table: SheetTable, names: NameColumns, columns: list[Column]) -> list[Column]:
    """The unheaded columns that `ann,sql,ux` runs into when it is typed without quotes."""
    free = table.unreserved
    after = free[free.index(columns[-1]) + 1 :] if columns[-1] in free else []
    overflow = [column for column in after if column not in columns + names.columns]
    if table.columns[-1] in table.reserved or any(column.heading for column in overflow):
        return []
    if any("," in cell for cell in columns[-1].counts) or any(map(table.holds_marks, overflow)):
        return []
    return overflow


def _read_long(
    table: SheetTable, name_columns: NameColumns, column: Column, level: Column | None
) -> SkillRows:
    table.check_long_rows()
    names, used = read_names(table, name_columns, long=True)
    tidy = {cell: " ".join(cell.split()) for cell in column.counts}
    skills = [[tidy[cell]] if cell else [] for cell in column.cells]
    if level is None:
        _check_unrecognised_levels(table, names, [column, *used])
    else:
        faulty = _rows_without_skill(column, level)
        for row in faulty:
            skills[row] = []
        more = f", as {len(faulty) - 1:,} more do" if len(faulty) > _MAX_WARNINGS else ""
        for row in faulty[:1] if more else faulty:
            table.warn(f"it has a level but no skill{more}, so it adds none", row)
    if not table.options.layout and (cell := next(filter(SEPARATOR.search, column.counts), None)):
        table.warn(
            f"{quoted(cell)} is read as one skill; to split such cells, give "
            f"{table.advice('layout', 'list')} {table.advice('repeated_names', 'merge')}",
            column.cells.index(cell),
        )
    all_skills = list(dict.fromkeys(chain.from_iterable(skills)))
    return SkillRows("long", names, skills, all_skills, {"names": used, "skills": [column]})


def _check_unrecognised_levels(table: SheetTable, names: list[str], used: list[Column]) -> None:
    """Refuses an unread column with zeros, which may mark skills that are not held."""
    for column in table.unreserved:
        words = set(words_of(column.heading))
        unknown = column.role in (Role.UNKNOWN, Role.MAYBE_SKILLS, Role.WEIGHT) and words
        may_hold_levels = "id" not in words and (unknown or words & {"score", "grade"})
        if column in used or not may_hold_levels or not table.holds_marks(column):
            continue
        zeros = [text for text in column.counts if (m := table.marks.read(text)) and not m.level]
        if zeros and len(set(zip(names, column.cells, strict=True))) > len(set(names)):
            cause = f"{quoted(zeros[0])} may mean that the skill is not held"
            yes = table.advice("level_column", column, wording="{} if so")
            raise table.cell_error(
                column, zeros[0], cause, yes, table.advice("ignore_column", column)
            )


def _rows_without_skill(column: Column, level: Column) -> list[int]:
    """The rows whose skill is empty, or is missing so that the level took its cell."""
    numbers = {cell for cell in column.counts if number_in(cell)}
    if 2 * sum(column.counts[cell] for cell in numbers) > column.counts.total():
        numbers = set()  # the skills are numbered
    rows = enumerate(zip(column.cells, level.cells, strict=True))
    return [row for row, (skill, at) in rows if (not skill if at else skill in numbers)]


def _filter_by_level(table: SheetTable, rows: SkillRows, column: Column) -> None:
    """Empties the rows whose level is too low. A skill with no level counts as level 1."""
    levels = read_levels(table, [column]) | {"": 1}
    if unrated := [row for row, cell in enumerate(column.cells) if not cell and rows.skills[row]]:
        count = counted(len(unrated), "row")
        table.warn(f"an empty level is read as 1, in {count}", unrated[0], column)
    accepted = {text for text, level in levels.items() if table.options.accepts(level)}
    rated = zip(rows.skills, column.cells, strict=True)
    rows.skills = [skills if cell in accepted else [] for skills, cell in rated]
    rows.columns["levels"], rows.max_level = [column], max(levels.values())


def split_cells(table: SheetTable, columns: Sequence[Column]) -> dict[str, list[str]]:
    """The skills in each distinct cell. One that the agents are known to have keeps its commas."""
    separators, known = table.options.skill_separators, table.known_skills
    cells = [cell for column in columns for cell in column.counts]
    lists = {cell: _parse_list_literal(cell) for cell in cells if _LIST_LITERAL.fullmatch(cell)}
    lists |= {cell: [] for cell in cells if cell.lower() in _PLACEHOLDERS}
    plain = [cell for cell in cells if cell not in lists]
    if separators is not None:
        return lists | {cell: _split(cell, separators) for cell in plain}
    pieces = {cell: _split(cell, NON_COMMAS) for cell in plain}
    parts = {
        piece: _split(piece, COMMAS)
        for listed in pieces.values()
        for piece in listed
        if SEPARATOR.search(piece) and not (known and spelling_key(piece) in known)
    }
    for piece in _skills_with_commas(table, columns, pieces, parts):
        del parts[piece]
    for cell, listed in pieces.items():
        lists[cell] = [skill for piece in listed for skill in parts.get(piece, [piece])]
    return lists


def inline_levels(skills: Collection[str], marks: Marks) -> dict[str, tuple[str, float]]:
    """Each text's skill and level, if most are written as `sql:3` or `sql (expert)`."""
    found = {}
    for text in skills:
        match = _WITH_LEVEL.fullmatch(text)
        mark = marks.read(match[2] or match[3]) if match else None
        if match and mark and mark.type is MarkType.NUMBER and mark.level <= MAX_USUAL_LEVEL:
            found[text] = match[1], mark.level
    if 2 * len(found) <= len(skills):
        return {}
    return {text: found.get(text, (text, 1)) for text in skills}


def _parse_list_literal(cell: str) -> list[str]:
    """The items of a list as pandas writes it to a file: ['sql', 'ux']."""
    items = []
    for item in re.findall(_QUOTED, cell):
        try:
            text = ast.literal_eval(item) if "\\" in item else item[1:-1]
        except (SyntaxError, ValueError):
            text = item[1:-1]
        # JSON escapes a character beyond U+FFFF as a surrogate pair.
        text = text.encode("utf-16", "surrogatepass").decode("utf-16", "replace")
        items.append(item if item.isdigit() else " ".join(text.split()))
    return list(filter(None, items))


def _split(text: str, separators: str) -> list[str]:
    """Splits outside brackets only, so that `Office (Word, Excel)` is one skill."""
    if "(" in text or "[" in text or "\uff08" in text:
        segments = _BRACKETED.split(text)
        segments[::2] = [_separators_to_nul(segment, separators) for segment in segments[::2]]
        text = "".join(segments)
    else:  # nearly every cell
        text = _separators_to_nul(text, separators)
    items = " ".join(text.split()).split("\0")
    return [
        _BULLET.sub("", item) if item[0] in "-*" else item for item in map(str.strip, items) if item
    ]


def _separators_to_nul(text: str, separators: str) -> str:
    for separator in separators:
        if separator in text:
            text = text.replace(separator, "\0")
    return text


def _skills_with_commas(
    table: SheetTable,
    columns: Sequence[Column],
    pieces: dict[str, list[str]],
    parts: dict[str, list[str]],
) -> list[str]:
    """The pieces, such as `Health, safety`, whose comma other cells show is no separator."""
    mixed = {
        piece: cell
        for cell, listed in pieces.items()
        if len(listed) > 1
        for piece in listed
        if len(parts.get(piece, ())) > 1
    }
    if not mixed:
        return []
    known = table.known_skills
    distinct = {spelling_key(piece): piece for listed in pieces.values() for piece in listed}
    uses = Counter(
        spelling_key(skill) for piece in distinct.values() for skill in parts.get(piece, [piece])
    )
    commas_alone = any(len(listed) > 1 and piece not in mixed for piece, listed in parts.items())
    unsplit: list[str] = []
    others = "".join(filter("".join(pieces).__contains__, NON_COMMAS)).replace("\n", "\\n")
    for piece, cell in mixed.items():
        elsewhere = [uses[key] > 1 or key in known for key in map(spelling_key, parts[piece])]
        if all(elsewhere) or (commas_alone and any(elsewhere)):
            continue
        column = next(column for column in columns if cell in column.counts)
        if any(elsewhere) or commas_alone:
            advice = table.advice("skill_separators", others, others + COMMAS[0])
            raise table.cell_error(
                column, cell, f"{quoted(piece)} may be one skill or several", advice
            )
        if not unsplit:
            advice = table.advice("skill_separators", others + COMMAS[0])
            notice = f"{quoted(piece)} is read as one skill; if it is not, give {advice}"
            table.warn(notice, column.cells.index(cell), column)
        unsplit.append(piece)
    return unsplit
