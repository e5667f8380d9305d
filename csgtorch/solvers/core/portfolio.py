"""Runs a solver's plug-ins side by side, under one clock."""

import threading
import time
from collections import defaultdict, deque
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from dataclasses import replace
from fractions import Fraction
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.random import Generator

from csgtorch.games.solution import Solution
from csgtorch.games.weights import plain_number
from csgtorch.solvers.core.clock import Deadline, LimitReached
from csgtorch.solvers.core.incumbent import Incumbent
from csgtorch.solvers.core.request import Interrupted, Progress, Request

_REPORT_SECONDS, _SHUTDOWN_SECONDS, _MIN_SLICE_SECONDS = 0.1, 0.3, 0.005

# It offers solutions or upper bounds to the incumbent, and returns by the deadline.
Plugin = Callable[[Incumbent[Any], Deadline, Generator], object]


class Model(Protocol):
    """A game after presolve. It has an answer from the moment it is made."""

    @property
    def incumbents(self) -> Sequence[Incumbent[Any]]:
        """One for each independent component."""

    def bounds(self) -> tuple[Fraction, Fraction]:
        """The game's best value so far, and its upper bound."""

    def solution(self) -> Solution:
        """The best solution in the game's own terms, after postsolve."""


class Plugins(NamedTuple):
    """A method of solving."""

    model: Callable[[Request], Model]
    initial: Sequence[Plugin] = ()  # each is called once, before the others
    heuristics: Sequence[Plugin] = ()  # called again and again, in every thread
    bounders: Sequence[Plugin] = ()  # each is called once, in order
    warm_up: Callable[[], object] = lambda: None  # compiles, before the clock starts
    runs_to_its_end: bool = False  # even past a closed gap, so that its very partition repeats


class Portfolio:
    """Every second thread runs the bounders, and then joins the others in the heuristics."""

    def __init__(self, plugins: Plugins, request: Request) -> None:
        plugins.warm_up()
        self.plugins, self.request, self.started = plugins, request, time.perf_counter()
        self.model = plugins.model(request)
        self.progress_bounds = self.model.bounds  # what the callback is told
        self.timed_out = False
        self._lock, self._stop = threading.Lock(), threading.Event()
        self._initial = [
            (one, plugin) for one in self.model.incumbents for plugin in plugins.initial
        ]
        self._unproven = deque(sorted(self.model.incumbents, key=lambda one: one.n))
        self._heuristic_seconds = defaultdict[object, float](float)  # by component

    def solve(self) -> Solution:
        """Runs until every gap is closed or the time is up."""
        deadline = self.deadline()
        interrupted = self.run(deadline)
        timed_out, solution = self.timed_out or not deadline.left(), self.model.solution()
        seconds = time.perf_counter() - self.started
        solution = replace(solution, seconds=seconds, timed_out=timed_out and not solution.optimal)
        if interrupted:
            raise Interrupted(solution) from interrupted
        return solution

    def deadline(self, reserve: float = 0.5) -> Deadline:
        """The time limit, less time for postsolve, which is `reserve` times the setup's."""
        setup = time.perf_counter() - self.started
        return Deadline(self.started + self.request.time_limit - reserve * setup)

    def run(
        self, deadline: Deadline, concurrent: Sequence[Callable[[Deadline], object]] = ()
    ) -> KeyboardInterrupt | None:
        """Runs the plug-ins and `concurrent` tasks, reports progress, and returns any Ctrl-C."""
        threads = max(self.request.threads, 2)  # bounders need their own, even on one core
        rngs = np.random.default_rng(self.request.seed).spawn(threads)
        pool = ThreadPoolExecutor(threads + len(concurrent), "csgtorch-solver")
        ended, running, interrupted = threading.Event(), [], None
        in_threads = deadline.until(ended.is_set)
        try:
            running += [pool.submit(task, in_threads) for task in concurrent]
            running += [
                pool.submit(self._work, at % 2, in_threads, rngs[at]) for at in range(threads)
            ]
            while left := deadline.left():
                self._report()
                done, busy = wait(running, min(left, _REPORT_SECONDS), FIRST_EXCEPTION)
                if not busy or any(task.exception() for task in done):
                    break
        except KeyboardInterrupt as caught:
            interrupted = caught
        finally:
            ended.set()
            pool.shutdown(wait=False)
        for task in wait(running, _SHUTDOWN_SECONDS).done:  # one stuck in HiGHS is not waited for
            task.result()
        return interrupted

    def stop(self) -> None:
        """Ends the plug-ins, but not what runs beside them."""
        self._stop.set()

    def prove(self, deadline: Deadline, rng: Generator) -> None:
        """Runs the bounders in this thread, on components that no other thread has taken."""
        while deadline.left():
            try:
                incumbent = self._unproven.popleft()
            except IndexError:
                return
            # The queue ends with the hardest, and most need far less than their share.
            time_slice = deadline.share(max(1 / (len(self._unproven) + 1), 0.1))
            for bounder in self.plugins.bounders:
                self._call(bounder, incumbent, time_slice, rng)

    def search(self, deadline: Deadline, rng: Generator) -> None:
        """Runs the heuristics in this thread. Components share the time by their sizes."""
        heuristics = self.plugins.heuristics
        while heuristics and (left := deadline.left()):
            unclosed = [one for one in self.model.incumbents if not one.is_closed()]
            if not unclosed:
                return
            incumbent = min(unclosed, key=lambda one: self._heuristic_seconds[one] / one.n)
            share = incumbent.n / sum(one.n for one in unclosed) / len(heuristics)
            for heuristic in heuristics:
                self._call(heuristic, incumbent, deadline.share(share, _MIN_SLICE_SECONDS), rng)
            self._heuristic_seconds[incumbent] += left - deadline.left()

    def _work(self, proves: int, deadline: Deadline, rng: Generator) -> None:
        deadline = deadline.until(self._stop.is_set)
        with self._lock:
            while self._initial:
                incumbent, plugin = self._initial.pop(0)
                self._call(plugin, incumbent, deadline, rng)
        if proves:
            self.prove(deadline, rng)
        self.search(deadline, rng)

    def _call(
        self, plugin: Plugin, incumbent: Incumbent[Any], deadline: Deadline, rng: Generator
    ) -> None:
        if not self.plugins.runs_to_its_end:
            deadline = deadline.until(incumbent.is_closed)
        try:
            if deadline.left():
                plugin(incumbent, deadline, rng)
        except LimitReached:
            self.timed_out |= not incumbent.is_closed()

    def _report(self) -> None:
        if self.request.callback is not None:
            stated = map(self.request.game.stated, self.progress_bounds())
            value, bound = (plain_number(float(exact)) for exact in stated)
            self.request.callback(Progress(time.perf_counter() - self.started, value, bound))


def time_shared(plugin: Plugin, fraction: float) -> Plugin:
    """The plug-in, given only that fraction of the time that is left."""
    return lambda incumbent, deadline, rng: plugin(incumbent, deadline.share(fraction), rng)
