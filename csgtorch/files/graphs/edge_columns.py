"""Which columns of a table of edges hold the two ends and the weights."""

import re
from collections.abc import Collection

from csgtorch.errors import InputError, quoted
from csgtorch.files.advice import Advice, Refusal
from csgtorch.files.sheets.detection.numbers import number_in
from csgtorch.files.sheets.detection.roles import Role
from csgtorch.files.sheets.detection.table import Column, SheetTable, labels

WEIGHT = re.compile(r"weights?|w|value|score|synergy|rating|strength|sign")
SIGNS = {
    **dict.fromkeys(("+", "positive", "pos", "friend", "ally", "trust"), 1),
    **dict.fromkeys(("-", "−", "negative", "neg", "enemy", "foe", "distrust"), -1),
}

_SOURCE = re.compile(r"source|src|from|start|u|i|a|(node|vertex|agent|person|name)[ _-]?(1|a)")
_TARGET = re.compile(
    r"target|dst|destination|to|end|v|j|b|(node|vertex|agent|person|name)[ _-]?(2|b)"
)
_NO_ID = re.compile(r"-[0-9]+([.,][0-9]+)?")
_TIME = re.compile(r"(?i)time|date|year")
_UNIX_TIME = re.compile(r"[12]\d{9}(\d{3})?(\.\d+)?|[89]\d{8}")


def end_places(row: list[str]) -> list[int]:
    """The places of a header row's source and target columns, or [] if it has none.

    Single letters are likelier to be agents than headings, unless a weight's heading follows.
    """
    sources, targets, weights = (
        [at for at, cell in enumerate(row) if pattern.fullmatch(cell.lower())]
        for pattern in (_SOURCE, _TARGET, WEIGHT)
    )
    if len(sources) != 1 or len(targets) != 1:
        return []
    return sources + targets if weights or any(len(row[at]) > 1 for at in sources + targets) else []


def edge_columns(table: SheetTable) -> list[Column]:
    """The two ends, and any weight. A column of numbers that is left over gets a notice."""
    ignored = table.given_columns("ignore_column")
    used = [column for column in table.columns if column.counts and column not in ignored]
    weights = table.given_columns("weight_column")
    if len(used) > 2 and used[1].heading and not used[0].heading and used[0] not in weights:
        used = used[all(map(str.isdecimal, used[0].counts)) :]  # the row numbers of pandas or R
    headed = end_places([column.heading for column in table.columns])
    ends = table.given_columns("name_column") or [table.columns[at] for at in headed]
    if not (is_known := bool(ends)):
        ends = [column for column in used if column not in weights][:2]
    if len(ends) != 2 or not set(ends) <= set(used):
        again = "; give --name-column once for each" * bool(table.options.name_column)
        raise table.error(f"edges need two columns of agents{again}")
    for column in () if is_known else ends:
        for cell in filter(_NO_ID.fullmatch, column.counts):
            cause = f"{quoted(cell)} looks like a weight; head the names' columns source and target"
            raise table.cell_error(column, cell, cause)
    others = [column for column in used if column not in ends and not holds_signs(column)]
    numeric = [column for column in others if any(map(number_in, column.counts))]
    times = list(filter(_holds_times, numeric))
    if not weights:
        # Under no known headings, a third column is the weights, however it is filled.
        likely = numeric if is_known else others
        weights = [column for column in others if WEIGHT.fullmatch(column.heading.lower())]
        weights = weights or [c for c in likely if c not in times and c.role is not Role.ID]
        if len(weights) > 1:
            raise table.any_of(weights, "weights", "weight_column")
        if not weights and times and not times[0].heading:
            ignore = table.advice("ignore_column", times[0], wording="{} if so")
            weigh = table.advice("weight_column", times[0])
            raise table.error("it may hold times", ignore, weigh, column=times[0])
    if unused := [column for column in numeric if column not in weights]:
        flag = table.advice("weight_column", unused[0])
        table.warn(f"the numbers in {labels(unused)} are not used; for weights, give {flag}")
    return ends + weights[:1]


def weights_in(texts: Collection[str], decimal: str | None) -> dict[str, float]:
    """Each text's number, under one decimal mark for them all."""
    numbers = {text: number_in(text) for text in sorted(texts)}
    known = [number for number in numbers.values() if number]
    fitting = [mark for mark in ("point", "comma") if all(mark in x.by_decimal for x in known)]
    if not decimal and len(fitting) == 2 and any(number.is_ambiguous for number in known):
        raise Refusal("its weights may be in either form", Advice.of("decimal", "point", "comma"))
    decimal, weights = decimal or (fitting[0] if fitting else "point"), {}
    for text, number in numbers.items():
        if number is None or decimal not in number.by_decimal:
            raise BadWeight(text)
        weights[text] = number.by_decimal[decimal]
    return weights


class BadWeight(InputError):
    def __init__(self, text: str) -> None:
        super().__init__(f"the weight must be a number, not {quoted(text)}")
        self.text = text


def holds_signs(column: Column) -> bool:
    """Whether every cell says in words that an edge is positive or negative."""
    return "" not in column.cells and all(cell.lower() in SIGNS for cell in column.counts)


def _holds_times(column: Column) -> bool:
    return bool(_TIME.search(column.heading)) or all(map(_UNIX_TIME.fullmatch, column.counts))
