"""The grouping genetic algorithm, fused. `position` holds the parents, sorted."""

from typing import NamedTuple

import numpy as np

from csgtorch.algorithms.ga import COALITION, CROSSOVER, MATE, MUTATION
from csgtorch.kernels.constants import UNSCORED
from csgtorch.kernels.cpu.coalitions import draw_move
from csgtorch.kernels.cpu.draws import (
    Key,
    counters_along,
    generation_key,
    one_integer,
    one_uniform,
    purpose,
    stream,
    words,
)
from csgtorch.kernels.cpu.lanes import lane_numbers, where
from csgtorch.kernels.cpu.lanes_memory import load, store
from csgtorch.kernels.cpu.lanes_type import WIDTH
from csgtorch.kernels.cpu.layout import Array, KernelConfig, Scratch, TrialArrays, aligned_zeros
from csgtorch.kernels.cpu.runner import CpuRunner
from csgtorch.kernels.cpu.scoring import Games, record_best, score_population, within_budget
from csgtorch.kernels.fused_runner import Trace
from csgtorch.runtime.compiling import inlined, kernel

_CROSSOVER, _MUTATION, _MATE, _COALITION = map(purpose, (CROSSOVER, MUTATION, MATE, COALITION))


class Offspring(NamedTuple):
    crossover: Array  # (batch,), like `mutation`
    mutation: Array
    children: Array  # like `position`
    scores: Array  # (batch, pop) int64
    order: Array  # (batch, pop) int64: the children, best first
    ranks: Array  # (batch, 2 × rows) uint32: crossover's new number for each coalition


@inlined
def _copy(source: Array, target: Array, n: int) -> None:
    for first in range(0, n, WIDTH):
        inside = lane_numbers() + first < n
        store(target, first, where(inside, load(source, first), load(target, first)))


@inlined
def _recombine(
    config: KernelConfig, draws: Key, individual: int, mate: Array, child: Array, ranks: Array
) -> None:
    """`child` starts as its first parent."""
    for first in range(0, config.n, WIDTH):
        second = load(mate, first)
        inherited = words(draws, counters_along(individual, second), 0) >> 31 == 0
        inherited &= lane_numbers() + first < config.n
        store(child, first, where(inherited, second + config.rows, load(child, first)))
    for group in range(np.uint64(len(ranks))):
        ranks[group] = 0
    for agent in range(np.uint64(config.n)):
        ranks[child[agent]] = 1
    rank = 0
    for group in range(np.uint64(len(ranks))):
        ranks[group], rank = rank - config.rows * (rank >= config.rows), rank + ranks[group]
    for agent in range(np.uint64(config.n)):
        child[agent] = ranks[child[agent]]


@inlined
def _sort(scores: Array, order: Array, count: int) -> None:
    """Shellsort of the indices in `order`: by falling score, and then by index."""
    gap = count
    while gap > 1:
        gap = max(1, gap // 3)
        for last in range(gap, count):
            child, at = order[last], last
            while at >= gap and (scores[child], -child) > (
                scores[order[at - gap]],
                -order[at - gap],
            ):
                order[at] = order[at - gap]
                at -= gap
            order[at] = child


@inlined
def _select(
    n: int, parents: Array, scores: Array, children: Array, new: Array, order: Array
) -> None:
    """(μ + λ): merges the children into the parents, in place from the worst. Children win ties."""
    pop, count = len(scores), 0
    for child in range(pop):
        order[count] = child
        count += new[child] >= scores[pop - 1]
    _sort(new, order, count)
    parent, child = pop - 1, count - 1
    while child >= 0:
        at = parent + child + 1
        if parent >= 0 and scores[parent] <= new[order[child]]:
            if at < pop:
                _copy(parents[parent * n :], parents[at * n :], n)
                scores[at] = scores[parent]
            parent -= 1
        else:
            if at < pop:
                _copy(children[order[child] * n :], parents[at * n :], n)
                scores[at] = new[order[child]]
            child -= 1


@kernel
def advance(
    games: Games,
    config: KernelConfig,
    trials: TrialArrays,
    offspring: Offspring,
    scratch: Scratch,
    trial_range: tuple[int, int],
    generation_range: tuple[int, int],
    trace: Trace,
) -> None:
    n, pop = config.n, config.pop
    for trial in range(*trial_range):
        parents, scores = trials.position[trial], trials.scores[trial]
        children, new = offspring.children[trial], offspring.scores[trial]
        for generation in range(*generation_range):
            if generation >= trials.stop[trial]:
                break
            key = generation_key(trials.keys[trial], generation)
            mates, coalitions = stream(key, _MATE), stream(key, _COALITION)
            crossovers, mutations = stream(key, _CROSSOVER), stream(key, _MUTATION)
            _copy(parents, children, pop * n)
            for at in range(pop if generation else 0):
                child = children[at * n :]
                crosses = one_uniform(crossovers, at) < offspring.crossover[trial]
                if crosses:
                    mate = min(one_integer(mates, at, 0, pop), one_integer(mates, at, 1, pop))
                    ranks = offspring.ranks[trial]
                    _recombine(config, coalitions, at, parents[mate * n :], child, ranks)
                if not crosses or one_uniform(mutations, at) < offspring.mutation[trial]:
                    move = draw_move(config, key, at, child)
                    child[move.agent] = move.target
                    if move.partner != n:
                        child[move.partner] = move.source
            score_population(games, trials.game[trial], config, children, new, scratch)
            for at in range(within_budget(config, generation), pop):
                new[at] = UNSCORED
            _select(n, parents, scores, children, new, offspring.order[trial])
            record_best(config, trials, trial, generation, trace)


class Runner(CpuRunner):
    advance_kernel = staticmethod(advance)

    def new_search(self) -> Offspring:
        batch, config = len(self.batch), self.config
        return Offspring(
            self.batch.parameter("crossover"),
            self.batch.parameter("mutation"),
            aligned_zeros(self.trials.position.shape, np.uint32),
            np.zeros((batch, config.pop), np.int64),
            np.zeros((batch, config.pop), np.int64),
            np.zeros((batch, 2 * config.rows), np.uint32),
        )
