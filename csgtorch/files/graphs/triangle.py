"""Graph games from the upper triangle of a weight matrix, as in CP-Lib."""

import re
from pathlib import Path

import numpy as np

from csgtorch.errors import InputError, quoted
from csgtorch.files.file_text import error_context
from csgtorch.games.graph_game import GraphGame
from csgtorch.wording import counted

MAX_TRIANGLE_AGENTS = 3000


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
