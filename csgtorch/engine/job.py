"""Every trial of some algorithms on some games: checked up front, then run batch by batch."""

import itertools
import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack
from typing import NamedTuple

import torch

from csgtorch.algorithms.algorithm import Algorithm
from csgtorch.algorithms.trial_batch import Part, Runner, TrialBatch
from csgtorch.encoding.draws import PLANE_SIDE
from csgtorch.engine.backends import Backend, TensorOps, definition_bytes, shape_of
from csgtorch.engine.batching import batched, game_groups, padded_size, setting_groups, size_groups
from csgtorch.engine.choice import choose_backend, compile_or_fall_back
from csgtorch.engine.devices import bytes_text, choose_device, free_memory
from csgtorch.engine.execution import MAX_CHUNK, Callbacks, FinishedBatch
from csgtorch.engine.options import Options
from csgtorch.engine.pipeline import TrialGroup, run_groups
from csgtorch.errors import InputError, notices, quoted
from csgtorch.games.game import Game, Size
from csgtorch.kernels.lookup import kernels_serve, why_no_kernel

MAX_AGENTS = PLANE_SIDE
MAX_CELLS = 2**31  # within one trial, the kernels' offsets are 32-bit

_SHARE_OF_FREE_MEMORY = 0.8
# A larger batch gains nothing, and this keeps a long sweep's memory flat and small.
_HOST_BATCH_BYTES = 2**28
_HISTORY_BYTES = 4 * 8 * MAX_CHUNK

# A game's name and an algorithm's label.
Pair = tuple[str, str]
# The trial numbers that are still to run, in order. A pair that is left out has none.
PendingTrials = Mapping[Pair, Sequence[range]]


class _SettingGroup(NamedTuple):
    """Settings that share batches."""

    numbers: list[int]
    algorithm: Algorithm  # the first of them
    backend: Backend

    def for_game(self, game: Game | None) -> "_SettingGroup":
        return self._replace(backend=self.backend.for_game(game))


class Job:
    """Trials come out in an order that does not depend on the batch size or the threads.

    Args:
        settings: the algorithms by label, as `labelled_settings` gives them.
        device: the default is `options.device`, resolved on this machine.
        memory_limit: the bytes that a batch may take. The default is most of what is free.
    """

    def __init__(
        self,
        settings: Mapping[str, Algorithm],
        options: Options,
        callbacks: Callbacks | None = None,
        *,
        device: torch.device | None = None,
        memory_limit: int | None = None,
    ) -> None:
        self.labels, self.settings = list(settings), list(settings.values())
        self.options, self.callbacks = options, callbacks or Callbacks()
        self.device = device or choose_device(options.device)
        if memory_limit is None:
            memory_limit = int(_SHARE_OF_FREE_MEMORY * free_memory(self.device))
        self.memory_limit = memory_limit
        self.groups = []
        for numbers in setting_groups(self.settings):
            first = self.settings[numbers[0]]
            backend = choose_backend(options.backend, first, self.device, options.threads)
            self.groups.append(_SettingGroup(numbers, first, backend))

    def backend_names(self) -> dict[str, str]:
        """Each algorithm's backend, by label."""
        names = {n: group.backend.name for group in self.groups for n in group.numbers}
        return {label: names[number] for number, label in enumerate(self.labels)}

    def match_backends(self, backend_names: Mapping[str, str]) -> None:
        """Falls back to tensor ops wherever the same job did so in another process."""
        for number, group in enumerate(self.groups):
            if backend_names[self.labels[group.numbers[0]]] == TensorOps.name:
                backend = TensorOps(self.device, self.options.threads)
                self.groups[number] = group._replace(backend=backend)

    def check_fits(self, name: str, size: Size, game: Game | None = None) -> None:
        """Refuses a game that one trial could not be run on. A random one need not be drawn."""
        for group in self.groups:
            trial = f"one trial of {quoted(self.labels[group.numbers[0]])} on {quoted(name)}"
            needed = self._trial_bytes(group.for_game(game), size)
            if needed > self.memory_limit:
                raise InputError(
                    f"{trial} would need {bytes_text(needed)} of memory, and "
                    f"{bytes_text(self.memory_limit)} can be had on {self.device}; "
                    "a smaller pop, or a cap on coalitions such as rows=50, needs less"
                )
        check_size_limits(name, size, (group.algorithm for group in self.groups))

    def check_all_fit(self, games: Iterable[Game]) -> None:
        for game in games:
            self.check_fits(game.name, game.size, game)

    def prepare(self, games: Sequence[Game]) -> float:
        """Checks that the games fit, and compiles the kernels. Returns the seconds of compiling."""
        self.check_all_fit(games)
        started, warned = time.perf_counter(), set[str]()
        without_kernels = {game.kind: game for game in games if not kernels_serve(game)}
        for kind, game in without_kernels.items():
            game.value(range(game.n))  # compiles whatever its values need
            if self.options.backend != "tensor":
                notices.warning("No fused kernel covers %s games; they run as tensor ops.", kind)
        groups = self.groups if not games or any(map(kernels_serve, games)) else []
        _compile_in_parallel(groups)
        for number, group in enumerate(groups):
            backend = compile_or_fall_back(
                group.backend, group.algorithm, self.options.backend, warned
            )
            if backend is not group.backend:  # tensor ops need more memory than the kernels
                self.groups[number] = group._replace(backend=backend)
                self.check_all_fit(games)
        return time.perf_counter() - started

    def dry_run(self, games: Sequence[Game]) -> None:
        """Runs two generations of users' own code, so that its errors show before any result."""
        game = min(games, key=lambda game: game.size)
        for _, algorithm, backend in self.groups:
            if why_no_kernel(algorithm):
                batch = TrialBatch((Part(0, game, 0, algorithm, range(1)),), 0, self.options.budget)
                backend.for_game(game).runner(batch).advance(2)

    def run(
        self,
        games: Sequence[Game],
        pending: PendingTrials | None = None,
        on_progress: Callable[[float], object] = lambda _: None,
    ) -> Iterator[FinishedBatch]:
        """Runs the pending trials, or by default all.

        `on_progress` is told how many trials are done, counting fractions of those under way.
        """
        groups = self._trial_groups(games, pending)
        return run_groups(groups, self.options, self.callbacks, on_progress)

    def batches(
        self, games: Sequence[Game], pending: PendingTrials | None, max_size: int
    ) -> Iterator[tuple[Part, ...]]:
        """The batches that `run` would run, of at most `max_size` trials, for workers to run."""
        for _, parts, size in self._trial_groups(games, pending):
            yield from batched(parts, min(size, max_size))

    def runners(self, games: Sequence[Game]) -> Iterator[Runner]:
        """A runner for each batch, for a caller that has its own time limit."""
        for backend, parts, size in self._trial_groups(games, None):
            for batch in batched(parts, size):
                yield backend.runner(TrialBatch(batch, self.options.seed, self.options.budget))

    def _trial_groups(
        self, games: Sequence[Game], pending: PendingTrials | None
    ) -> Iterator[TrialGroup]:
        for settings in self.groups:
            for numbers in self._game_groups(settings, games):
                group = settings.for_game(games[numbers[0]])
                size = self._batch_size(group, [games[number] for number in numbers])
                # A game that fills a batch gains nothing by sharing one, and keeps its own time.
                apart = self.options.trials * len(group.numbers) >= size
                for some in [[number] for number in numbers] if apart else [numbers]:
                    yield TrialGroup(group.backend, self._parts(group, games, some, pending), size)

    def _game_groups(self, group: _SettingGroup, games: Sequence[Game]) -> list[list[int]]:
        if self.callbacks.needs_state:
            return [[number] for number in range(len(games))]
        if not group.backend.mixes_sizes:
            return size_groups(games)
        pad = group.algorithm.handles_padding and group.algorithm.repair is None
        return game_groups(games, pad)

    def _parts(
        self,
        group: _SettingGroup,
        games: Sequence[Game],
        game_numbers: list[int],
        pending: PendingTrials | None,
    ) -> Iterator[Part]:
        every_trial = [range(self.options.trials)]
        for game, setting in itertools.product(game_numbers, group.numbers):
            pair = games[game].name, self.labels[setting]
            for trials in every_trial if pending is None else pending.get(pair, ()):
                yield Part(game, games[game], setting, self.settings[setting], trials)

    def _trial_bytes(self, group: _SettingGroup, size: Size) -> int:
        needed = group.backend.trial_bytes(group.algorithm, size)
        if self.callbacks.needs_state:
            needed = max(needed, definition_bytes(group.algorithm, size))
        return needed + _HISTORY_BYTES

    def _batch_size(self, group: _SettingGroup, games: list[Game]) -> int:
        trial_bytes = self._trial_bytes(group, padded_size(game.size for game in games))
        size = self.options.batch_size
        if size is None and self.callbacks.needs_state:
            size = self.memory_limit // 4 // trial_bytes  # one state should hold all the trials
        elif size is None:
            size = group.backend.best_batch_size(group.algorithm, games[-1], self.options.budget)
            on_cpu = self.device.type == "cpu"
            host_bytes = trial_bytes if on_cpu else _HISTORY_BYTES + 64 * games[-1].n
            size = min(size, max(_HOST_BATCH_BYTES // host_bytes, self.options.threads))
        return max(1, min(size, self.memory_limit // trial_bytes))


def check_size_limits(name: str, size: Size, algorithms: Iterable[Algorithm]) -> None:
    """Refuses a game that is too large for a search on any device."""
    for algorithm in algorithms:
        pop, rows = shape_of(algorithm, size)
        if size.n > MAX_AGENTS:
            raise InputError(f"{quoted(name)} is past the limit of {MAX_AGENTS:,} agents")
        # With BPSO's two extra rows, even one row takes the offsets of nearly two.
        if pop * max(rows, 2) * (size.n + size.m) >= MAX_CELLS:
            raise InputError(
                f"a population for {quoted(name)} is past the limit of 2^31 bits; "
                "use a smaller pop, or cap the coalitions with rows"
            )


def _compile_in_parallel(groups: list[_SettingGroup]) -> None:
    """Compiles the first kernel in this process, and meanwhile the others on any free cores."""
    kinds = list({(type(one.algorithm), one.backend): one for one in groups}.values())
    if len(kinds) < 2:
        return
    with ExitStack() as stack:
        waits = [stack.enter_context(one.backend.precompiling(one.algorithm)) for one in kinds[1:]]
        for group, wait in zip(kinds, [lambda: None, *waits], strict=True):
            wait()
            group.backend.compile(group.algorithm)
