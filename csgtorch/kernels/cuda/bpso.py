"""BPSO, fused. As on the CPU, a step pushes on three cells of a column and probes a few more.

The other velocities only decay, so all are stored divided by the decay that they share.
"""

import numpy as np
import torch
import triton
import triton.language as tl
from numpy.typing import NDArray

from csgtorch.algorithms.bpso import BIT, OWN_PULL, SWARM_PULL, Swarm
from csgtorch.algorithms.trial_batch import TrialBatch
from csgtorch.kernels.constants import LEAST_DECAY
from csgtorch.kernels.cuda.columns import kept_rows, own_columns
from csgtorch.kernels.cuda.compiling import Value, kernel, launch
from csgtorch.kernels.cuda.draws import counters_of, generation_key, purpose, stream, uniform
from csgtorch.kernels.cuda.random_search import launch_placing
from csgtorch.kernels.cuda.runner import CudaRunner

_OWN_PULL, _SWARM_PULL, _BIT = purpose(OWN_PULL), purpose(SWARM_PULL), purpose(BIT)


@triton.jit
def _sampled_bits(source: Value, row: Value, wanted: Value) -> Value:
    """r3 < 1 / (1 + e^−v)"""
    cells, row_length, decay, draws, individual, agent = source
    against = tl.exp(tl.minimum(-decay * tl.load(cells + row * row_length, wanted, 0.0), 64.0))
    return uniform(draws, counters_of(individual, row, agent)) * (1 + against) < 1


@triton.jit
def _scale_column(
    cells: Value, row_length: Value, rows: Value, real: Value, factor: Value, limit: Value
) -> None:
    row = tl.zeros((), tl.int32)
    while row < rows:
        scaled = tl.load(cells + row * row_length, real, 0.0) * factor
        tl.store(cells + row * row_length, tl.minimum(tl.maximum(scaled, -limit), limit), real)
        row += 1
    tl.debug_barrier()


@kernel
def move_particles(
    sizes: Value,
    keys: Value,
    parameters: Value,
    schedule: Value,
    velocity: Value,
    position: Value,
    own_best: Value,
    improved: Value,
    swarm_best: Value,
    pop: Value,
    padded_n: Value,
    padded_rows: Value,
    trial_cells: Value,
    generation: Value,
    column: Value,
    stretch: Value,
) -> None:
    """v ← clamp(inertia · v + c1 · r1 · (p − x) + c2 · r2 · (g − x)), then sampling and repair."""
    trial, individual, agent, real = own_columns(sizes, pop, padded_n)
    rows, key = tl.load(sizes + 4 * trial + 2), generation_key(keys, trial, generation)
    place = (trial * pop + individual) * padded_n + agent
    x = tl.load(position + place, real, 0)
    is_best = tl.load(improved + trial * pop + individual, real, 0) != 0
    p = tl.where(is_best, x, tl.load(own_best + place, real & ~is_best, 0))
    g = tl.load(swarm_best + trial * padded_n + agent, real, 0)
    tl.store(own_best + place, x, real & is_best)

    cells = (
        velocity + trial * trial_cells + individual.to(tl.int64) * padded_rows * padded_n + agent
    )
    schedule += (trial * stretch + column) * 3
    inertia, factor, decay = tl.load(schedule), tl.load(schedule + 1), tl.load(schedule + 2)
    if factor != 1:
        _scale_column(cells, padded_n, rows, real, factor, tl.full((), 1e38, tl.float32))

    counters = counters_of(individual, tl.zeros_like(agent), tl.zeros_like(agent))
    own = tl.load(parameters + 3 * trial) / decay * uniform(stream(key, _OWN_PULL), counters)
    swarm = (
        tl.load(parameters + 3 * trial + 1) / decay * uniform(stream(key, _SWARM_PULL), counters)
    )
    limit = tl.load(parameters + 3 * trial + 2) / decay
    own, swarm = tl.where(p != x, own, 0.0), tl.where(g != x, swarm, 0.0)
    # Each cell is written by one of the three at most.
    at_x, at_p, at_g = cells + x * padded_n, cells + p * padded_n, cells + g * padded_n
    to_p, to_g = real & (p != x), real & (g != x) & (g != p)
    vx = tl.load(at_x, real, 0.0) - own - swarm
    vp = tl.load(at_p, to_p, 0.0) + own + tl.where(g == p, swarm, 0.0)
    vg = tl.load(at_g, to_g, 0.0) + swarm
    tl.store(at_x, tl.maximum(vx, -limit), real)
    tl.store(at_p, tl.minimum(vp, limit), to_p)
    tl.store(at_g, tl.minimum(vg, limit), to_g)
    tl.debug_barrier()
    if tl.abs(inertia) > 1:  # then unpushed cells can pass the clamp too
        _scale_column(cells, padded_n, rows, real, tl.full((), 1, tl.float32), limit)

    source = cells, padded_n, decay, stream(key, _BIT), individual, agent
    kept = kept_rows(_sampled_bits, source, key, individual, agent, rows, real)
    tl.store(position + place, kept, real)


class BpsoRunner(CudaRunner):
    def __init__(self, batch: TrialBatch, device: torch.device) -> None:
        super().__init__(batch, device)
        parameters = np.stack([batch.parameter(name) for name in ("c1", "c2", "clamp")], axis=1)
        self.parameters = torch.tensor(parameters, dtype=torch.float32, device=device)
        self.inertias, inertia_of_trial = np.unique(
            batch.parameter("inertia"), axis=0, return_inverse=True
        )
        self.inertia_of_trial = torch.tensor(inertia_of_trial.ravel(), device=device)
        self.decays = np.ones(len(self.inertias))
        self.velocity = self.zeros(torch.float32, self.pop, self.rows, self.n)
        self.own_best = self.zeros(torch.int32, self.pop, self.n)

    def run_stretch(self, generations: int) -> NDArray[np.int64]:
        schedule = torch.tensor(self._decay_schedule(generations), device=self.device)
        self.schedule = schedule[self.inertia_of_trial]
        return super().run_stretch(generations)

    def _decay_schedule(self, generations: int) -> NDArray[np.float32]:
        """(settings, generations, 3): the inertia, what to multiply velocities by, and the decay.

        It follows from the parameters alone, so the host can work it out ahead.
        """
        schedule = np.ones((len(self.inertias), generations, 3), np.float32)
        first, last = self.inertias.T
        for generation in range(max(self.generation, 1), self.generation + generations):
            inertia = first + (last - first) * ((generation - 1) / max(self.last_generation - 1, 1))
            decays = self.decays * inertia
            lazy = (inertia <= 1) & (decays >= LEAST_DECAY)
            self.decays = np.where(lazy, decays, 1)
            schedule[:, generation - self.generation] = np.c_[
                inertia, np.where(lazy, 1, decays), self.decays
            ]
        return schedule

    def launch_search(self, generation: int) -> None:
        if generation == 0:
            launch_placing(self, generation)
            self.own_best.copy_(self.position)
            return
        launch(
            move_particles,
            self.column_programs,
            *(self.games.sizes, self.keys, self.parameters, self.schedule, self.velocity),
            *(self.position, self.own_best, self.improved, self.best),
            *(self.pop, self.n, self.rows, self.velocity.stride(0)),
            *(generation, generation - self.generation, self.schedule.shape[1]),
        )

    def state(self) -> Swarm:
        decays = torch.tensor(self.decays, dtype=torch.float32, device=self.device)
        own_best = torch.where(self.improved[..., None] != 0, self.position, self.own_best)
        return Swarm(
            self.as_bits(self.position),
            self.velocity * decays[self.inertia_of_trial].view(-1, 1, 1, 1),
            self.as_values(self.scores),
            self.as_bits(own_best),
            self.as_values(self.own_scores),
            self.as_bits(self.best[:, None]),
            self.as_values(self.best_score[:, None]),
        )

    def load(self, state: Swarm, generation: int) -> None:
        self.load_population(state, state.own_best_values, generation)
        self.velocity.copy_(state.velocity)
        self.decays[:] = 1
        self.own_best.copy_(self.as_rows(state.own_best))
        self.best.copy_(self.as_rows(state.swarm_best)[:, 0])
        self.best_score.copy_(self.as_scores(state.swarm_best_value)[:, 0])
