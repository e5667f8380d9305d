"""Every trial of some algorithms on some games: checked up front, then run batch by batch."""

import time
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack
from typing import NamedTuple

import torch

from csgtorch.algorithms.algorithm import Algorithm
from csgtorch.algorithms.trial_batch import Part, Runner, TrialBatch
from csgtorch.encoding.draws import PLANE_SIDE
from csgtorch.engine.backends import Backend, TensorOps, definition_bytes, shape_of
from csgtorch.engine.batching import cut, game_groups, padded_size, setting_groups, size_groups
from csgtorch.engine.choice import choose_backend, made_ready
from csgtorch.engine.devices import bytes_text, free_memory
from csgtorch.engine.execution import MAX_CHUNK, Callbacks, FinishedBatch
from csgtorch.engine.options import Options
from csgtorch.engine.pipeline import Group, run_groups
from csgtorch.errors import InputError, notices, quoted
from csgtorch.games.game import Game, Size
from csgtorch.kernels.lookup import kernels_serve, why_no_kernel

MAX_AGENTS = PLANE_SIDE
MAX_CELLS = 2**31  # within one trial, the kernels' offsets are 32-bit

_SHARE_OF_FREE_MEMORY = 0.8
# A larger batch gains nothing, and this keeps a long sweep's memory flat and small.
_HOST_BATCH_BYTES = 2**28
_HISTORY_BYTES = 4 * 8 * MAX_CHUNK

# From the numbers of a game and a setting to the trials that are still to run, in order.
Wanted = Callable[[int, int], Iterable[range]]


class _Family(NamedTuple):
    """Settings that share batches."""

    numbers: list[int]
    algorithm: Algorithm  # the first of them
    backend: Backend

    def serving(self, game: Game | None) -> "_Family":
        return self._replace(backend=self.backend.serving(game))


class Job:
    """Trials come out in an order that does not depend on the batch size or the threads."""

    def __init__(
        self,
        settings: Mapping[str, Algorithm],
        options: Options,
        callbacks: Callbacks | None = None,
        room: int | None = None,
    ) -> None:
        """`room` is the memory that a batch may take. The default is most of what is free."""
        self.labels, self.settings = list(settings), list(settings.values())
        self.options, self.callbacks = options, callbacks or Callbacks()
        self.room = usable_memory(options.device) if room is None else room
        self.families = []
        for numbers in setting_groups(self.settings):
            first = self.settings[numbers[0]]
            backend = choose_backend(options.backend, first, options.device, options.threads)
            self.families.append(_Family(numbers, first, backend))

    def backend_names(self) -> dict[str, str]:
        """What runs each algorithm, by its label."""
        names = {n: family.backend.name for family in self.families for n in family.numbers}
        return {label: names[number] for number, label in enumerate(self.labels)}

    def follow(self, backend_names: Mapping[str, str]) -> None:
        """Falls back to tensor ops wherever the same job did so in another process."""
        for number, family in enumerate(self.families):
            if backend_names[self.labels[family.numbers[0]]] == TensorOps.name:
                backend = TensorOps(self.options.device, self.options.threads)
                self.families[number] = family._replace(backend=backend)

    def check_fits(self, name: str, size: Size, game: Game | None = None) -> None:
        """Refuses a game that one trial could not be run on. A random one need not be drawn."""
        for family in self.families:
            trial = f"one trial of {quoted(self.labels[family.numbers[0]])} on {quoted(name)}"
            needed = self._trial_bytes(family.serving(game), size)
            if needed > self.room:
                raise InputError(
                    f"{trial} would need {bytes_text(needed)} of memory, and "
                    f"{bytes_text(self.room)} can be had on {self.options.device}; "
                    "a smaller pop, or a cap on coalitions such as rows=50, needs less"
                )
        for family in self.families:
            pop, rows = shape_of(family.algorithm, size)
            if size.n > MAX_AGENTS:
                raise InputError(f"{quoted(name)} is past the limit of {MAX_AGENTS:,} agents")
            # With BPSO's two extra rows, even one row takes the offsets of nearly two.
            if pop * max(rows, 2) * (size.n + size.m) >= MAX_CELLS:
                raise InputError(
                    f"a population for {quoted(name)} is past the limit of 2^31 bits; "
                    "use a smaller pop, or cap the coalitions with rows"
                )

    def prepare(self, games: Sequence[Game]) -> float:
        """Checks that the games fit, and readies the kernels. Returns how long those took."""
        for game in games:
            self.check_fits(game.name, game.size, game)
        started, said = time.perf_counter(), set[str]()
        unserved = {game.kind: game for game in games if not kernels_serve(game)}
        for kind, game in unserved.items():
            game.value(range(game.n))  # compiles whatever its values need
            if self.options.backend != "tensor":
                notices.warning("No fused kernel covers %s games; they run as tensor ops.", kind)
        served = self.families if not games or any(map(kernels_serve, games)) else []
        self._compile_side_by_side(served)
        for number, (numbers, algorithm, backend) in enumerate(served):
            ready = made_ready(backend, algorithm, self.options.backend, said)
            if ready is not backend:  # tensor ops need more memory than the kernels would have
                self.families[number] = _Family(numbers, algorithm, ready)
                for game in games:
                    self.check_fits(game.name, game.size, game)
        return time.perf_counter() - started

    def rehearse(self, games: Sequence[Game]) -> None:
        """Runs two generations of users' own code, so that its mistakes show before any result."""
        game = min(games, key=lambda game: game.size)
        for _, algorithm, backend in self.families:
            if why_no_kernel(algorithm):
                batch = TrialBatch((Part(0, game, 0, algorithm, range(1)),), 0, self.options.budget)
                backend.serving(game).runner(batch).advance(2)

    def run(
        self,
        games: Sequence[Game],
        on_progress: Callable[[float], object] = lambda _: None,
        wanted: Wanted | None = None,
    ) -> Iterator[FinishedBatch]:
        """`on_progress` is told how many trials are done, counting those under way in part."""
        return run_groups(self._groups(games, wanted), self.options, self.callbacks, on_progress)

    def batches(
        self, games: Sequence[Game], wanted: Wanted, most: int
    ) -> Iterator[tuple[Part, ...]]:
        """What `run` would run, at most so many trials at a time, for others to run."""
        for _, parts, size in self._groups(games, wanted):
            yield from cut(parts, min(size, most))

    def runners(self, games: Sequence[Game]) -> Iterator[Runner]:
        """A runner for each batch, for a caller that keeps its own time."""
        for backend, parts, size in self._groups(games, None):
            for planned in cut(parts, size):
                yield backend.runner(TrialBatch(planned, self.options.seed, self.options.budget))

    def _compile_side_by_side(self, families: list[_Family]) -> None:
        """Of several kernels, the first here, and meanwhile others on any cores that are free."""
        kinds = list({(type(one.algorithm), one.backend): one for one in families}.values())
        if len(kinds) < 2:
            return
        with ExitStack() as stack:
            waits = [
                stack.enter_context(one.backend.precompiling(one.algorithm)) for one in kinds[1:]
            ]
            for family, wait in zip(kinds, [lambda: None, *waits], strict=True):
                wait()
                family.backend.compile(family.algorithm)

    def _groups(self, games: Sequence[Game], wanted: Wanted | None) -> Iterator[Group]:
        for family in self.families:
            for group in self._game_groups(family, games):
                served = family.serving(games[group[0]])
                size = self._batch_size(served, [games[number] for number in group])
                # A game that fills a batch gains nothing by sharing one, and keeps its own time.
                apart = self.options.trials * len(family.numbers) >= size
                for some in [[number] for number in group] if apart else [group]:
                    yield Group(served.backend, self._parts(family, games, some, wanted), size)

    def _game_groups(self, family: _Family, games: Sequence[Game]) -> list[list[int]]:
        if self.callbacks.needs_state:
            return [[number] for number in range(len(games))]
        if not family.backend.mixes_sizes:
            return size_groups(games)
        return game_groups(
            games, family.algorithm.handles_padding and family.algorithm.repair is None
        )

    def _parts(
        self, family: _Family, games: Sequence[Game], group: list[int], wanted: Wanted | None
    ) -> Iterator[Part]:
        for game in group:
            for setting in family.numbers:
                for trials in wanted(game, setting) if wanted else [range(self.options.trials)]:
                    yield Part(game, games[game], setting, self.settings[setting], trials)

    def _trial_bytes(self, family: _Family, size: Size) -> int:
        needed = family.backend.trial_bytes(family.algorithm, size)
        if self.callbacks.needs_state:
            needed = max(needed, definition_bytes(family.algorithm, size))
        return needed + _HISTORY_BYTES

    def _batch_size(self, family: _Family, games: list[Game]) -> int:
        trial_bytes = self._trial_bytes(family, padded_size(game.size for game in games))
        wanted = self.options.batch_size
        if wanted is None and self.callbacks.needs_state:
            wanted = self.room // 4 // trial_bytes  # whoever looks wants the trials together
        elif wanted is None:
            wanted = family.backend.best_batch_size(
                family.algorithm, games[-1], self.options.budget
            )
            on_cpu = self.options.device.type == "cpu"
            host_bytes = trial_bytes if on_cpu else _HISTORY_BYTES + 64 * games[-1].n
            wanted = min(wanted, max(_HOST_BATCH_BYTES // host_bytes, self.options.threads))
        return max(1, min(wanted, self.room // trial_bytes))


def usable_memory(device: torch.device) -> int:
    return int(_SHARE_OF_FREE_MEMORY * free_memory(device))
