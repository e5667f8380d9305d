"""Every trial of some algorithms on some games: checked up front, then run batch by batch."""

import itertools
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import replace

import torch

from csgtorch.algorithms.trial_batch import Budget, Part, Runner, TrialBatch
from csgtorch.engine.backends import FusedCuda, TensorOps
from csgtorch.engine.batching import batched
from csgtorch.engine.choice import SettingGroup
from csgtorch.engine.cuda_problems import card_problem
from csgtorch.engine.execution import Callbacks, FinishedBatch
from csgtorch.engine.per_game import PerGame
from csgtorch.engine.pipeline import TrialGroup, run_groups
from csgtorch.engine.planning import BatchPlanner, PendingTrials
from csgtorch.errors import notices
from csgtorch.games.game import Game
from csgtorch.kernels.cuda.occupancy import GpuProperties
from csgtorch.kernels.lookup import kernels_serve


class Job(BatchPlanner):
    """Compiles and runs the batches that it plans."""

    _prepared: frozenset[tuple[str, bool]] = frozenset()  # kinds, and whether kernels serve them

    def backend_names(self) -> dict[str, str]:
        """Each algorithm's backend for skill games, by label."""
        return {label: self._group_of[at].backend.name for at, label in enumerate(self.labels)}

    def labels_in_partitions(self) -> set[str]:
        return {label for at, label in enumerate(self.labels) if self._group_of[at].in_partitions}

    def match(
        self, backend_names: Mapping[str, str], in_partitions: set[str], gpu: GpuProperties | None
    ) -> None:
        """Takes over what the same job found on a worker, and the properties of its GPU."""
        for group in self.groups:
            label = self.labels[group.numbers[0]]
            group.in_partitions = label in in_partitions
            group.backend = replace(group.backend, gpu=gpu)
            if backend_names[label] == TensorOps.name:
                group.backend = group.unfused = group.tensor_ops()

    def prepare(self, games: Sequence[Game]) -> float:
        """Checks that the games fit, and compiles the kernels. Returns the seconds of compiling."""
        self.check_all_fit(games)
        started, warned = time.perf_counter(), set[str]()
        one_of_each = {(game.kind, kernels_serve(game)): game for game in games}
        if games and one_of_each.keys() <= self._prepared:
            return 0.0
        for (_, served), game in one_of_each.items():
            if not served:
                game.value(range(game.n))  # compiles whatever its values need
        examples: list[Game | None] = [*one_of_each.values()] or [None]
        if reason := self._reason_to_leave_the_gpu(examples):
            notices.warning("Running on the CPU: %s.", reason)
            limit = self.memory_limit
            self.use_device(torch.device("cpu"))
            self.memory_limit = min(self.memory_limit, limit)
            self.check_all_fit(games)
        _compile_in_parallel(self.groups, examples)
        before = [(group.backend, group.unfused) for group in self.groups]
        for group, example in itertools.product(self.groups, examples):
            group.compile(example, self.options.backend, warned)
        if before != [(group.backend, group.unfused) for group in self.groups]:
            self.check_all_fit(games)  # tensor ops need more memory than the kernels
        self._prepared |= set(one_of_each)
        return time.perf_counter() - started

    def dry_run(self, games: Sequence[Game]) -> None:
        """Runs two generations of users' own code, so that its errors show before any result."""
        game, budget = min(games, key=lambda game: game.size), self.options.budget
        for group in (group for group in self.groups if group.no_kernel):
            part = Part(0, game, 0, group.algorithm, range(1))
            batch = TrialBatch((part,), 0, Budget.of() if budget.seconds else budget)
            runner = group.backend_for(game).runner(batch)
            runner.advance(2)
            group.in_partitions = not runner.made_bits

    def run(
        self,
        games: Sequence[Game],
        pending: PendingTrials | None = None,
        on_progress: Callable[[float], object] = lambda _: None,
        per_game: PerGame = PerGame(),  # noqa: B008
    ) -> Iterator[FinishedBatch]:
        """Runs the pending trials, or by default all.

        `on_progress` is told how many trials are done, counting fractions of those under way.
        """
        groups = self._trial_groups(games, pending, per_game)
        return self._run(groups, self.callbacks, on_progress)

    def runners(self, games: Sequence[Game], per_game: PerGame = PerGame()) -> Iterator[Runner]:  # noqa: B008
        """A runner for each batch, for a caller that has its own time limit."""
        for backend, parts, size, budget in self._trial_groups(games, None, per_game):
            for batch in batched(parts, size):
                yield backend.runner(TrialBatch(batch, self.options.seed, budget))

    def time_first_batch(
        self, label: str, games: Sequence[Game], evaluations: int
    ) -> tuple[float, int]:
        """The seconds and trials of one setting's first batch, with no stop rule or callback."""
        number = self.labels.index(label)
        group, budget = self._group_of[number], Budget.of(evaluations=evaluations)
        parts = self._parts([number], games, range(len(games)), None, PerGame())
        size = self._batch_size(group, group.backend_for(games[0]), games, budget)
        first = TrialGroup(
            group.backend_for(games[0]), next(batched(parts, size)), lambda: size, budget
        )
        finished = list(self._run([first], Callbacks(), lambda _: None))
        return sum(one.seconds for one in finished), sum(len(one.batch) for one in finished)

    def _reason_to_leave_the_gpu(self, examples: list[Game | None]) -> str | None:
        """Tensor ops take millions of small launches, so `auto` prefers the CPU's kernels."""
        pairs = itertools.product(self.groups, examples) if self.device.type == "cuda" else ()
        for group, example in pairs:
            backend = group.backend_for(example)
            if not (cause := group.kernel_problem(backend)):
                continue
            if card_problem(self.device):  # as after an illegal address, which spoils the context
                return f"the CUDA kernels failed, and this process has lost the GPU ({cause})"
            if self.options.device == "auto" and isinstance(backend, FusedCuda):
                return f"the CUDA kernels cannot be used ({cause})"
        return None

    def _run(
        self,
        groups: Iterable[TrialGroup],
        callbacks: Callbacks,
        on_progress: Callable[[float], object],
    ) -> Iterator[FinishedBatch]:
        for finished in run_groups(groups, self.options.seed, callbacks, on_progress):
            group = self._group_of[finished.batch.parts[0].setting_number]
            group.in_partitions = not finished.made_bits
            yield finished


def _compile_in_parallel(groups: list[SettingGroup], games: list[Game | None]) -> None:
    """Compiles the first kernel in this process, and meanwhile the others on any free cores."""
    pairs = ((group.backend_for(game), group.algorithm) for group in groups for game in games)
    kinds = list({(type(pair[0]), type(pair[1])): pair for pair in pairs}.values())
    if len(kinds) < 2:
        return
    with ExitStack() as stack:
        waits = [stack.enter_context(backend.precompiling(one)) for backend, one in kinds[1:]]
        for (backend, algorithm), wait in zip(kinds, [lambda: None, *waits], strict=True):
            wait()
            backend.compile(algorithm)
