from dataclasses import dataclass

import matplotlib
import pytest
import torch

import csgtorch as csg
from benchmarks.measuring import stored_game
from csgtorch.engine import planning
from csgtorch.engine.batching import game_groups
from csgtorch.engine.job import Job
from csgtorch.engine.options import Options
from csgtorch.engine.per_game import PerGame
from csgtorch.experiments.sweep_games import paper_sizes
from csgtorch.games.game import Size
from csgtorch.kernels.cpu.runner import CpuRunner
from tests.helpers import batches, outcome, plain_value, weighted_game
from tests.own_algorithm import Climber

GAME = weighted_game(18, 6, 9)
NEAR_SIZES = [GAME, weighted_game(17, 7, 12), weighted_game(18, 5, 5)]
BUILT_IN = [csg.BPSO(), csg.BPSO(inertia=1), csg.BDE(), csg.RandomSearch(rows=4)]
both_backends = pytest.mark.parametrize("backend", ["fused", "tensor"])


@pytest.mark.slow
@both_backends
def test_trials_do_not_depend_on_batches_threads_or_other_games(backend):
    def run(games, **options):
        algorithms = [*BUILT_IN, Climber()]
        return csg.run(games, algorithms, trials=3, generations=15, backend=backend, **options)

    together = run(NEAR_SIZES)
    assert outcome(together) == outcome(run(NEAR_SIZES, batch_size=1, threads=1))
    assert outcome(together) == outcome(run(NEAR_SIZES, batch_size=5, threads=3))
    for game in NEAR_SIZES:
        assert torch.equal(run(game).partitions(), together.partitions(game))


def test_exp_and_sine_round_alike_anywhere_in_a_tensor():
    """The definition relies on this for its independence from the batch size."""
    for function, dtype in (
        (torch.exp, torch.float32),
        (torch.sin, torch.float64),
        (torch.cos, torch.float64),
    ):
        numbers = torch.linspace(-6, 6, 3001, dtype=dtype)
        assert torch.equal(
            function(numbers), torch.cat([function(few) for few in numbers.split(3)])
        )


@pytest.mark.parametrize("backend", ["tensor", "triton", "fused"])
def test_by_default_each_of_the_papers_games_has_its_own_batch_and_so_its_own_time(backend):
    games = [csg.random_game(*size) for size in paper_sizes()]
    job = Job({"bpso": csg.BPSO(pop=20)}, Options(trials=1, backend=backend, device="cpu"))
    planned = job.batches(games, None, PerGame(), max_size=1000)
    assert [[part.game for part in parts] for parts in planned] == [[game] for game in games]


@pytest.mark.parametrize(("pop", "evaluations"), [(20, 10_020), (8, 4008)])
def test_with_no_budget_given_every_search_gets_the_same(pop, evaluations):
    class Greedy(csg.RandomSearch):
        def tell(self, state, bits, values, step):
            step.evaluate(csg.initial_partitions(step))
            return super().tell(state, bits, values, step)

    searches = [csg.BPSO(), csg.BDE(pop=50), csg.Anneal(pop=1), Greedy(pop=100)]
    trials = csg.run(csg.random_game(6, 2, 3), searches, trials=1, pop=pop)
    assert trials.evaluations.flatten().tolist() == [evaluations] * 4


def test_games_of_near_sizes_share_a_padded_batch_of_a_given_size():
    options = {"trials": 2, "generations": 0, "backend": "tensor", "batch_size": 100}
    [batch] = batches(NEAR_SIZES, csg.BPSO(), **options)
    assert len(batch.games) == 3
    games = [csg.random_game(*size) for size in paper_sizes()]
    groups = game_groups(games, pad=True)
    assert len(games) == 71
    assert len(groups) < 35
    for group in groups:
        cells = [games[at].n * (games[at].n + games[at].m) for at in group]
        assert max(cells) <= 1.3 * min(cells)


@both_backends
def test_a_grid_shares_batches_and_equals_its_settings_run_alone(backend):
    settings = csg.grid(csg.BPSO, inertia=[0.9, 1], c1=[1, 2])
    options = {"trials": 2, "generations": 20, "backend": backend}
    assert len(batches([GAME], settings, **options)) == 1
    together = csg.run(GAME, settings, **options)
    for setting, partitions in zip(settings, together.partitions(), strict=True):
        assert torch.equal(csg.run(GAME, setting, **options).partitions(), partitions)
    frame = together.to_frame()
    assert frame[["inertia", "c1"]].to_numpy()[::2].tolist() == [[0.9, 1], [0.9, 2], [1, 1], [1, 2]]


def test_trials_and_seeds_differ():
    runs = [csg.run(GAME, csg.BPSO(), trials=50, generations=5, seed=seed) for seed in (0, 1)]
    assert len(torch.cat([run.partitions() for run in runs]).unique(dim=0)) == 100


@both_backends
def test_values_are_their_partitions_and_rows_cap_coalitions(backend):
    algorithms = [kind(rows=3) for kind in (csg.BPSO, csg.BDE, csg.RandomSearch)]
    trials = csg.run(NEAR_SIZES, algorithms, trials=2, generations=5, backend=backend)
    for game, values in zip(NEAR_SIZES, trials.values, strict=True):
        partitions = trials.partitions(game).flatten(0, 1)
        assert values.flatten().tolist() == [plain_value(game, p) for p in partitions]
        assert partitions.max() == 2
        assert trials.best(game).value == values.max()


@both_backends
@pytest.mark.parametrize("evaluations", [1, 19, 20, 47])
def test_the_evaluation_budget_is_exact(backend, evaluations):
    seen = []
    trials = csg.run(
        GAME,
        csg.RandomSearch(),
        trials=30,
        evaluations=evaluations,
        backend=backend,
        callback=lambda _, state: seen.append(csg.fitness(state.position, GAME)),
    )
    assert (trials.evaluations == evaluations).all()
    assert torch.equal(trials.values[0], torch.cat(seen, dim=1)[:, :evaluations].amax(dim=1))


def test_an_algorithm_that_asks_for_more_is_charged_for_them():
    class Greedy(Climber):
        def ask(self, state, step):
            return csg.random_individuals(step).repeat(1, 3, 1, 1), state

        def tell(self, state, bits, values, step):
            return values

    assert csg.run(GAME, Greedy(), trials=1, generations=4).evaluations.item() == 5 * 60
    cut = csg.run(GAME, Greedy(), trials=1, evaluations=100, keep_state=True)
    assert (cut.evaluations.item(), cut.state.isfinite().sum()) == (100, 40)


@both_backends
def test_a_callback_sees_the_definitions_state_and_changes_nothing(backend):
    seen = {}
    options = {"trials": 3, "generations": 25, "backend": backend}
    watched = csg.run(
        GAME, csg.BPSO(), callback=seen.__setitem__, every=10, keep_state=True, **options
    )
    assert list(seen) == [0, 10, 20, 25]
    assert seen[10].position.shape == (3, 20, 18, 24)
    assert (seen[0].velocity.abs().max(), seen[10].velocity.abs().max() > 0) == (0, True)
    assert torch.equal(watched.state.swarm_best_value[:, 0], watched.values[0])
    assert outcome(watched) == outcome(csg.run(GAME, csg.BPSO(), **options))


def test_a_replaced_repair(caplog):
    def first_one(bits, step):
        return csg.encode(bits[..., : step.n].int().argmax(dim=2), step)

    options = {"trials": 4, "generations": 10}
    replaced = csg.run(GAME, csg.BPSO(repair=first_one), **options)
    assert "replaced repair" in caplog.text
    papers = csg.run(GAME, csg.BPSO(repair=csg.repair_columns), **options).partitions()
    assert torch.equal(papers, csg.run(GAME, csg.BPSO(), backend="tensor", **options).partitions())
    assert not torch.equal(papers, replaced.partitions())
    with pytest.raises(csg.InputError, match="exactly one 1"):
        csg.run(GAME, csg.BPSO(repair=lambda bits, step: bits), **options)


def test_an_own_algorithm_gets_the_kernels_and_the_same_results(caplog):
    game, options = stored_game("random-n30"), {"trials": 4, "generations": 100, "device": "cpu"}
    settings = csg.grid(Climber, rate=[0.005, 0.5])
    helped = csg.run(game, settings, **options)
    assert caplog.text.count("with kernels for repair and fitness") == 1
    assert outcome(helped) == outcome(csg.run(game, settings, backend="tensor", **options))
    assert helped.values[0, 0].min() > helped.values[0, 1].max()


def test_a_subclass_runs_its_own_steps_with_its_own_parameters():
    seen = set()

    @dataclass(frozen=True, kw_only=True)
    class Spy(csg.BPSO):
        def ask(self, state, step):
            seen.add((self.c1, step.n))
            return super().ask(state, step)

    csg.run(NEAR_SIZES, csg.grid(Spy, c1=[1, 3]), trials=1, generations=1, backend="tensor")
    assert seen == {(1, 17), (1, 18), (3, 17), (3, 18)}


@pytest.mark.parametrize(
    ("asked", "message"),
    [
        (lambda step: csg.random_individuals(step), "must return a pair"),
        (lambda step: (torch.zeros(step.shape), None), "must return torch.bool"),
        (lambda step: (torch.zeros(2, 3).bool(), None), r"of shape \(2, 20, 18, 24\)"),
    ],
)
def test_a_wrong_ask_is_explained(asked, message):
    class Wrong(Climber):
        def ask(self, state, step):
            return asked(step)

    with pytest.raises(csg.InputError, match=message):
        csg.run(GAME, Wrong(), trials=2)


@both_backends
@pytest.mark.parametrize(
    ("agents", "tasks", "best"),
    [
        ({"solo": ["x"]}, {"t": ["x"]}, 1),
        ({"a": [], "b": []}, {"t": ["x"]}, 0),
        ({"a": ["x"], "b": []}, {"t": ["x"], "never": ["y"]}, 1),
    ],
)
@pytest.mark.parametrize("generations", [0, 3])
def test_odd_but_valid_games(backend, agents, tasks, best, generations):
    game = csg.SkillGame(agents, tasks)
    trials = csg.run(game, BUILT_IN, trials=2, generations=generations, backend=backend)
    assert (trials.values == best).all()
    assert len(trials.traces()) == 8


def test_batches_shrink_to_memory_and_one_trial_must_fit(monkeypatch):
    monkeypatch.setattr(planning, "free_memory", lambda _: 10**6)
    sizes = [len(batch) for batch in batches([GAME], csg.BPSO(), trials=100, batch_size=100)]
    assert sum(sizes) == 100
    assert max(sizes) * 20 * 18 * 18 * 4 < 10**6
    with pytest.raises(csg.InputError, match=r"would need [78]\.\d MB"):
        csg.run(csg.random_game(300, 2, 5), csg.BPSO(), device="cpu")


def test_a_population_past_the_kernels_offsets_is_refused(monkeypatch):
    monkeypatch.setattr(planning, "free_memory", lambda _: 10**15)
    job = Job({"huge": csg.BPSO(pop=10**6, rows=1)}, Options(device="cpu"))
    job.check_fits("game", Size(1000, 2, 5))
    with pytest.raises(csg.InputError, match=r"limit of 2\^31 bits"):
        job.check_fits("game", Size(2000, 2, 5))


def test_a_value_that_is_not_its_partitions_is_never_reported(monkeypatch):
    monkeypatch.setattr(CpuRunner, "best_partitions", lambda self: self.trials.best * 0)
    with pytest.raises(RuntimeError, match="not its own"):
        csg.run(GAME, csg.BPSO(), trials=2, device="cpu")


def test_plots_show_the_means():
    matplotlib.use("Agg")
    trials = csg.run(NEAR_SIZES, {"_$a$": csg.BPSO()}, trials=5, generations=30)
    means = trials.values[:, 0].mean(dim=1).tolist()
    curve = trials.plot(GAME)
    assert curve.lines[0].get_ydata()[-1] == pytest.approx(means[0])
    assert curve.get_legend().get_texts()[0].get_text() == r"_\$a\$"  # drawn as _$a$
    assert list(trials.plot().lines[0].get_ydata()) == pytest.approx(means)


def test_each_line_of_a_plot_ends_at_its_own_budget():
    matplotlib.use("Agg")
    trials = csg.run(GAME, csg.grid(csg.RandomSearch, pop=[5, 50]), trials=2, generations=9)
    assert [line.get_xdata()[-1] for line in trials.plot().lines] == [50, 500]


def test_a_per_trial_parameter_cannot_be_read_as_the_batchs():
    @dataclass(frozen=True)
    class Careless(Climber):
        per_trial = ("rate",)

    with pytest.raises(csg.InputError, match=r'step.parameters\["rate"\]'):
        csg.run(GAME, csg.grid(Careless, rate=[0.1, 0.2]), trials=1)
    with pytest.raises(csg.InputError, match="other than pop and rows"):
        type("Reshaping", (Climber,), {"per_trial": ("rows",)})


def test_the_arguments_of_a_hand_written_init_are_parameters():
    class Plain(csg.RandomSearch):
        def __init__(self, heat=1, **shared):
            super().__init__(**shared)
            self.heat = heat

    settings = csg.grid(Plain(3), pop=[5, 6]) + csg.grid(Plain, heat=[7])
    frame = csg.run(GAME, settings, trials=1, generations=0).to_frame()
    assert frame["algorithm"].tolist() == [
        "Plain:pop=5,heat=3",
        "Plain:pop=6,heat=3",
        "Plain:heat=7",
    ]
    assert frame["heat"].tolist() == [3, 3, 7]


def test_a_repair_may_work_in_place():
    def in_place(bits, step):
        return bits.copy_(csg.repair_columns(bits, step))

    first, second = (
        csg.run(GAME, csg.BPSO(write_back=False, repair=repair), trials=2, generations=20)
        for repair in (in_place, csg.repair_columns)
    )
    assert torch.equal(first.partitions(), second.partitions())


def test_a_failed_allocation_on_the_cpu_halves_the_batch():
    class Hungry(Climber):
        def init(self, step):
            torch.empty(2**60 if step.batch > 2 else 1, dtype=torch.uint8)
            return super().init(step)

    hungry, fed = (csg.run(GAME, kind(), trials=5, generations=3) for kind in (Hungry, Climber))
    assert torch.equal(hungry.partitions(), fed.partitions())
