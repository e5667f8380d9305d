"""The kernel of every search: a persistent loop over trials, and within each, over generations.

A program keeps to one trial for a whole chunk, so the state in flight stays in cache. Barriers
separate a generation's phases. A few trials of a large game could not fill the card so: each is
then split into `groups` of individuals, a launch runs one generation, and `select` ends it.
"""

import triton
import triton.language as tl

from csgtorch.kernels.cuda.column_repair import COUNTS
from csgtorch.kernels.cuda.compiling import LANES, Value, Values, divided, kernel
from csgtorch.kernels.cuda.draws import generation_key
from csgtorch.kernels.cuda.layout import Game, Games, Scratch, Span, Trials
from csgtorch.kernels.cuda.scoring import clear_scores, score
from csgtorch.kernels.cuda.selection import keep_bests
from csgtorch.kernels.fused_runner import Trace


@triton.jit
def _game(games: Games, number: Value) -> Game:
    owned, task = tl.load(games.owned_starts + number), tl.load(games.task_starts + number)
    return Game(
        tl.load(games.n + number),
        tl.load(games.m + number),
        tl.load(games.rows + number),
        tl.load(games.skills + number),
        tl.load(games.owned_starts + number + 1) - owned,
        games.owners + owned,
        games.owned + owned,
        tl.load(games.task_starts + number + 1) - task,
        games.weights + task,
        games.need_starts + task,
        games.needs,
    )


@kernel
def advance(
    propose: tl.constexpr,
    search: Values,
    games: Games,
    trials: Trials,
    trace: Trace,
    pool: Scratch,
    batch: Value,
    pop: Value,
    padded_n: Value,
    groups: Value,
    span_size: Value,
    word_cells: Value,
    holder_cells: Value,
    last_generation: Value,
    last_pop: Value,
    taken: Value,
    start: Value,
    stop: Value,
) -> None:
    """Runs generations [start, stop). `propose(search, span, game, scratch)` fills `position`.

    `taken` counts the work that programs have taken after their first. The last generation
    scores only `last_pop` individuals.
    """
    program = tl.program_id(0).to(tl.int64)
    scratch = Scratch(
        pool.queues + program * 2 * span_size * padded_n,
        pool.counts + program * COUNTS,
        pool.words + program * word_cells,
        pool.holders + program * holder_cells,
    )
    work, group_size = tl.program_id(0), tl.cdiv(pop, groups)
    while work < batch * groups:
        number, group = divided(work, groups)
        trial, end = number.to(tl.int64), tl.minimum((group + 1) * group_size, pop)
        game, trial_key = _game(games, tl.load(trials.game + trial)), tl.load(trials.keys + trial)
        position, scores = trials.position + trial * pop * padded_n, trials.scores + trial * pop
        improved, best = trials.improved + trial * pop, trials.best + trial * padded_n
        generation = start
        while generation < stop:
            key, first = generation_key(trial_key, generation), group * group_size
            allowed = tl.where(generation == last_generation, last_pop, pop)
            while first < end:
                count = tl.minimum(span_size, end - first)
                span = Span(
                    trial, generation, key, first, count, pop, padded_n, position, improved, best
                )
                clear_scores(span, game, scratch.holders, scores, allowed)
                propose(search, span, game, scratch)
                tl.debug_barrier()
                lane = tl.arange(0, LANES)
                tl.store(scratch.counts + lane, 0, lane < COUNTS)
                score(span, game, scratch.holders, scores, allowed)
                tl.debug_barrier()
                first += span_size
            if groups == 1:
                keep_bests(trials, trace, trial, generation, batch, pop, game.n, padded_n)
                tl.debug_barrier()
            generation += 1
        work = tl.num_programs(0) + tl.atomic_add(taken, 1, sem="relaxed")
