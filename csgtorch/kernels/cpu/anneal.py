"""Simulated annealing, fused. A neighbour is valued by its gain, and built only if accepted."""

import math
from typing import NamedTuple

from csgtorch.algorithms.anneal import ACCEPT
from csgtorch.encoding.step import linear_schedule
from csgtorch.kernels.cpu.draws import generation_key, one_uniform, purpose, stream
from csgtorch.kernels.cpu.layout import Array, KernelConfig, Scratch, TrialArrays
from csgtorch.kernels.cpu.neighbours import draw_move, move_streams
from csgtorch.kernels.cpu.partition_games import PartitionGames, partition_game_at, partition_games
from csgtorch.kernels.cpu.partition_scoring import apply_move, score_after, score_partitions
from csgtorch.kernels.cpu.runner import CpuRunner
from csgtorch.kernels.cpu.scoring import record_best, within_budget
from csgtorch.kernels.fused_runner import Trace
from csgtorch.runtime.compiling import inlined, kernel

_ACCEPT = purpose(ACCEPT)
_linear_schedule = inlined(linear_schedule)


class Chains(NamedTuple):
    """Each is (batch,) float64."""

    hot: Array
    cold: Array
    scale: Array


@inlined
def _accepts_loss(old: float, new: float, per_agent: float, draw: float) -> bool:
    """The Metropolis rule, rounded as the definition's. Most losses fail without a logarithm."""
    if (old - new) * (1 - draw) > 1.001 * draw * per_agent * abs(old) + 1e-12 * abs(old):
        return False  # as −log(1 − u) ≤ u / (1 − u)
    return new >= old - -math.log1p(-draw) * per_agent * abs(old)


@kernel
def advance(
    games: PartitionGames,
    config: KernelConfig,
    trials: TrialArrays,
    chains: Chains,
    scratch: Scratch,
    trial_range: tuple[int, int],
    generation_range: tuple[int, int],
    trace: Trace,
) -> None:
    for trial in range(*trial_range):
        game = partition_game_at(games, trials.game[trial], config.n)
        position, scores, scale = trials.position[trial], trials.scores[trial], chains.scale[trial]
        hot, cold = chains.hot[trial], chains.cold[trial]
        for generation in range(*generation_range):
            if generation >= trials.stop[trial]:
                break
            count = within_budget(config, generation)
            if generation == 0:
                score_partitions(game, config, position, scores[:count], scratch)
                record_best(config, trials, trial, generation, trace)
                continue
            key = generation_key(trials.keys[trial], generation)
            streams, accept_draws = move_streams(key), stream(key, _ACCEPT)
            per_agent = _linear_schedule(hot, cold, generation, config.last_generation) / config.n
            for chain in range(count):
                rows, old = position[chain * config.n :], scores[chain]
                move = draw_move(config, streams, chain, rows)
                new = score_after(game, config, rows, old, move, scratch)
                if new >= old or _accepts_loss(
                    old / scale, new / scale, per_agent, one_uniform(accept_draws, chain)
                ):
                    apply_move(rows, move)
                    scores[chain] = new
            # A neighbour that beats the best also beats its chain, which now holds it.
            record_best(config, trials, trial, generation, trace)


class Runner(CpuRunner):
    advance_kernel = staticmethod(advance)
    pack = staticmethod(partition_games)

    def new_search(self) -> Chains:
        return Chains(self.batch.parameter("hot"), self.batch.parameter("cold"), self.scales)
