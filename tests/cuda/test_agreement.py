"""Each Triton kernel against the definition. The interpreter is slow, so cases are small."""

import pytest
import torch

import csgtorch as csg
from csgtorch.engine.self_check import check_step
from csgtorch.engine.tensor_runner import TensorRunner
from tests.helpers import advance_to, batch_of, runner_for, weighted_game
from tests.kernel_states import load

pytestmark = pytest.mark.slow

SEARCHES = [csg.BPSO(pop=2), csg.BDE(pop=4), csg.RandomSearch(pop=2)]
each_search = pytest.mark.parametrize("algorithm", SEARCHES, ids=["bpso", "bde", "random"])


def fused(batch, device, groups=None):
    return runner_for(batch.algorithm, "cuda")(batch, device, groups)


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
def test_boundary_sizes(algorithm, n, r, device):
    batch = batch_of(weighted_game(n, 4, r), algorithm, trials=1, generations=2)
    runner = fused(batch, device)
    trials, (queues, _, words, row_masks) = runner.trials, runner.scratch
    outputs = trials.position, trials.scores, trials.improved, trials.best
    for output in *outputs, queues, words, row_masks:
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
def test_padded_batches_grids_and_a_truncated_last_generation(settings, device):
    games = [weighted_game(7, 5, 40), weighted_game(3, 2, 3), csg.SkillGame([[0]], [[1]])]
    batch = batch_of(games, settings, trials=1, evaluations=4 * settings[0].pop + 1)
    runner = assert_whole_run_agrees(batch, device)
    best_values = runner.as_values(runner.trials.best_score[:, None])[:, 0].tolist()
    for game, at in batch.games:
        assert game.values(runner.best_partitions()[at, : game.n]).tolist() == best_values[at]


@pytest.mark.parametrize("algorithm", [*SEARCHES, csg.BPSO(pop=2, inertia=1)], ids=str)
def test_late_in_a_run(algorithm, device):
    batch = batch_of(weighted_game(18, 6, 9), algorithm)
    definition, runner = TensorRunner(batch, device), fused(batch, device)
    advance_to(definition, 497)
    load(runner, definition.state(), 497)
    assert all(map(torch.equal, runner.state(), definition.state()))
    assert_whole_run_agrees(batch, device, runner)


def improvements_of(runner, chunk):
    """As (trial, evaluations, value), in order."""
    rows = []
    while not runner.finished():
        rows += zip(*runner.advance(chunk).improvements, strict=True)
    return sorted(rows)


@each_search
def test_a_chunk_equals_its_single_steps_and_finds_the_same_improvements(algorithm, device):
    batch = batch_of(weighted_game(9, 6, 9), algorithm, trials=3, generations=5)
    chunked, stepwise = fused(batch, device), fused(batch, device)
    chunked.programs = 2  # so one of them takes another trial
    expected = improvements_of(TensorRunner(batch, device), 6)
    assert len(expected) > 3
    assert improvements_of(chunked, 6) == improvements_of(stepwise, 1) == expected
    assert all(map(torch.equal, chunked.state(), stepwise.state()))


@pytest.mark.parametrize("kind", [csg.BPSO, csg.BDE, csg.RandomSearch])
def test_programs_can_share_a_trial(kind, device):
    games = [weighted_game(12, 6, 9), weighted_game(10, 3, 40)]
    batch = batch_of(games, kind(pop=5), trials=1, evaluations=16)
    alone, shared = fused(batch, device, 1), fused(batch, device, 3)
    assert (alone.programs, shared.programs) == (2, 6)
    assert improvements_of(shared, 4) == improvements_of(alone, 4)
    assert all(map(torch.equal, shared.state(), alone.state()))


@pytest.mark.parametrize("kind", [csg.BPSO, csg.BDE, csg.RandomSearch])
def test_a_population_of_several_tiles(kind, device):
    batch = batch_of(weighted_game(230, 4, 9), kind(pop=10, rows=10), trials=1, evaluations=19)
    runner = fused(batch, device, 1)
    assert runner.tile_size == 8
    assert_whole_run_agrees(batch, device, runner)


@pytest.mark.parametrize("velocity", [-6, -2.5, -1])
def test_columns_with_few_ones(velocity, device):
    """Rejection sampling stops early, and three-word columns go by lanes, then by warps."""
    batch = batch_of(weighted_game(70, 4, 9), csg.BPSO(pop=2, inertia=1), trials=1, generations=1)
    definition, runner = TensorRunner(batch, device), fused(batch, device)
    definition.advance(1)
    state = definition.state()
    load(runner, state._replace(velocity=state.velocity + velocity), 1)
    assert_whole_run_agrees(batch, device, runner)


@each_search
def test_a_budget_that_ends_within_the_first_generation(algorithm, device):
    batch = batch_of(weighted_game(9, 6, 9), algorithm, evaluations=1)
    runner, definition = fused(batch, device), TensorRunner(batch, device)
    assert improvements_of(runner, 1) == improvements_of(definition, 1)
    for ours, theirs in zip(runner.state(), definition.state(), strict=True):
        # An unscored particle's personal best has the task bits that it was drawn with.
        assert torch.equal(ours[..., :9], theirs[..., :9])


def test_offsets_do_not_overflow_at_2_to_the_31(device):
    """Trials 2^30 cells apart. On the CPU, the untouched memory between them is never mapped."""
    batch = batch_of(weighted_game(9, 6, 9), csg.BPSO(pop=3), trials=3, generations=2)
    runner, stride = fused(batch, device), 2**30 + 64
    if device.type == "cuda" and torch.cuda.mem_get_info(device)[0] < 9 * stride:
        pytest.skip("this GPU cannot hold such offsets")
    storage = torch.empty(2 * stride + runner.velocity[0].numel(), device=device)
    strides = stride, *runner.velocity.stride()[1:]
    runner.velocity = storage.as_strided(runner.velocity.shape, strides).zero_()
    assert_whole_run_agrees(batch, device, runner)
    assert runner.velocity[2].any()
