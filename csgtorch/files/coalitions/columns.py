"""Which columns of a table hold the coalitions' members, and which holds their values."""

import re
from collections.abc import Callable, Iterable
from itertools import islice
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from csgtorch.files.coalitions.members import Members, is_bracketed, members_in
from csgtorch.files.sheets.detection.numbers import number_in
from csgtorch.files.sheets.detection.roles import (
    NAME_ROLES,
    SKILL_ROLES,
    VOTE_HEADINGS,
    Role,
    vocabulary,
    words_of,
)
from csgtorch.files.sheets.detection.table import Column, SheetTable
from csgtorch.files.sheets.layouts.skill_rows import read_levels
from csgtorch.files.spellings import normalised_name
from csgtorch.games.names import numbered

SAMPLE_ROWS = 1000

_COALITION = vocabulary(
    """coalition coalitions subset koalition koalitionen coalición coalizione coalizão coalitie
    koalicja коалиция 提携 联盟"""
)
_COST = vocabulary(
    """cost costs expense expenses kosten coût coûts coste costes costo costi custo koszt
    стоимость затраты 費用 コスト 成本"""
)
_SAVING = vocabulary("saving savings saved reduction avoided net after minus less")
_VALUE = vocabulary(
    """value values saving savings worth payoff payoffs profit utility gain benefit revenue win wins
    winning wert valeur valor valore waarde wartość"""
)
_SIZE = vocabulary("size cardinality")
_NO_MEASURE = vocabulary("p q t z shapley banzhaf marginal per std error")
_MAX_MARKS = 6
_MAX_DENSE_AGENTS = 22


class CoalitionColumns(NamedTuple):
    """A table's columns by role. With no column of members, the values are a bare list."""

    members: list[Column]  # one that lists them, or one of marks for each agent
    values: list[Column]  # any of them may hold the values


def measure_named(heading: str) -> str | None:
    """Either "cost" or "value", if the heading says so, as `Total cost` and `v(S)` do."""
    words = set(words_of(heading[:200]))
    if words & _NO_MEASURE:
        return None
    is_a_gain = words & (_SAVING | _VALUE - {"value", "values"})
    if (words & _COST and not is_a_gain) or re.fullmatch(r"(?i)c ?\(\w\)", heading):
        return "cost"
    return "value" if words & (_VALUE | _COST) or re.fullmatch(r"(?i)v ?\(\w\)", heading) else None


def holds_sizes(column: Column) -> bool:
    return not _SIZE.isdisjoint(words_of(column.heading[:200]))


def coalition_columns(table: SheetTable) -> CoalitionColumns:
    """The columns that the options name, or else those that headings and cells point to."""
    values, members = table.given_columns("weight_column"), table.given_columns("name_column")
    free = [column for column in table.columns if column.counts and column not in values]
    members = members or _listing_columns(table, free)[:1] or _agent_columns(table, free)
    if values:
        return CoalitionColumns(members, values)
    numeric = [column for column in free if column not in members and _holds_numbers(column)]
    wanted = "cost" if table.options.costs else "value"
    headed = [column for column in numeric if measure_named(column.heading)]
    if headed and (table.options.costs or all(measure_named(c.heading) == wanted for c in headed)):
        return CoalitionColumns(
            members, _preferring(headed, lambda c: measure_named(c.heading) == wanted)
        )
    if members:
        sizes = read_members(table, members, SAMPLE_ROWS).matrix.sum(axis=1).astype(str).tolist()
        numeric = [column for column in numeric if not holds_sizes(column)]
        numeric = _preferring(numeric, lambda column: list(column.cells[:SAMPLE_ROWS]) != sizes)
    numeric = [column for column in numeric if not _is_index(table, column)]
    numeric = _preferring(numeric, lambda column: len(column.counts) > 1)
    numeric = _preferring(numeric, lambda column: not _holds_bits(table, column))
    numeric = _preferring(numeric, lambda column: numbering(column) is None)
    # Beside other figures, a cost may be only one side of a coalition's value.
    numeric = [column for column in free if column in numeric + headed]
    # In a simple game, the values are marks like the others.
    return CoalitionColumns(members, numeric or members[:0:-1])


def read_members(table: SheetTable, columns: list[Column], limit: int | None = None) -> Members:
    """The coalitions of the first `limit` rows, or of all rows."""
    table.check_error_values(*columns)
    if len(columns) == 1:
        return members_in(columns[0].cells[:limit])
    is_member = {text: level > 0 for text, level in read_levels(table, columns).items()}
    bits = [np.fromiter(map(is_member.__getitem__, one.cells[:limit]), bool) for one in columns]
    names = [normalised_name(column.heading) for column in columns]
    agents = names if any(names) else numbered("a", len(columns))
    return Members(agents, sparse.csr_array(np.column_stack(bits)))


def numbering(column: Column) -> NDArray[np.int64] | None:
    """Each row's number, if the column counts the rows from 0 or 1, in any order."""
    is_distinct = len(column.counts) == len(column.cells)
    if not (is_distinct and all(cell.isdecimal() and len(cell) < 10 for cell in column.cells)):
        return None
    numbers = np.fromiter(map(int, column.cells), np.int64)
    return numbers if numbers.min() < 2 and np.ptp(numbers) == len(numbers) - 1 else None


def holds_coalitions(table: SheetTable) -> bool:
    """Whether the top of a table shows, with no flag to say so, that its rows are coalitions."""
    if any(column.role in SKILL_ROLES for column in table.columns):
        return False
    members, values = coalition_columns(table)
    rest = [column for column in table.columns if column.counts and column not in members]
    varying = [c for c in rest if c.role not in (Role.NOTE, Role.TIME) and len(c.counts) > 1]
    texts = [column for column in varying if not _holds_numbers(column)]
    is_headed = any(measure_named(column.heading) for column in values)
    if table.transposed and table.columns[-1].heading and not is_headed:
        return False  # it is one agent's row of skills
    if not members:
        return not texts and _is_list_of_values(values, is_headed)
    if not values or values[0] in members:
        return False
    agents, matrix = read_members(table, members)
    rows = len(set(map(tuple, np.split(matrix.indices, matrix.indptr[1:-1]))))
    half = min(2 ** min(len(agents), 60) // 2 - 1, SAMPLE_ROWS // 2)
    is_dense = (
        matrix.shape[0] == rows >= max(half, len(agents) + 1) and len(agents) <= _MAX_DENSE_AGENTS
    )
    if len(members) == 1:
        is_plain = _is_headed_as_coalitions(members[0]) and 2 * rows > matrix.shape[0]
        is_bracket = all(map(is_bracketed, members[0].counts))
        is_only_text = not texts and members[0].role is not Role.MAYBE_SKILLS
        signs = is_dense + is_only_text + is_bracket
        return is_plain or (signs > 1 and (is_dense or is_headed))
    if any(column.role in NAME_ROLES - {Role.ID} for column in texts):
        return is_headed and is_dense and rows + 1 >= 2 ** len(agents) > 4
    if texts or any(column.role is Role.ID for column in rest):
        return is_headed and is_dense
    return is_headed or is_dense


def _is_list_of_values(values: list[Column], is_headed: bool) -> bool:
    if len(values) != 1 or values[0].key in VOTE_HEADINGS:
        return False
    count, starts_at_zero = len(values[0].cells), re.fullmatch("[0.,]+", values[0].cells[0])
    has_a_length = (count + 1).bit_count() == 1 or (count.bit_count() == 1 and bool(starts_at_zero))
    return (count > 2 and has_a_length) or (is_headed and count > SAMPLE_ROWS // 2)


def _listing_columns(table: SheetTable, free: list[Column]) -> list[Column]:
    """The columns that list several members in some cell, the likeliest first."""

    def agents_and_rows(column: Column) -> tuple[int, int] | None:
        cells = list(dict.fromkeys(column.cells[:SAMPLE_ROWS]))
        is_numeric = _holds_numbers(column) and not all(map(is_bracketed, column.counts))
        if is_numeric and (measure_named(column.heading) or numbering(column) is not None):
            return None
        agents, matrix = members_in(cells)
        # Numbers such as 12 or 1,2 are coalitions only if the heading or the other rows say so.
        is_full = len(cells) + 1 >= 2 ** min(len(agents), _MAX_DENSE_AGENTS)
        if is_numeric and not (_is_headed_as_coalitions(column) or (is_full and column is free[0])):
            return None
        return (len(agents), len(cells)) if (np.diff(matrix.indptr) > 1).any() else None

    few = [column for column in free if not _holds_bits(table, column)][:_MAX_DENSE_AGENTS]
    found = {column: figures for column in few if (figures := agents_and_rows(column))}
    if len(_agent_columns(table, free)) > 1:  # beside those, only a full list of them will do
        found = {
            c: (n, rows) for c, (n, rows) in found.items() if rows == len(c.cells[:SAMPLE_ROWS]) > n
        }
    return sorted(found, key=lambda c: (not _is_headed_as_coalitions(c), -found[c][1], found[c][0]))


def _agent_columns(table: SheetTable, free: list[Column]) -> list[Column]:
    """The columns of marks. In a complete table, an agent's marks fill half of the rows."""
    columns = [c for c in free if _holds_bits(table, c) and not measure_named(c.heading)]
    rows = len(table.row_labels)
    n = rows.bit_length() - (rows.bit_count() == 1)
    if rows + 1 >= 2**n and len(columns) > n > 2:
        levels = read_levels(table, columns)
        marked = {
            c: sum(count for text, count in c.counts.items() if levels[text] > 0) for c in columns
        }
        halves = [column for column in columns if marked[column] == 2 ** (n - 1)]
        columns = halves if len(halves) == n else columns
    return columns if len(columns) > 1 else []


def _holds_bits(table: SheetTable, column: Column) -> bool:
    if len(column.counts) > _MAX_MARKS:
        return False
    levels = {mark and mark.level for mark in map(table.marks.read, column.counts)}
    return levels <= {0, 1} or levels == {-1, 1}


def _holds_numbers(column: Column) -> bool:
    texts = list(islice(column.counts, 50))
    numbers = [text for text in texts if number_in(text) or text.lower().lstrip("-") == "inf"]
    return 2 * len(numbers) > len(texts)


def _is_headed_as_coalitions(column: Column) -> bool:
    words = set(words_of(column.heading[:200]))
    return bool(words & _COALITION) and not words & (_SIZE | _VALUE | _COST | {"id"})


def _is_index(table: SheetTable, column: Column) -> bool:
    leads = column is table.columns[0] and not column.heading and len(table.columns) > 1
    return column.role in (Role.ID, Role.COUNTER) or (leads and numbering(column) is not None)


def _preferring(columns: Iterable[Column], test: Callable[[Column], bool]) -> list[Column]:
    return list(filter(test, columns)) or list(columns)
