"""What the kernels work on. A tensor on the host is a pointer in a kernel."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np
import torch
from scipy import sparse

from csgtorch.algorithms.trial_batch import TrialBatch
from csgtorch.games.game import Game
from csgtorch.games.graph_game import GraphGame
from csgtorch.games.stacking import starts_of
from csgtorch.kernels.feasible_tasks import FeasibleTasks

_NO_EDGES = np.zeros(0, np.int64)


class GameTensors(NamedTuple):
    """A batch's games: a skill game's `FeasibleTasks`, and a graph's edges.

    All fields are int32 but the weights.
    """

    n: Any  # (games,), like the next three
    m: Any
    rows: Any
    skills: Any  # or whatever else a word of rows takes in `Scratch.row_masks`
    owned_starts: Any  # (games + 1,): CSR offsets into the next two
    owners: Any  # the agent of each (agent, skill) pair
    owned: Any  # and its skill
    task_starts: Any  # (games + 1,): CSR offsets into the next two
    weights: Any  # (tasks,) int64
    need_starts: Any  # (tasks + 1,): CSR offsets into `needs`
    needs: Any
    edge_starts: Any  # (games + 1,): CSR offsets into the next three
    tails: Any
    heads: Any
    edge_weights: Any

    @classmethod
    def of(
        cls, batch: TrialBatch, tasks: FeasibleTasks, skills: Any, device: torch.device
    ) -> "GameTensors":
        tails, heads, weights = zip(*map(_edges, batch.distinct_games), strict=True)
        int64 = partial(torch.tensor, dtype=torch.int64, device=device)
        n, m = np.array([(game.n, game.m) for game in batch.distinct_games]).T
        int32 = partial(torch.tensor, dtype=torch.int32, device=device)
        return cls(
            n=int32(n),
            m=int32(m),
            rows=int32(np.minimum(n, batch.algorithm.rows_for(int(n.max())))),
            skills=int32(skills),
            owned_starts=int32(starts_of(np.bincount(tasks.owns.matrix, minlength=len(n)))),
            owners=int32(tasks.owns.row),
            owned=int32(tasks.owns.column),
            task_starts=int32(tasks.task_starts),
            weights=int64(tasks.weights),
            need_starts=int32(tasks.need_starts),
            needs=int32(tasks.needs),
            edge_starts=int32(starts_of(np.array(list(map(len, weights))))),
            tails=int32(np.concatenate(tails)),
            heads=int32(np.concatenate(heads)),
            edge_weights=int64(np.concatenate(weights)),
        )


def _edges(game: Game) -> tuple[Any, Any, Any]:
    """A graph game's edges as (tails, heads, weights). Other games have none."""
    if not isinstance(game, GraphGame):
        return _NO_EDGES, _NO_EDGES, _NO_EDGES
    upper = sparse.triu(game.matrix, format="coo")
    return upper.row, upper.col, upper.data


class TrialTensors(NamedTuple):
    """What every search keeps for each trial. Scores are totals of scaled weights.

    Selection is deferred: `improved` flags the individuals that beat `own_best_scores`, and the
    next generation copies them, as it reads those individuals anyway.
    """

    keys: Any  # (batch,) int64
    game: Any  # (batch,) int32
    position: Any  # (batch, pop, padded n) int32: each agent's row
    scores: Any  # (batch, pop) int64
    own_best_scores: Any  # (batch, pop) int64: of BPSO's personal bests, or BDE's targets
    improved: Any  # (batch, pop) int32
    best: Any  # (batch, padded n) int32
    best_score: Any  # (batch,) int64, like the next: see `FusedRunner`
    target: Any
    stop: Any  # (batch,) int32


class Scratch(NamedTuple):
    """A row for each program, all int32. Nothing in it outlives a tile."""

    queues: Any  # (2, columns): the columns pending repair, double-buffered
    counts: Any  # (QUEUE_COUNTS,): the queue's length before each round
    words: Any  # (row words, lanes): full columns, 32 rows to a word
    row_masks: Any  # (individuals, row words, skills): bit masks of the rows that hold a skill


class GameView(NamedTuple):
    """One game of `GameTensors`, inside a kernel: its sizes, and pointers to its first entries."""

    n: Any
    m: Any
    rows: Any
    skills: Any
    owned_count: Any
    owners: Any
    owned: Any
    task_count: Any
    weights: Any
    need_starts: Any
    needs: Any
    edge_count: Any
    tails: Any
    heads: Any
    edge_weights: Any
    number: Any  # int64


class Tile(NamedTuple):
    """Consecutive individuals of one trial in one generation, inside a kernel.

    A program generates, repairs and scores a tile before it starts on the next.
    """

    trial: Any  # int64, so that offsets do not overflow at 2^31
    generation: Any
    key: Any
    first: Any  # individual
    count: Any
    pop: Any
    padded_n: Any
    position: Any  # the trial's
    improved: Any  # the trial's
    best: Any  # the trial's
    is_start: Any  # whether `position` holds a first population that was given
