"""A batch of trials to run, and what any backend does with one."""

import numbers
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, Protocol

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from csgtorch.algorithms.algorithm import DEFAULT_POP, Algorithm
from csgtorch.encoding.draws import Draws, trial_keys
from csgtorch.encoding.game_batch import GameBatch
from csgtorch.encoding.step import Step
from csgtorch.errors import InputError, checked_integer
from csgtorch.games.game import Game
from csgtorch.games.stacking import positions

DEFAULT_GENERATIONS = 500
MAX_GENERATIONS = 10**9


@dataclass(frozen=True)
class Budget:
    """How long a trial runs: a number of generations after the first, or of evaluations."""

    generations: int | None
    evaluations: int | None

    @classmethod
    def of(cls, generations: int | None = None, evaluations: int | None = None) -> "Budget":
        if evaluations is None:
            generations = DEFAULT_GENERATIONS if generations is None else generations
            return cls(checked_integer("generations", generations, 0, MAX_GENERATIONS), None)
        if generations is not None:
            raise InputError("give either generations or evaluations, not both")
        return cls(None, checked_integer("evaluations", evaluations, 1, MAX_GENERATIONS))

    def total_evaluations(self, pop: int) -> int:
        return self.evaluations or pop * ((self.generations or 0) + 1)

    def last_generation(self, pop: int) -> int:
        return (self.total_evaluations(pop) - 1) // pop


class Part(NamedTuple):
    """Consecutive trials of one setting on one game, with the indices of both in the run."""

    game_number: int
    game: Game
    setting_number: int
    setting: Algorithm
    trials: range


@dataclass(frozen=True)
class TrialBatch:
    """Trials whose settings differ only in per-trial parameters."""

    parts: tuple[Part, ...]
    seed: int
    budget: Budget

    def __len__(self) -> int:
        return self.slices[-1].stop

    @property
    def algorithm(self) -> Algorithm:
        return self.parts[0].setting

    @property
    def pop(self) -> int:
        return self.algorithm.pop or DEFAULT_POP

    @cached_property
    def slices(self) -> list[slice]:
        """Each part's slice of the batch."""
        stops = np.cumsum([len(part.trials) for part in self.parts]).tolist()
        return [slice(*ends) for ends in zip([0, *stops], stops, strict=False)]

    @cached_property
    def games(self) -> list[tuple[Game, slice]]:
        """Each game with its slice of the batch. A game's trials are consecutive."""
        games: dict[int, tuple[Game, slice]] = {}
        for part, indices in zip(self.parts, self.slices, strict=True):
            start = games.get(part.game_number, (part.game, indices))[1].start
            games[part.game_number] = part.game, slice(start, indices.stop)
        return list(games.values())

    @cached_property
    def distinct_games(self) -> tuple[Game, ...]:
        return tuple(game for game, _ in self.games)

    def game_of_trial(self) -> NDArray[np.int64]:
        """Each trial's index in `games`."""
        return np.repeat(np.arange(len(self.games)), [at.stop - at.start for _, at in self.games])

    def part_of_trial(self) -> NDArray[np.int64]:
        """Each trial's index in `parts`."""
        return positions([len(part.trials) for part in self.parts])[0]

    def trial_numbers(self) -> NDArray[np.int64]:
        """Each trial's number among those of its game and setting."""
        part, offset = positions([len(part.trials) for part in self.parts])
        return np.array([part.trials.start for part in self.parts])[part] + offset

    def keys(self) -> Tensor:
        """(batch,) int64: each trial's key for the counter-based draws."""
        digests = [game.digest for game in self.distinct_games]
        return trial_keys(self.seed, digests, self.trial_numbers(), self.game_of_trial())

    def parameter(self, name: str) -> NDArray[np.float64]:
        """Each trial's value of a parameter: (batch,), or (batch, k) for a tuple."""
        values = np.array([getattr(part.setting, name) for part in self.parts], dtype=np.float64)
        return np.repeat(values, [len(part.trials) for part in self.parts], axis=0)

    def first_step(self, device: torch.device) -> Step:
        parameters = {
            name: torch.tensor(self.parameter(name), device=device)
            for name, value in self.algorithm.parameters().items()
            if _is_numeric(value)
        }
        return Step(
            GameBatch.of(self.distinct_games, device, self.algorithm.rows, self.game_of_trial()),
            Draws(self.keys().to(device)),
            self.pop,
            self.budget.last_generation(self.pop),
            parameters,
        )


class Improvements(NamedTuple):
    """A row for each generation that improved a trial's best, sorted by trial and then time."""

    places: NDArray[np.int64]  # each row's trial, as an index into the batch
    evaluations: NDArray[np.int64]
    values: NDArray[np.float64]


class Chunk(NamedTuple):
    """The result of one `advance`: a chunk of consecutive generations."""

    best_values: NDArray[np.float64]  # (batch,): the best so far
    evaluations: int  # that each trial has spent so far
    improvements: Improvements


class Runner(Protocol):
    """A batch in progress on some backend."""

    generation: int  # the next one to run

    def start(self, generations: int) -> None:
        """May begin `advance(generations)`, which must come next, without waiting for it."""

    def advance(self, generations: int) -> Chunk:
        """Runs at least one and at most `generations`. The host synchronises only here."""

    def finished(self) -> bool: ...

    def best_partitions(self) -> NDArray[Any]:
        """(batch, n) row numbers, padded like the games."""

    def state(self) -> Any:
        """The definition's state after the latest `tell`."""


def _is_numeric(value: object) -> bool:
    entries = value if isinstance(value, tuple) else (value,)
    return all(isinstance(entry, numbers.Real) for entry in entries)
