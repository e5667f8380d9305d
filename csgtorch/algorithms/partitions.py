"""Populations of partitions: how the first is drawn, and their random neighbours."""

from collections.abc import Callable
from typing import Any, NamedTuple

import torch
from torch import Tensor

from csgtorch.encoding.population import START_ROW, unscored_values
from csgtorch.encoding.step import Step
from csgtorch.errors import checked_integer, unknown

Initialiser = str | int | Callable[[Step], Tensor]


MOVE_AGENT, MOVE_PARTNER = "move.agent", "move.partner"
MOVE_KIND, MOVE_ROW = "move.kind", "move.row"
SWAP_SHARE = 0.5
NEW_ROW_SHARE = 0.1


def initial_partitions(step: Step, default: Initialiser = "few") -> Tensor:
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
    """From 1 to n / 2 rows. The product of two draws favours the small counts."""
    games, draws = step.games, step.draws
    max_rows = torch.minimum(games.row_counts, (games.agent_counts + 1) // 2)
    used = draws.integers("varied.most", max_rows, step.pop) + 1
    used = torch.minimum(draws.integers("varied.rows", used, step.pop) + 2, max_rows[:, None])
    return draws.integers("varied.row", used[..., None], step.pop, step.n)


def _singletons(step: Step) -> Tensor:
    agents = torch.arange(step.n, device=step.device).expand(step.batch, step.pop, -1)
    return agents % step.games.row_counts[:, None, None]


_NAMED: dict[str, Callable[[Step], Tensor]] = {
    "paper": lambda step: _uniform(step, step.games.row_counts),
    "few": _few,
    "singletons": _singletons,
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

    One agent swaps with an agent of another coalition, joins that coalition, or takes any row.
    """
    games, draws, pop = step.games, step.draws, partitions.shape[1]
    agents = torch.arange(step.n, device=step.device)
    agent = draws.integers(MOVE_AGENT, games.agent_counts, pop, 1)
    row = partitions.gather(2, agent)
    elsewhere = (partitions != row) & games.real_agents()[:, 0]
    random_keys = draws.uniform(MOVE_PARTNER, pop, step.n)
    partner = (random_keys + elsewhere).argmax(dim=2, keepdim=True)
    kind = draws.uniform(MOVE_KIND, pop, 1)
    any_row = (kind < NEW_ROW_SHARE) | ~elsewhere.any(dim=2, keepdim=True)
    target = torch.where(
        any_row,
        draws.integers(MOVE_ROW, games.row_counts, pop, 1),
        partitions.gather(2, partner),
    )
    swaps = (kind > 1 - SWAP_SHARE) & ~any_row & (agents == partner)
    return torch.where(agents == agent, target, torch.where(swaps, row, partitions))
