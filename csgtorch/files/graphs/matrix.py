"""Graph games from a square matrix of weights, or its upper triangle as in CP-Lib."""

import io
import re
from collections.abc import Sequence
from itertools import dropwhile, takewhile
from operator import not_
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from csgtorch.errors import InputError, notices, quoted
from csgtorch.files.advice import Advice, Refusal
from csgtorch.files.file_text import error_context
from csgtorch.files.graphs.edge_columns import end_places, weights_in
from csgtorch.files.sheets.detection.numbers import number_in
from csgtorch.files.sheets.detection.roles import is_total_label
from csgtorch.files.sheets.detection.table_finding import is_units_row
from csgtorch.files.sheets.options import TableOptions
from csgtorch.files.sheets.sheet import Rows
from csgtorch.files.spellings import normalised_name
from csgtorch.games.graph_game import GraphGame
from csgtorch.runtime.wording import counted

_NO_EDGE = "", "-", "–"
_NOISE = 1e-6  # relative; it allows for float32
_MAX_NOISE_SCALE = 100  # so that a huge penalty does not make other weights look like noise

MAX_TRIANGLE_AGENTS = 3000
MAX_VERTICES = 10**6  # of a format that need not list them


def graph_of_array(
    given: Any, source: str, name: str | None, names: Sequence[str] = ()
) -> GraphGame:
    """The game of a square matrix, dense or sparse. Unnamed agents are named 1 to n."""
    edges, names, is_symmetric = edges_of_matrix(given, names)
    game = GraphGame(names, edges, name=name)
    shape = "symmetric" if is_symmetric else "not symmetric, so a pair's two entries add up"
    notices.warning(
        "%s: a matrix of %s, %s; its diagonal is not used.", source, counted(game.n, "agent"), shape
    )
    return game


def edges_of_matrix(
    given: Any, names: Sequence[str] = ()
) -> tuple[list[tuple[str, str, float]], Sequence[str], bool]:
    """The edges, the names, and whether it is symmetric, in which case a pair has one edge."""
    given = given.detach().cpu() if hasattr(given, "detach") else given
    given = given if sparse.issparse(given) else np.asarray(given)
    shape, dtype = given.shape, given.dtype
    if len(shape) != 2 or shape[0] != shape[1] or dtype.kind not in "biuf":
        raise InputError(f"a graph is a square matrix of numbers, not {dtype} {shape}")
    if shape[0] > (limit := MAX_VERTICES if sparse.issparse(given) else MAX_TRIANGLE_AGENTS):
        raise InputError(f"a matrix can have at most {limit:,} agents")
    names = names or [str(agent + 1) for agent in range(shape[0])]
    entries = sparse.coo_array(
        given.astype({"?": np.int64, "e": np.float32}.get(dtype.char, dtype))
    )
    matrix = sparse.csr_array(sparse.triu(entries, 1) + sparse.tril(entries, -1))
    entries = matrix.tocoo()
    for at in np.flatnonzero(~np.isfinite(entries.data))[:1]:
        first, second = names[entries.row[at]], names[entries.col[at]]
        raise InputError(f"{quoted(first)} and {quoted(second)} have no finite weight")
    if is_symmetric := _is_symmetric(matrix):
        entries = sparse.triu(matrix.multiply(matrix.T != 0), format="csr").tocoo()
    weights = entries.data
    weights = weights.astype(str).astype(float) if weights.dtype == np.float32 else weights
    ends = ([names[at] for at in end.tolist()] for end in (entries.row, entries.col))
    return list(zip(*ends, weights.tolist(), strict=True)), names, is_symmetric


def graph_of_sparse_file(content: bytes, source: str, name: str | None) -> GraphGame:
    """Reads what `scipy.sparse.save_npz` writes."""
    try:
        matrix = sparse.load_npz(io.BytesIO(content))
        if hasattr(matrix, "check_format"):
            matrix.check_format()
    except (ValueError, KeyError, TypeError, NotImplementedError):
        raise InputError("it does not hold a sparse matrix as SciPy saves one") from None
    return graph_of_array(matrix, source, name)


def graph_of_matrix_rows(
    rows: Rows, source: str, name: str | None, options: TableOptions
) -> GraphGame | None:
    """The game of a square of numbers, with or without names; None for any other rows."""
    table = list(dropwhile(lambda row: not any(row[1:]), rows.values()))  # below any title
    if len(table) > 2 and is_units_row(table[1]) and not any(map(number_in, table[0])):
        table = table if len(table) == len(_trimmed(table[0])) + 1 else [table[0], *table[2:]]
    margin = min((len(list(takewhile(not_, row))) for row in table), default=0)
    table = [row[margin:] for row in table]
    if len(table) > 2 and is_total_label(table[-1][0]):
        del table[-1]
    if len(table) > 2 and is_total_label((top := _trimmed(table[0]))[-1]) and len(top) > 3:
        table = [row[: len(top) - 1] for row in table]
    names: list[str] = []
    if not options.header_row and _is_bare_matrix(table):
        cells = list(map(_trimmed, table))
        numbering = list(map(str, range(len(cells))))
        if options.header_row is None and len(cells) > 3 and cells[0] == numbering:
            number = list(rows)[-len(cells)]
            raise Refusal(
                f"row {number} may name the agents",
                Advice.of("header_row", number, wording="{} if so"),
                Advice.of("header_row", 0, wording="{} if it holds weights"),
            )
    elif named := (options.header_row != 0 and _named_cells(table)) or _named_on_one_side(
        table, options
    ):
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
    if len(names) <= 3 and corner == "index" and not _are_symmetric(cells):
        return None
    return names, cells


def _named_on_one_side(
    table: list[list[str]], options: TableOptions
) -> tuple[list[str], list[list[str]]] | None:
    """The names and the cells. The other side may number the rows or the columns."""
    if len(table) < 2 or len(table) > MAX_TRIANGLE_AGENTS + 1 or end_places(table[0]):
        return None
    top, body, n = _trimmed(table[0]), table[1:], len(table) - 1
    readings = []
    if options.header_row != 0:
        is_numbered = _counts_up([row[0] for row in body]) and max(map(len, body)) > n
        readings.append((top[is_numbered and len(top) > n :], [row[is_numbered:] for row in body]))
    rows = body if len(top) == n + 1 and _counts_up(top[1:]) else table
    readings.append(([row[0] for row in rows], [row[1:] for row in rows]))
    for names, rows in readings:
        n, names = len(rows), list(map(normalised_name, names))
        cells = [_trimmed(row) for row in rows]
        if len(set(names) - {""}) != n or len(names) != n or not n - 1 <= max(map(len, cells)) <= n:
            continue
        cells = [row + [""] * (n - len(row)) for row in cells]
        texts = {cell for cell in set().union(*cells) if not (cell in _NO_EDGE or number_in(cell))}
        if n < 2 or 8 * sum(cell in texts for row in cells for cell in row) > n**2:
            continue
        # A few rows and columns may as well be edges, which have no pattern.
        is_hollow = all(not _weight_of(cells[at][at]) for at in range(n))
        is_doubtful = n == 2 or all(map(number_in, names))
        if is_hollow + _are_symmetric(cells) + (n > 4) > is_doubtful:
            return names, cells
        if not is_doubtful and not any(all(map(_weight_of, row)) for row in cells):
            raise Refusal(
                "it may be a matrix or a list of edges; name a matrix along both sides, or",
                Advice.of("weight_column", "C", wording="{} for edges"),
            )
    return None


def _counts_up(cells: list[str]) -> bool:
    return any(cells == list(map(str, range(first, first + len(cells)))) for first in (0, 1))


def _weight_of(cell: str) -> float:
    return min(number.by_decimal.values()) if (number := number_in(cell)) else 0


def _trimmed(row: list[str]) -> list[str]:
    return row[: max((at + 1 for at, cell in enumerate(row) if cell), default=0)]


def _is_symmetric(given: Any) -> bool:
    """Whether it is symmetric up to rounding, which also turns zeros into tiny numbers."""
    matrix = sparse.csr_array(given).astype(float)
    scale = min(np.abs(matrix.data).max(initial=0), _MAX_NOISE_SCALE)
    excess = abs(matrix - matrix.T) - _NOISE * (given.dtype.kind == "f") * abs(matrix.T)
    return bool(excess.data.max(initial=0) <= _NOISE * scale)


def _are_symmetric(cells: list[list[str]]) -> bool:
    if all(cells[i][j] == cells[j][i] for i in range(len(cells)) for j in range(i)):
        return True
    numbers = [[number_in(cell) for cell in row[: len(cells)]] for row in cells]
    weights = [[min(one.by_decimal.values()) for one in row if one] for row in numbers]
    return all(map(all, numbers)) and _is_symmetric(np.array(weights))


def _is_bare_matrix(table: list[list[str]]) -> bool:
    """Whether the rows are a square of numbers with a constant diagonal.

    Up to four columns could also be a list of edges, so those must be symmetric too.
    """
    n = len(table)
    if n < 3 or any(len(_trimmed(row)) != n for row in table) or not all(map(number_in, table[0])):
        return False
    return len({table[at][at] for at in range(n)}) == 1 and (n > 4 or _are_symmetric(table))


def is_triangle(text: str) -> bool:
    """Whether the text is a count and then only numbers, as CP-Lib's files are."""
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
            raise InputError(
                f"the triangle for {counted(n, 'agent')} has {counted(expected, 'weight')}, "
                f"but this one has {len(entries):,}"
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
