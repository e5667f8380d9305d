"""Tabu search, the memetic BPSO and the ant colony."""

import ast
import inspect
from dataclasses import replace

import pytest
import torch

import csgtorch as csg
from csgtorch.algorithms.aco import Colony
from csgtorch.algorithms.tabu import Trajectory
from csgtorch.encoding.draws import Draws
from tests.helpers import CPU, batch_of, game_of_kind
from tests.own_algorithm import HillClimber

SEARCHES = csg.Tabu, csg.Memetic, csg.ACO


def step_of(algorithm, n, generation=5, trials=1):
    step = batch_of(csg.random_game(n, 2, 2), algorithm, trials).first_step(CPU)
    return replace(step, draws=Draws(step.draws.keys, generation))


@pytest.mark.parametrize("kind", SEARCHES)
def test_each_uses_the_public_api_alone(kind):
    nodes = list(ast.walk(ast.parse(inspect.getsource(inspect.getmodule(kind)))))
    imports = [
        x for x in nodes if isinstance(x, ast.ImportFrom) and x.module.startswith("csgtorch")
    ]
    assert {name.name for one in imports for name in one.names} - {"Swarm"} <= set(csg.__all__)
    used = {node.attr for node in nodes if isinstance(node, ast.Attribute)}
    own = {node.name for node in nodes if isinstance(node, ast.FunctionDef)}
    assert {name for name in used - own if name.startswith("_")} <= {"_replace"}


@pytest.mark.slow
@pytest.mark.parametrize(
    "game",
    [csg.random_game(30, 12, 15, 0.3, seed=5), game_of_kind("graph", 30)],
    ids=["skill", "graph"],
)
def test_each_beats_random_search_over_few_rows(game):
    values = csg.run(
        game, [csg.RandomSearch(rows=4), *SEARCHES], trials=6, evaluations=2000
    ).values[0]
    assert (values[1:].mean(dim=1) > values[0].max()).all()


@pytest.mark.parametrize("kind", SEARCHES)
@pytest.mark.parametrize(("n", "rows", "pop"), [(1, None, 3), (2, None, 1), (6, 1, 2), (6, 2, 1)])
def test_the_smallest_sizes(kind, n, rows, pop):
    trials = csg.run(csg.random_game(n, 2, 2), kind(rows=rows, pop=pop), trials=2, generations=20)
    assert trials.evaluations.tolist() == [[21 * pop] * 2]
    assert trials.partitions().max() < (rows or n)


@pytest.mark.parametrize(
    ("values", "expected"),
    [([8, 3], [0, 1, 0]), ([11, 3], [1, 0, 0]), ([8, -torch.inf], [0, 0, 0])],
)
def test_a_tabu_agent_moves_only_by_aspiration(values, expected):
    tabu = csg.Tabu(tenure=0.5)
    state = Trajectory(
        torch.zeros(1, 1, 3).long(), torch.tensor([[[5.0, 4, 0]]]), torch.tensor([[10.0]])
    )
    after = tabu.tell(
        state, torch.eye(3).long()[None, :2], torch.tensor([values]).double(), step_of(tabu, 3)
    )
    assert after.current.flatten().tolist() == expected
    assert (after.tabu_until == 5 + 2).flatten().tolist() == expected


def test_converged_ants_stray_by_the_exploration():
    aco, best = csg.ACO(pop=2000, exploration=2), (torch.arange(100) % 5)[None, :, None]
    pheromone = torch.zeros(1, 100, 100).double().scatter_(2, best, 1)
    ants, _ = aco.ask(Colony(pheromone, best, torch.zeros(1)), step_of(aco, 100))
    assert (ants != best.mT).sum() / 2000 == pytest.approx(2, rel=0.06)
    assert (ants >= 5).sum() / 2000 == pytest.approx(2 / 5, rel=0.15)


def test_the_local_search_hands_its_result_to_the_swarm():
    game = csg.random_game(20, 8, 10)
    trials = csg.run(game, csg.Memetic(local=60), trials=3, evaluations=400, keep_state=True)
    assert torch.equal(trials.state.swarm_best_value[:, 0], trials.values[0])
    assert torch.equal(csg.fitness(trials.state.swarm_best, game), trials.state.swarm_best_value)


def test_with_no_local_search_it_is_bpso():
    both = csg.run(
        csg.random_game(12, 4, 5),
        [csg.Memetic(local=0), csg.BPSO(inertia=1, initialiser="varied")],
        trials=3,
        generations=9,
        backend="tensor",
    )
    assert torch.equal(*both.partitions())


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["voting", "flow", "threshold"])
def test_the_colony_finds_a_smallest_winning_coalition(kind):
    game = game_of_kind(kind, 16)
    found, exact = (csg.smallest(game, method=method) for method in ("aco", "exact"))
    assert len(found.agents) == len(exact.agents) < 16


@pytest.mark.parametrize(
    ("method", "message"), [("memetic", "use bpso"), (HillClimber(), "asks_partitions")]
)
def test_a_search_that_cannot_find_one_is_refused(method, message):
    with pytest.raises(csg.InputError, match=message):
        csg.smallest(game_of_kind("voting", 9), method=method)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: csg.Tabu(tenure=-1), "tenure"),
        (lambda: csg.ACO(evaporation=2), "evaporation"),
        (lambda: csg.Memetic(width=0), "width"),
        (lambda: csg.Memetic(write_back=False), "write_back"),
        (lambda: csg.BPSO(inertai=1), "unknown bpso parameter 'inertai'.*inertia"),
        (lambda: HillClimber(pops=1), "pop"),
    ],
)
def test_bad_parameters_are_refused(make, message):
    with pytest.raises(csg.InputError, match=message):
        make()


def test_by_default_memetic_reads_only_values():
    assert csg.Memetic() == csg.Memetic(guidance=0) != csg.Memetic(guidance=0.5)
