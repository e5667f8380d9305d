"""The batched value function of each kind of game."""

from collections.abc import Callable

import torch
from scipy import sparse
from torch import Tensor

from csgtorch.games.function_game import FunctionGame
from csgtorch.games.game import Game
from csgtorch.games.graph_game import GraphGame
from csgtorch.games.registry import part_for
from csgtorch.games.task_set_game import ThresholdGame
from csgtorch.games.voting_game import VotingGame

# From repaired (batch, pop, rows, n) member bits and (batch, pop, rows, m) task bits to each
# individual's value times the game's denominator, (batch, pop) int64.
Scorer = Callable[[Tensor, Tensor], Tensor]

# Products with booleans widen them first, hence a few columns at a time.
TASKS_AT_ONCE = 128
_MIN_EDGES_AT_ONCE = 1024


def summed_weights(weights: Tensor) -> Scorer:
    """A skill game's. `weights` is (batch, m), so that several games can share a batch."""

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


def voting(game: VotingGame, device: torch.device) -> Scorer:
    weights = torch.tensor(game.scaled.weights, device=device)
    return lambda members, tasks: _rows_that_reach(members, weights, game.scaled.quota)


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


def graph(game: GraphGame, device: torch.device) -> Scorer:
    upper = sparse.triu(game.matrix, format="coo")
    edges = torch.stack([torch.tensor(x, dtype=torch.int64) for x in (*upper.coords, upper.data)])
    edges = edges.to(device)

    def score(members: Tensor, tasks: Tensor) -> Tensor:
        row = members.view(torch.uint8).argmax(dim=2).to(torch.int32)
        total = torch.zeros(members.shape[:2], dtype=torch.int64, device=device)
        at_once = max(members.shape[2] * game.n, _MIN_EDGES_AT_ONCE)
        for first, second, weights in edges.split(at_once, dim=1):
            total += ((row[..., first] == row[..., second]) * weights).sum(dim=2)
        return total

    return score


def _rows_that_reach(bits: Tensor, weights: Tensor, quota: int) -> Tensor:
    """In integers, which CUDA's matmul lacks: floats would misjudge a sum at the very quota."""
    pairs = zip(bits.split(TASKS_AT_ONCE, dim=3), weights.split(TASKS_AT_ONCE), strict=True)
    totals = torch.stack([(some * theirs).sum(dim=3) for some, theirs in pairs]).sum(dim=0)
    return (totals >= quota).sum(dim=2)
