"""Voting games from a table of names and weights."""

import math
import re
from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from fractions import Fraction
from itertools import compress

from csgtorch.errors import InputError, quoted
from csgtorch.files.file_text import error_context
from csgtorch.files.sheets.detection.marks import MarkType
from csgtorch.files.sheets.detection.roles import (
    NAME_ROLES,
    VOTE_HEADINGS,
    Role,
    vocabulary,
    words_of,
)
from csgtorch.files.sheets.detection.table import Column, SheetTable, labels
from csgtorch.files.sheets.detection.table_finding import find_table
from csgtorch.files.sheets.layouts.amounts import read_numbers
from csgtorch.files.sheets.layouts.names import NameColumns, find_name_columns, read_names
from csgtorch.files.sheets.layouts.orientation import transpose
from csgtorch.files.sheets.options import TableOptions
from csgtorch.files.sheets.sheet import Sheet
from csgtorch.games.names import numbered
from csgtorch.games.voting_game import VotingGame
from csgtorch.games.weights import as_decimal, plain_number
from csgtorch.runtime.wording import counted, listed

_YEAR = re.compile(r"(1[789]|20)\d\d")
_NO_VOTER = vocabulary(
    "year date period term election quota majority threshold total turnout jahr année año anno jaar"
)
_FORMS = "a number, a share such as 60% or 2/3, or majority"


def game_of_votes(sheet: Sheet, name: str | None, options: TableOptions) -> VotingGame:
    """A row or a column for each voter. Whoever has no weight is no member."""
    if options.quota is None:
        raise InputError(f"{sheet.source}: votes need --quota: {_FORMS}")
    if len(lines := [row for row in sheet.rows[:100] if any(row)]) == 1 == len(lines[0]):
        sheet = replace(sheet, rows=[lines[0][0].split()])  # weights between spaces
    table = find_table(sheet, options)
    table.check_long_rows()
    table = _with_a_row_per_voter(table)
    table.reserved.append(column := _weight_column(table))
    table, column = _without_non_members(table, column)
    names, used = _voters(table)
    numbers, totals = read_numbers(table, column), defaultdict[str, Fraction](Fraction)
    for voter, cell in zip(names, column.cells, strict=True):
        totals[voter] += as_decimal(numbers[cell])
    weights = {voter: _plain(total) for voter, total in totals.items()}
    with error_context(sheet.source):
        game = with_quota(weights, options.quota, name)
    unused = [one for one in table.columns[table.transposed :] if one not in (*used, column)]
    ignored = ", ".join([labels(unused)] * bool(unused) + table.skipped)
    origin = "the headings" if table.transposed else labels(used)
    table.warn(
        f"{counted(game.n, 'voter')}; {f'names from {origin}; ' * bool(used)}"
        f"weights from {'row ' * (table.transposed and not column.heading)}{column.label}; "
        f"a quota of {game.quota:,} in {_total(weights):,}" + f"; ignored {ignored}" * bool(ignored)
    )
    return game


def with_quota(weights: dict[str, float], quota: str, name: str | None) -> VotingGame:
    """A majority is more than half of the total. A share is at least that much of it."""
    exact = [as_decimal(weight) for weight in weights.values()]
    total, step = sum(exact, Fraction(0)), Fraction(1, math.lcm(*(x.denominator for x in exact)))
    text, needed = quota.strip().lower(), None
    with suppress(ValueError, ZeroDivisionError):
        if text == "majority":
            needed = (total / 2 // step + 1) * step
        elif not re.fullmatch(r"[\d./]{1,40} ?%?", text):
            pass
        elif text.endswith("%") or "/" in text:
            share = Fraction(text.removesuffix("%")) / (100 if text.endswith("%") else 1)
            needed = math.ceil(total * share / step) * step
        else:
            needed = Fraction(text)
    if needed is None:
        raise InputError(f"--quota must be {_FORMS}, not {quoted(quota)}")
    if 0 < needed < 1 == step and "%" not in text:
        raise InputError(
            f"--quota {text} is less than one vote, so any voter would win alone; for that share "
            f"of the total, give --quota {float(100 * needed):g}%"
        )
    if needed > total:
        raise InputError(f"--quota {text} is above the total weight, {_total(weights):,}")
    return VotingGame(weights, plain_number(float(needed)), name=name)


def _total(weights: dict[str, float]) -> float:
    return _plain(sum(map(as_decimal, weights.values()), Fraction(0)))


def _plain(amount: Fraction) -> float:
    return int(amount) if amount.denominator == 1 else float(amount)


def _with_a_row_per_voter(table: SheetTable) -> SheetTable:
    """Transposed if it has one row of weights, or a row for each year, or if the options say so."""
    options = table.options
    table.reserved = table.given_columns("ignore_column")
    voters = [c for c in table.unreserved if _holds_weights(table, c) and not _labels_the_rows(c)]
    others = [column for column in table.unreserved if column.counts and column not in voters]
    texts = [column for column in others if not table.holds_marks(column)]
    is_by_year = others and not texts and all(map(_YEAR.fullmatch, others[0].counts))
    names_a_column = options.name_column or table.matching(options.weight_column or "\0")
    is_wide = len(voters) > 1 and (len(table.row_labels) == 1 or is_by_year) and not names_a_column
    if (options.orientation or ("columns" if is_wide else "rows")) == "rows":
        return table
    labelling = [one for one in others if one.role not in (Role.TOTAL, Role.COUNTER)][:1]
    labelling = labelling or [Column("", "", [""] * len(table.row_labels))]
    dropped = [f"column {one.label}" for one in table.columns if one not in voters + labelling]
    table = replace(table, columns=labelling + voters, reserved=[], skipped=table.skipped + dropped)
    return transpose(table, labelling[0])


def _holds_weights(table: SheetTable, column: Column) -> bool:
    """Also faulty ones, so that their voter is refused and not left out."""
    is_label = (column is table.columns[0] and column.heading) or column.role is not Role.UNKNOWN
    faulty = r"(?i)#.*|nan|-?inf\w*" + "|.*[0-9].*" * (not is_label)
    return table.holds_marks(column) or any(re.fullmatch(faulty, cell) for cell in column.counts)


def _labels_the_rows(column: Column) -> bool:
    """Whether a column of numbers is no voter's."""
    is_index = column.role in (Role.TOTAL, Role.ID, Role.COUNTER, Role.TIME)
    are_years = (
        column.letter == "A" and len(column.counts) > 1 and all(map(_YEAR.fullmatch, column.counts))
    )
    return is_index or are_years or not _NO_VOTER.isdisjoint(words_of(column.heading))


def _weight_column(table: SheetTable) -> Column:
    if given := table.given_columns("weight_column"):
        return given[0]
    marked = filter(table.holds_marks, table.unreserved[table.transposed :])
    numeric = [column for column in marked if column.role not in (Role.ID, Role.COUNTER)]
    headed = [c for c in numeric if c.key in VOTE_HEADINGS or c.role is Role.WEIGHT]
    found = headed or [column for column in numeric if column.heading] or numeric
    if not found:
        raise table.error("no column seems to hold the voters' weights")
    if len(found) > 1:
        wide = table.advice("orientation", "columns", wording="{} if each voter has a column")
        raise table.any_of(
            found, "weights", "weight_column", *[wide] * (not (table.transposed or headed))
        )
    return found[0]


def _without_non_members(table: SheetTable, weights: Column) -> tuple[SheetTable, Column]:
    marks = {cell: table.marks.read(cell) for cell in {"", *weights.counts}}
    is_member = [
        not (mark := marks[cell]) or mark.type is not MarkType.BLANK for cell in weights.cells
    ]
    if not any(is_member):
        raise table.error("nobody has a weight", column=weights)
    columns = {c: replace(c, cells=list(compress(c.cells, is_member))) for c in table.columns}
    others = [table.row_label(row) for row, member in enumerate(is_member) if not member]
    table = replace(
        table,
        columns=list(columns.values()),
        reserved=[columns[column] for column in table.reserved],
        row_labels=list(compress(table.row_labels, is_member)),
        skipped=table.skipped + [f"{listed(others, 7)}, with no weight"] * bool(others),
    )
    return table, columns[weights]


def _voters(table: SheetTable) -> tuple[Sequence[str], list[Column]]:
    """Each row's name, and the columns used. Voters with no names are numbered."""
    if table.options.name_column:
        return read_names(table, find_name_columns(table, []), long=False)
    rows = len(table.row_labels)
    constant = [c for c in table.unreserved if len(c.counts) < min(rows, 2)]
    free = [c for c in table.unreserved[: 1 if table.transposed else None] if c not in constant]
    if not free:
        return numbered("a", rows), []
    # Voters are often countries or regions, which in a table of skills would be no names.
    texts = [column for column in free if table.transposed or not table.holds_marks(column)]
    if len(texts) > 1 and not any(column.role in NAME_ROLES for column in texts):
        texts = [c for c in texts if "name" in words_of(c.heading)] or texts
        distinct = [column for column in texts if len(column.counts) == rows]
        texts = texts if table.options.repeated_names else distinct[:1] or texts
    named = NameColumns(texts) if len(texts) == 1 else find_name_columns(table, constant)
    return read_names(table, named, long=False)
