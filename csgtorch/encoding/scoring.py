"""The value function of each form of game, as tensor ops over a batch of games."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import torch
from scipy import sparse
from torch import Tensor

from csgtorch.encoding.characteristic import RecipeScorer, by_function, by_numbers, by_tables
from csgtorch.encoding.coalitions import CoalitionCache, Placement, partitions_of
from csgtorch.games.characteristic.function_source import FunctionSource
from csgtorch.games.characteristic.game import CharacteristicGame
from csgtorch.games.characteristic.sources import ListedSource
from csgtorch.games.flow_game import FlowGame
from csgtorch.games.function_game import FunctionGame
from csgtorch.games.game import Game
from csgtorch.games.graph_game import GraphGame
from csgtorch.games.registry import part_for
from csgtorch.games.skill_game import SkillGame
from csgtorch.games.stacking import joined
from csgtorch.games.task_set_game import ThresholdGame
from csgtorch.games.voting_game import VotingGame

# From repaired (batch, pop, rows, n) member bits and (batch, pop, rows, m) task bits to each
# individual's score, (batch, pop) int64.
Scorer = Callable[[Tensor, Tensor], Tensor]
# The same from (batch, k, n) partitions, in which n is the row of an agent who is in no coalition.
# A game that keeps the user's numbers unrounded has float64 scores.
PartitionScorer = Callable[[Tensor], Tensor]

# Products with booleans widen them first, hence a few columns at a time.
TASKS_AT_ONCE = 128
_EDGE_TESTS_AT_ONCE = 2**20
INFEASIBLE, VIOLATION, MAX_VIOLATIONS = -(2**61), 2**41, 2**19  # see `ranked`
_BY_BITS = "skill", "threshold", "function", "voting"


class Scorers(NamedTuple):
    bits: Scorer
    partitions: PartitionScorer | None = None  # for a form that needs no bits

    @classmethod
    def by_partitions(cls, score: PartitionScorer) -> "Scorers":
        return cls(lambda members, tasks: score(partitions_of(members)), score)


def form_of(game: Game) -> str | None:
    """How a game's integer values are computed: its kind, or for a characteristic game "table" or
    "recipe". None if they come from a user's code, or are unrounded floats."""
    if isinstance(game, CharacteristicGame):
        return "recipe" if game.recipe else None if game.search_source.table is None else "table"
    if isinstance(game, FunctionGame):
        return None if game.table is None else FunctionGame.kind
    built_in = SkillGame, ThresholdGame, VotingGame, GraphGame, FlowGame
    return next((one.kind for one in built_in if isinstance(game, one)), None)


def scale_of(game: Game) -> float:
    """What a search's score is divided by to give a value."""
    if isinstance(game, SkillGame):
        return game.scaled_weights.scale
    return float((game.search_source if isinstance(game, CharacteristicGame) else game).denominator)


def scorer_key(game: Game) -> object:
    """Games with equal keys are valued by one scorer."""
    form = form_of(game)
    if isinstance(game, CharacteristicGame) and game.recipe:
        return form, game.recipe.distribution
    return form if form in _BY_FORM else id(game)


def ranked(scores: Tensor, violations: Tensor, game: Game) -> Tensor:
    """Float64 scores, in which violations put a partition below every feasible one.

    It then scores less for each violation, whatever its coalitions are worth.
    """
    lowest = INFEASIBLE - VIOLATION * violations.clamp(max=MAX_VIOLATIONS)
    return torch.where(violations > 0, lowest.double() * _infeasible_scale(game), scores)


def infeasible_value(game: Game) -> float:
    """The value in a search below which lie the infeasible partitions, and only those."""
    return INFEASIBLE * _infeasible_scale(game) / scale_of(game) if game.constraints else -np.inf


def _infeasible_scale(game: Game) -> float:
    """Scores that are not 64-bit integers can be far larger, so `ranked` multiplies by this."""
    return 1.0 if form_of(game) else 2.0**60 * scale_of(game)


def needs_bits(game: Game) -> bool:
    """Whether tensor ops must encode a partition of this game to value it."""
    form = form_of(game)
    return form in _BY_BITS if form else part_for(game, "scorer") is not None


def table_bytes(game: Any) -> int:
    """The size of the table in which a game's values are looked up, if there is one."""
    form = form_of(game)
    return 8 * 2**game.n if form == "table" else 8 * 2**game.m if form == "function" else 0


def scorers_for(games: Sequence[Game], placement: Placement) -> Scorers:
    """The scorers for games that have the same `scorer_key`."""
    game = games[0]
    if (form := form_of(game)) in _BY_FORM:
        return _BY_FORM[form](games, placement)
    if isinstance(game, CharacteristicGame):
        source: Any = game.search_source
        if isinstance(source, ListedSource):
            return _on_the_host(game, placement, torch.float64)
        scorer = by_function if isinstance(source, FunctionSource) else by_numbers
        return Scorers.by_partitions(scorer(source, placement))
    if isinstance(game, FunctionGame):
        return _task_function(game, placement)
    if scorer := part_for(game, "scorer"):
        return Scorers(scorer(game, placement.device))
    return _on_the_host(game, placement)


def _skill(games: Sequence[SkillGame], placement: Placement) -> Scorers:
    weights = placement.stacked([game.scaled_weights.integers for game in games])

    def score(members: Tensor, tasks: Tensor) -> Tensor:
        counts = [some.sum(dim=2) for some in tasks.split(TASKS_AT_ONCE, dim=3)]
        return (torch.cat(counts, dim=2) * weights[:, None, :]).sum(dim=2)

    return Scorers(score)


def _quota(games: Sequence[VotingGame | ThresholdGame], placement: Placement) -> Scorers:
    """Compares totals with the quota in integers, since floats would misjudge an exact tie."""
    weights = placement.stacked([game.scaled.weights for game in games])[:, None, None]
    quotas = placement.per_trial([game.scaled.quota for game in games])[:, None, None]

    def score(members: Tensor, tasks: Tensor) -> Tensor:
        bits = tasks if games[0].m else members
        pairs = zip(*(one.split(TASKS_AT_ONCE, dim=-1) for one in (bits, weights)), strict=True)
        totals = torch.stack([(some * theirs).sum(dim=3) for some, theirs in pairs]).sum(dim=0)
        return (totals >= quotas).sum(dim=2)

    return Scorers(score)


def _task_table(games: Sequence[Any], placement: Placement) -> Scorers:
    values, firsts = joined([game.table for game in games])
    table = torch.from_numpy(values).to(placement.device)
    starts = placement.per_trial(firsts)[:, None, None]
    bits = placement.stacked([2 ** np.arange(game.m) for game in games])[:, None, None]
    return Scorers(lambda members, tasks: table[starts + (tasks * bits).sum(dim=3)].sum(dim=2))


def _graph(games: Sequence[GraphGame], placement: Placement) -> Scorers:
    uppers = [sparse.triu(game.matrix, format="coo") for game in games]
    columns = zip(*((*upper.coords, upper.data) for upper in uppers), strict=True)
    edges = torch.stack([placement.stacked(column).long() for column in columns])[:, :, None]

    def score(partitions: Tensor) -> Tensor:
        (batch, count, n), total = partitions.shape, torch.zeros_like(partitions[..., 0])
        own_rows = n + torch.arange(n, device=partitions.device)  # for those in no coalition
        rows = torch.where(partitions < n, partitions, own_rows).to(torch.int32)
        for first, second, weights in edges.split(n + _EDGE_TESTS_AT_ONCE // total.numel(), dim=3):
            ends = (rows.gather(2, end.expand(batch, count, -1)) for end in (first, second))
            total += (torch.eq(*ends) * weights).sum(dim=2)
        return total

    return Scorers.by_partitions(score)


def _task_function(game: FunctionGame, placement: Placement) -> Scorers:
    matrices = game.owns.toarray(), game.needs.T.toarray()
    owns, needs = (torch.tensor(one, device=placement.device).float() for one in matrices)

    def of_tasks(done: Tensor) -> Tensor:
        return (game.call(done) * float(game.denominator)).round_().long()

    def of_members(members: Tensor) -> Tensor:
        return _where_not_empty(of_tasks, (members.float() @ owns).eq_(0) @ needs == 0)

    cache = CoalitionCache(of_members, game.n, torch.int64, placement)
    return Scorers(
        lambda members, tasks: _where_not_empty(of_tasks, tasks).sum(dim=2),
        lambda partitions: cache(partitions).sum(dim=2),
    )


def _on_the_host(game: Game, placement: Placement, dtype: torch.dtype = torch.int64) -> Scorers:
    def of_members(members: Tensor) -> Tensor:
        values = game.coalition_values(sparse.csr_array(members.cpu().numpy()))
        values = values.astype(float) if dtype.is_floating_point else values
        return torch.from_numpy(values).to(placement.device, dtype)

    cache = CoalitionCache(of_members, game.n, dtype, placement)
    if dtype.is_floating_point:  # sorted, so that the rows' order does not change the sum
        return Scorers.by_partitions(lambda partitions: cache(partitions).sort().values.sum(dim=2))
    return Scorers(
        lambda members, tasks: _where_not_empty(of_members, members).sum(dim=2),
        lambda partitions: cache(partitions).sum(dim=2),
    )


def _where_not_empty(score: Callable[[Tensor], Tensor], rows: Tensor) -> Tensor:
    """The score of each row of (..., width) bits. An empty row's is 0, and costs no call."""
    is_used = rows.any(dim=-1)
    scores = torch.zeros_like(is_used, dtype=torch.int64)
    if is_used.any():
        scores[is_used] = score(rows[is_used])
    return scores


def _by_partitions(scorer: Any, games: Sequence[Game], placement: Placement) -> Scorers:
    return Scorers.by_partitions(scorer(games, placement))


_BY_FORM: dict[str | None, Any] = {
    "skill": _skill,
    "threshold": _quota,
    "function": _task_table,
    "voting": _quota,
    "graph": _graph,
    "table": partial(_by_partitions, by_tables),
    "recipe": partial(_by_partitions, RecipeScorer),
}
