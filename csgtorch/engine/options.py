"""A job's options and algorithms, checked."""

import inspect
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import torch

from csgtorch.algorithms.algorithm import DEFAULT_POP, MAX_POP, Algorithm
from csgtorch.algorithms.settings import grid, label_of
from csgtorch.algorithms.trial_batch import Budget
from csgtorch.cores import checked_threads
from csgtorch.engine.devices import checked_device
from csgtorch.engine.per_game import Target
from csgtorch.errors import InputError, checked_integer, quoted, unknown
from csgtorch.games.game import Game, checked_game
from csgtorch.games.names import as_name

MAX_TRIALS = 10**12
BACKENDS = ("auto", "tensor", "fused", "triton")

Games = Game | Iterable[Game]
Algorithms = Algorithm | Iterable[Any] | Mapping[str, Algorithm]


@dataclass(frozen=True)
class Options:
    """The options that `run` and `sweep` share, with the defaults of `of`."""

    trials: int
    pop: int
    budget: Budget
    seed: int
    device: str  # as requested; each process resolves it for its own machine
    backend: str
    threads: int
    batch_size: int | None
    target: Target | None

    @classmethod
    def of(
        cls,
        *,
        trials: int = 50,
        pop: int = DEFAULT_POP,
        generations: int | None = None,
        evaluations: int | None = None,
        seed: int = 0,
        device: str | torch.device = "auto",
        backend: str = "auto",
        threads: int | None = None,
        batch_size: int | None = None,
        target: float | str | None = None,
        patience: int | None = None,
        seconds: float | None = None,
    ) -> "Options":
        if backend not in BACKENDS:
            raise unknown("backend", backend, BACKENDS)
        pop = checked_integer("pop", pop, 1, MAX_POP)
        if generations is None and evaluations is None and seconds is None:
            evaluations = Budget.of().total_evaluations(pop)  # whatever a search's own pop is
        return cls(
            trials=checked_integer("trials", trials, 1, MAX_TRIALS),
            pop=pop,
            budget=Budget.of(generations, evaluations, patience, seconds),
            seed=checked_integer("seed", seed, 0),
            backend=backend,
            threads=checked_threads(threads),
            batch_size=None if batch_size is None else checked_integer("batch size", batch_size, 1),
            device=checked_device(device),
            target=None if target is None else Target.of(target),
        )

    @classmethod
    def from_arguments(cls, arguments: Mapping[str, Any]) -> "Options":
        """From all the arguments of a function that takes every parameter of `of`."""
        return cls.of(**{name: arguments[name] for name in inspect.signature(cls.of).parameters})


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


def labelled_settings(algorithms: Algorithms, pop: int) -> dict[str, Algorithm]:
    """Each algorithm under its label in the results, with `pop` as its default population size."""
    if isinstance(algorithms, Mapping):
        pairs = [(as_name("algorithms", key), _algorithm(one)) for key, one in algorithms.items()]
    else:
        pairs = [(label_of(algorithm), algorithm) for algorithm in _flattened(algorithms)]
    settings: dict[str, Algorithm] = {}
    for label, algorithm in pairs:
        if label in settings:
            raise InputError(
                f"two algorithms would both be called {quoted(label)}; name them in a dict"
            )
        settings[label] = algorithm if algorithm.pop else algorithm.with_pop(pop)
    if not settings:
        raise InputError("there are no algorithms to run")
    return settings


def _flattened(algorithms: Any) -> list[Algorithm]:
    if isinstance(algorithms, Iterable) and not isinstance(algorithms, str):
        return [algorithm for entry in algorithms for algorithm in _flattened(entry)]
    return [_algorithm(algorithms)]


def _algorithm(given: Any) -> Algorithm:
    if isinstance(given, type):
        return grid(given)[0]
    if not isinstance(given, Algorithm):
        raise InputError(
            f"{quoted(given)} is not an algorithm: give one such as csgtorch.BPSO(), "
            "or subclass csgtorch.Algorithm"
        )
    return given
