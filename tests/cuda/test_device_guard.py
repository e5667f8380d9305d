"""A generation of tensor ops must be fit for CUDA. The meta device stands in for it."""

import pytest
import torch
from torch.utils._python_dispatch import TorchDispatchMode
from torch.utils._pytree import tree_leaves

import csgtorch as csg
from csgtorch.engine.tensor_runner import TensorRunner
from csgtorch.games.characteristic.distributions import DISTRIBUTIONS
from csgtorch.games.generators import GeneratorOptions, random_game_of
from csgtorch.solvers.baselines.idp_tensors import idp_steps
from tests.helpers import batch_of, weighted_game

META = torch.device("meta")
HOST_SYNCS = {"_local_scalar_dense", "nonzero", "masked_select", "equal", "is_nonzero", "_unique2"}
MATMULS = {"mm", "bmm", "addmm", "baddbmm", "mv", "dot"}


class CudaRules(TorchDispatchMode):
    def __torch_dispatch__(self, function, types, arguments=(), options=None):
        name = function.overloadpacket.__name__
        tensors = [x for x in tree_leaves((arguments, options)) if isinstance(x, torch.Tensor)]
        assert name not in HOST_SYNCS, f"{name} synchronises with the host"
        assert all(x.is_meta or x.dim() == 0 for x in tensors), f"{name} mixes in a CPU tensor"
        if name in MATMULS:
            assert all(x.is_floating_point() for x in tensors), "CUDA has no integer matmul"
        if name.startswith("index"):
            masks = [
                x for x in tree_leaves(arguments[1]) if getattr(x, "dtype", None) == torch.bool
            ]
            assert not masks, "a mask as an index synchronises with the host"
        result = function(*arguments, **(options or {}))
        made = [x for x in tree_leaves(result) if isinstance(x, torch.Tensor)]
        assert all(x.is_meta or x.dim() == 0 for x in made), f"{name} makes a CPU tensor"
        return result


def guarded_run(batch):
    runner = TensorRunner(batch, META)
    _ = runner.step.games.owns, runner.step.games._groups  # uploaded once, on first use
    with CudaRules():
        while not runner.finished():
            runner.run_generation()
    return runner


@pytest.mark.slow
@pytest.mark.parametrize(
    "algorithm",
    [
        csg.BPSO(),
        csg.BPSO(write_back=False, repair=csg.repair_columns),
        csg.BDE(),
        csg.RandomSearch(),
        csg.Anneal(),
        csg.GA(),
        csg.Tabu(),
        csg.ACO(),
        csg.GRASP(width=2, local=2),
        csg.Memetic(local=6, width=2, pop=11),
    ],
)
def test_a_generation_never_synchronises_with_the_host(algorithm):
    games = [weighted_game(9, 3, 4), weighted_game(7, 200, 70)]
    runner = guarded_run(batch_of(games, algorithm, evaluations=50, patience=30))
    assert (runner.counter.spent, runner.counter.best.device) == (50, META)


@pytest.mark.parametrize(
    "game",
    [
        *(random_game_of(kind, GeneratorOptions(9)) for kind in ("threshold", "voting", "graph")),
        csg.FunctionGame(weighted_game(9, 3, 4), lambda tasks: tasks.sum(-1)),
        *(csg.random_game(9, kind="characteristic", distribution=name) for name in DISTRIBUTIONS),
        csg.CharacteristicGame(3, lambda members: members.sum(-1) ** 2),
    ],
)
def test_nor_does_another_kind_of_game(game):
    """A function that is not tabled does, to find the coalitions that it must be given."""
    runner = guarded_run(batch_of(game, csg.BPSO(), generations=1))
    assert runner.counter.best_value.device == META


@pytest.mark.parametrize("cap", [3, 9])
def test_nor_does_idp(cap):
    with CudaRules():
        steps = list(idp_steps(torch.zeros((2, 2**9), dtype=torch.int64, device=META), cap))
    assert len(steps) == 8


@pytest.mark.parametrize(
    "violation",
    [
        lambda x: x.sum().item(),
        lambda x: x[x > 0],
        lambda x: x.long() @ x.long(),
        lambda x: x + torch.arange(2),
    ],
)
def test_the_guard_catches_violations(violation):
    x = torch.ones((2, 2), device=META)
    with CudaRules(), pytest.raises(AssertionError):
        violation(x)
