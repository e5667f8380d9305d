"""What runs a sweep's trials: this process, unless there are workers."""

from collections.abc import Callable, Iterator, Sequence
from typing import Protocol

from csgtorch.engine.devices import device_name
from csgtorch.engine.job import Job, Wanted
from csgtorch.experiments.manifest import Setup
from csgtorch.experiments.tables import Rows, batch_rows
from csgtorch.games.game import Game


class Executor(Protocol):
    def prepare(self, games: Sequence[Game]) -> Setup:
        """Checks that the games fit, compiles, and tries users' own code."""

    def run(
        self,
        games: Sequence[Game],
        wanted: Wanted,
        count: int,
        on_progress: Callable[[float], object],
    ) -> Iterator[Rows]:
        """Each of the `count` wanted trials, once, in any order."""


class ThisProcess:
    def __init__(self, job: Job) -> None:
        self.job = job

    def prepare(self, games: Sequence[Game]) -> Setup:
        seconds, options = self.job.prepare(games), self.job.options
        self.job.rehearse(games)
        device, backends = options.device, self.job.backend_names()
        return Setup(str(device), device_name(device), options.threads, backends, seconds)

    def run(
        self,
        games: Sequence[Game],
        wanted: Wanted,
        count: int,
        on_progress: Callable[[float], object],
    ) -> Iterator[Rows]:
        for finished in self.job.run(games, on_progress, wanted):
            yield batch_rows(finished, self.job.labels)
