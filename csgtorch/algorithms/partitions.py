"""Populations of partitions: how the first is drawn, and their random neighbours."""

from collections.abc import Callable
from typing import Any, NamedTuple

import torch
from torch import Tensor

from csgtorch.encoding.population import START_ROW, unscored_values
from csgtorch.encoding.step import Step
from csgtorch.errors import checked_integer, unknown

Initialiser = str | int | Callable[[Step], Tensor]

DEFAULT_INITIALISER = "varied"
# What run folders call the default starts of the paper's searches, and of a user's search.
PAPER_STARTS, OWN_START = {"bpso": "paper", "bde": "vectors", "random": "paper"}, "its own"

MOVE = "move"
AGENT, PARTNER, KIND, ROW = range(4)  # the columns of a move's draws
# A move's kind is a draw below 100. It is a move to any row, then to the partner's, then a swap.
KINDS, TO_ANY_ROW_BELOW, SWAPS_FROM = 100, 15, 35

_STRATUM_BITS = 20  # the square of such a number, times the rows, fits int64


def initial_partitions(step: Step, default: Initialiser = DEFAULT_INITIALISER) -> Tensor:
    """The first population, as (batch, pop, n) partitions.

    It comes from the run's `start`, the algorithm's `initialiser`, or else the one named `default`.
    """
    return drawn_by(checked_initialiser(default), step) if step.start is None else step.start


def drawn_by(initialiser: Initialiser, step: Step) -> Tensor:
    if isinstance(initialiser, int):
        return _uniform(step, step.games.row_counts.clamp(max=min(initialiser, step.rows)))
    if isinstance(initialiser, str):
        return _NAMED[initialiser](step)
    return step.counter.population(initialiser(step), step) if step.counter else initialiser(step)


def checked_initialiser(given: Any) -> Initialiser:
    if isinstance(given, str) and given not in _NAMED:
        raise unknown("initialiser", given, _NAMED)
    if isinstance(given, str) or callable(given):
        return given
    return checked_integer("an initialiser that is no name or function", given, 1)


def _uniform(step: Step, coalitions: Tensor) -> Tensor:
    return step.draws.integers(START_ROW, coalitions, step.pop, step.n)


def _few(step: Step) -> Tensor:
    """Partitions into 2 to n / 2 coalitions. Nesting two draws favours the small counts."""
    games, draws = step.games, step.draws
    max_rows = torch.minimum(games.row_counts, (games.agent_counts + 1) // 2)
    used = draws.integers("varied.most", max_rows, step.pop) + 1
    used = torch.minimum(draws.integers("varied.rows", used, step.pop) + 2, max_rows[:, None])
    return draws.integers("varied.row", used[..., None], step.pop, step.n)


def _varied(step: Step) -> Tensor:
    """Each individual has more coalitions than the one before, and small numbers are likelier.

    The last two are the grand coalition and the singletons.
    """
    games, draws, drawn = step.games, step.draws, max(step.pop - 2, 0)
    rows, n = games.row_counts[:, None], games.agent_counts[:, None, None]
    strata = torch.arange(drawn, device=step.device) << _STRATUM_BITS
    shares = (strata + draws.integers("varied.share", 2**_STRATUM_BITS, drawn)) // max(drawn, 1)
    counts = (2 + ((rows - 2).clamp(min=0) * shares**2 >> 2 * _STRATUM_BITS)).minimum(rows)
    # A run of agents takes a row each, so that no coalition is left empty.
    offsets = draws.integers("varied.offset", games.agent_counts, drawn, 1)
    places = torch.arange(step.n, device=step.device) - offsets
    places += n * (places < 0)
    joining = draws.integers("varied.row", counts[..., None], drawn, step.n)
    singletons = _singletons(step)[:, :1]
    partitions = (
        torch.where(places < counts[..., None], places, joining),
        0 * singletons,
        singletons,
    )
    return torch.cat(partitions, dim=1)[:, -step.pop :]


def _singletons(step: Step) -> Tensor:
    rows = torch.arange(step.n, device=step.device) % step.games.row_counts[:, None, None]
    return rows.expand(step.batch, step.pop, -1)


_NAMED: dict[str, Callable[[Step], Tensor]] = {
    "paper": lambda step: _uniform(step, step.games.row_counts),
    "varied": _varied,
    "few": _few,
    "singletons": lambda step: _singletons(step).clone(),
    "grand": lambda step: drawn_by(1, step),
}


class Population(NamedTuple):
    partitions: Tensor  # (batch, pop, n)
    values: Tensor  # (batch, pop)

    @classmethod
    def first(cls, step: Step) -> "Population":
        return cls(initial_partitions(step), unscored_values(step))


def neighbours(partitions: Tensor, step: Step) -> Tensor:
    """A random neighbour of each of some (batch, k, n) partitions, in the same shape.

    An agent and a partner are drawn. The agent swaps with the partner or joins it; or, at times and
    whenever they are in one coalition, takes any row.
    """
    games, count = step.games, partitions.shape[1]
    agents, rows = games.agent_counts, games.row_counts
    limits = torch.stack([agents, agents, torch.full_like(rows, KINDS), rows], dim=1)
    drawn = step.draws.integers(MOVE, limits[:, None], count, 4)
    agent, partner, kind, any_row = drawn.split(1, dim=2)
    source, target = partitions.gather(2, agent), partitions.gather(2, partner)
    to_any_row = (kind < TO_ANY_ROW_BELOW) | (source == target)
    partner = torch.where(to_any_row | (kind < SWAPS_FROM), agent, partner)
    target = torch.where(to_any_row, any_row, target)
    return partitions.scatter(2, partner, source).scatter_(2, agent, target)
