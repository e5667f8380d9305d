"""Tensor ops take over when Triton cannot compile, so torch must not call it for them."""

import pytest
import torch
from torch.utils._python_dispatch import TorchDispatchMode

import csgtorch as csg
from csgtorch.engine.tensor_runner import TensorRunner
from tests.helpers import batch_of

ONE_AGENT = csg.SkillGame({"a": ["x", "y"]}, {"t": ["x", "y"], "u": ["y", "z"]}, name="agent")
ONE_SKILL = csg.SkillGame({"a": ["x"], "b": ["y"], "c": ["x"]}, {"t": ["x"]}, name="skill")


class NoOuterProducts(TorchDispatchMode):
    """The one op that torch/_native gives to Triton on CUDA: ops/bmm_outer_product."""

    def __torch_dispatch__(self, function, types, arguments=(), options=None):
        assert function.overloadpacket.__name__ != "bmm" or arguments[0].shape[2] != 1
        return function(*arguments, **(options or {}))


@pytest.mark.parametrize("game", [ONE_AGENT, ONE_SKILL])
@pytest.mark.parametrize("search", [csg.BPSO, csg.BDE, csg.RandomSearch, csg.Anneal, csg.GA])
def test_no_search_makes_a_bmm_of_inner_size_one(game, search):
    runner = TensorRunner(batch_of(game, search(), trials=1, generations=1), torch.device("cpu"))
    with NoOuterProducts():
        while not runner.finished():
            runner.run_generation()


@pytest.mark.parametrize("games", [1, 2])
@pytest.mark.parametrize(
    ("game", "tasks"), [(ONE_AGENT, [[True, False]]), (ONE_SKILL, [[True], [False], [True]])]
)
def test_rows_are_repaired_with_one_agent_or_one_skill(game, tasks, games):
    bits = torch.eye(game.n, game.n + game.m, dtype=torch.bool).repeat(2, 3, 1, 1)
    with NoOuterProducts():
        repaired = csg.repair_rows(bits, game if games == 1 else [game, game])
    assert repaired[..., game.n :].tolist() == [[tasks] * 3] * 2
