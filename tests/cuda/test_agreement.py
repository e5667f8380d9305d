"""Each Triton kernel against the definition. The interpreter is slow, so cases are small."""

import numpy as np
import pytest
import torch

import csgtorch as csg
from csgtorch.engine.agreement import check_step
from csgtorch.engine.tensor_runner import TensorRunner
from csgtorch.kernels.lookup import runner_for
from tests.helpers import advance_to, batch_of, weighted_game

SEARCHES = [csg.BPSO(pop=2), csg.BDE(pop=4), csg.RandomSearch(pop=2)]
each_search = pytest.mark.parametrize("algorithm", SEARCHES, ids=["bpso", "bde", "random"])


def fused(batch, device):
    return runner_for(batch.algorithm, "cuda")(batch, device)


def assert_whole_run_agrees(batch, device, runner=None):
    runner, differing = runner or fused(batch, device), 0
    while not runner.finished():
        differing += check_step(runner, batch)
    assert differing <= 1
    return runner


@each_search
@pytest.mark.parametrize(
    ("n", "r"), [(1, 1), (2, 64), (31, 65), (32, 200), (33, 1), (63, 64), (64, 65), (65, 200)]
)
def test_awkward_sizes(algorithm, n, r, device):
    batch = batch_of(weighted_game(n, 4, r), algorithm, trials=1, generations=2)
    runner = fused(batch, device)
    for output in runner.position, runner.held, runner.scores, runner.improved, runner.best:
        output.fill_(0x5A5A5A)
    assert_whole_run_agrees(batch, device, runner)


@pytest.mark.parametrize(
    "settings",
    [
        csg.grid(csg.BPSO, pop=3, inertia=[(0.9, 0.4), 1], c1=[1, 3]),
        csg.grid(csg.BPSO, pop=3, rows=4, inertia=[0, 1e-20, (-1.5, 1.5)], c2=3, clamp=1),
        csg.grid(csg.BDE, pop=5, f=[0.4, 2], cr=[0.5]),
        csg.grid(csg.BDE, pop=34, rows=2),
        csg.grid(csg.RandomSearch, pop=5, rows=4),
    ],
    ids=["bpso", "odd inertia", "bde", "large pop", "random"],
)
def test_padded_batches_grids_and_a_cut_last_generation(settings, device):
    games = [weighted_game(7, 5, 40), weighted_game(3, 2, 3), csg.SkillGame([[0]], [[1]])]
    batch = batch_of(games, settings, trials=1, evaluations=4 * settings[0].pop + 1)
    runner = assert_whole_run_agrees(batch, device)
    best_values = runner.as_values(runner.best_score[:, None])[:, 0].tolist()
    for game, place in batch.games:
        assert game.values(runner.best_partitions()[place, : game.n]).tolist() == best_values[place]


@pytest.mark.parametrize("algorithm", [*SEARCHES, csg.BPSO(pop=2, inertia=1)], ids=str)
def test_late_in_a_run(algorithm, device):
    batch = batch_of(weighted_game(18, 6, 9), algorithm)
    definition, runner = TensorRunner(batch, device), fused(batch, device)
    advance_to(definition, 497)
    runner.load(definition.state(), 497)
    assert all(map(torch.equal, runner.state(), definition.state()))
    assert_whole_run_agrees(batch, device, runner)


@each_search
def test_a_stretch_equals_its_single_steps(algorithm, device):
    batch = batch_of(weighted_game(9, 6, 9), algorithm, generations=5)
    whole, stepwise = fused(batch, device), fused(batch, device)
    history = np.hstack([stepwise.advance(1).best_values for _ in range(6)])
    assert np.array_equal(whole.advance(6).best_values, history)
    assert all(map(torch.equal, whole.state(), stepwise.state()))


def test_offsets_hold_past_2_to_the_31(device):
    """Trials 2^30 cells apart. On the CPU, the untouched memory between them is never mapped."""
    batch = batch_of(weighted_game(9, 6, 9), csg.BPSO(pop=3), trials=3, generations=2)
    runner, stride = fused(batch, device), 2**30 + 64
    room = torch.empty(2 * stride + runner.velocity[0].numel(), device=device)
    strides = stride, *runner.velocity.stride()[1:]
    runner.velocity = room.as_strided(runner.velocity.shape, strides).zero_()
    assert_whole_run_agrees(batch, device, runner)
    assert runner.velocity[2].any()
