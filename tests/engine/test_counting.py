"""Every evaluation is charged, wherever a search makes it."""

from dataclasses import dataclass, replace

import numpy as np
import pytest
import torch

import csgtorch as csg
from csgtorch.files.algorithm_specs import BUILT_IN
from csgtorch.games.registry import KINDS, Kind
from tests.helpers import game_of_kind, outcome, weighted_game
from tests.own_algorithm import HillClimber, Peeker

GAME = weighted_game(9, 6, 9)


class Counted(csg.Game):
    """A kind whose scorer counts the partitions that searches give it."""

    kind, rule, digest, trivial_bound = "counted", "The squares of the sizes.", "counted", 1000

    def __init__(self):
        self.agents, self.partitions = GAME.agents, 0

    def coalition_values(self, members):
        return members.sum(axis=1) ** 2

    def scorer(self, device):
        def score(members, tasks):
            # A single coalition comes as one row, and two of those are one evaluation.
            self.partitions += members.shape[0] * members.shape[1] / (1 + (members.shape[2] == 1))
            return (members.sum(dim=3) ** 2).sum(dim=2)

        return score


def probing(probe, **options):
    """What `probe(step)` gives in each generation of a random search, and the trials."""
    seen = []

    class Probing(csg.RandomSearch):
        def ask(self, state, step):
            seen.append(probe(step))
            return super().ask(state, step)

    return seen, csg.run(GAME, Probing(), **{"trials": 2, "pop": 4, **options})


@pytest.mark.parametrize("budget", [{"evaluations": 437}, {"generations": 9}], ids=str)
@pytest.mark.parametrize("kind", [*BUILT_IN.values(), HillClimber, Peeker], ids=lambda x: x.name)
def test_the_value_function_is_called_once_for_each_recorded_evaluation(kind, budget, monkeypatch):
    monkeypatch.setitem(KINDS, "counted", Kind(scorer=Counted.scorer))
    game = Counted()
    trials = csg.run(game, kind(), trials=3, **budget)
    # GRASP values single coalitions, and each trial's odd one out is charged in full.
    uncounted = trials.evaluations.sum().item() - game.partitions
    assert uncounted in ((0, 3 / 2) if kind is csg.GRASP else (0,))
    peeked = 2 + 10 * (20 + 60 + 3) if kind is Peeker else 0
    assert set(trials.evaluations.flatten().tolist()) == {budget.get("evaluations", 200 + peeked)}


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["skill", "graph", "voting"])
@pytest.mark.parametrize("search", [Peeker, HillClimber, csg.Tabu, csg.Memetic, csg.ACO])
def test_kernels_and_batches_change_nothing(search, kind):
    games = [game_of_kind(kind, n, seed) for n, seed in ((17, 0), (17, 1), (18, 0))]
    runs = [
        csg.run(games, search(), trials=3, evaluations=333, **options)
        for options in ({}, {"backend": "tensor"}, {"batch_size": 2, "threads": 1})
    ]
    assert outcome(runs[0]) == outcome(runs[1]) == outcome(runs[2])


def test_what_a_step_evaluates_can_be_the_best_and_past_the_budget_is_minus_infinity():
    optimum = csg.solve(GAME)
    best = torch.tensor(optimum.partition).expand(2, 3, -1)
    seen, trials = probing(lambda step: step.evaluate(best), evaluations=9)
    assert seen[0].tolist() == [[optimum.value] * 3] * 2
    assert seen[1].tolist() == [[optimum.value, optimum.value, -np.inf]] * 2
    assert trials.traces()[["evaluations", "value"]].to_numpy().tolist() == [[3, optimum.value]] * 2


@pytest.mark.parametrize("backend", ["auto", "tensor"])
def test_moves_and_swaps_have_their_neighbours_values(backend):
    partition = torch.tensor([0, 0, 1, 1, 2, 2, 2, 5, 0])
    first, second = torch.cartesian_prod(torch.arange(9), torch.arange(9)).T
    given = [one.expand(2, -1) for one in (partition, first, second)]
    [(moves, swaps)], trials = probing(
        lambda step: (step.evaluate_moves(*given), step.evaluate_swaps(*given)),
        generations=0,
        backend=backend,
    )
    moved, swapped, at = partition.repeat(81, 1), partition.repeat(81, 1), torch.arange(81)
    moved[at, first] = second
    swapped[at, first], swapped[at, second] = partition[second], partition[first]
    assert torch.equal(moves[1], GAME.values(moved))
    assert torch.equal(swaps[1], GAME.values(swapped))
    assert trials.evaluations.tolist() == [[166, 166]]
    assert trials.values.min() >= max(moves.max(), swaps.max())


def test_unrepaired_bits_are_charged_but_are_never_the_best():
    def ones(step):
        return csg.fitness(torch.ones(step.shape, dtype=torch.bool), step)

    seen, trials = probing(ones, generations=0)
    assert seen[0].min() == 9 * sum(GAME.weights) > csg.solve(GAME).value >= trials.values.max()
    assert trials.evaluations.tolist() == [[8, 8]]
    with pytest.raises(csg.InputError, match="before it scored any partition"):
        probing(ones, evaluations=3)


def test_fitness_of_single_rows_is_charged_too():
    def first_rows(step):
        return csg.fitness(torch.ones(step.shape, dtype=torch.bool)[:, :3, :1], step)

    seen, trials = probing(first_rows, generations=0)
    assert seen[0].tolist() == [[sum(GAME.weights)] * 3] * 2
    assert trials.evaluations.tolist() == [[7, 7]]


def test_a_step_that_is_kept_after_its_run_charges_nothing():
    [step], _ = probing(lambda step: step, generations=0)
    assert csg.fitness(csg.random_individuals(step), step).isfinite().all()
    with pytest.raises(csg.InputError, match="running search"):
        step.evaluate(csg.initial_partitions(step))


def test_a_repair_can_evaluate():
    def repair(bits, step):
        repaired = csg.repair_columns(bits, step)
        step.evaluate(csg.decode(repaired, step)[:, :3])
        return repaired

    assert csg.run(GAME, csg.BPSO(repair=repair), trials=1, generations=4).evaluations == 5 * 23


@pytest.mark.parametrize("extra", [0, 7, 50])
def test_schedules_end_however_many_candidates_are_scored(extra):
    def probe(step):
        before = step.progress
        if extra:
            step.evaluate(torch.zeros((2, extra, 9), dtype=torch.int8))
        return before, step.schedule(0.9, 0.4)

    progress, inertia = zip(*probing(probe, evaluations=1000)[0], strict=True)
    assert progress == tuple(spent / 1000 for spent in range(0, 1000, 4 + extra))
    assert inertia[1:] == pytest.approx(np.linspace(0.9, 0.4, len(inertia) - 1))


def test_partitions_make_no_bits_and_get_large_batches(monkeypatch):
    sizes = []

    class Sized(HillClimber):
        def init(self, step):
            sizes.append(step.batch)
            return super().init(step)

    csg.run(GAME, Sized(), trials=1, generations=0)  # compiles
    monkeypatch.setattr(torch.nn.functional, "pad", None)  # which `encode` needs
    monkeypatch.setattr("csgtorch.engine.backends._compile_for_cpu", lambda *_: None)
    csg.run(csg.random_game(100, 5, 5), Sized(), trials=60, generations=1)
    assert sizes == [1, 1, 60]  # the second is the dry run


def test_with_a_repair_tell_still_gets_partitions():
    def everyone_together(bits, step):
        return csg.encode(torch.zeros((*bits.shape[:2], step.n), dtype=torch.int64), step)

    trials = csg.run(GAME, HillClimber(repair=everyone_together), generations=2, keep_state=True)
    assert trials.state[0].shape == (50, 20, 9)
    assert not trials.state[0].any()


@dataclass(frozen=True)
class Asks(HillClimber):
    make: object = None

    def ask(self, state, step):
        return self.make(state[0], step), state


@pytest.mark.parametrize("backend", ["auto", "tensor"])
@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda x, _: x + 9, r"Asks.ask: coalitions are numbered from 0 to 8 \(step.rows − 1\)"),
        (lambda x, _: x - 1, "numbered from 0 to 8"),
        (lambda x, _: x[..., 1:], r"\(batch, k, n\) = \(2, k, 9\).*not torch.int64 .*\(2, 20, 8\)"),
        (lambda x, _: x[:, 0], r"not torch.int64 of shape \(2, 9\)"),
        (lambda x, _: x[:, :0], r"shape \(2, 0, 9\)"),
        (lambda x, _: x.float(), r"or integer partitions of shape \(2, 20, 9\).*not torch.float32"),
        (lambda x, step: step.evaluate(x.tolist()), "step.evaluate: partitions must.*not list"),
        (lambda x, step: step.evaluate(x + 2**32), "step.evaluate: coalitions are numbered"),
        (lambda x, step: step.evaluate_moves(x, x + 9, x), "agents are numbered from 0 to 8"),
        (lambda x, step: step.evaluate_moves(x, x, x - 1), "coalitions are numbered from 0 to 8"),
        (lambda x, step: step.evaluate_swaps(x, x, x - 1), "agents are numbered from 0 to 8"),
        (lambda x, step: step.evaluate_swaps(x, x, x[:, 0]), r"agents and partners.*\(2, 20, k\)"),
    ],
)
def test_bad_candidates_are_refused(make, message, backend):
    with pytest.raises(csg.InputError, match=message):
        csg.run(GAME, Asks(make=make), trials=2, backend=backend)


def test_a_schedule_never_turns_back_and_can_be_stretched():
    def probe(step):
        if step.generation % 5 == 4:
            step.evaluate(torch.zeros((2, 90, 9), dtype=torch.int64))
        return step.schedule(0, 1), replace(step, generations=1001).schedule(0, 1000)

    uneven, stretched = zip(*probing(probe, evaluations=1000)[0][1:], strict=True)
    assert list(uneven) == sorted(uneven)
    assert uneven[-1] == pytest.approx(1, abs=0.1)
    assert stretched == pytest.approx(range(len(stretched)))


def test_a_subclass_of_anneal_can_ask_for_its_own_partitions():
    class Together(csg.Anneal):
        asks_partitions, handles_padding = True, True

        def ask(self, state, step):
            return csg.neighbours(state.partitions[:, :1], step).mul(0).to(torch.uint16), state

        def init(self, step):
            return super().init(replace(step, pop=1))

    games = [weighted_game(19, 6, 9), weighted_game(20, 6, 9)]
    trials = csg.run(games, Together(pop=1), trials=2, generations=3, backend="tensor")
    assert not trials.partitions(1).any()


@pytest.mark.parametrize("count", [1, 50])
def test_random_search_fills_each_generation_from_its_initialiser(count):
    search = csg.RandomSearch(initialiser=lambda step: step.draws.integers("x", 4, count, step.n))
    assert csg.run(GAME, search, trials=1, generations=10).evaluations == 220
