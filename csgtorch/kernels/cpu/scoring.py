"""Scores a population of any form of game, and keeps each trial's best."""

from functools import lru_cache
from typing import get_args

import numpy as np

from csgtorch.encoding.scoring import form_of
from csgtorch.games.game import Game
from csgtorch.games.graph_game import GraphGame
from csgtorch.games.skill_game import SkillGame
from csgtorch.kernels.constants import UNSCORED
from csgtorch.kernels.cpu.coalitions import rounded
from csgtorch.kernels.cpu.layout import Array, KernelConfig, Scratch, TrialArrays
from csgtorch.kernels.cpu.packed_game import PackedGames, packed_once
from csgtorch.kernels.cpu.ranking import load_partition
from csgtorch.kernels.cpu.skill_scoring import score_by_skills
from csgtorch.kernels.fused_runner import Trace
from csgtorch.kernels.valuers import VALUERS, Constrained, Valuer
from csgtorch.runtime.compiling import by_first_argument, inlined

Games = PackedGames | Valuer


@lru_cache(maxsize=2)
def valuer_for(games: tuple[Game, ...]) -> Valuer:
    """A large game's batches follow one another, and can share it."""
    return Constrained.of(games) if games[0].constraints else VALUERS[form_of(games[0])](games)


def for_populations(games: tuple[Game, ...], rows: int) -> Games:
    """A skill game's tasks are tested on 16 coalitions at once, which beats its valuer."""
    is_packed = isinstance(games[0], SkillGame) and games[0].constraints is None
    return packed_once(games, rows) if is_packed else valuer_for(games)


def coalition_work(game: Game) -> int:
    """Roughly, the vector operations that value one coalition."""
    degree = game.matrix.nnz // game.n if isinstance(game, GraphGame) else 0
    return 8 + degree // 4 + game.m * -(-game.r // 32) // 16


def partition_work(game: Game, rows: int) -> int:
    """Roughly the steps that valuing a whole partition takes."""
    if isinstance(game, SkillGame) and game.constraints is None:
        return packed_once((game,), rows).scoring_work
    return 4 * game.n + rows * coalition_work(game)


def _score_by_valuer(
    valuer: Valuer,
    number: int,
    config: KernelConfig,
    position: Array,
    scores: Array,
    scratch: Scratch,
) -> None:
    for individual in range(len(scores)):
        rows = position[individual * config.n :]
        scores[individual] = rounded(load_partition(valuer, number, scratch.coalitions, rows))


# score_population(games, number, config, position, scores, scratch) scores as many individuals
# as `scores` holds, which is at most `config.pop`, in the game with that number.
score_population = by_first_argument(
    dict.fromkeys(get_args(Valuer), _score_by_valuer) | {PackedGames: score_by_skills}
)


@inlined
def score_generation(
    games: Games,
    config: KernelConfig,
    trials: TrialArrays,
    scratch: Scratch,
    trial: int,
    generation: int,
    trace: Trace,
) -> bool:
    """Scores a trial's population within the budget, and says whether its best improved."""
    position, scores = trials.position[trial], trials.scores[trial]
    score_population(games, trials.game[trial], config, position, scores, scratch)
    for individual in range(within_budget(config, generation), config.pop):
        scores[individual] = UNSCORED
    return record_best(config, trials, trial, generation, trace)


@inlined
def within_budget(config: KernelConfig, generation: int) -> int:
    """The number of a generation's individuals that the budget lets it score."""
    return min(config.evaluations - generation * config.pop, config.pop)


@inlined
def record_best(
    config: KernelConfig, trials: TrialArrays, trial: int, generation: int, trace: Trace
) -> bool:
    """If the population beats the trial's best, it records that and returns True."""
    position, scores = trials.position[trial], trials.scores[trial]
    fittest, best_score = -1, trials.best_score[trial]
    for individual in range(config.pop):
        if scores[individual] > best_score:
            fittest, best_score = individual, scores[individual]
    if fittest < 0:
        return False
    record_score(config, trials, trial, generation, best_score, trace)
    for agent in range(np.uint64(config.n)):
        trials.best[trial][agent] = position[np.uint64(fittest * config.n) + agent]
    return True


@inlined
def record_score(
    config: KernelConfig, trials: TrialArrays, trial: int, generation: int, score: int, trace: Trace
) -> None:
    """Updates a trial's best score, its trace and its stop."""
    trials.best_score[trial] = trace.scores[trace.counts[trial], trial] = score
    trace.generations[trace.counts[trial], trial] = generation
    trace.counts[trial] += 1
    trials.stop[trial] = generation + 1 + config.patience * (score < trials.target[trial])
