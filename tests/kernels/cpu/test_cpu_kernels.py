import os
import subprocess
import sys

import numpy as np
import pytest
import torch
from hypothesis import given

import csgtorch as csg
from csgtorch.encoding.evaluator import Evaluator
from csgtorch.engine.self_check import check_step
from csgtorch.engine.tensor_runner import TensorRunner
from csgtorch.kernels.constants import SINE
from csgtorch.kernels.cpu.evaluator import CpuEvaluator
from csgtorch.kernels.cpu.packed_game import PackedGames
from tests.helpers import (
    CPU,
    ROOT,
    advance_to,
    batch_of,
    outcome,
    plain_value,
    runner_for,
    weighted_game,
)
from tests.kernel_states import load
from tests.strategies import small_games

SEARCHES = [csg.BPSO(pop=7), csg.BPSO(pop=7, inertia=1), csg.BDE(pop=7), csg.RandomSearch(pop=7)]
SEARCH_NAMES = ["bpso", "inertia-1", "bde", "random"]
BOUNDARY_N = [1, 2, 31, 32, 33, 63, 64, 65]
BOUNDARY_R = [1, 64, 65, 200]


def fused(batch):
    return runner_for(batch.algorithm, "cpu")(batch, 1)


def assert_agrees_at(batch, generations):
    runner, differing = fused(batch), 0
    for generation in generations:
        advance_to(runner, generation)
        differing += check_step(runner, batch)
    assert differing <= 1


@pytest.mark.slow
@pytest.mark.parametrize("r", BOUNDARY_R)
@pytest.mark.parametrize("n", BOUNDARY_N)
@pytest.mark.parametrize("algorithm", SEARCHES, ids=SEARCH_NAMES)
def test_steps_agree_early_and_late(algorithm, n, r):
    assert_agrees_at(batch_of(weighted_game(n, 6, r), algorithm), [0, 1, 2, 3, 250, 499, 500])


@pytest.mark.slow
@pytest.mark.parametrize(
    "algorithm",
    [
        csg.BPSO(),
        csg.BPSO(inertia=0),
        csg.BPSO(inertia=1e-30),
        csg.BPSO(inertia=1.3),
        csg.BPSO(inertia=(-1.5, 1.5)),
        csg.BPSO(inertia=(1.2, 0.2), c1=0.5, c2=3, clamp=1),
        csg.BPSO(inertia=0.99, c1=1e3, clamp=1e6, pop=1),
        csg.BPSO(inertia=1, c1=40, c2=0, clamp=300),
        csg.BPSO(clamp=0, rows=1),
        csg.BPSO(rows=17, pop=33),
        csg.BDE(),
        csg.BDE(f=2, cr=1, pop=4),
        csg.BDE(cr=0, rows=3, pop=33),
        csg.BDE(f=2, rows=2),
        csg.RandomSearch(rows=4),
    ],
    ids=str,
)
def test_every_step_of_a_run_agrees(algorithm):
    """Long enough that BPSO's lazy decay is multiplied in along the way."""
    assert_agrees_at(batch_of(weighted_game(21, 6, 9), algorithm, generations=200), range(201))


@pytest.mark.parametrize("algorithm", SEARCHES, ids=SEARCH_NAMES)
def test_steps_agree_on_a_large_game_and_a_truncated_last_generation(algorithm):
    batch = batch_of(weighted_game(200, 6, 40), algorithm, evaluations=7 * 90 + 3)
    assert_agrees_at(batch, [0, 89, 90])


@pytest.mark.parametrize("kind", [csg.BPSO, csg.BDE])
def test_steps_agree_across_a_grid(kind):
    choices = {name: [0.3, 0.9] for name in kind.per_trial}
    assert_agrees_at(batch_of(weighted_game(20, 6, 9), csg.grid(kind, **choices)), range(12))


@pytest.mark.parametrize("algorithm", SEARCHES, ids=SEARCH_NAMES)
def test_a_kernel_takes_over_the_definitions_state(algorithm):
    batch = batch_of(weighted_game(19, 6, 9), algorithm)
    definition, runner = TensorRunner(batch, CPU), fused(batch)
    advance_to(definition, 40)
    load(runner, definition.state(), 40)
    for name, ours, theirs in zip(
        runner.state()._fields, runner.state(), definition.state(), strict=True
    ):
        # Velocities may be stored as e^−v, which rounds.
        torch.testing.assert_close(ours, theirs, rtol=0, atol=1e-6 if name == "velocity" else 0)
    assert check_step(runner, batch) == 0


@pytest.mark.parametrize("scan", [True, False])
@pytest.mark.parametrize("r", [*BOUNDARY_R, 32, 33, 513, 1100])
def test_both_ways_of_scoring_agree(r, scan):
    game = weighted_game(33, 40, r)
    batch = batch_of(game, csg.RandomSearch(rows=17))
    runner = fused(batch)
    runner.packed = PackedGames.of((game,), 17, scan)
    assert check_step(runner, batch) == 0
    assert runner.state().values.std() > 0


@pytest.mark.parametrize("density", [0, 0.02, 0.22, 0.5, 1])
@pytest.mark.parametrize("n", [*BOUNDARY_N, 13, 130])
def test_repair_and_fitness_of_given_bits_are_exact(n, density):
    batch = batch_of(weighted_game(n, 6, BOUNDARY_R[n % 4]), csg.RandomSearch(pop=9))
    step = batch.first_step(CPU)
    bits = step.draws.uniform("test", *step.shape[1:]) < density
    ours, defined = (one.bits(bits, step.pop, step) for one in (CpuEvaluator(batch), Evaluator()))
    assert all(map(torch.equal, ours, defined))


@given(small_games())
def test_kernel_values_equal_a_plain_count(game):
    runner = fused(batch_of(game, csg.RandomSearch(pop=4), trials=1))
    runner.advance(1)
    position, values = runner.state()
    partitions = position[0, :, :, : game.n].int().argmax(dim=1)
    assert values[0].tolist() == [plain_value(game, partition) for partition in partitions]


def test_the_sine_series():
    z = np.linspace(-0.25, 0.25, 1001)
    assert np.abs(z * np.polyval(SINE[::-1], z * z) - np.sin(2 * np.pi * z)).max() < 1e-15


def test_random_search_is_the_same_whole_run_on_both_backends():
    game = weighted_game(33, 6, 65)
    runs = [
        csg.run(game, csg.RandomSearch(), trials=3, generations=60, backend=b)
        for b in ("fused", "tensor")
    ]
    assert outcome(runs[0]) == outcome(runs[1])


@pytest.mark.parametrize("algorithm", SEARCHES, ids=SEARCH_NAMES)
def test_chunks_do_not_change_a_run(algorithm):
    batch = batch_of(weighted_game(33, 6, 9), algorithm)
    chunked, stepwise = fused(batch), fused(batch)
    advance_to(chunked, 501)
    while not stepwise.finished():
        stepwise.advance(7)
    assert all(map(torch.equal, chunked.state(), stepwise.state()))


PORTABLE_RUN = """
import csgtorch as csg
from tests.helpers import weighted_game
algorithms = [csg.BPSO(), csg.BPSO(inertia=1), csg.BDE(), csg.Anneal()]
trials = csg.run(weighted_game(40, 6, 9), algorithms, trials=2, generations=80, device="cpu")
result = trials.partitions().tolist()
"""


@pytest.mark.slow
@pytest.mark.parametrize(("cpu", "features"), [("generic", ""), ("haswell", "+avx2,+fma")])
def test_other_instruction_sets_give_the_same_trials(cpu, features, tmp_path):
    if cpu == "haswell" and torch.backends.cpu.get_cpu_capability() not in ("AVX2", "AVX512"):
        pytest.skip("this CPU has no AVX2")
    here = {}
    exec(PORTABLE_RUN, here)
    target = {
        "NUMBA_CPU_NAME": cpu,
        "NUMBA_CPU_FEATURES": features,
        "NUMBA_CACHE_DIR": str(tmp_path),
    }
    command = [sys.executable, "-c", PORTABLE_RUN + "print(result)"]
    there = subprocess.run(
        command, env=os.environ | target, cwd=ROOT, capture_output=True, text=True, check=True
    )
    assert there.stdout.strip() == str(here["result"])
    assert "Compiling" in there.stderr
