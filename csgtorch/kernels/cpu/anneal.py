"""Simulated annealing, fused."""

import math
from typing import NamedTuple

import numpy as np

from csgtorch.algorithms.anneal import ACCEPT, FALL, RISE, Chain
from csgtorch.encoding.scoring import INFEASIBLE
from csgtorch.encoding.step import linear_schedule
from csgtorch.kernels.cpu.coalitions import draw_move
from csgtorch.kernels.cpu.draws import generation_key, one_uniform, purpose, stream
from csgtorch.kernels.cpu.layout import Array, KernelConfig, Scratch, TrialArrays
from csgtorch.kernels.cpu.ranking import try_move
from csgtorch.kernels.cpu.trajectory import TrajectoryRunner, resume, step_to, suspend
from csgtorch.kernels.fused_runner import Trace
from csgtorch.kernels.valuers import Valuer
from csgtorch.runtime.compiling import inlined, kernel

_ACCEPT = purpose(ACCEPT)
_linear_schedule = inlined(linear_schedule)


class Chains(NamedTuple):
    """The annealing chains' parameters and state. Each field is (batch,) float64."""

    hot: Array
    cold: Array
    scale: Array
    median_loss: Array


@inlined
def _accepts(loss: float, temperature: float, draw: float) -> bool:
    """The Metropolis rule, rounded as the definition's. Most losses fail without a logarithm."""
    if loss * (1 - draw) > 1.001 * draw * temperature:
        return False  # as −log(1 − u) ≤ u / (1 − u)
    return loss <= temperature * -math.log1p(-draw)


@kernel
def advance(
    valuer: Valuer,
    config: KernelConfig,
    trials: TrialArrays,
    chains: Chains,
    scratch: Scratch,
    trial_range: tuple[int, int],
    generation_range: tuple[int, int],
    trace: Trace,
) -> None:
    coalitions, (first, last) = scratch.coalitions, generation_range
    for trial in range(*trial_range):
        if first >= trials.stop[trial]:
            continue
        game, scale, median = trials.game[trial], chains.scale[trial], chains.median_loss[trial]
        hot, cold = chains.hot[trial], chains.cold[trial]
        score = resume(valuer, config, trials, scratch, trial, first, trace)
        for generation in range(max(first, 1), last):
            if generation >= trials.stop[trial]:
                break
            key = generation_key(trials.keys[trial], generation)
            move = draw_move(config, key, 0, coalitions.position)
            outcome = try_move(valuer, game, coalitions, move)
            loss = score / scale - (score + outcome.gain) / scale
            if loss > 0:
                if score + outcome.gain >= INFEASIBLE:
                    median = median * (RISE if loss > median else FALL) if median > 0 else loss
                heat = _linear_schedule(hot, cold, generation, config.last_generation)
                if not _accepts(loss, heat * median, one_uniform(stream(key, _ACCEPT), 0)):
                    continue
            score += outcome.gain
            step_to(
                valuer, config, trials, coalitions, trial, generation, trace, move, outcome, score
            )
        chains.median_loss[trial] = median
        suspend(trials, coalitions, trial, score, trace)


class Runner(TrajectoryRunner):
    advance_kernel = staticmethod(advance)

    def new_search(self) -> Chains:
        hot, cold = map(self.batch.parameter, ("hot", "cold"))
        return Chains(hot, cold, self.scales, np.zeros(len(self.batch)))

    def state(self) -> Chain:
        return self.chain(self.search.median_loss)
