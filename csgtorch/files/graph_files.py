"""Graph games from a triangle of weights, as in CP-Lib, and from a table of edges."""

import re
from pathlib import Path

import numpy as np

from csgtorch.errors import InputError, notices, quoted
from csgtorch.files.file_text import blamed_on
from csgtorch.files.sheets.numbers import number_in
from csgtorch.files.sheets.sheet import Sheet, column_letter
from csgtorch.games.graph_game import GraphGame

MOST_TRIANGLE_AGENTS = 3000

_HEADINGS = (
    re.compile(r"source|src|from|start|u|i|a|(node|vertex|agent|person|name)[ _-]?(1|a)"),
    re.compile(r"target|dst|destination|to|end|v|j|b|(node|vertex|agent|person|name)[ _-]?(2|b)"),
    re.compile(r"weights?|w|value|score|synergy|rating|strength|sign"),
)


def is_triangle(text: str) -> bool:
    """A count, then nothing but numbers, some of which share a line."""
    start = text[:4096].strip()
    numbers_only = re.fullmatch(r"\d+(\s[-+−\d.eE\s]*)?", start)
    return bool(numbers_only) and len(start.splitlines()[0].split()) not in (2, 3)


def graph_of_triangle(text: str, path: Path) -> GraphGame:
    """The file holds n, then the upper triangle row by row. Agents are named 1 to n."""
    with blamed_on(path):
        count, *rest = text.split(None, 1)
        if len(count) > 9 or not 1 <= (n := int(count)) <= MOST_TRIANGLE_AGENTS:
            raise InputError(
                f"a triangle starts with its number of agents, from 1 to "
                f"{MOST_TRIANGLE_AGENTS:,}, not {quoted(count)}"
            )
        entries, wanted = "".join(rest).replace("−", "-").split(), n * (n - 1) // 2
        if len(entries) != wanted:
            raise InputError(
                f"the triangle for {n:,} agents has {wanted:,} weights, "
                f"but this one has {len(entries):,}"
            )
        weights = {entry: _plain_number(entry) for entry in set(entries)}
        names, (firsts, seconds) = [str(agent + 1) for agent in range(n)], np.triu_indices(n, 1)
        edges = zip(firsts.tolist(), seconds.tolist(), map(weights.get, entries), strict=True)
        named = ((names[u], names[v], weight) for u, v, weight in edges if weight)
        return GraphGame(names, named, name=path.stem)


def graph_of_edge_list(sheet: Sheet, name: str | None, decimal: str | None) -> GraphGame:
    """A row for each edge, with a weight or without. A row with one name adds a lone agent."""
    cells = [[cell if cell == cell.strip() else cell.strip() for cell in row] for row in sheet.rows]
    if all(len(row) < 2 for row in cells):  # as networkx writes them
        cells = ["".join(row).split() for row in cells]
    rows = [(number, row) for number, row in enumerate(cells, start=1) if any(row)]
    with blamed_on(sheet.source):
        columns, skipped = _edge_columns([row for _, row in rows])
        table = [
            (number, [row[at] if at < len(row) else "" for at in columns])
            for number, row in rows[skipped:]
        ]
        weighted = len(columns) == 3
        decimal = decimal or (_decimal_mark({row[2] for _, row in table}) if weighted else None)
        edges = []
        for number, (first, second, *weight) in table:
            with blamed_on(f"row {number}"):
                if first and first == second:
                    raise InputError(f"it joins {quoted(first)} to itself")
                if first and second:
                    edges.append((first, second, _weight(weight[0], decimal) if weight else 1))
                elif any(weight):
                    raise InputError("it has a weight, but not two agents")
        agents = dict.fromkeys(end for _, row in table for end in row[:2] if end)
        game = GraphGame(list(agents), edges, name=name)
    letters = [column_letter(column) for column in columns]
    notices.warning(
        "%s: %s edges between %s agents, from columns %s and %s, %s.",
        *(sheet.source, f"{len(edges):,}", f"{game.n:,}", *letters[:2]),
        f"with weights from {letters[2]}" if weighted else "each of weight 1",
    )
    return game


def _edge_columns(rows: list[list[str]]) -> tuple[list[int], int]:
    """The columns of the two ends and of any weight, and how many rows come before the edges."""
    titles = 0
    while titles + 1 < len(rows) and not _is_edge_or_heading(rows[titles]):
        titles += 1
    used = sorted({at for row in rows[titles:] for at, cell in enumerate(row) if cell})
    if len(used) < 2:
        raise InputError("an edge list needs two columns of agents, and may have one of weights")
    first = rows[titles] + [""] * used[-1]
    named = [[at for at in used if word.fullmatch(first[at].lower())] for word in _HEADINGS]
    spelt_out = any(len(first[at]) > 1 for found in named[:2] for at in found)
    weight_is_text = len(used) > 2 and first[used[2]] and number_in(first[used[2]]) is None
    if all(len(found) == 1 for found in named[:2]) and (spelt_out or named[2]):
        ends = [named[0][0], named[1][0]]
        others = named[2] or [at for at in used if at not in ends]
        if len(others) < 2:
            return ends + others, titles + 1
    elif len(used) <= 3:
        # With no headings to set them apart, rows of one name are lone agents.
        return used, titles + 1 if weight_is_text else 0
    raise InputError("it has several columns that could be meant; head them source, target, weight")


def _is_edge_or_heading(row: list[str]) -> bool:
    return sum(map(bool, row)) > 1


def _decimal_mark(weights: set[str]) -> str:
    numbers = [number for text in weights if (number := number_in(text))]
    fitting = [mark for mark in ("point", "comma") if all(mark in x.by_decimal for x in numbers)]
    if len(fitting) == 2 and any(number.is_ambiguous for number in numbers):
        raise InputError("its weights could have a decimal point or comma; give --decimal")
    return fitting[0] if fitting else "point"


def _weight(text: str, decimal: str | None) -> float:
    number = number_in(text)
    if number is None or decimal not in number.by_decimal:
        raise InputError(f"the weight must be a number, not {quoted(text)}")
    return number.by_decimal[decimal]


def _plain_number(text: str) -> float:
    try:
        return int(text) if text.lstrip("+-").isdecimal() else float(text)
    except ValueError:
        raise InputError(f"a weight must be a number, not {quoted(text)}") from None
