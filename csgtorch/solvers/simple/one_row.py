"""The paper's one-dimensional encoding (section 5.4): one row, and no column repair."""

from collections.abc import Iterator
from itertools import count

import torch
from torch import Tensor

from csgtorch.algorithms.algorithm import DEFAULT_POP, Algorithm
from csgtorch.algorithms.bde import BDE
from csgtorch.algorithms.bpso import BPSO
from csgtorch.algorithms.memetic import Memetic
from csgtorch.algorithms.random_search import RandomSearch
from csgtorch.algorithms.trial_batch import Budget, Part, TrialBatch
from csgtorch.encoding.evaluator import Evaluator
from csgtorch.encoding.fitness import values_of
from csgtorch.encoding.population import with_task_columns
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
    """A search over partitions gets two rows instead: the agents left out, and the coalition."""
    rows = 2 if algorithm.asks_partitions else 1
    if algorithm.repair is not None or algorithm.rows not in (None, 1, rows):
        raise InputError("a search for one coalition has one row and no repair")
    if type(algorithm) in (RandomSearch, Memetic):
        raise InputError(f"{algorithm.name} cannot search for one coalition; use bpso, bde or aco")
    return algorithm.with_pop(algorithm.pop or DEFAULT_POP).with_rows(rows)


def best_coalitions(game: Game, algorithm: Algorithm, seed: int, endless: bool) -> Iterator[Array]:
    """After each generation, each trial's best as (trials, n) booleans."""
    per_trial = (algorithm.pop or DEFAULT_POP) * (game.n + game.m + game.r)
    trials = max(1, min(_CELLS_AT_ONCE // per_trial, _PAPER_TRIALS))
    for first in count(0, trials) if endless else range(0, _PAPER_TRIALS, trials):
        part = Part(0, game, 0, algorithm, range(first, first + trials))
        runner = TensorRunner(
            TrialBatch((part,), seed, Budget.of()), torch.device("cpu"), _BySize()
        )
        while not runner.finished():
            runner.advance(1)
            yield runner.best_partitions() > 0


class _BySize(Evaluator):
    """Any winner beats any loser. Winners gain by shrinking, and losers by growing."""

    def bits(self, bits: Tensor, count: int, step: Step) -> tuple[Tensor, Tensor, Tensor]:
        bits = repair_rows(bits, step)
        members = bits[:, :, 0, : step.n].long()
        sizes, wins = members.sum(dim=2).double(), values_of(bits, step.games) > 0
        return bits, members, torch.where(wins, 2 * step.n - sizes, sizes - step.n)[:, :count]

    def partitions(self, partitions: Tensor, count: int, step: Step) -> Tensor:
        if step.rows < min(step.n, 2):
            raise InputError(
                "a search for one coalition over partitions needs asks_partitions = True"
            )
        return self.bits(with_task_columns(partitions[:, :, None] > 0, step), count, step)[2]
