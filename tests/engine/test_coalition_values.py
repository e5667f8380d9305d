"""`step.coalition_values`, and what it charges."""

import math
from dataclasses import dataclass

import pytest
import torch

import csgtorch as csg
from tests.helpers import KINDS_ON_CUDA, game_of_kind, weighted_game
from tests.kinds import plain_coalition_value

GAMES = {
    **{kind: game_of_kind(kind, 7) for kind in (*KINDS_ON_CUDA, "flow", "agent-uniform")},
    "called on members": csg.CharacteristicGame(21, lambda members: members.sum(-1) ** 2),
    "called on tasks": csg.FunctionGame(weighted_game(7, 21, 4), lambda done: done.sum(-1) ** 2),
}


def asking(counts, game=GAMES["graph"], **options):
    """Each call's members and values, made before the first population is scored; and the run."""
    seen = []

    @dataclass(frozen=True)
    class Asking(csg.GA):
        def init(self, step):
            for count in counts:
                members = step.draws.uniform(f"members {count}", count, step.n) < 0.6
                members[:, :1] = False
                seen.append((members, step.coalition_values(members)))
            return super().init(step)

    return seen, csg.run(game, Asking(), trials=2, pop=2, batch_size=2, **options)


@pytest.mark.parametrize("backend", ["auto", "tensor"])
@pytest.mark.parametrize("game", GAMES.values(), ids=GAMES)
def test_each_coalition_has_its_own_value(game, backend):
    [(members, values)], _ = asking([6], game, generations=0, backend=backend)
    for bits, value in zip(members.flatten(0, 1), values.flatten(), strict=True):
        agents = bits.nonzero()[:, 0].tolist()
        wanted = len(agents) ** 2 if game.n > 20 else plain_coalition_value(game, agents)
        assert value == pytest.approx(float(wanted))


@pytest.mark.parametrize(
    ("counts", "charged"), [([], 0), ([0], 0), ([1], 1), ([1, 1], 1), ([4], 2), ([3, 2, 1, 1], 4)]
)
def test_two_coalitions_count_as_one_evaluation(counts, charged):
    assert asking(counts, generations=0)[1].evaluations.tolist() == [[2 + charged] * 2]


def test_past_the_budget_a_value_is_minus_infinity():
    seen = []

    class Asking(csg.GA):
        def tell(self, state, partitions, values, step):
            seen.extend(
                step.coalition_values(partitions.repeat(1, 2, 1)[:, :3] == 0) for _ in "abc"
            )
            return super().tell(state, partitions, values, step)

    trials = csg.run(GAMES["graph"], Asking(), trials=1, pop=2, evaluations=4)
    assert [int((one > -math.inf).sum()) for one in seen] == [3, 1, 0]
    assert trials.evaluations == 4


def test_a_search_that_scores_no_partition_is_told_so():
    with pytest.raises(csg.InputError, match="spent its budget on single coalitions"):
        asking([9], evaluations=4)


def test_members_of_the_wrong_form_are_refused():
    class Asking(csg.GA):
        def init(self, step):
            step.coalition_values(torch.ones(step.batch, step.n, dtype=torch.bool))

    with pytest.raises(csg.InputError, match=r"members must be torch.bool of shape \(batch, k, n"):
        csg.run(GAMES["graph"], Asking(), trials=1)
