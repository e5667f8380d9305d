"""Tabu search, fused."""

from typing import NamedTuple

import numpy as np

from csgtorch.algorithms.tabu import Trajectory
from csgtorch.kernels.constants import UNSCORED
from csgtorch.kernels.cpu.coalitions import Move, Outcome, draw_move, rounded
from csgtorch.kernels.cpu.draws import generation_key
from csgtorch.kernels.cpu.layout import Array, KernelConfig, Scratch, TrialArrays
from csgtorch.kernels.cpu.ranking import try_move
from csgtorch.kernels.cpu.scoring import within_budget
from csgtorch.kernels.cpu.trajectory import TrajectoryRunner, resume, step_to, suspend
from csgtorch.kernels.fused_runner import Trace
from csgtorch.kernels.valuers import Valuer
from csgtorch.runtime.compiling import kernel


class TabuLists(NamedTuple):
    tenure: Array  # (batch,) int64, in generations
    until: Array  # (batch, n + 1) int64. Nobody's entry stays 0.


@kernel
def advance(
    valuer: Valuer,
    config: KernelConfig,
    trials: TrialArrays,
    lists: TabuLists,
    scratch: Scratch,
    trial_range: tuple[int, int],
    generation_range: tuple[int, int],
    trace: Trace,
) -> None:
    coalitions, (first, last) = scratch.coalitions, generation_range
    for trial in range(*trial_range):
        if first >= trials.stop[trial]:
            continue
        game, until = trials.game[trial], lists.until[trial]
        score = resume(valuer, config, trials, scratch, trial, first, trace)
        for generation in range(max(first, 1), last):
            if generation >= trials.stop[trial]:
                break
            key = generation_key(trials.keys[trial], generation)
            chosen, result, highest = Move(0, 0, 0, 0), Outcome(0, 0, 0), UNSCORED
            for candidate in range(within_budget(config, generation)):
                move = draw_move(config, key, candidate, coalitions.position)
                outcome = try_move(valuer, game, coalitions, move)
                new = rounded(score + outcome.gain)
                if new > highest:
                    is_tabu = max(until[move.agent], until[move.partner]) >= generation
                    if not is_tabu or move.source == move.target or new > trials.best_score[trial]:
                        chosen, result, highest = move, outcome, new
            if chosen.source != chosen.target:
                until[chosen.agent] = until[chosen.partner] = generation + lists.tenure[trial]
                until[config.n] = 0
                score += result.gain
                step_to(
                    valuer,
                    config,
                    trials,
                    coalitions,
                    trial,
                    generation,
                    trace,
                    chosen,
                    result,
                    score,
                )
        suspend(trials, coalitions, trial, score, trace)


class Runner(TrajectoryRunner):
    advance_kernel = staticmethod(advance)

    def new_search(self) -> TabuLists:
        return TabuLists(self.tenures(), np.zeros((len(self.batch), self.config.n + 1), np.int64))

    def state(self) -> Trajectory:
        return self.trajectory(self.search.until)
