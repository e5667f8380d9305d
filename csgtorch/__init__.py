"""Coalition structure generation in coalitional skill games, on PyTorch.

Names are imported when they are first used, so that importing the package does not import torch.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

if TYPE_CHECKING:
    from csgtorch.algorithms.algorithm import Algorithm
    from csgtorch.algorithms.anneal import Anneal
    from csgtorch.algorithms.bde import BDE
    from csgtorch.algorithms.bpso import BPSO
    from csgtorch.algorithms.ga import GA
    from csgtorch.algorithms.random_search import RandomSearch
    from csgtorch.algorithms.settings import grid
    from csgtorch.display.report.writing import report
    from csgtorch.encoding.fitness import fitness
    from csgtorch.encoding.population import decode, encode, random_individuals
    from csgtorch.encoding.repair import repair_columns, repair_rows
    from csgtorch.encoding.step import Step
    from csgtorch.engine.run import run
    from csgtorch.engine.trials import Trials
    from csgtorch.errors import InputError
    from csgtorch.experiments.saved_run import SavedRun
    from csgtorch.experiments.sweep import sweep
    from csgtorch.files.game_file import save
    from csgtorch.files.loading import load
    from csgtorch.games.assignment import Assignment
    from csgtorch.games.flow_game import FlowGame
    from csgtorch.games.function_game import FunctionGame
    from csgtorch.games.game import Game
    from csgtorch.games.graph_game import GraphGame
    from csgtorch.games.payoffs import Payoffs
    from csgtorch.games.random_games import random_game, random_games
    from csgtorch.games.skill_game import SkillGame
    from csgtorch.games.skill_games import skill_games
    from csgtorch.games.smallest import Smallest
    from csgtorch.games.solution import Coalition, Solution
    from csgtorch.games.task_set_game import ThresholdGame
    from csgtorch.games.voting_game import VotingGame
    from csgtorch.solvers.assigning.assign import assign
    from csgtorch.solvers.payoffs.computing import payoffs
    from csgtorch.solvers.solve import Interrupted, solve
    from csgtorch.solvers.won_or_lost.smallest import smallest

_HOMES = {
    "Algorithm": "algorithms.algorithm",
    "Anneal": "algorithms.anneal",
    "Assignment": "games.assignment",
    "BDE": "algorithms.bde",
    "BPSO": "algorithms.bpso",
    "Coalition": "games.solution",
    "FlowGame": "games.flow_game",
    "FunctionGame": "games.function_game",
    "GA": "algorithms.ga",
    "Game": "games.game",
    "GraphGame": "games.graph_game",
    "InputError": "errors",
    "Interrupted": "solvers.solve",
    "Payoffs": "games.payoffs",
    "RandomSearch": "algorithms.random_search",
    "SavedRun": "experiments.saved_run",
    "SkillGame": "games.skill_game",
    "Smallest": "games.smallest",
    "Solution": "games.solution",
    "Step": "encoding.step",
    "ThresholdGame": "games.task_set_game",
    "Trials": "engine.trials",
    "VotingGame": "games.voting_game",
    "assign": "solvers.assigning.assign",
    "decode": "encoding.population",
    "encode": "encoding.population",
    "fitness": "encoding.fitness",
    "grid": "algorithms.settings",
    "load": "files.loading",
    "payoffs": "solvers.payoffs.computing",
    "random_game": "games.random_games",
    "random_games": "games.random_games",
    "random_individuals": "encoding.population",
    "repair_columns": "encoding.repair",
    "repair_rows": "encoding.repair",
    "report": "display.report.writing",
    "run": "engine.run",
    "save": "files.game_file",
    "skill_games": "games.skill_games",
    "smallest": "solvers.won_or_lost.smallest",
    "solve": "solvers.solve",
    "sweep": "experiments.sweep",
}

__all__ = [
    "BDE",
    "BPSO",
    "GA",
    "Algorithm",
    "Anneal",
    "Assignment",
    "Coalition",
    "FlowGame",
    "FunctionGame",
    "Game",
    "GraphGame",
    "InputError",
    "Interrupted",
    "Payoffs",
    "RandomSearch",
    "SavedRun",
    "SkillGame",
    "Smallest",
    "Solution",
    "Step",
    "ThresholdGame",
    "Trials",
    "VotingGame",
    "assign",
    "decode",
    "encode",
    "fitness",
    "grid",
    "load",
    "payoffs",
    "random_game",
    "random_games",
    "random_individuals",
    "repair_columns",
    "repair_rows",
    "report",
    "run",
    "save",
    "skill_games",
    "smallest",
    "solve",
    "sweep",
]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'csgtorch' has no attribute {name!r}")
    return getattr(import_module(f"csgtorch.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
