"""Row repair, fitness and selection, on bit-packed skills.

Programs of one launch never read what another writes. Within a program, a barrier stands between
a read and a write of one place, since Triton may give the two to different threads.
"""

import triton
import triton.language as tl

from csgtorch.kernels import constants
from csgtorch.kernels.cuda.columns import own_columns
from csgtorch.kernels.cuda.compiling import Value, kernel

INDIVIDUALS = tl.constexpr(4)
_ROWS = tl.constexpr(32)
_RUN = tl.constexpr(32)
_UNSCORED = tl.constexpr(constants.UNSCORED)


@kernel
def unite_skills(
    sizes: Value,
    game_of_trial: Value,
    owned: Value,
    position: Value,
    held: Value,
    pop: Value,
    padded_n: Value,
    padded_rows: Value,
    words: Value,
) -> None:
    """ORs each agent's skills into its row of `held`, (batch, pop, words, rows), which is all 0."""
    trial, individual, agent, real = own_columns(sizes, pop, padded_n)
    game, place = tl.load(game_of_trial + trial), trial * pop + individual
    row = tl.load(position + place * padded_n + agent, real, 0)
    word = tl.zeros((), tl.int32)
    while word < words:
        skills = tl.load(owned + (game * words + word) * padded_n + agent, real, 0)
        target = held + (place * words + word) * padded_rows + row
        tl.atomic_or(target, skills, real & (skills != 0), sem="relaxed")
        word += 1


@kernel
def score(
    sizes: Value,
    game_of_trial: Value,
    needs: Value,
    held: Value,
    scores: Value,
    pop: Value,
    padded_rows: Value,
    words: Value,
    padded_needs: Value,
    allowed: Value,
) -> None:
    """Scores the first `allowed` individuals of each trial. See `PackedGames.needs`."""
    programs = tl.cdiv(pop, INDIVIDUALS)
    trial = (tl.program_id(0) // programs).to(tl.int64)
    individual = tl.program_id(0) % programs * INDIVIDUALS + tl.arange(0, INDIVIDUALS)
    rows, need_count = tl.load(sizes + 4 * trial + 2), tl.load(sizes + 4 * trial + 3)
    needs += tl.load(game_of_trial + trial) * padded_needs * 3
    held += (trial * pop + individual[:, None]) * words * padded_rows

    totals, top = tl.zeros((INDIVIDUALS, _ROWS), tl.int64), tl.zeros((), tl.int32)
    while top < rows:
        row = top + tl.arange(0, _ROWS)[None, :]
        real = (individual[:, None] < pop) & (row < rows)
        unmet, need = tl.zeros((INDIVIDUALS, _ROWS), tl.int32), tl.zeros((), tl.int64)
        while need < need_count:
            word, weight = tl.load(needs + 3 * need), tl.load(needs + 3 * need + 2)
            skills = tl.load(held + word * padded_rows + row, real, 0)
            unmet |= tl.load(needs + 3 * need + 1).to(tl.int32) & ~skills
            totals += tl.where((unmet == 0) & (weight >= 0), weight, 0)
            unmet = tl.where(weight >= 0, 0, unmet)
            need += 1
        top += _ROWS
    found = tl.where(individual < allowed, tl.sum(totals, 1), _UNSCORED)
    tl.store(scores + trial * pop + individual, found, individual < pop)


@triton.jit
def _copy(source: Value, target: Value, length: Value) -> None:
    start = tl.zeros((), tl.int32)
    while start < length:
        at = start + tl.arange(0, _RUN)
        tl.store(target + at, tl.load(source + at, at < length), at < length)
        start += _RUN


@kernel
def keep_bests(
    scores: Value,
    own_scores: Value,
    improved: Value,
    position: Value,
    best: Value,
    best_score: Value,
    history: Value,
    pop: Value,
    padded_n: Value,
    column: Value,
    history_length: Value,
) -> None:
    """One program a trial. Flags the individuals that beat their own best, and keeps the best."""
    trial = tl.program_id(0).to(tl.int64)
    leading, leader = tl.load(best_score + trial), tl.full((), -1, tl.int32)
    start = tl.zeros((), tl.int32)
    while start < pop:
        individual = start + tl.arange(0, _RUN)
        place, real = trial * pop + individual, individual < pop
        found = tl.load(scores + place, real, _UNSCORED)
        before = tl.load(own_scores + place, real, _UNSCORED)
        tl.debug_barrier()
        tl.store(own_scores + place, tl.maximum(found, before), real)
        tl.store(improved + place, (found > before).to(tl.int32), real)
        most = tl.max(found, 0)
        first = tl.min(tl.where(found == most, individual, pop), 0)
        leader = tl.where(most > leading, first, leader)
        leading = tl.maximum(most, leading)
        start += _RUN
    tl.store(best_score + trial, leading)
    tl.store(history + trial * history_length + column, leading)
    if leader >= 0:
        _copy(position + (trial * pop + leader) * padded_n, best + trial * padded_n, padded_n)
