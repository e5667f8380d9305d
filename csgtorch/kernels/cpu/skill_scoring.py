"""Row repair, and the fitness of a skill game's whole population, on bit-packed skills."""

import numpy as np

from csgtorch.kernels.cpu.lanes import broadcast, count_true, movemask, reduce_add, where
from csgtorch.kernels.cpu.lanes_memory import load, store
from csgtorch.kernels.cpu.lanes_type import WIDTH
from csgtorch.kernels.cpu.layout import Array, KernelConfig, Scratch
from csgtorch.kernels.cpu.packed_game import START, STOP, PackedGame, PackedGames, game_at
from csgtorch.runtime.compiling import inlined, never_inline, phase


def score_by_skills(
    games: PackedGames,
    number: int,
    config: KernelConfig,
    position: Array,
    scores: Array,
    scratch: Scratch,
) -> None:
    game = game_at(games, number, config.n)
    if game.scan:
        _score_by_scan(game, config, position, scores, scratch.held)
    else:
        for individual in range(len(scores)):
            rows = position[individual * config.n : (individual + 1) * config.n]
            scores[individual] = _score_by_rarest_skill(game, rows, scratch.held, scratch.last_task)


@inlined
def _clear(held: Array) -> None:
    for at in range(0, len(held), WIDTH):
        store(held, at, broadcast(0))


@inlined
def _score_by_scan(
    game: PackedGame, config: KernelConfig, position: Array, scores: Array, held: Array
) -> None:
    """`held` is (pop, words, rows): a vector holds one word of 16 coalitions' skills."""
    n, words = config.n, game.words
    rows = (config.rows + WIDTH - 1) // WIDTH * WIDTH
    pop = len(scores)
    _union_skills(game.owned, position, held[: pop * words * rows], n, pop, words, rows)
    for individual in range(pop):
        first, score = individual * words * rows, 0
        if game.single_word:
            scores[individual] = _single_word_score(game, held, first, first + rows)
            continue
        for task in range(len(game.weights)):
            covering = 0
            for at in range(first, first + rows, WIDTH):
                unmet = broadcast(0)
                for word in range(words):
                    needed = game.needed[np.uint64(task * words + word)]
                    unmet |= ~load(held, at + word * rows) & needed
                covering += count_true(unmet == 0)
            score += covering * game.weights[task]
        scores[individual] = score


@phase
def _union_skills(
    owned: Array, position: Array, held: Array, n: int, pop: int, words: int, rows: int
) -> None:
    never_inline()
    _clear(held)
    for word in range(words):
        for individual in range(0, pop, 2):
            # Two at a time, so that a store seldom depends on the one before.
            other = min(individual + 1, pop - 1)
            first, second = position[individual * n :], position[other * n :]
            first_held = held[(individual * words + word) * rows :]
            second_held = held[(other * words + word) * rows :]
            for agent in range(np.uint64(n)):
                skills = owned[agent * np.uint64(words) + np.uint64(word)]
                first_held[first[agent]] |= skills
                second_held[second[agent]] |= skills


@inlined
def _single_word_score(game: PackedGame, held: Array, start: int, stop: int) -> int:
    totals = broadcast(0)
    for at in range(start, stop, WIDTH):
        lacking = ~load(held, at)
        for task in range(len(game.weights)):
            totals += where(lacking & game.needed[task] == 0, game.weights[task], 0)
    return reduce_add(totals)


@phase
def _score_by_rarest_skill(game: PackedGame, rows: Array, held: Array, last_task: Array) -> int:
    """`held` is (rows, words): a vector holds 16 words of one coalition's skills."""
    never_inline()
    words, owners, ends = game.words, game.owners, game.rarest_owners
    _clear(held)
    for row in range(len(last_task)):
        last_task[row] = -1
    for word in range(0, words, WIDTH):
        for agent in range(len(rows)):
            at = rows[agent] * words + word
            store(held, at, load(held, at) | load(game.owned, agent * words + word))
    score = 0
    for task in range(len(game.weights)):
        first_needed, covering = load(game.needed, task * words), 0
        for owner in range(ends[task, START], ends[task, STOP]):
            row = rows[owners[np.uint64(owner)]]
            # The rarest skills come first, so the first vector nearly always decides.
            if movemask(~load(held, row * words) & first_needed != 0) == 0:
                unmet = broadcast(0)
                for word in range(WIDTH, words, WIDTH):
                    lacking = ~load(held, row * words + word)
                    unmet |= lacking & load(game.needed, task * words + word)
                # Two owners may share a row, which must count once.
                covering += (movemask(unmet != 0) == 0) & (last_task[row] != task)
                last_task[row] = task
        score += game.weights[task] * covering
    return score


@phase
def mark_tasks(
    game: PackedGame, config: KernelConfig, rows: Array, held: Array, bits: Array
) -> None:
    """Row repair: sets the task bits of one individual's (rows, n + m) bits, which start as 0."""
    words = game.words
    for at in range(config.rows * words):
        held[at] = 0
    for agent in range(config.n):
        for word in range(words):
            held[rows[agent] * words + word] |= game.owned[agent * words + word]
    for task in range(len(game.weights)):
        for owner in range(game.rarest_owners[task, START], game.rarest_owners[task, STOP]):
            row, unmet = rows[game.owners[owner]], 0
            for word in range(words):
                unmet |= game.needed[task * words + word] & ~held[row * words + word]
            bits[row, config.n + game.task_numbers[task]] = unmet == 0
