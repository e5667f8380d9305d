"""Every trial of some searches on some games, in this process: checked, compiled and run."""

import itertools
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from functools import partial
from typing import NamedTuple

import torch

from csgtorch.algorithms.trial_batch import Budget, Part, Runner, TrialBatch
from csgtorch.engine.backends import Backend
from csgtorch.engine.batching import batched
from csgtorch.engine.devices import card_problem, device_name
from csgtorch.engine.execution import BatchResult, Observer, run_groups
from csgtorch.engine.per_game import PerGame
from csgtorch.engine.planning import (
    BatchPlanner,
    PendingTrials,
    SettingGroup,
    TrialGroup,
    usable_memory,
)
from csgtorch.engine.self_check import kernel_problem
from csgtorch.engine.tensor_runner import TensorRunner
from csgtorch.engine.timing import piloted_budget
from csgtorch.errors import InputError, notices
from csgtorch.games.game import Game
from csgtorch.kernels.table import valued_form, why_not_fused


class Runtime(NamedTuple):
    """What runs the trials, as opposed to what was requested."""

    device: str
    device_name: str
    threads: int  # for each batch
    backends: dict[str, dict[str, str]]  # by label, and then by kind of game
    compile_seconds: float
    workers: int | None = None


class Job(BatchPlanner):
    """`cluster.dispatcher.Dispatcher` has the same `prepare`, `pilot` and `run`."""

    _compiled: frozenset[tuple[str, str | None]] = frozenset()  # kinds, and how kernels value them

    def prepare(self, games: Sequence[Game], dry_run: bool = False) -> Runtime:
        """Checks that the games fit, compiles, and settles each search's backend.

        With `dry_run`, it also runs two generations of every search that is not fused, so that an
        error in a user's code shows before any result does.
        """
        self.check_all_fit(games)
        examples = {(game.kind, valued_form(game, self.kernels)): game for game in games}
        started = time.perf_counter()
        if not examples.keys() <= self._compiled:
            self._compile(list(examples.values()))
            self.check_all_fit(games)  # a fallback can need more memory
            self._compiled |= set(examples)
        seconds = time.perf_counter() - started
        for group in self.groups:
            unfused = why_not_fused(group.algorithm, self.kernels)
            if unfused and (dry_run or self._bits_would_limit_batches(group, games)):
                self._dry_run(group, min(games, key=lambda game: game.size))
        by_kind = {"skill": None} | {game.kind: game for game in examples.values()}
        backends = {
            label: {kind: self.backend_for(group, game).name for kind, game in by_kind.items()}
            for label, group in self.group_of.items()
        }
        threads = self.options.thread_count
        return Runtime(str(self.device), device_name(self.device), threads, backends, seconds)

    def pilot(self, label: str, games: Sequence[Game], seconds: float) -> int:
        """The evaluations that a trial on one of these games makes in that time."""
        timed = partial(self.time_first_batch, label, games)
        return piloted_budget(timed, label, self.group_of[label].algorithm, games[0], seconds)

    def run(
        self,
        games: Sequence[Game],
        pending: PendingTrials | None = None,
        per_game: PerGame = PerGame(),  # noqa: B008
        on_progress: Callable[[float], object] = lambda _: None,
    ) -> Iterator[BatchResult]:
        """Runs the pending trials, or by default all, a batch at a time.

        `on_progress` is told how many trials are done, counting fractions of those under way.
        """
        options, groups = self.options, self.trial_groups(games, pending, per_game)
        observer = Observer(options.callback, options.every, self.keep_state)
        return run_groups(groups, self.labels, options.seed, observer, on_progress)

    def runners(self, games: Sequence[Game], per_game: PerGame) -> Iterator[Runner]:
        """A runner for each batch, for a caller that has its own time limit."""
        for backend, parts, size, budget in self.trial_groups(games, None, per_game):
            for batch in batched(parts, size):
                yield backend.runner(TrialBatch(batch, self.options.seed, budget))

    def time_first_batch(
        self, label: str, games: Sequence[Game], evaluations: int
    ) -> tuple[float, int]:
        """The seconds and trials of one setting's first batch, with no stop rule or callback."""
        group, budget = self.group_of[label], Budget.of(evaluations=evaluations)
        parts = self.parts([self.labels.index(label)], games, range(len(games)), None, PerGame())
        backend, size = self.backend_for(group, games[0]), self.batch_size(group, games, budget)
        first = TrialGroup(backend, next(batched(parts, size)), size, budget)
        results = list(run_groups([first], self.labels, self.options.seed))
        return sum(one.seconds for one in results), sum(len(one.values) for one in results)

    def _compile(self, examples: list[Game]) -> None:
        pairs = list(itertools.product(self.groups, examples))
        for game in examples:
            if valued_form(game, self.kernels) is None:
                game.value(range(game.n))  # compiles whatever its values need
        messages = self._check_cuda_kernels(pairs) if self.kernels == "cuda" else []
        _compile_in_parallel([self.backend_for(*pair) for pair in pairs])
        messages += [self._why_tensor_ops(*pair) for pair in pairs if pair[0].has_kernels]
        for message in dict.fromkeys(filter(None, messages)):
            notices.warning("%s", message)

    def _check_cuda_kernels(self, pairs: list[tuple[SettingGroup, Game]]) -> list[str]:
        """Falls back from those that fail, and returns the notices that say so."""
        backends = ((group, self.backend_for(group, game)) for group, game in pairs)
        failed = [
            (group, backend, f"the CUDA kernels cannot be used ({cause})")
            for group, backend in backends
            if backend.kernels
            and (cause := kernel_problem(backend.fused_search, backend.form, self.device))
        ]
        can_leave = self.device.type == "cuda" and self.options.backend != "triton"
        for _, backend, problem in failed if can_leave else ():
            # An illegal address leaves the CUDA context unusable for tensor ops too.
            is_lost = card_problem(self.device) is not None
            # Tensor ops take millions of small launches, so `auto` prefers the CPU's kernels.
            if is_lost or (self.options.device == "auto" and backend.fused):
                self.device = torch.device("cpu")
                self.memory_limit = min(self.memory_limit, usable_memory(self.device))
                lost = ", and this process has lost the GPU" * is_lost
                return [f"Running on the CPU: {problem}{lost}."]
        messages = []
        for group, backend, problem in failed:
            # The fallback could give other trials than the backend that was requested.
            if backend.fused and not group.in_partitions and self.options.backend != "auto":
                remedy = "--backend tensor runs without them"
                if backend.name == "triton":
                    remedy = "on the CPU, --backend triton needs TRITON_INTERPRET=1"
                raise InputError(f"{problem}; {remedy}")
            group.has_kernels = False
            advice = " The CPU's kernels, with --device cpu, are probably faster."
            advice *= backend.fused is not None
            messages.append(f"Running tensor ops on {self.device}: {problem}.{advice}")
        return messages

    def _why_tensor_ops(self, group: SettingGroup, game: Game) -> str:
        """A notice, or "" if the search is fused on this game."""
        if (backend := self.backend_for(group, game)).fused:
            return ""
        how = "tensor ops" + ", with kernels for repair and fitness" * bool(backend.kernels)
        if backend.kernels and (part := why_not_fused(group.algorithm, backend.kernels)):
            return f"No fused kernel covers {part}; it runs as {how}."
        kind = f"constrained {game.kind}" if game.constraints else game.kind
        return f"No fused kernel covers {kind} games; they run as {how}."

    def _bits_would_limit_batches(self, group: SettingGroup, games: Sequence[Game]) -> bool:
        """Whether the plan depends on a search's form, which only a dry run can tell."""
        if group.in_partitions or self.options.batch_size:
            return False
        largest, trials = max(games, key=lambda game: game.size), self.options.trials
        size = self.batch_size(group, [largest], Budget.of())
        return trials * len(group.numbers) * (1 if self.needs_state else len(games)) > size

    def _dry_run(self, group: SettingGroup, game: Game) -> None:
        budget, part = self.options.budget, Part(0, game, 0, group.algorithm, range(1))
        batch = TrialBatch((part,), 0, Budget.of() if budget.seconds else budget)
        runner = self.backend_for(group, game).runner(batch)
        runner.advance(2)
        group.in_partitions = isinstance(runner, TensorRunner) and not runner.counter.made_bits


def _compile_in_parallel(backends: list[Backend]) -> None:
    """Compiles the first kernel in this process, and meanwhile the others on any free cores."""
    on_cpu = [one for one in backends if one.kernels == "cpu"]
    distinct = list({(one.fused_search, one.form): one for one in on_cpu}.values())
    with ExitStack() as stack:
        waits = [stack.enter_context(backend.precompiling()) for backend in distinct[1:]]
        for backend, wait in zip(distinct, [lambda: None, *waits], strict=False):
            wait()
            backend.compile()
