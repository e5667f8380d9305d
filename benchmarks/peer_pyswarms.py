"""BPSO in pyswarms, set up to be as fast as it can be.

It does less than we do: no task columns, a constant inertia, one draw shared by all particles for
each bit, and no trace. Its star topology skips the default ring's nearest-neighbour search.
"""

import contextlib
import tempfile

import numpy as np

import csgtorch as csg
from benchmarks.measuring import Contender

POP, GENERATIONS = 20, 500


def pyswarms_trial(game: csg.SkillGame) -> Contender:
    n, random = game.n, np.random.default_rng(0)
    owns, needs = (matrix.toarray().astype(np.float32) for matrix in (game.owns, game.needs))
    weights, rows = np.array(game.weights, np.float32), np.arange(n)[:, None]

    def cost(positions: np.ndarray) -> np.ndarray:
        bits = positions.reshape(POP, n, n)
        # The highest of bit + noise is a uniform 1, or a uniform row if there is none.
        noise = random.random(bits.shape, dtype=np.float32)
        noise += bits.astype(np.float32)
        members = noise.argmax(axis=1)[:, None, :] == rows
        bits[...] = members
        lacking = (members.reshape(-1, n).astype(np.float32) @ owns == 0).astype(np.float32)
        return -((lacking @ needs.T == 0) @ weights).reshape(POP, n).sum(axis=1)

    def trial() -> int:
        # pyswarms drops a log file into the working directory.
        with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
            from pyswarms.backend.topology import Star
            from pyswarms.discrete import BinaryPSO

            options = {"c1": 2, "c2": 2, "w": 0.65, "k": POP, "p": 2}
            swarm = BinaryPSO(POP, n * n, options, velocity_clamp=(-6, 6))
            swarm.top = Star()
            swarm._populate_history = lambda _: None  # it would keep every generation's swarm
            swarm.optimize(cost, GENERATIONS + 1, verbose=False)
        return 1

    return trial
