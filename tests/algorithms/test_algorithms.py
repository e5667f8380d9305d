"""The tensor steps against the paper's formulas, written out cell by cell."""

import math
from dataclasses import replace

import numpy as np
import pytest
import torch
from scipy import stats

import csgtorch as csg
from benchmarks.means import REFERENCE
from benchmarks.measuring import SEARCHES, stored_game
from csgtorch.algorithms import bde, bpso
from csgtorch.algorithms.settings import label_of
from csgtorch.encoding.draws import Draws
from csgtorch.engine.tensor_runner import TensorRunner
from tests.helpers import CPU, batch_of, weighted_game

GAME = weighted_game(5, 3, 4)


def paused(algorithm, generation, trials=1):
    runner = TensorRunner(batch_of(GAME, algorithm, trials, generations=11), CPU)
    for _ in range(generation):
        runner.run_generation()
    return runner.state(), replace(runner.step, draws=Draws(runner.step.draws.keys, generation))


@pytest.mark.parametrize(("generation", "inertia"), [(1, 0.9), (6, 0.65), (11, 0.4)])
def test_bpso_step(generation, inertia):
    algorithm = csg.BPSO(pop=6, c1=1.5, c2=2.5, clamp=2)
    state, step = paused(algorithm, generation)
    state = state._replace(velocity=state.velocity + 0.25)
    bits, asked = algorithm.ask(state, step)
    r1, r2 = (step.draws.uniform(name, 6)[0] for name in (bpso.COGNITIVE, bpso.SOCIAL))
    r3 = step.draws.uniform(bpso.BIT, 6, 5, 5)[0]
    for s, row, column in np.ndindex(6, 5, 5):
        cell = 0, s, row, column
        x, p = int(state.position[cell]), int(state.own_best[cell])
        g = int(state.swarm_best[0, 0, row, column])
        v = inertia * state.velocity[cell] + 1.5 * r1[s] * (p - x) + 2.5 * r2[s] * (g - x)
        v = max(-2, min(2, v.item()))
        assert asked.velocity[cell].item() == pytest.approx(v, abs=1e-5)
        assert bits[cell] == (r3[s, row, column] < 1 / (1 + math.exp(-v)))


def test_bpso_bests_change_on_strict_improvement_with_ties_to_the_lowest():
    algorithm = csg.BPSO(pop=3)
    state, step = paused(algorithm, 0)
    first, second = (
        csg.random_individuals(replace(step, draws=Draws(step.draws.keys, g))) for g in (1, 2)
    )
    state = algorithm.tell(state, first, torch.tensor([[1.0, 5, 5]]).double(), step)
    assert torch.equal(state.swarm_best[0, 0], first[0, 1])
    state = algorithm.tell(state, second, torch.tensor([[5.0, 5, 4]]).double(), step)
    assert torch.equal(state.swarm_best[0, 0], first[0, 1])
    assert torch.equal(state.own_best[0], torch.stack([second[0, 0], first[0, 1], first[0, 2]]))
    assert torch.equal(state.position, second)


def test_without_write_back_positions_stay_unrepaired():
    state, _ = paused(csg.BPSO(write_back=False), 3)
    assert (state.position[..., :5].sum(dim=2) != 1).any()


def test_bde_step():
    algorithm = csg.BDE(pop=12, f=0.6, cr=0.5)
    state, step = paused(algorithm, 3)
    bits, asked = algorithm.ask(state, step)
    r1, r2, r3 = (index[0, :, 0] for index in bde.donor_indices(step))
    r4, targets = step.draws.uniform(bde.CROSSOVER, 12)[0], state.targets[0]
    assert 0 < (r4 < 0.5).sum() < 12
    for s in range(12):
        donor = targets[r1[s]] + 0.6 * (targets[r2[s]] - targets[r3[s]])
        assert torch.equal(asked.candidates[0, s], donor if r4[s] < 0.5 else targets[s])
        a, b, c, d = asked.candidates[0, s].tolist()
        for row, column in np.ndindex(5, 5):
            x = row * (5 + 3) + column
            g = math.sin(math.tau * (x - a) * b * math.cos(math.tau * (x - a) * c)) + d
            assert bits[0, s, row, column] == (g > 0)


def test_bde_starts_uniform_and_selects_strictly():
    algorithm = csg.BDE(pop=4)
    state, step = paused(algorithm, 1, trials=200)
    assert stats.kstest(state.targets.flatten(), "uniform", args=(-1, 2)).pvalue > 1e-3
    bits, asked = algorithm.ask(state, step)
    told = algorithm.tell(asked, bits, state.target_values + torch.tensor([1, 0, -1, 0]), step)
    assert torch.equal(told.targets[:, 0], asked.candidates[:, 0])
    assert torch.equal(told.targets[:, 1:], state.targets[:, 1:])


def test_bde_donor_indices_are_distinct_and_uniform():
    _, step = paused(csg.BDE(pop=5), 0, trials=2000)
    own = torch.arange(5).expand(2000, 5)[..., None]
    chosen, counts = (
        torch.cat([own, *bde.donor_indices(step)], 2).view(-1, 4).unique(dim=0, return_counts=True)
    )
    assert all(len(set(four)) == 4 for four in chosen.tolist())
    assert len(chosen) == 5 * 4 * 3 * 2
    assert stats.chisquare(counts).pvalue > 1e-3


@pytest.mark.slow
@pytest.mark.parametrize(("backend", "trials"), [("fused", 400), ("tensor", 16)])
@pytest.mark.parametrize("name", REFERENCE)
def test_means_match_an_independent_implementation(name, backend, trials):
    for label, (mean, sd) in REFERENCE[name].items():
        values = csg.run(stored_game(name), SEARCHES[label], trials=trials, backend=backend).values
        assert abs(values.mean() - mean) < 3.5 * sd * math.sqrt(1 / trials + 1 / 200), label


def test_grids_and_labels():
    settings = csg.grid(csg.BPSO, inertia=[(0.9, 0.4), 1], c1=np.array([1, 2]), pop=8)
    assert list(map(label_of, settings)) == [
        "bpso:pop=8,c1=1",
        "bpso:pop=8",
        "bpso:pop=8,inertia=1,c1=1",
        "bpso:pop=8,inertia=1",
    ]
    assert csg.grid(csg.BDE(cr=0.5), f=[0.4]) == [csg.BDE(cr=0.5, f=0.4)]
    assert csg.BPSO(inertia="0.9..0.4") == csg.BPSO()


@pytest.mark.parametrize(
    ("kind", "parameters", "message"),
    [
        (csg.BDE, {"pop": 3}, "at least 4"),
        (csg.BDE, {"cr": 1.5}, "cr must be between 0 and 1"),
        (csg.BPSO, {"c1": math.nan}, "c1 must be between"),
        (csg.BPSO, {"inertia": "fast"}, "number or a range"),
        (csg.BPSO, {"inertai": 1}, "did you mean 'inertia'"),
        (csg.BPSO, {"write_back": "maybe"}, "true or false"),
        (csg.BPSO, {"rows": 0}, "rows must be at least 1"),
        (csg.BPSO, {"c1": []}, "no values"),
    ],
)
def test_bad_parameters(kind, parameters, message):
    with pytest.raises(csg.InputError, match=message):
        csg.grid(kind, **parameters)


def test_min_pop_is_inherited_and_enforced():
    child = type("Child", (type("Parent", (csg.BDE,), {"min_pop": 7}),), {})
    assert child(pop=7).pop == 7
    with pytest.raises(csg.InputError, match="at least 7"):
        child().with_pop(6)
