"""The partitions of a first population."""

from collections.abc import Callable
from typing import Any

import torch
from torch import Tensor

from csgtorch.encoding.population import START_ROW
from csgtorch.encoding.step import Step
from csgtorch.errors import checked_integer, unknown

Initialiser = str | int | Callable[[Step], Tensor]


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
