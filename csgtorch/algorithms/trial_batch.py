"""A batch of trials to run, and what any backend does with one."""

import math
import numbers
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, Protocol

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from csgtorch.algorithms.algorithm import DEFAULT_POP, Algorithm
from csgtorch.algorithms.partitions import drawn_by
from csgtorch.encoding.draws import Draws, trial_keys
from csgtorch.encoding.game_batch import GameBatch
from csgtorch.encoding.step import Step
from csgtorch.errors import InputError, checked_integer, checked_real
from csgtorch.games.game import Game
from csgtorch.games.stacking import positions

DEFAULT_GENERATIONS = 500
MAX_GENERATIONS = 10**9
MIN_SECONDS, MAX_SECONDS = 1e-6, 1e6


@dataclass(frozen=True)
class Budget:
    """How long a trial runs: a number of generations after the first, or of evaluations.

    With `patience`, it ends sooner once that many evaluations have not improved its best. With
    `seconds`, a pilot run has yet to set its evaluations.
    """

    generations: int | None
    evaluations: int | None
    patience: int | None = None
    seconds: float | None = None

    @classmethod
    def of(
        cls,
        generations: int | None = None,
        evaluations: int | None = None,
        patience: int | None = None,
        seconds: float | None = None,
    ) -> "Budget":
        choices = {"generations": generations, "evaluations": evaluations, "seconds": seconds}
        given = [name for name, value in choices.items() if value is not None]
        if len(given) > 1:
            raise InputError(f"give either {given[-2]} or {given[-1]}, not both")
        if seconds is not None:
            seconds = checked_real("seconds", seconds, MIN_SECONDS, MAX_SECONDS)
        elif evaluations is not None:
            evaluations = checked_integer("evaluations", evaluations, 1, MAX_GENERATIONS)
        else:
            generations = DEFAULT_GENERATIONS if generations is None else generations
            generations = checked_integer("generations", generations, 0, MAX_GENERATIONS)
        if patience is not None:
            patience = checked_integer("patience", patience, 1, MAX_GENERATIONS)
        return cls(generations, evaluations, patience, seconds)

    def total_evaluations(self, pop: int) -> int:
        return self.evaluations or pop * ((self.generations or 0) + 1)


class Part(NamedTuple):
    """Consecutive trials of one setting on one game, with the indices of both in the run."""

    game_number: int
    game: Game
    setting_number: int
    setting: Algorithm
    trials: range
    target: float = math.inf  # a trial stops at this value
    start: NDArray[Any] | None = None  # (k, n): partitions for the first population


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

    @property
    def generation_size(self) -> int:
        """The candidates in each generation after the first."""
        return 1 if self.algorithm.sequential else self.pop

    @property
    def last_generation(self) -> int:
        after_the_first = max(self.budget.total_evaluations(self.pop) - self.pop, 0)
        return -(-after_the_first // self.generation_size)

    @property
    def evaluation_limit(self) -> int | None:
        """A trial's evaluations, or None if its budget is a number of generations."""
        if self.algorithm.budget_in_evaluations or self.algorithm.sequential:
            return self.budget.total_evaluations(self.pop)
        return self.budget.evaluations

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

    def targets(self) -> NDArray[np.float64]:
        """(batch,), less what a search's total can lack of a partition's value."""
        targets = [_less_search_error(part.target, part.game) for part in self.parts]
        return np.array(targets)[self.part_of_trial()]

    @property
    def has_start(self) -> bool:
        is_given = self.parts[0].start is not None or self.algorithm.initialiser is not None
        return is_given or len(self._feasible_starts) > 0

    @cached_property
    def _feasible_starts(self) -> NDArray[Any]:
        """(k, n) partitions within the search's rows. A constrained game shares no batch."""
        game = self.parts[0].game
        if game.constraints is None:
            return np.zeros((0, game.n), np.int64)
        from csgtorch.games.constraints.construction import feasible_starts  # it imports Numba

        starts = feasible_starts(game)
        return starts[starts.max(axis=1, initial=0) < self.algorithm.rows_for(game.n)]

    def start(self, step: Step) -> Tensor | None:
        """`Step.start`. A population larger than the partitions that are given repeats them."""
        if self.parts[0].start is None:
            if (initialiser := self.algorithm.initialiser) is not None:
                return drawn_by(initialiser, step)
            if not len(feasible := self._feasible_starts):
                return None
            drawn = step.draws.integers("feasible.start", len(feasible), step.pop)
            drawn[:, -1] = 0  # it has the most coalitions, as the singletons do without constraints
            return torch.tensor(feasible, device=step.device)[drawn]
        starts = np.zeros((len(self.parts), self.pop, step.n), np.int64)
        for start, part in zip(starts, self.parts, strict=True):
            assert part.start is not None
            start[:, : part.game.n] = np.resize(part.start, (self.pop, part.game.n))
        return torch.tensor(starts[self.part_of_trial()], device=step.device)

    def first_step(self, device: torch.device) -> Step:
        parameters = {
            name: torch.tensor(self.parameter(name), device=device)
            for name, value in self.algorithm.parameters().items()
            if _is_numeric(value)
        }
        return Step(
            GameBatch(self.distinct_games, device, self.algorithm.rows, self.game_of_trial()),
            Draws(self.keys().to(device)),
            self.pop,
            self.last_generation,
            parameters,
        )


class Improvements(NamedTuple):
    """A row for each scoring that improved a trial's best, sorted by trial and then time."""

    places: NDArray[np.int64]  # each row's trial, as an index into the batch
    evaluations: NDArray[np.int64]
    values: NDArray[np.float64]


class Chunk(NamedTuple):
    """The result of one `advance`: a chunk of consecutive generations."""

    best_values: NDArray[np.float64]  # (batch,): the best so far
    evaluations: NDArray[np.int64]  # (batch,): spent so far
    improvements: Improvements


class Runner(Protocol):
    """A batch in progress on some backend."""

    @property
    def generation(self) -> int:
        """The number of the next generation to run."""

    @property
    def progress(self) -> float:
        """The share of the budget that is spent."""

    def start(self, generations: int) -> None:
        """May begin `advance(generations)`, which must come next, without waiting for it."""

    def advance(self, generations: int) -> Chunk:
        """Runs at least one and at most `generations`. The host synchronises only here."""

    def finished(self) -> bool: ...

    def stop(self, trials: NDArray[np.bool_]) -> None:
        """Ends those trials where they are."""

    def best_partitions(self) -> NDArray[Any]:
        """(batch, n) row numbers, padded like the games."""

    def state(self) -> Any:
        """The definition's state after the latest `tell`."""


def _is_numeric(value: object) -> bool:
    entries = value if isinstance(value, tuple) else (value,)
    return all(isinstance(entry, numbers.Real) for entry in entries)


def _less_search_error(target: float, game: Game) -> float:
    share = 1 - math.copysign(game.relative_search_error, target)
    return target * share - game.search_error
