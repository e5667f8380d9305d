"""What a sweep runs on each of its games, and where."""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from importlib.util import find_spec
from typing import Any, NamedTuple

from csgtorch.algorithms.algorithm import Algorithm
from csgtorch.cores import usable_cores
from csgtorch.engine.devices import choose_device
from csgtorch.engine.job import Job
from csgtorch.engine.options import Options, labelled_settings
from csgtorch.engine.planning import check_size_limits
from csgtorch.errors import InputError, checked_integer, checked_real, quoted
from csgtorch.files.algorithm_specs import BASELINE_NAMES, PAPER_BASELINES, read_algorithms
from csgtorch.games.game import Size
from csgtorch.games.names import as_name

DEFAULT_SEARCHES = ("bpso", "bde", "random")
MAX_WORKERS = 1024

# The paper's tables of times have standard errors, and a batch is only one measurement.
_TIMED_BATCHES, _MAX_TIMED_BATCH_SIZE = 5, 1000


class ClusterConfig(NamedTuple):
    """Which Dask cluster runs the batches. One of the first three fields is set."""

    workers: int | None
    scheduler: str | None
    client: Any
    threads: int  # for each batch

    @classmethod
    def of(
        cls, workers: int | None, scheduler: str | None, client: Any, threads: int | None
    ) -> "ClusterConfig | None":
        choices = {"workers": workers, "a scheduler": scheduler, "a client": client}
        given = [name for name, value in choices.items() if value is not None]
        if not given:
            return None
        if len(given) > 1:
            raise InputError(f"give either {given[0]} or {given[1]}, not both")
        if workers is not None:
            workers = checked_integer("workers", workers, 1, MAX_WORKERS)
            threads = (threads or usable_cores()) // workers
        if scheduler is not None and not (isinstance(scheduler, str) and scheduler.strip()):
            raise InputError(f"a scheduler is given as tcp://HOST:PORT, not {quoted(scheduler)}")
        if find_spec("distributed") is None or (workers and find_spec("cryptography") is None):
            raise InputError(
                "workers need Dask: run pip install distributed cryptography, or "
                'pip install ".[dask]" in csgtorch\'s folder'
            )
        # By default, Dask gives a worker a thread for each core, and each runs a batch.
        return cls(workers, scheduler, client, int(threads or 1))


@dataclass(frozen=True)
class SweepConfig:
    algorithms: dict[str, Algorithm | str]  # by label: a search, or a baseline's name
    options: Options
    cluster: ClusterConfig | None  # None if the searches run in this process
    time_limit: float
    report: bool
    paper: bool  # whether the games are the paper's three experiments
    game_options: Mapping[str, Any]  # how the command chose the games, for the manifest

    @classmethod
    def of(
        cls,
        arguments: Mapping[str, Any],
        paper: bool,
        flag: str = "algorithm",
        game_options: Mapping[str, Any] | None = None,
    ) -> "SweepConfig":
        """Checks the arguments of `csgtorch.sweep`. `flag` names an algorithm in messages."""
        options, given = Options.from_arguments(arguments), arguments["algorithms"]
        if given is None:
            given = DEFAULT_SEARCHES + PAPER_BASELINES * paper
        algorithms: dict[str, Algorithm | str] = {}
        for label, entry in _labelled(given, options.pop, flag):
            if label in algorithms:
                raise InputError(
                    f"the algorithm {quoted(label)} is given twice; each needs a name of its own"
                )
            algorithms[label] = entry
        if not algorithms:
            raise InputError("there are no algorithms to run")
        cluster = ClusterConfig.of(*(arguments[name] for name in ClusterConfig._fields))
        time_limit = checked_real("the time limit", arguments["time_limit"], 0, 1e9)
        report = arguments["report"]
        config = cls(algorithms, options, cluster, time_limit, report, paper, game_options or {})
        return config if config.searches else replace(config, cluster=None)

    @property
    def searches(self) -> dict[str, Algorithm]:
        """The algorithms that run many trials."""
        return {label: one for label, one in self.algorithms.items() if not isinstance(one, str)}

    @property
    def baselines(self) -> dict[str, str]:
        """The methods of `solve`, which run once for each game."""
        return {label: one for label, one in self.algorithms.items() if isinstance(one, str)}

    @cached_property
    def local_job(self) -> Job:
        """The searches on this machine's device, for a sweep without a cluster."""
        options, device = self.options, choose_device(self.options.device)
        if self.paper and self.report and device.type == "cpu" and options.backend != "triton":
            size = min(math.ceil(options.trials / _TIMED_BATCHES), _MAX_TIMED_BATCH_SIZE)
            options = replace(options, batch_size=options.batch_size or size)
        return Job(self.searches, options, device=device)

    def check_fits(self, name: str, size: Size) -> None:
        """Refuses a game that is too large. A cluster's memory is checked once it is known."""
        if self.cluster:
            check_size_limits(name, size, self.searches.values())
        else:
            self.local_job.check_fits(name, size)


def _labelled(given: Any, pop: int, flag: str) -> Iterator[tuple[str, Algorithm | str]]:
    """Text is read as it is after `-a`."""
    if isinstance(given, str):
        if given.lower() in BASELINE_NAMES:
            yield given, given.lower()
        else:
            yield from labelled_settings(read_algorithms([given], flag), pop).items()
    elif isinstance(given, Mapping):
        for key, one in given.items():
            entries = [entry for _, entry in _labelled(one, pop, flag)]
            if len(entries) != 1:
                raise InputError(f"the name {quoted(key)} must stand for one algorithm")
            yield as_name("algorithms", key), entries[0]
    elif isinstance(given, Iterable):
        for one in given:
            yield from _labelled(one, pop, flag)
    else:
        yield from labelled_settings(given, pop).items()
