"""What `run` or `sweep` was asked for: its algorithms and options, checked."""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

from csgtorch.algorithms.algorithm import Algorithm
from csgtorch.algorithms.settings import grid, label_of
from csgtorch.engine.devices import choose_device
from csgtorch.engine.job import Job
from csgtorch.engine.options import Options
from csgtorch.engine.planning import check_size_limits
from csgtorch.errors import InputError, quoted
from csgtorch.files.algorithm_specs import BASELINE_NAMES, PAPER_BASELINES, read_algorithms
from csgtorch.games.game import Game, Size, checked_game
from csgtorch.games.names import as_name

DEFAULT_SEARCHES = ("bpso", "bde", "random")

Games = Game | Iterable[Game]
Algorithms = Algorithm | str | Iterable[Any] | Mapping[str, Any]

# The paper's tables of times have standard errors, and a batch is only one measurement.
_TIMED_BATCHES, _MAX_TIMED_BATCH_SIZE = 5, 1000


@dataclass(frozen=True)
class Plan:
    algorithms: dict[str, Algorithm | str]  # by label: a search, or a baseline's name
    options: Options
    progress: bool = False  # whether progress is shown on standard error
    keep_state: bool = False
    report: bool = False
    paper: bool = False  # whether the games are the paper's three experiments
    game_options: Mapping[str, Any] = field(default_factory=dict)  # how the command chose games

    @classmethod
    def of(cls, given: Any, options: Options, flag: str = "algorithm", **facts: Any) -> "Plan":
        """Labels the algorithms, or with None the default ones. `flag` names one in messages."""
        if given is None:
            given = DEFAULT_SEARCHES + PAPER_BASELINES * facts.get("paper", False)
        algorithms: dict[str, Algorithm | str] = {}
        for label, entry in _labelled(given, flag):
            if label in algorithms:
                raise InputError(
                    f"the algorithm {quoted(label)} is given twice; each needs a name of its own, "
                    "so name them in a dict"
                )
            if isinstance(entry, Algorithm):
                entry = entry.with_defaults(options.pop, options.initialiser)
            algorithms[label] = entry
        if not algorithms:
            raise InputError("there are no algorithms to run")
        return cls(algorithms, options, **facts)

    @property
    def searches(self) -> dict[str, Algorithm]:
        """The algorithms that run many trials."""
        return {label: one for label, one in self.algorithms.items() if not isinstance(one, str)}

    @property
    def baselines(self) -> dict[str, str]:
        """The methods of `solve`, which run once for each game."""
        return {label: one for label, one in self.algorithms.items() if isinstance(one, str)}

    @property
    def on_a_cluster(self) -> bool:
        """Baselines always run in this process."""
        return self.options.on_a_cluster and bool(self.searches)

    @cached_property
    def local_job(self) -> Job:
        """The searches on this machine's device, for a plan without a cluster."""
        options, device = self.options, choose_device(self.options.device)
        if self.paper and self.report and device.type == "cpu" and options.backend != "triton":
            size = min(math.ceil(options.trials / _TIMED_BATCHES), _MAX_TIMED_BATCH_SIZE)
            options = replace(options, batch_size=options.batch_size or size)
        return Job(self.searches, options, self.keep_state, device=device)

    def check_fits(self, name: str, size: Size) -> None:
        """Refuses a game that is too large. A cluster's memory is checked once it is known."""
        if self.on_a_cluster:
            check_size_limits(name, size, self.searches.values())
        else:
            self.local_job.check_fits(name, size)


def listed_games(games: Games) -> list[Game]:
    """One game or several as a list, which is not empty and has distinct names."""
    many = isinstance(games, Iterable) and not isinstance(games, str)
    listed: list[Any] = list(games) if many else [games]  # type: ignore[arg-type]
    names = set()
    for game in listed:
        if checked_game(game).name in names:
            raise InputError(
                f"the game name {quoted(game.name)} is repeated; results need one each"
            )
        names.add(game.name)
    if not listed:
        raise InputError("there are no games to run")
    return listed


def _labelled(given: Any, flag: str) -> Iterator[tuple[str, Any]]:
    """Each search or baseline with its label. Text is read as it is after `-a`."""
    if isinstance(given, str):
        is_baseline = given.lower() in BASELINE_NAMES
        yield from (
            [(given, given.lower())] if is_baseline else read_algorithms([given], flag).items()
        )
    elif isinstance(given, Mapping):
        for key, one in given.items():
            if len(entries := list(_labelled(one, flag))) != 1:
                raise InputError(f"the name {quoted(key)} must stand for one algorithm")
            yield as_name("algorithms", key), entries[0][1]
    elif isinstance(given, Iterable):
        for one in given:
            yield from _labelled(one, flag)
    elif isinstance(given, Algorithm | type):
        algorithm = grid(given)[0] if isinstance(given, type) else given
        yield label_of(algorithm), algorithm
    else:
        raise InputError(
            f"{quoted(given)} is not an algorithm: give one such as csgtorch.BPSO(), "
            "or subclass csgtorch.Algorithm"
        )
