"""The end of a generation: each individual's best, the trial's best, and its trace."""

import triton
import triton.language as tl

from csgtorch.kernels.cuda.compiling import LANES, Value, any_of, kernel
from csgtorch.kernels.cuda.layout import Games, Trials
from csgtorch.kernels.cuda.scoring import UNSCORED
from csgtorch.kernels.fused_runner import Trace


@triton.jit
def keep_bests(
    trials: Trials,
    trace: Trace,
    trial: Value,
    generation: Value,
    batch: Value,
    pop: Value,
    n: Value,
    padded_n: Value,
) -> None:
    leading, leader = tl.load(trials.best_score + trial), tl.full((), -1, tl.int32)
    start = tl.zeros((), tl.int32)
    while start < pop:
        individual = start + tl.arange(0, LANES)
        place, real = trial * pop + individual, individual < pop
        found = tl.load(trials.scores + place, real, UNSCORED)
        improved = found > tl.load(trials.own_scores + place, real, UNSCORED)
        tl.store(trials.own_scores + place, found, improved)
        tl.store(trials.improved + place, improved.to(tl.int32), real)
        if any_of(found > leading):  # seldom, and cheaper to ask than a 64-bit maximum
            leading = tl.max(found, 0)
            leader = tl.min(tl.where(found == leading, individual, pop), 0)
        start += LANES

    if leader >= 0:
        count = tl.load(trace.found + trial)
        tl.debug_barrier()  # every thread reads the count and the best score, and one writes them
        entry = count.to(tl.int64) * batch + trial
        tl.store(trace.generations + entry, generation)
        tl.store(trace.scores + entry, leading)
        tl.store(trace.found + trial, count + 1)
        tl.store(trials.best_score + trial, leading)
        leaders, start = trials.position + (trial * pop + leader) * padded_n, tl.zeros_like(n)
        while start < n:
            agent = start + tl.arange(0, LANES)
            rows = tl.load(leaders + agent, agent < n)
            tl.store(trials.best + trial * padded_n + agent, rows, agent < n)
            start += LANES


@kernel
def select(
    games: Games, trials: Trials, trace: Trace, generation: Value, pop: Value, padded_n: Value
) -> None:
    """One program a trial, for when several programs shared its generation."""
    trial = tl.program_id(0).to(tl.int64)
    n = tl.load(games.n + tl.load(trials.game + trial))
    keep_bests(trials, trace, trial, generation, tl.num_programs(0), pop, n, padded_n)
