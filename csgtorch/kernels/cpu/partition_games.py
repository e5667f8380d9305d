"""Skill, graph and voting games, laid out to value partitions and single moves."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from csgtorch.games.game import Game
from csgtorch.games.graph_game import GraphGame
from csgtorch.games.skill_game import SkillGame
from csgtorch.games.stacking import positions, starts_of
from csgtorch.games.voting_game import VotingGame
from csgtorch.kernels.cpu.layout import Array, KernelConfig, round_up_to_width
from csgtorch.kernels.cpu.packed_game import PackedGame, PackedGames, game_at, packed_once
from csgtorch.runtime.compiling import inlined

SKILL, GRAPH, VOTING = range(3)
COALITIONS_IN_A_MOVE = 4  # two before it, and two after


class SkillWords(NamedTuple):
    """Bitsets by word, so that a vector holds one word of 16 agents or tasks.

    Both are padded to whole vectors.
    """

    words: int
    owned: Array  # (games, words × agents) uint32
    needed: Array  # (games, words × tasks) uint32
    weights: Array  # (games, tasks) float64: scaled, so that any sum of them is exact

    @classmethod
    def of(cls, packed: PackedGames, n: int) -> "SkillWords":
        joined, task_counts = packed.joined, np.diff(packed.task_starts)
        games, agents, tasks = len(task_counts), *map(round_up_to_width, (n, task_counts.max()))
        needs = joined.needed.reshape(-1, joined.words)
        words = int(np.flatnonzero(needs.any(axis=0)).max(initial=0)) + 1
        owned = np.zeros((games, words, agents), np.uint32)
        owned[..., :n] = joined.owned.reshape(games, n, -1)[..., :words].swapaxes(1, 2)
        needed, weights = np.zeros((games, words, tasks), np.uint32), np.zeros((games, tasks))
        game, task = positions(task_counts)
        needed[game, :, task], weights[game, task] = needs[:, :words], joined.weights
        return cls(words, owned.reshape(games, -1), needed.reshape(games, -1), weights)


class Weighted(NamedTuple):
    """Graphs as symmetric CSR matrices, one after another; or voters' weights and quotas."""

    starts: Array  # (games × n + 1,) int64
    neighbours: Array  # uint32, ascending for each agent
    weights: Array  # int64: of those edges, or (games × n,) of the voters
    quotas: Array  # (games,) int64

    @classmethod
    def of(cls, games: Sequence[Game]) -> "Weighted":
        matrices = [game.matrix for game in games if isinstance(game, GraphGame)]
        votes = [game.scaled for game in games if isinstance(game, VotingGame)]
        return cls(
            starts_of(_joined([np.diff(one.indptr) for one in matrices], np.int64)),
            _joined([one.indices for one in matrices], np.uint32),
            _joined([one.data for one in matrices] + [one.weights for one in votes], np.int64),
            np.array([one.quota for one in votes] or [0] * len(games), np.int64),
        )


class PartitionGames(NamedTuple):
    """Games of one kind and one n. The other kinds' arrays are empty, so one kernel serves all."""

    kind: int
    packed: PackedGames
    by_word: SkillWords
    weighted: Weighted
    scoring_work: int  # as in `PackedGames`

    def held_words(self, config: KernelConfig) -> int:
        """The size of `Scratch.held`."""
        for_a_move = round_up_to_width(COALITIONS_IN_A_MOVE * self.by_word.words)
        return max(self.packed.held_words(config), for_a_move)


class PartitionGame(NamedTuple):
    """One of `PartitionGames`, inside a kernel."""

    kind: int
    packed: PackedGame
    words: int
    owned: Array
    needed: Array
    task_weights: Array
    starts: Array
    neighbours: Array
    weights: Array
    quota: int


@lru_cache(maxsize=2)
def partition_games(games: tuple[Game, ...], rows: int) -> PartitionGames:
    first, weighted = games[0], Weighted.of(games)
    if isinstance(first, SkillGame):
        packed = packed_once(games, rows)
        work = packed.scoring_work
        return PartitionGames(SKILL, packed, SkillWords.of(packed, first.n), weighted, work)
    packed = PackedGames.of((SkillGame([[1]], [[1]]),), 1)
    kind = GRAPH if isinstance(first, GraphGame) else VOTING
    work = first.n + len(weighted.neighbours) // (2 * len(games))
    return PartitionGames(kind, packed, SkillWords.of(packed, 1), weighted, work)


@inlined
def partition_game_at(games: PartitionGames, number: int, n: int) -> PartitionGame:
    skill, weighted = number * (games.kind == SKILL), games.weighted
    return PartitionGame(
        games.kind,
        game_at(games.packed, skill, n),
        games.by_word.words,
        games.by_word.owned[skill],
        games.by_word.needed[skill],
        games.by_word.weights[skill],
        weighted.starts[number * n :],
        weighted.neighbours,
        weighted.weights[number * n * (games.kind == VOTING) :],
        weighted.quotas[number],
    )


def _joined(arrays: list[Any], dtype: Any) -> Array:
    return np.concatenate([np.zeros(0, dtype), *arrays], dtype=dtype, casting="unsafe")
