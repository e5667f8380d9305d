"""The end of a generation: each individual's best, the trial's best, and its trace."""

import triton
import triton.language as tl

from csgtorch.kernels.cuda.compiling import LANES, Value, any_of, kernel
from csgtorch.kernels.cuda.layout import GameTensors, TrialTensors
from csgtorch.kernels.cuda.scoring import UNSCORED
from csgtorch.kernels.fused_runner import Trace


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
        scores = tl.load(trials.scores + offset, active, UNSCORED)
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
