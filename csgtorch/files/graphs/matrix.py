"""Graph games from a square matrix of weights, or its upper triangle as in CP-Lib."""

import re
from collections.abc import Sequence
from itertools import dropwhile, takewhile
from operator import not_
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from csgtorch.errors import InputError, notices, quoted
from csgtorch.files.file_text import error_context
from csgtorch.files.graphs.edge_columns import weights_in
from csgtorch.files.sheets.detection.numbers import number_in
from csgtorch.files.sheets.options import TableOptions
from csgtorch.files.sheets.sheet import Rows
from csgtorch.files.spellings import normalised_name
from csgtorch.games.graph_game import GraphGame
from csgtorch.runtime.wording import counted

_NO_EDGE = "", "-", "–"
_NOISE = 1e-6  # relative; it allows for float32
_MAX_NOISE_SCALE = 100  # so that a huge penalty does not make other weights look like noise


MAX_TRIANGLE_AGENTS = 3000


def graph_of_array(
    given: Any, source: str, name: str | None, names: Sequence[str] = ()
) -> GraphGame:
    """A symmetric matrix gives each pair once. In any other, a pair's two entries add up."""
    matrix: NDArray[Any] = np.asarray(given.detach().cpu() if hasattr(given, "detach") else given)
    if matrix.ndim != 2 or len(matrix) != matrix.shape[1] or matrix.dtype.kind not in "biuf":
        raise InputError(
            f"a graph is a square matrix of numbers, not {matrix.dtype} {matrix.shape}"
        )
    if len(matrix) > MAX_TRIANGLE_AGENTS:
        raise InputError(f"a matrix can have at most {MAX_TRIANGLE_AGENTS:,} agents")
    names = names or [str(agent + 1) for agent in range(len(matrix))]
    matrix = np.where(np.eye(len(matrix), dtype=bool), 0, matrix)
    if not np.isfinite(matrix).all():
        first, second = np.argwhere(~np.isfinite(matrix))[0]
        raise InputError(
            f"{quoted(names[first])} and {quoted(names[second])} have no finite weight"
        )
    if is_symmetric := _is_symmetric(matrix):
        matrix = np.triu(np.where(matrix.T == 0, 0, matrix))
    firsts, seconds = np.nonzero(matrix)
    weights = matrix[firsts, seconds]
    weights = weights.astype(str).astype(float) if weights.dtype == np.float32 else weights
    ends = ([names[at] for at in end.tolist()] for end in (firsts, seconds))
    game = GraphGame(names, zip(*ends, weights.tolist(), strict=True), name=name)
    shape = "symmetric" if is_symmetric else "not symmetric, so a pair's two entries add up"
    notices.warning(
        "%s: a matrix of %s, %s; its diagonal is not used.", source, counted(game.n, "agent"), shape
    )
    return game


def graph_of_matrix_rows(
    rows: Rows, source: str, name: str | None, options: TableOptions
) -> GraphGame | None:
    """None unless the rows have the columns' names, or are a square of numbers alone."""
    table = list(dropwhile(lambda row: not any(row[1:]), rows.values()))  # below any title
    margin = min((len(list(takewhile(not_, row))) for row in table), default=0)
    table = [row[margin:] for row in table]
    names: list[str] = []
    if not options.header_row and _is_bare_matrix(table):
        cells = list(map(_trimmed, table))
        numbering = list(map(str, range(len(cells))))
        if options.header_row is None and len(cells) > 3 and cells[0] == numbering:
            number = list(rows)[-len(cells)]
            raise InputError(
                f"row {number} may name the agents; give --header-row {number} if so, "
                "or --header-row 0 if it holds weights"
            )
    elif options.header_row != 0 and (named := _named_cells(table)):
        names, cells = named
    else:
        return None
    for at, row in enumerate(cells):
        row[at] = ""
    texts = {cell for row in cells for cell in row}.difference(_NO_EDGE)
    weights = weights_in(texts, options.decimal)
    matrix = [[weights.get(cell, 0) for cell in row] for row in cells]
    return graph_of_array(matrix, source, name, names)


def _named_cells(table: list[list[str]]) -> tuple[list[str], list[list[str]]] | None:
    """The rows' names and their cells, with the columns in the rows' order."""
    names = [normalised_name(row[0]) for row in table[1:]]
    if len(names) < 2 or len(set(names)) < len(names):
        return None
    headings = [normalised_name(cell) for cell in _trimmed(table[0])]
    place = {heading: at for at, heading in enumerate(headings[-len(names) :], start=1)}
    if place.keys() != set(names) or len(headings) > len(table):
        return None
    cells = [[(row + [""] * len(table))[place[one]] for one in names] for row in table[1:]]
    # Three edges between numbered agents, or in a frame with no labels, can look like this.
    corner = table[0][0] * (len(headings) == len(table))
    if len(names) == 2 and number_in(corner):
        return None
    return (
        None
        if len(names) <= 3 and corner == "index" and not _are_symmetric(cells)
        else (names, cells)
    )


def _trimmed(row: list[str]) -> list[str]:
    return row[: max((at + 1 for at, cell in enumerate(row) if cell), default=0)]


def _is_symmetric(matrix: NDArray[Any]) -> bool:
    """Up to rounding, which in a computed matrix also turns zeros into tiny numbers."""
    scale = min(np.abs(matrix.astype(float)).max(initial=0), _MAX_NOISE_SCALE)
    is_float = matrix.dtype.kind == "f"
    return np.allclose(matrix, matrix.T, rtol=_NOISE * is_float, atol=_NOISE * scale)


def _are_symmetric(cells: list[list[str]]) -> bool:
    if all(cells[i][j] == cells[j][i] for i in range(len(cells)) for j in range(i)):
        return True
    numbers = [[number_in(cell) for cell in row[: len(cells)]] for row in cells]
    weights = [[min(one.by_decimal.values()) for one in row if one] for row in numbers]
    return all(map(all, numbers)) and _is_symmetric(np.array(weights))


def _is_bare_matrix(table: list[list[str]]) -> bool:
    """With one value on its diagonal. Up to four columns may be edges, unless symmetric."""
    n = len(table)
    if n < 3 or any(len(_trimmed(row)) != n for row in table) or not all(map(number_in, table[0])):
        return False
    return len({table[at][at] for at in range(n)}) == 1 and (n > 4 or _are_symmetric(table))


def is_triangle(text: str) -> bool:
    """A count, then nothing but numbers, some of which share a line."""
    start = text[:4096].strip()
    numbers_only = re.fullmatch(r"\d+(\s[-+−\d.eE\s]*)?", start)
    return bool(numbers_only) and len(start.splitlines()[0].split()) not in (2, 3)


def graph_of_triangle(text: str, path: Path) -> GraphGame:
    """The file holds n, then the upper triangle row by row. Agents are named 1 to n."""
    with error_context(path):
        count, *rest = text.split(None, 1)
        if len(count) > 9 or not 1 <= (n := int(count)) <= MAX_TRIANGLE_AGENTS:
            raise InputError(
                f"a triangle starts with its number of agents, from 1 to "
                f"{MAX_TRIANGLE_AGENTS:,}, not {quoted(count)}"
            )
        entries, expected = "".join(rest).replace("−", "-").split(), n * (n - 1) // 2
        if len(entries) != expected:
            is_a_table = 1 in ((len(entries) + 1).bit_count(), (len(entries) + 2).bit_count())
            raise InputError(
                f"the triangle for {counted(n, 'agent')} has {counted(expected, 'weight')}, "
                f"but this one has {len(entries):,}"
                + "; a table of 2^n values starts with the empty coalition's 0"
                * is_a_table
            )
        weights = {entry: _parse_weight(entry) for entry in set(entries)}
        names, (firsts, seconds) = [str(agent + 1) for agent in range(n)], np.triu_indices(n, 1)
        edges = zip(firsts.tolist(), seconds.tolist(), map(weights.get, entries), strict=True)
        named = ((names[u], names[v], weight) for u, v, weight in edges if weight)
        return GraphGame(names, named, name=path.stem)


def _parse_weight(text: str) -> float:
    try:
        return int(text) if text.lstrip("+-").isdecimal() else float(text)
    except ValueError:
        raise InputError(f"a weight must be a number, not {quoted(text)}") from None
