"""Divides a job's trials into batches that fit the memory and suit their backends."""

import itertools
import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import cache, partial

import torch

from csgtorch.algorithms.algorithm import Algorithm
from csgtorch.algorithms.trial_batch import Budget, Part
from csgtorch.encoding.draws import PLANE_SIDE
from csgtorch.engine.backends import Backend, definition_bytes, shape_of
from csgtorch.engine.batching import batched, game_groups, padded_size, setting_groups, size_groups
from csgtorch.engine.choice import SettingGroup
from csgtorch.engine.devices import choose_device, free_memory
from csgtorch.engine.execution import MAX_CHUNK, Callbacks
from csgtorch.engine.options import Options
from csgtorch.engine.per_game import Pair, PerGame
from csgtorch.engine.pipeline import TrialGroup
from csgtorch.errors import InputError, quoted
from csgtorch.games.game import Game, Size
from csgtorch.memory import bytes_text

MAX_AGENTS = PLANE_SIDE
MAX_CELLS = 2**31  # within one trial, the kernels' offsets are 32-bit

_SHARE_OF_FREE_MEMORY = 0.8
# A larger batch gains nothing, and this keeps a long sweep's memory flat and small.
_HOST_BATCH_BYTES = 2**28
_HISTORY_BYTES = 4 * 8 * MAX_CHUNK

# The trial numbers that are still to run, in order. A pair that is left out has none.
PendingTrials = Mapping[Pair, Sequence[range]]


class BatchPlanner:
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
        self.use_device(device or choose_device(options.device), memory_limit)

    def use_device(self, device: torch.device, memory_limit: int | None = None) -> None:
        """Chooses each setting's backend on that device."""
        if memory_limit is None:
            memory_limit = int(_SHARE_OF_FREE_MEMORY * free_memory(device))
        self.device, self.memory_limit = device, memory_limit
        self.groups = [
            SettingGroup.of(numbers, self.settings[numbers[0]], self.options, device)
            for numbers in setting_groups(self.settings)
        ]
        self._group_of = {number: group for group in self.groups for number in group.numbers}

    def check_fits(self, name: str, size: Size, game: Game | None = None) -> None:
        """Refuses a game that one trial could not be run on. A random one need not be drawn."""
        for group in self.groups:
            trial = f"one trial of {quoted(self.labels[group.numbers[0]])} on {quoted(name)}"
            needed = self._trial_bytes(group, group.backend_for(game), size)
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

    def batches(
        self, games: Sequence[Game], pending: PendingTrials | None, per_game: PerGame, max_size: int
    ) -> Iterator[tuple[Part, ...]]:
        """The batches that `run` would run, of at most `max_size` trials, for workers to run."""
        for group in self._trial_groups(games, pending, per_game):
            yield from batched(group.parts, min(group.batch_size(), max_size))

    def _trial_groups(
        self, games: Sequence[Game], pending: PendingTrials | None, per_game: PerGame
    ) -> Iterator[TrialGroup]:
        for group in self.groups:
            for together in self._game_groups(group, games):
                for settings, numbers, budget in self._by_budget(group, games, together, per_game):
                    size = self._batch_sizer(group, [games[at] for at in numbers], budget)
                    for at, number in enumerate(numbers):
                        # A game that fills a batch gains nothing by sharing: it keeps its time.
                        apart = self.options.trials * len(settings) >= size()
                        some = [number] if apart else numbers[at:]
                        parts = self._parts(settings, games, some, pending, per_game)
                        yield TrialGroup(group.backend_for(games[number]), parts, size, budget)
                        if not apart:
                            break

    def _game_groups(self, group: SettingGroup, games: Sequence[Game]) -> list[list[int]]:
        if self.callbacks.needs_state:
            return [[number] for number in range(len(games))]
        # Trials share their batch's time, so sizes mix only in batches that the user sized.
        asked_for = self.options.batch_size is not None and not self.options.budget.seconds
        if not (group.backend.mixes_sizes and asked_for):
            return size_groups(games)
        algorithm = group.algorithm
        own_code = algorithm.repair is not None or callable(algorithm.chosen_initialiser)
        return game_groups(games, pad=algorithm.handles_padding and not own_code)

    def _by_budget(
        self, group: SettingGroup, games: Sequence[Game], numbers: list[int], per_game: PerGame
    ) -> Iterator[tuple[list[int], list[int], Budget]]:
        """The settings and games that have one budget, as the trials of a batch must."""
        if not per_game.budgets:
            yield group.numbers, numbers, self.options.budget
            return
        for setting in group.numbers:
            sharing: dict[int, list[int]] = {}
            for number in numbers:
                if evaluations := per_game.budgets.get((games[number].name, self.labels[setting])):
                    sharing.setdefault(evaluations, []).append(number)
            for evaluations, some in sharing.items():
                yield [setting], some, Budget(None, evaluations, self.options.budget.patience)

    def _parts(
        self,
        settings: list[int],
        games: Sequence[Game],
        game_numbers: Iterable[int],
        pending: PendingTrials | None,
        per_game: PerGame,
    ) -> Iterator[Part]:
        every_trial = [range(self.options.trials)]
        for game, setting in itertools.product(game_numbers, settings):
            name = games[game].name
            own = per_game.targets.get(name, math.inf), per_game.starts.get(name)
            pair = name, self.labels[setting]
            for trials in every_trial if pending is None else pending.get(pair, ()):
                yield Part(game, games[game], setting, self.settings[setting], trials, *own)

    def _trial_bytes(self, group: SettingGroup, backend: Backend, size: Size) -> int:
        needed = backend.trial_bytes(group.algorithm, size)
        if self.callbacks.needs_state and not group.in_partitions:
            needed = max(needed, definition_bytes(group.algorithm, size))
        return needed + _HISTORY_BYTES

    def _batch_sizer(
        self, group: SettingGroup, games: list[Game], budget: Budget
    ) -> Callable[[], int]:
        size_on = cache(partial(self._batch_size, group, games=games, budget=budget))
        return lambda: size_on(group.backend_for(games[0]))

    def _batch_size(
        self, group: SettingGroup, backend: Backend, games: Sequence[Game], budget: Budget
    ) -> int:
        trial_bytes = self._trial_bytes(group, backend, padded_size(game.size for game in games))
        size = self.options.batch_size
        if size is None and self.callbacks.needs_state:
            size = self.memory_limit // 4 // trial_bytes  # one state should hold all the trials
        elif size is None:
            size = backend.best_batch_size(group.algorithm, games[-1], budget)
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
