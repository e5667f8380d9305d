"""The batched value function of each kind of game."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from scipy import sparse
from torch import Tensor

from csgtorch.games.function_game import FunctionGame
from csgtorch.games.game import Game
from csgtorch.games.graph_game import GraphGame
from csgtorch.games.registry import part_for
from csgtorch.games.skill_game import SkillGame
from csgtorch.games.task_set_game import ThresholdGame
from csgtorch.games.voting_game import VotingGame

# From repaired (batch, pop, rows, n) member bits and (batch, pop, rows, m) task bits to each
# individual's value times the game's denominator, (batch, pop) int64.
Scorer = Callable[[Tensor, Tensor], Tensor]
# From a one-dimensional array for each game to a (batch, longest) tensor, padded with 0.
Stack = Callable[[Sequence[NDArray[Any]]], Tensor]

# Products with booleans widen them first, hence a few columns at a time.
TASKS_AT_ONCE = 128
_MIN_EDGES_AT_ONCE = 1024


def skill_games(games: Sequence[SkillGame], stack: Stack) -> Scorer:
    weights = stack([game.scaled_weights.integers for game in games])

    def score(members: Tensor, tasks: Tensor) -> Tensor:
        counts = [some.sum(dim=2) for some in tasks.split(TASKS_AT_ONCE, dim=3)]
        return (torch.cat(counts, dim=2) * weights[:, None, :]).sum(dim=2)

    return score


def scorer_for(game: Game, device: torch.device) -> Scorer:
    """A kind with no scorer of its own, such as flows, is valued by the game, on the host."""
    if scorer := part_for(game, "scorer"):
        return scorer(game, device)

    def score(members: Tensor, tasks: Tensor) -> Tensor:
        values = game.coalition_values(sparse.csr_array(members.flatten(0, 2).cpu().numpy()))
        return torch.from_numpy(values).view(members.shape[:3]).sum(dim=2).to(device)

    return score


def voting_games(games: Sequence[VotingGame], stack: Stack) -> Scorer:
    weights = stack([game.scaled.weights for game in games])[:, None, None]
    quotas = stack([np.array([game.scaled.quota]) for game in games])[:, None]
    return lambda members, tasks: _rows_that_reach(members, weights, quotas)


def threshold(game: ThresholdGame, device: torch.device) -> Scorer:
    weights = torch.tensor(game.scaled.weights, device=device)
    return lambda members, tasks: _rows_that_reach(tasks, weights, game.scaled.quota)


def function(game: FunctionGame, device: torch.device) -> Scorer:
    if game.table is None:

        def score(members: Tensor, tasks: Tensor) -> Tensor:
            values = game.call(tasks.flatten(0, 2).clone()).view(tasks.shape[:3])
            return (values * float(game.denominator)).round_().long().sum(dim=2)

        return score
    table, bits = torch.tensor(game.table, device=device), 2 ** torch.arange(game.m, device=device)
    return lambda members, tasks: table[(tasks * bits).sum(dim=3)].sum(dim=2)


def graph_games(games: Sequence[GraphGame], stack: Stack) -> Scorer:
    uppers = [sparse.triu(game.matrix, format="coo") for game in games]
    columns = zip(*((*upper.coords, upper.data) for upper in uppers), strict=True)
    edges = torch.stack([stack(column).long() for column in columns])[:, :, None]

    def score(members: Tensor, tasks: Tensor) -> Tensor:
        row = members.view(torch.uint8).argmax(dim=2).to(torch.int32)
        total = torch.zeros(members.shape[:2], dtype=torch.int64, device=members.device)
        at_once = max(members.shape[2] * members.shape[3], _MIN_EDGES_AT_ONCE)
        for first, second, weights in edges.split(at_once, dim=3):
            ends = (row.gather(2, end.expand(*total.shape, -1)) for end in (first, second))
            total += (torch.eq(*ends) * weights).sum(dim=2)
        return total

    return score


def _rows_that_reach(bits: Tensor, weights: Tensor, quota: int | Tensor) -> Tensor:
    """In integers, which CUDA's matmul lacks: floats would misjudge a sum at the very quota."""
    pairs = zip(*(one.split(TASKS_AT_ONCE, dim=-1) for one in (bits, weights)), strict=True)
    totals = torch.stack([(some * theirs).sum(dim=3) for some, theirs in pairs]).sum(dim=0)
    return (totals >= quota).sum(dim=2)
