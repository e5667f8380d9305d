"""Which strategy solves each kind of game."""

from functools import cache

import numpy as np

from csgtorch.compiling import announcing_compilation
from csgtorch.errors import InputError
from csgtorch.games.game import Game
from csgtorch.games.random_kinds import Recipe, random_game_of
from csgtorch.solvers.deadline import Deadline
from csgtorch.solvers.graph.strategy import GraphStrategy
from csgtorch.solvers.kinds.function_strategy import FunctionStrategy
from csgtorch.solvers.kinds.solver import MakeStrategy
from csgtorch.solvers.kinds.standing import GameStanding
from csgtorch.solvers.skill.warm_up import warm_up
from csgtorch.solvers.subsets import best_packing
from csgtorch.solvers.won_or_lost.flow import FlowStrategy
from csgtorch.solvers.won_or_lost.threshold import ThresholdStrategy
from csgtorch.solvers.won_or_lost.voting import VotingStrategy

_STRATEGIES: dict[str, MakeStrategy] = {
    "threshold": ThresholdStrategy,
    "function": FunctionStrategy,
    "voting": VotingStrategy,
    "graph": GraphStrategy,
    "flow": FlowStrategy,
}


def strategy_for(game: Game) -> MakeStrategy:
    """Its loops are compiled by the time it is returned."""
    if game.kind not in _STRATEGIES:
        raise InputError(f"only a search, such as anneal, can solve a {game.kind} game")
    _warm_up(game.kind)
    return _STRATEGIES[game.kind]


@cache
def _warm_up(kind: str) -> None:
    if kind == "function":  # it runs the solver for summed weights
        return warm_up()
    with announcing_compilation(f"{kind} games"):
        best_packing(np.zeros(2, np.int64), 1, Deadline.after(np.inf))
        standing = GameStanding(random_game_of(kind, Recipe(12)), None)
        _STRATEGIES[kind](standing, np.random.default_rng(0)).compile()
