"""How batches follow one another, and how they share the machine."""

import itertools
import math
import time
from types import SimpleNamespace

import psutil
import pytest
import torch

import csgtorch as csg
from csgtorch.algorithms.trial_batch import Budget
from csgtorch.engine import threads
from csgtorch.engine.backends import Backend
from csgtorch.engine.batching import game_groups
from csgtorch.engine.job import Job
from csgtorch.engine.options import Options
from csgtorch.engine.tensor_runner import TensorRunner
from csgtorch.engine.timing import ChunkSizer, Stopwatch
from csgtorch.experiments.sweep_games import paper_sizes
from csgtorch.kernels.cpu.runner import CpuRunner
from csgtorch.kernels.cuda.occupancy import GpuProperties, Workload
from csgtorch.kernels.table import fused_entry
from tests.helpers import CPU, batch_of, outcome, weighted_game
from tests.own_algorithm import Climber

GAME = weighted_game(9, 4, 5)
H100, T4 = GpuProperties.of(CPU), GpuProperties(40, 4 * 2**20, 64)


def workload(algorithm, n):
    game = csg.random_game(n, 2, 5)
    return Workload(algorithm, game.size, game.owns.nnz, game.needs.nnz)


def three_batches():
    options = Options(device="cpu", trials=3, batch_size=1, generations=2)
    return Job({"bpso": csg.BPSO()}, options).run([GAME])


@pytest.mark.parametrize(
    ("asynchronous", "order"), [(True, "ssrsrr"), (False, "srsrsr")], ids=["gpu", "cpu"]
)
def test_a_batch_starts_before_the_last_ones_results_are_handled(asynchronous, order, monkeypatch):
    events = []
    monkeypatch.setattr(Backend, "asynchronous", asynchronous)
    monkeypatch.setattr(CpuRunner, "start", lambda *_: events.append("s"))
    for _ in three_batches():
        events.append("r")
    assert "".join(events) == order


def test_a_finished_batch_is_kept_if_the_next_cannot_start(monkeypatch):
    def start(runner, _):
        if runner.batch.parts[0].trials.start:
            raise KeyboardInterrupt

    monkeypatch.setattr(Backend, "asynchronous", True)
    monkeypatch.setattr(CpuRunner, "start", start)
    results = three_batches()
    assert next(results).parts == [((GAME.name, "bpso"), range(1))]
    with pytest.raises(KeyboardInterrupt):
        next(results)


def test_a_gpus_stopwatch_counts_queued_work_and_not_the_hosts(monkeypatch):
    clock = SimpleNamespace(host=0, card=0)

    class Event:
        def __init__(self, enable_timing):
            assert enable_timing

        def record(self, stream):
            self.at = clock.card = max(clock.card, clock.host)

        def synchronize(self):
            clock.host = max(clock.host, self.at)

        def elapsed_time(self, later):
            return 1000 * (later.at - self.at)

    monkeypatch.setattr(torch.cuda, "Event", Event)
    monkeypatch.setattr(torch.cuda, "current_stream", lambda _: None)
    stopwatch = Stopwatch(torch.device("cuda", 0))
    with stopwatch.running():
        clock.card += 3
    clock.host += 10  # on the batch before
    with stopwatch.running():
        clock.host += 1
    assert stopwatch.seconds() == 4


@pytest.mark.parametrize("seconds_each", [0.0001, 0.03, 0.7])
def test_a_slow_card_gets_short_chunks(seconds_each, monkeypatch):
    expected = csg.run(GAME, csg.BPSO(), trials=2, generations=40, backend="tensor")
    chunks, advance = [], TensorRunner.advance

    def counted(runner, generations):
        first, chunk = runner.generation, advance(runner, generations)
        chunks.append(runner.generation - first)
        return chunk

    monkeypatch.setattr(Backend, "on_gpu", True)
    monkeypatch.setattr(TensorRunner, "advance", counted)
    monkeypatch.setattr(Stopwatch, "seconds", lambda _: seconds_each * sum(chunks))
    paced = csg.run(GAME, csg.BPSO(), trials=2, generations=40, backend="tensor")
    assert outcome(paced) == outcome(expected)
    assert max(chunks) * seconds_each < 1.5
    assert len(chunks) <= 3 + 41 * seconds_each / 0.3


def test_the_chunk_size_carries_over_to_a_larger_batch():
    sizer, (few, many) = ChunkSizer(enabled=True), (batch_of(GAME, csg.BPSO(), k) for k in (2, 20))
    sizer.record(few, generations=1000, seconds=1)
    assert (sizer.generations(few), sizer.generations(many)) == (400, 40)


def test_the_state_in_flight_fits_the_cache():
    paper = workload(csg.BPSO(), 30)
    programs = paper.programs(H100, 20_000, 1)
    assert programs > 3 * H100.multiprocessors
    assert 4 * 20 * 30 * 30 < paper.state_bytes() < 40e6 / programs
    # Where too few would fit, the card is filled regardless.
    assert paper.programs(T4, 20_000, 1) >= 4 * T4.multiprocessors


def test_only_a_few_trials_of_a_large_game_are_split():
    large, small = workload(csg.BPSO(), 1000), workload(csg.BPSO(), 30)
    assert [large.groups(H100, trials) for trials in (1, 50, 80, 600)] == [20, 10, 5, 1]
    assert small.groups(H100, 1) == 1


def test_a_launch_is_shorter_on_a_lesser_card_and_for_float64():
    bpso, bde = (workload(kind(), 30) for kind in (csg.BPSO, csg.BDE))
    assert bpso.max_chunk(H100, 15_000) > 500 > bpso.max_chunk(T4, 15_000)
    assert 10 * bde.max_chunk(T4, 15_000) < bpso.max_chunk(T4, 15_000)


def test_the_papers_searches_take_a_launch_for_each_group_of_sizes():
    games = [csg.random_game(*size) for size in paper_sizes()]
    for kind, group in itertools.product((csg.BPSO, csg.BDE), game_groups(games, pad=True)):
        game, trials = games[group[-1]], 50 * len(group)
        backend = Backend(CPU, 1, "cuda", fused_entry(kind()))
        assert backend.best_batch_size(kind(), game, Budget.of()) >= trials
        assert workload(kind(), game.n).max_chunk(H100, trials) > 500


@pytest.mark.parametrize(("load", "expected"), [(0, 4), (0.2, 4), (0.7, 3), (2, 2), (9, 1)])
def test_tensor_ops_leave_out_busy_cores(load, expected, monkeypatch):
    seen, clock = [], itertools.count()

    class Spy(Climber):
        def ask(self, state, step):
            seen.append(torch.get_num_threads())
            return super().ask(state, step)

    def sample():
        now = next(clock)
        return threads._Sample(now - 1e9, load * now)  # long ago, so that another is due

    monkeypatch.setattr(threads, "usable_core_numbers", lambda: {0, 1, 2, 3})
    monkeypatch.setattr(threads._Sample, "now", sample)
    monkeypatch.setattr(threads, "_load", threads._Load())
    before = torch.get_num_threads()
    csg.run(GAME, Spy(), trials=1, generations=2, backend="tensor", threads=4)
    assert (seen, torch.get_num_threads()) == ([expected] * 3, before)


def test_the_load_is_other_processes_time_on_our_cores(monkeypatch):
    times = [SimpleNamespace(user=user, system=1, nice=0.5) for user in (10, 20, 40)]
    monkeypatch.setattr(psutil, "cpu_times", lambda percpu: times)
    monkeypatch.setattr(threads, "usable_core_numbers", lambda: {0, 2, 7})
    monkeypatch.setattr(time, "process_time", lambda: 13)
    assert math.isclose(threads._Sample.now().others, 40)
