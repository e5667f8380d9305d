"""The paper's one-dimensional encoding (section 5.4): one row, and no column repair."""

from collections.abc import Iterator
from itertools import count

import torch
from torch import Tensor

from csgtorch.algorithms.algorithm import DEFAULT_POP, Algorithm
from csgtorch.algorithms.anneal import Anneal
from csgtorch.algorithms.bde import BDE
from csgtorch.algorithms.bpso import BPSO
from csgtorch.algorithms.ga import GA
from csgtorch.algorithms.random_search import RandomSearch
from csgtorch.algorithms.trial_batch import Budget, Part, TrialBatch
from csgtorch.encoding.fitness import fitness
from csgtorch.encoding.repair import repair_rows
from csgtorch.encoding.step import Step
from csgtorch.engine.tensor_runner import TensorRunner
from csgtorch.errors import InputError
from csgtorch.games.game import Game
from csgtorch.solvers.core.csr import Array

# Below an inertia of 1, every bit decays to a coin toss.
DEFAULT_SEARCHES = BPSO(inertia=1), BDE()
MAX_CELLS = 10**8  # of the dense tables that tensor ops need

_CELLS_AT_ONCE = 2**15
_PAPER_TRIALS = 50


def in_one_row(algorithm: Algorithm) -> Algorithm:
    if algorithm.repair is not None or algorithm.rows not in (None, 1):
        raise InputError("a search for one coalition has one row and no repair")
    if type(algorithm) in (Anneal, GA, RandomSearch):
        raise InputError(f"{algorithm.name} only makes partitions; use bpso or bde")
    return algorithm.with_pop(algorithm.pop or DEFAULT_POP).with_rows(1)


def best_coalitions(game: Game, algorithm: Algorithm, seed: int, endless: bool) -> Iterator[Array]:
    """After each generation, each trial's best as (trials, n) booleans."""
    per_trial = (algorithm.pop or DEFAULT_POP) * (game.n + game.m + game.r)
    trials = max(1, min(_CELLS_AT_ONCE // per_trial, _PAPER_TRIALS))
    for first in count(0, trials) if endless else range(0, _PAPER_TRIALS, trials):
        part = Part(0, game, 0, algorithm, range(first, first + trials))
        runner = TensorRunner(TrialBatch((part,), seed, Budget.of()), torch.device("cpu"), _scored)
        while not runner.finished():
            runner.advance(1)
            yield runner.best_partitions() > 0


def _scored(bits: Tensor, step: Step) -> tuple[Tensor, Tensor, Tensor]:
    """Any winner beats any loser. Winners gain by shrinking, and losers by growing."""
    bits = repair_rows(bits, step)
    members = bits[:, :, 0, : step.n].long()
    sizes = members.sum(dim=2).double()
    return bits, members, torch.where(fitness(bits, step) > 0, 2 * step.n - sizes, sizes - step.n)
