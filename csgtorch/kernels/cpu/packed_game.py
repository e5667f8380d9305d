"""Games' skills as bitsets, laid out for whichever way of scoring is cheaper."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from csgtorch.games.game import Game
from csgtorch.games.stacking import positions, starts_of
from csgtorch.kernels.cpu.lanes_type import WIDTH
from csgtorch.kernels.cpu.layout import Array, KernelConfig, aligned_zeros, round_up_to_width
from csgtorch.kernels.feasible_tasks import FeasibleTasks
from csgtorch.runtime.compiling import inlined

# One row looked up in the inverted index costs as much as this many vector tests of the scan.
_SCANS_PER_LOOKUP = 4
START, STOP = 0, 1


class PackedGame(NamedTuple):
    """One game's `FeasibleTasks`, as bitsets.

    A scan tests every task on 16 rows at once. With many skills, an inverted index is cheaper:
    it tests a task only on the rows of the agents who own its rarest skill.
    """

    scan: bool
    single_word: bool  # whether one word holds any set of skills, and any score
    words: int  # per skill set
    owned: Array  # (n × words,) uint32
    needed: Array  # (tasks × words,) uint32
    weights: Array  # (tasks,) int64, scaled
    task_numbers: Array  # (tasks,): their numbers in the game
    owners: Array  # uint32: the owners of each skill, skill after skill
    rarest_owners: Array  # (tasks, 2) int64: each task's START and STOP in `owners`


class PackedGames(NamedTuple):
    """Games with the same n. They share one way of scoring and one count of words."""

    joined: PackedGame  # each array holds every game's, one after another
    task_starts: Array  # (games + 1,) int64
    scoring_work: int  # roughly, vector operations per individual of the costliest game

    @classmethod
    def of(cls, games: tuple[Game, ...], rows: int, scan: bool | None = None) -> "PackedGames":
        tasks, n = FeasibleTasks.of(games), games[0].n
        task_counts, owns = np.diff(tasks.task_starts), tasks.owns
        game_of_task = positions(task_counts)[0]
        words = max(1, -(-tasks.max_skills // 32))

        scan_work = words * (n + (int(task_counts.max()) + 1) * -(-rows // WIDTH))
        lookups = _SCANS_PER_LOOKUP * np.bincount(game_of_task, tasks.max_uses).max(initial=0)
        index_work = -(-words // WIDTH) * (n + rows + int(lookups))
        scan = scan_work <= index_work if scan is None else scan
        words = words if scan else round_up_to_width(words)
        bounds = np.bincount(game_of_task, tasks.weights * tasks.max_uses)

        owned = tasks.skill_starts[owns.matrix] + owns.column
        owner_starts = starts_of(np.bincount(owned))
        rarest = np.minimum.reduceat(tasks.needs, tasks.need_starts[:-1])
        rarest += tasks.skill_starts[game_of_task]
        needing = positions(np.diff(tasks.need_starts))[0]
        joined = PackedGame(
            scan,
            bool(words == 1 and bounds.max(initial=0) < 2**32),
            words,
            _bitsets(owns.matrix * n + owns.row, owns.column, len(games) * n, words),
            _bitsets(needing, tasks.needs, len(game_of_task), words),
            tasks.weights,
            tasks.numbers,
            owns.row[np.argsort(owned, kind="stable")].astype(np.uint32),
            np.stack([owner_starts[rarest], owner_starts[rarest + 1]], axis=1),
        )
        return cls(joined, tasks.task_starts, scan_work if scan else index_work)

    def held_words(self, config: KernelConfig) -> int:
        """The size of `Scratch.held`."""
        scan, words = self.joined.scan, self.joined.words
        return words * (config.pop * round_up_to_width(config.rows) if scan else config.rows)


@inlined
def game_at(games: PackedGames, number: int, n: int) -> PackedGame:
    joined, first, last = games.joined, games.task_starts[number], games.task_starts[number + 1]
    return PackedGame(
        joined.scan,
        joined.single_word,
        joined.words,
        joined.owned[number * n * joined.words :],
        joined.needed[first * joined.words :],
        joined.weights[first:last],
        joined.task_numbers[first:],
        joined.owners,
        joined.rarest_owners[first:],
    )


@lru_cache(maxsize=2)
def packed_once(games: tuple[Game, ...], rows: int) -> PackedGames:
    """A large game's batches follow one another, and can share its packed form."""
    return PackedGames.of(games, rows)


def _bitsets(sets: Array, skills: Array, count: int, words: int) -> Array:
    """`count` bitsets of `words` words, from (set, skill) pairs."""
    bits = aligned_zeros(count * words, np.uint32)
    np.bitwise_or.at(bits, sets * words + skills // 32, (1 << skills % 32).astype(np.uint32))
    return bits
