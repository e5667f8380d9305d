"""Voting games from a table of names and weights."""

import math
import re
from contextlib import suppress
from fractions import Fraction

from csgtorch.errors import InputError, quoted
from csgtorch.files.file_text import error_context
from csgtorch.files.sheets.detection.roles import VOTE_HEADINGS, Role
from csgtorch.files.sheets.detection.table import Column, SheetTable, labels
from csgtorch.files.sheets.detection.table_finding import find_table
from csgtorch.files.sheets.layouts.amounts import read_weights
from csgtorch.files.sheets.layouts.names import NameColumns, find_name_columns, read_names
from csgtorch.files.sheets.options import TableOptions
from csgtorch.files.sheets.sheet import Sheet
from csgtorch.games.voting_game import VotingGame
from csgtorch.games.weights import as_decimal, plain_number
from csgtorch.runtime.wording import counted

_FORMS = "a number, a share such as 60% or 2/3, or majority"


def game_of_votes(sheet: Sheet, name: str | None, options: TableOptions) -> VotingGame:
    """A row for each voter."""
    if options.quota is None:
        raise InputError(f"{sheet.source}: votes need --quota: {_FORMS}")
    table = find_table(sheet, options)
    table.check_long_rows()
    table.reserved = table.given_columns("ignore_column")
    table.reserved.append(column := _weight_column(table))
    # Voters are often countries or regions, which in a table of skills would be no names.
    texts = [one for one in table.unreserved if one.counts and not table.holds_marks(one)]
    is_plain = len(texts) == 1 and not options.name_column
    named = NameColumns(texts) if is_plain else find_name_columns(table, [])
    names, used = read_names(table, named, long=False)
    weights = read_weights(table, column, names)
    with error_context(sheet.source):
        game = with_quota(weights, options.quota, name)
    unused = [one for one in table.columns if one not in (*used, column)]
    ignored = ", ".join([labels(unused)] * bool(unused) + table.skipped)
    table.warn(
        f"{counted(game.n, 'voter')}; names from {labels(used)}; weights from {column.label}; "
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
    if needed > total:
        raise InputError(f"--quota {text} is above the total weight, {_total(weights):,}")
    return VotingGame(weights, plain_number(float(needed)), name=name)


def _total(weights: dict[str, float]) -> float:
    return plain_number(float(sum(map(as_decimal, weights.values()))))


def _weight_column(table: SheetTable) -> Column:
    if given := table.given_columns("weight_column"):
        return given[0]
    marked = filter(table.holds_marks, table.unreserved)
    numeric = [column for column in marked if column.role not in (Role.ID, Role.COUNTER)]
    headed = [c for c in numeric if c.key in VOTE_HEADINGS or c.role is Role.WEIGHT]
    found = headed or [column for column in numeric if column.heading] or numeric
    if not found:
        raise table.error("no column seems to hold the voters' weights; give --weight-column")
    if len(found) > 1:
        raise table.any_of(found, "weights", "weight_column")
    return found[0]
