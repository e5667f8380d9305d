"""Games' skills as bits, arranged for whichever way of scoring is cheaper."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from csgtorch.compiling import inlined
from csgtorch.games.game import Game
from csgtorch.games.stacking import positions, starts_of
from csgtorch.kernels.cpu.lanes_type import WIDTH
from csgtorch.kernels.cpu.layout import Array, Plan, aligned_zeros, in_whole_lanes
from csgtorch.kernels.skill_bits import DoableTasks

# How many vector tests of the scan cost as much as one row tried by the index.
_SCANS_PER_LOOKUP = 4


class PackedGame(NamedTuple):
    """The tasks that can be done.

    A scan tests every task on 16 rows at once. With many skills, it is cheaper to try a task only
    on the rows of the agents who own its rarest skill.
    """

    scan: bool
    narrow: bool  # whether one word holds any set of skills, and any score
    words: int  # per skill set
    owned: Array  # (n × words,) uint32
    needed: Array  # (tasks × words,) uint32
    weights: Array  # (tasks,) int64, scaled
    task_numbers: Array  # (tasks,): their numbers in the game
    owners: Array  # uint32: the owners of each skill, skill after skill
    rarest_owners: Array  # (tasks, 2) int64: the start and stop in `owners` for each task


class PackedGames(NamedTuple):
    """Games with the same n. They share one way of scoring and one count of words."""

    joined: PackedGame  # each array holds every game's, one after another
    task_starts: Array  # (games + 1,) int64
    scoring_work: int  # roughly, vector operations per individual of the costliest game

    @classmethod
    def of(cls, games: tuple[Game, ...], rows: int, scan: bool | None = None) -> "PackedGames":
        tasks, n = DoableTasks.of(games), games[0].n
        task_counts, owns = np.diff(tasks.task_starts), tasks.owns
        game_of_task = positions(task_counts)[0]
        words = max(1, -(-tasks.most_skills // 32))

        scan_work = words * (n + (int(task_counts.max()) + 1) * -(-rows // WIDTH))
        lookups = _SCANS_PER_LOOKUP * np.bincount(game_of_task, tasks.most_uses).max(initial=0)
        index_work = -(-words // WIDTH) * (n + rows + int(lookups))
        scan = scan_work <= index_work if scan is None else scan
        words = words if scan else in_whole_lanes(words)
        bounds = np.bincount(game_of_task, tasks.weights * tasks.most_uses)

        owned = tasks.skill_starts[owns.matrix] + owns.column
        owner_starts = starts_of(np.bincount(owned))
        rarest = np.minimum.reduceat(tasks.needs, tasks.need_starts[:-1])
        rarest += tasks.skill_starts[game_of_task]
        needing = positions(np.diff(tasks.need_starts))[0]
        joined = PackedGame(
            scan,
            bool(words == 1 and bounds.max(initial=0) < 2**32),
            words,
            _packed(owns.matrix * n + owns.row, owns.column, len(games) * n, words),
            _packed(needing, tasks.needs, len(game_of_task), words),
            tasks.weights,
            tasks.numbers,
            owns.row[np.argsort(owned, kind="stable")].astype(np.uint32),
            np.stack([owner_starts[rarest], owner_starts[rarest + 1]], axis=1),
        )
        return cls(joined, tasks.task_starts, scan_work if scan else index_work)

    def held_words(self, plan: Plan) -> int:
        """The size of `Scratch.held`."""
        scan, words = self.joined.scan, self.joined.words
        return words * (plan.pop * in_whole_lanes(plan.rows) if scan else plan.rows)


@inlined
def game_at(games: PackedGames, number: int, n: int) -> PackedGame:
    every, first, last = games.joined, games.task_starts[number], games.task_starts[number + 1]
    return PackedGame(
        every.scan,
        every.narrow,
        every.words,
        every.owned[number * n * every.words :],
        every.needed[first * every.words :],
        every.weights[first:last],
        every.task_numbers[first:],
        every.owners,
        every.rarest_owners[first:],
    )


@lru_cache(maxsize=2)
def packed_once(games: tuple[Game, ...], rows: int) -> PackedGames:
    """A large game's batches follow one another, and can share its packed form."""
    return PackedGames.of(games, rows)


def _packed(sets: Array, skills: Array, count: int, words: int) -> Array:
    """(count × words,), from each set's skills as pairs."""
    bits = aligned_zeros(count * words, np.uint32)
    np.bitwise_or.at(bits, sets * words + skills // 32, (1 << skills % 32).astype(np.uint32))
    return bits
