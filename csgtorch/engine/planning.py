"""Chooses each search's backend, and divides its trials into batches that fit the memory."""

import itertools
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import torch

from csgtorch.algorithms.algorithm import Algorithm
from csgtorch.algorithms.trial_batch import Budget, Part
from csgtorch.encoding.draws import PLANE_SIDE
from csgtorch.encoding.scoring import needs_bits, table_bytes
from csgtorch.engine.backends import Backend, definition_bytes, shape_of
from csgtorch.engine.batching import batched, game_groups, padded_size, setting_groups, size_groups
from csgtorch.engine.devices import choose_device, free_memory
from csgtorch.engine.options import Options
from csgtorch.engine.per_game import Pair, PerGame
from csgtorch.errors import InputError, quoted
from csgtorch.games.game import Game, Size
from csgtorch.kernels.cuda.occupancy import GpuProperties
from csgtorch.kernels.table import fused_entry, valued_form, why_not_fused
from csgtorch.runtime.resources import bytes_text

MAX_AGENTS = PLANE_SIDE
MAX_CELLS = 2**31  # within one trial, the kernels' offsets are 32-bit

_SHARE_OF_FREE_MEMORY = 0.8
# A larger batch gains nothing, and this keeps a long sweep's memory flat and small.
_HOST_BATCH_BYTES = 2**28
_HISTORY_BYTES = 32  # for each generation of a chunk

# The trial numbers that are still to run, in order. A pair that is left out has none.
PendingTrials = Mapping[Pair, Sequence[range]]


@dataclass
class SettingGroup:
    """Settings that share batches, and what is known of them."""

    numbers: list[int]
    algorithm: Algorithm  # the first of them
    in_partitions: bool  # whether it makes no bits
    has_kernels: bool  # false on request, or once they have failed their self-check


class TrialGroup(NamedTuple):
    """Trials that may share batches."""

    backend: Backend
    parts: Iterable[Part]
    batch_size: int
    budget: Budget


class BatchPlanner:
    """Trials come out in an order that does not depend on the batch size or the threads.

    Args:
        settings: the algorithms by label, each with its population size.
        keep_state: whether each batch's final state is wanted.
        device: the default is `options.device`, resolved on this machine.
        memory_limit: the bytes that a batch may take. The default is most of what is free.
        gpu: the workers' card, if this machine only plans the batches.
    """

    def __init__(
        self,
        settings: Mapping[str, Algorithm],
        options: Options,
        keep_state: bool = False,
        *,
        device: torch.device | None = None,
        memory_limit: int | None = None,
        gpu: GpuProperties | None = None,
    ) -> None:
        self.labels, self.settings = list(settings), list(settings.values())
        self.options, self.keep_state, self.gpu = options, keep_state, gpu
        self.needs_state = keep_state or options.callback is not None
        self.device = device or choose_device(options.device)
        self.memory_limit = usable_memory(self.device) if memory_limit is None else memory_limit
        self.groups = []
        for numbers in setting_groups(self.settings):
            first = self.settings[numbers[0]]
            in_partitions = first.asks_partitions and first.repair is None
            self.groups.append(
                SettingGroup(numbers, first, in_partitions, options.backend != "tensor")
            )
        self.group_of = {self.labels[at]: group for group in self.groups for at in group.numbers}

    @property
    def kernels(self) -> str:
        """Whose kernels run: "cpu" or "cuda"."""
        return "cuda" if self.options.backend == "triton" else self.device.type

    def backend_for(self, group: SettingGroup, game: Game | None) -> Backend:
        """The fastest that covers the search and the game. None stands for a skill game."""
        algorithm, form = group.algorithm, valued_form(game, self.kernels) if game else "skill"
        kernels = self.kernels if form and group.has_kernels else None
        is_fused = kernels and not why_not_fused(algorithm, kernels)
        fused = fused_entry(algorithm) if is_fused else None
        in_partitions = group.in_partitions and bool(kernels or (game and not needs_bits(game)))
        threads = self.options.thread_count
        return Backend(self.device, threads, kernels, fused, in_partitions, self.gpu, form)

    def check_fits(self, name: str, size: Size, game: Game | None = None) -> None:
        """Refuses a game that one trial could not be run on. A random one need not be drawn."""
        for group in self.groups:
            needed = self._trial_bytes(group, self.backend_for(group, game), size)
            if needed > self.memory_limit:
                raise InputError(
                    f"one trial of {quoted(self.labels[group.numbers[0]])} on {quoted(name)} would "
                    f"need {bytes_text(needed)} of memory, and {bytes_text(self.memory_limit)} can "
                    f"be had on {self.device}; a smaller pop, or a cap on coalitions such as "
                    "rows=50, needs less"
                )
        check_size_limits(name, size, (group.algorithm for group in self.groups))

    def check_all_fit(self, games: Iterable[Game]) -> None:
        for game in games:
            self.check_fits(game.name, game.size, game)

    def batches(
        self, games: Sequence[Game], pending: PendingTrials | None, per_game: PerGame, max_size: int
    ) -> Iterator[tuple[Part, ...]]:
        """The batches that `run` would run, of at most `max_size` trials, for workers to run."""
        for group in self.trial_groups(games, pending, per_game):
            yield from batched(group.parts, min(group.batch_size, max_size))

    def trial_groups(
        self, games: Sequence[Game], pending: PendingTrials | None, per_game: PerGame
    ) -> Iterator[TrialGroup]:
        """The pending trials, or with None all of them."""
        for group in self.groups:
            for together in self._game_groups(group, games):
                backend = self.backend_for(group, games[together[0]])
                for settings, numbers, budget in self._by_budget(group, games, together, per_game):
                    size = self.batch_size(group, [games[at] for at in numbers], budget)
                    # A game that fills a batch gains nothing by sharing: it keeps its time.
                    apart = self.options.trials * len(settings) >= size
                    for some in [[number] for number in numbers] if apart else [numbers]:
                        parts = self.parts(settings, games, some, pending, per_game)
                        yield TrialGroup(backend, parts, size, budget)

    def parts(
        self,
        settings: list[int],
        games: Sequence[Game],
        game_numbers: Iterable[int],
        pending: PendingTrials | None,
        per_game: PerGame,
    ) -> Iterator[Part]:
        """The pending trials of those settings on those games."""
        every_trial = [range(self.options.trials)]
        for game, setting in itertools.product(game_numbers, settings):
            name = games[game].name
            own = per_game.targets.get(name, math.inf), per_game.starts.get(name)
            pair = name, self.labels[setting]
            for trials in every_trial if pending is None else pending.get(pair, ()):
                yield Part(game, games[game], setting, self.settings[setting], trials, *own)

    def batch_size(self, group: SettingGroup, games: Sequence[Game], budget: Budget) -> int:
        """The trials in a batch, for games that share one."""
        backend = self.backend_for(group, games[0])
        trial_bytes = self._trial_bytes(group, backend, padded_size(game.size for game in games))
        size = self.options.batch_size
        if size is None and self.needs_state:
            size = self.memory_limit // 4 // trial_bytes  # one state should hold all the trials
        elif size is None:
            size = backend.best_batch_size(group.algorithm, games[-1], budget)
            history = _HISTORY_BYTES * max_chunk(group.algorithm)
            host_bytes = history + 64 * games[-1].n if backend.on_gpu else trial_bytes
            size = min(size, max(_HOST_BATCH_BYTES // host_bytes, backend.threads))
        if stored := table_bytes(games[-1]):  # a batch copies its games' tables into one array
            games_at_once = max(1, _HOST_BATCH_BYTES // stored)
            size = min(size, games_at_once * self.options.trials * len(group.numbers))
        return max(1, min(size, self.memory_limit // trial_bytes))

    def _game_groups(self, group: SettingGroup, games: Sequence[Game]) -> list[list[int]]:
        if self.needs_state:
            return [[number] for number in range(len(games))]
        # Trials share their batch's time, so sizes mix only in batches that the user sized.
        asked_for = self.options.batch_size is not None and not self.options.budget.seconds
        if not (asked_for and self.backend_for(group, None).mixes_sizes):
            return size_groups(games)
        algorithm = group.algorithm
        own_code = algorithm.repair is not None or callable(algorithm.initialiser)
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

    def _trial_bytes(self, group: SettingGroup, backend: Backend, size: Size) -> int:
        needed = backend.trial_bytes(group.algorithm, size)
        if self.needs_state and not group.in_partitions:
            needed = max(needed, definition_bytes(group.algorithm, size))
        return needed + _HISTORY_BYTES * max_chunk(group.algorithm)


def max_chunk(algorithm: Algorithm) -> int:
    """The generations in one call of a runner, which bounds the history that is held."""
    return 4096 if algorithm.sequential else 512


def usable_memory(device: torch.device) -> int:
    return int(_SHARE_OF_FREE_MEMORY * free_memory(device))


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
