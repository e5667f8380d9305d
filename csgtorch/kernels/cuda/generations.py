"""The kernel of searches with a population: a persistent loop over trials and their generations.

A program runs one trial for an entire chunk, so its working set stays in cache. Barriers separate
a generation's phases. A few trials of a large game would leave the GPU underfilled: each is then
split into `groups` of individuals, a launch runs one generation, and `select` ends it.
"""

import triton
import triton.language as tl

from csgtorch.kernels.cuda.column_repair import QUEUE_COUNTS
from csgtorch.kernels.cuda.compiling import LANES, Value, Values, any_of, divide, kernel
from csgtorch.kernels.cuda.draws import generation_key
from csgtorch.kernels.cuda.layout import GameTensors, GameView, Scratch, Tile, TrialTensors
from csgtorch.kernels.cuda.scoring import UNSCORED, clear_scores, rounded
from csgtorch.kernels.fused_runner import Trace


@triton.jit
def game_view(games: GameTensors, number: Value) -> GameView:
    owned, task = tl.load(games.owned_starts + number), tl.load(games.task_starts + number)
    edge = tl.load(games.edge_starts + number)
    return GameView(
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
        tl.load(games.edge_starts + number + 1) - edge,
        games.tails + edge,
        games.heads + edge,
        games.edge_weights + edge,
        number.to(tl.int64),
    )


@triton.jit
def _part_of(whole: Tile, first: Value, count: Value) -> Tile:
    trial, generation, key, _, _, pop, padded_n, position, improved, best, is_start = whole
    return Tile(
        trial, generation, key, first, count, pop, padded_n, position, improved, best, is_start
    )


@kernel
def advance(
    ask: tl.constexpr,
    score: tl.constexpr,
    value_of: tl.constexpr,
    tell: tl.constexpr,
    search: Values,
    valuer: Values,
    games: GameTensors,
    trials: TrialTensors,
    trace: Trace,
    pool: Scratch,
    batch: Value,
    pop: Value,
    padded_n: Value,
    groups: Value,
    tile_size: Value,
    word_cells: Value,
    row_mask_cells: Value,
    last_generation: Value,
    last_pop: Value,
    patience: Value,
    has_start: Value,
    work_counter: Value,
    start: Value,
    stop: Value,
) -> None:
    """Runs generations [start, stop). `ask(search, tile, game, scratch)` fills `position`.

    `tell(search, tile, game, scores)`, if it is not None, ends a generation that one program ran.
    Programs take further work from the atomic `work_counter`. The last generation scores only
    `last_pop` individuals.
    """
    program = tl.program_id(0).to(tl.int64)
    scratch = Scratch(
        pool.queues + program * 2 * tile_size * padded_n,
        pool.counts + program * QUEUE_COUNTS,
        pool.words + program * word_cells,
        pool.row_masks + program * row_mask_cells,
    )
    work, group_size = tl.program_id(0), tl.cdiv(pop, groups)
    while work < batch * groups:
        number, group = divide(work, groups)
        trial, end = number.to(tl.int64), tl.minimum((group + 1) * group_size, pop)
        game = game_view(games, tl.load(trials.game + trial))
        trial_key = tl.load(trials.keys + trial)
        position, scores = trials.position + trial * pop * padded_n, trials.scores + trial * pop
        improved, best = trials.improved + trial * pop, trials.best + trial * padded_n
        generation = start
        while generation < tl.minimum(stop, tl.load(trials.stop + trial)):
            is_start = (generation == 0) & (has_start != 0)
            key, first = generation_key(trial_key, generation), group * group_size
            scored = tl.where(generation == last_generation, last_pop, pop)
            whole = Tile(
                trial,
                generation,
                key,
                0 * pop,
                pop,
                pop,
                padded_n,
                position,
                improved,
                best,
                is_start,
            )
            while first < end:
                tile = _part_of(whole, first, tl.minimum(tile_size, end - first))
                clear_scores(tile, game, scratch.row_masks, scores, scored)
                ask(search, tile, game, scratch)
                tl.debug_barrier()
                lane = tl.arange(0, LANES)
                tl.store(scratch.counts + lane, 0, lane < QUEUE_COUNTS)
                score(value_of, valuer, tile, game, scratch.row_masks, scores, scored)
                tl.debug_barrier()
                first += tile_size
            if groups == 1:
                update_bests(
                    trials, trace, trial, generation, batch, pop, game.n, padded_n, patience
                )
                if tell is not None:
                    tell(search, whole, game, scores)
                tl.debug_barrier()
            generation += 1
        work = tl.num_programs(0) + tl.atomic_add(work_counter, 1, sem="relaxed")


@triton.jit
def update_bests(
    trials: TrialTensors,
    trace: Trace,
    trial: Value,
    generation: Value,
    batch: Value,
    pop: Value,
    n: Value,
    padded_n: Value,
    patience: Value,
) -> None:
    best_score, fittest = tl.load(trials.best_score + trial), tl.full((), -1, tl.int32)
    start = tl.zeros((), tl.int32)
    while start < pop:
        individual = start + tl.arange(0, LANES)
        offset, active = trial * pop + individual, individual < pop
        scores = rounded(tl.load(trials.scores + offset, active, UNSCORED))
        improved = scores > tl.load(trials.own_best_scores + offset, active, UNSCORED)
        tl.store(trials.own_best_scores + offset, scores, improved)
        tl.store(trials.improved + offset, improved.to(tl.int32), active)
        if any_of(scores > best_score):  # rare, and a cheaper reduction than a 64-bit maximum
            best_score = tl.max(scores, 0)
            fittest = tl.min(tl.where(scores == best_score, individual, pop), 0)
        start += LANES

    if fittest >= 0:
        count = tl.load(trace.counts + trial)
        tl.debug_barrier()  # every thread reads the count and the best score, and one writes them
        entry = count.to(tl.int64) * batch + trial
        tl.store(trace.generations + entry, generation)
        tl.store(trace.scores + entry, best_score)
        tl.store(trace.counts + trial, count + 1)
        tl.store(trials.best_score + trial, best_score)
        reached = best_score >= tl.load(trials.target + trial)
        tl.store(trials.stop + trial, generation + 1 + tl.where(reached, 0, patience))
        source, start = trials.position + (trial * pop + fittest) * padded_n, tl.zeros_like(n)
        while start < n:
            agent = start + tl.arange(0, LANES)
            rows = tl.load(source + agent, agent < n)
            tl.store(trials.best + trial * padded_n + agent, rows, agent < n)
            start += LANES


@kernel
def select(
    games: GameTensors,
    trials: TrialTensors,
    trace: Trace,
    generation: Value,
    pop: Value,
    padded_n: Value,
    patience: Value,
) -> None:
    """One program a trial, for when several programs shared its generation."""
    trial = tl.program_id(0).to(tl.int64)
    n = tl.load(games.n + tl.load(trials.game + trial))
    if generation < tl.load(trials.stop + trial):
        update_bests(
            trials, trace, trial, generation, tl.num_programs(0), pop, n, padded_n, patience
        )
