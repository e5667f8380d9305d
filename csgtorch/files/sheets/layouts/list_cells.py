"""Cells that list several skills."""

import ast
import re
from collections import Counter
from collections.abc import Collection, Sequence

from csgtorch.errors import quoted
from csgtorch.files.sheets.detection.marks import MAX_USUAL_LEVEL, Marks, MarkType
from csgtorch.files.sheets.detection.table import COMMAS, NON_COMMAS, SEPARATOR, Column, SheetTable
from csgtorch.files.spellings import spelling_key

_PLACEHOLDERS = frozenset(["-", "--", "–", "—", "n/a", "none"])
_BRACKETED = re.compile(r"(\([^()\n]*\)|\[[^][\n]*\]|\uff08[^\uff08\uff09\n]*\uff09)")
_BULLET = re.compile("^[-*] ")
_QUOTED = r"""(?:"(?:[^"\\\n]|\\.)*"|'(?:[^'\\\n]|\\.)*'|\d+)"""
_LIST_LITERAL = re.compile(rf"[\[{{(]\s*(?:{_QUOTED}[,\s]*+)*+[\]}})]")
_WITH_LEVEL = re.compile(r"(.*[^ ]) ?(?:[:=] ?([\w.]{1,20})|\(([\w.]{1,20})\))")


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
    """As pandas writes a list to a file: ['sql', 'ux']."""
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
    """Not inside brackets, so that `Office (Word, Excel)` is one skill."""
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
    """In `Health, safety; SQL` the comma may or may not separate. Other cells may tell."""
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
                column, cell, f"{quoted(piece)} may be one skill or several; give {advice}"
            )
        if not unsplit:
            advice = table.advice("skill_separators", others + COMMAS[0])
            notice = f"{quoted(piece)} is read as one skill; if it is not, give {advice}"
            table.warn(notice, column.cells.index(cell), column)
        unsplit.append(piece)
    return unsplit
