"""Runs a job's batches in this process. `cluster.dispatcher.Dispatcher` has the same methods."""

from collections.abc import Callable, Iterator, Sequence

from csgtorch.engine.devices import device_name
from csgtorch.engine.job import Job
from csgtorch.engine.per_game import PerGame
from csgtorch.engine.pilot import piloted_budget
from csgtorch.engine.planning import PendingTrials
from csgtorch.experiments.store.manifest import RuntimeInfo
from csgtorch.experiments.store.tables import Rows, batch_rows
from csgtorch.games.game import Game


class LocalExecutor:
    def __init__(self, job: Job) -> None:
        self.job = job

    def prepare(self, games: Sequence[Game]) -> RuntimeInfo:
        """Checks that the games fit, compiles, and dry-runs users' own code."""
        job = self.job
        seconds = job.prepare(games)
        job.dry_run(games)
        device, backends = job.device, job.backend_names()
        return RuntimeInfo(str(device), device_name(device), job.options.threads, backends, seconds)

    def pilot(self, label: str, games: Sequence[Game], seconds: float) -> int:
        """The evaluations that a trial on one of these games makes in that time."""
        return piloted_budget(self.job, label, games, seconds)

    def run(
        self,
        games: Sequence[Game],
        pending: PendingTrials,
        on_progress: Callable[[float], object],
        per_game: PerGame,
    ) -> Iterator[Rows]:
        """The rows of each pending trial, once, a batch at a time and in any order."""
        for finished in self.job.run(games, pending, on_progress, per_game):
            yield batch_rows(finished, self.job.labels)
