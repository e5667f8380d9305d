"""Loads the definition's state into a fused runner, so that a test can start late in a run."""

import numpy as np

import csgtorch as csg
from csgtorch.kernels.constants import UNSCORED
from csgtorch.kernels.cpu import bpso as cpu_bpso
from csgtorch.kernels.cpu.runner import CpuRunner


def load(runner, state, generation):
    """Takes over the state of BPSO, BDE or random search, as it was before `generation`."""
    runner.generation, (rows, scores) = generation, runner.population()
    _load_bits(runner, rows, state.position)
    _load_values(runner, scores, state.values)
    on_cpu = isinstance(runner, CpuRunner)
    if isinstance(runner.batch.algorithm, csg.BPSO):
        _load_bits(runner, runner.trials.best, state.swarm_best)
        _load_values(runner, runner.trials.best_score, state.swarm_best_value)
        (_load_cpu_swarm if on_cpu else _load_cuda_swarm)(runner, state)
    elif isinstance(runner.batch.algorithm, csg.BDE):
        (_load_cpu_vectors if on_cpu else _load_cuda_vectors)(runner, state)


def _load_bits(runner, rows, bits):
    runner._by_individual(rows).copy_(csg.decode(bits, runner._step))


def _load_values(runner, scores, values):
    scaled = (values * runner._step.games.scale[:, None]).round().clamp(min=UNSCORED)
    runner._view(scores).view_as(values).copy_(scaled)


def _load_cpu_swarm(runner, state):
    search, (batch, pop, rows, n) = runner.search, state.velocity.shape
    _load_values(runner, search.own_best_scores, state.own_best_values)
    _load_bits(runner, search.bests, state.own_best)
    search.bests[:, : pop * n] |= np.tile(runner.trials.best, pop) << cpu_bpso.ROW_BITS
    height = rows + cpu_bpso.EXTRA_ROWS
    columns = np.zeros((batch, cpu_bpso.round_up_to_width(pop * n), height), np.float32)
    velocity = -state.velocity.mT.reshape(batch, -1, rows).numpy()
    columns[:, : pop * n, :rows] = velocity
    columns[:, : pop * n, rows:] = np.take_along_axis(velocity, runner._best_rows(), axis=2)
    columns[search.as_odds] = np.exp(columns[search.as_odds])
    blocks = columns.reshape(batch, -1, cpu_bpso.WIDTH, height).swapaxes(2, 3)
    search.velocity[:] = blocks.reshape(batch, -1)
    search.decay[:] = 1


def _load_cuda_swarm(runner, state):
    _load_values(runner, runner.trials.own_best_scores, state.own_best_values)
    runner.trials.improved.zero_()
    runner.velocity.copy_(state.velocity)
    runner.decays[:] = 1
    _load_bits(runner, runner.own_best, state.own_best)


def _load_cpu_vectors(runner, state):
    runner.search.targets[:] = state.targets.numpy()
    runner.search.candidates[:] = state.candidates.numpy()
    _load_values(runner, runner.search.target_scores, state.target_values)


def _load_cuda_vectors(runner, state):
    _load_values(runner, runner.trials.own_best_scores, state.target_values)
    runner.trials.improved.zero_()
    targets, candidates = runner._latest_vectors()
    targets.copy_(state.targets)
    candidates.copy_(state.candidates)
