"""What an algorithm or a repair operator is given about the current generation."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol

import numpy as np
import torch
from torch import Tensor

from csgtorch.encoding.draws import Draws, trial_keys
from csgtorch.encoding.game_batch import GameBatch
from csgtorch.errors import InputError
from csgtorch.games.game import Game, checked_game


class EvaluationCounter(Protocol):
    """What a running step's evaluations are charged to. It is false once the batch has ended."""

    generation: int
    last_generation: int
    schedule_position: float

    @property
    def progress(self) -> float: ...

    def population(self, partitions: Any, step: "Step") -> Tensor:
        """An initialiser's partitions, checked and repeated to `step.pop`. It charges nothing."""

    def partitions(self, partitions: Any, step: "Step") -> Tensor: ...

    def moves(self, partitions: Any, agents: Any, rows: Any, step: "Step") -> Tensor: ...

    def swaps(self, partitions: Any, agents: Any, partners: Any, step: "Step") -> Tensor: ...

    def coalitions(self, members: Any, step: "Step") -> Tensor: ...

    def fitness(self, bits: Tensor, step: "Step") -> Tensor: ...


@dataclass(frozen=True)
class Step:
    """What an algorithm is handed in each generation: sizes, random `draws` and the `games`.

    Generation 0 is the first population, and `generations` is the number of the last.

    `parameters` holds each numeric parameter of the algorithm as a float64 tensor whose first
    axis is the batch. `start` is the first population's (batch, pop, n) partitions, if the run's
    `start` or the algorithm's `initialiser` gives them.
    """

    games: GameBatch
    draws: Draws
    pop: int
    generations: int = 0
    parameters: Mapping[str, Tensor] = field(default_factory=dict)
    start: Tensor | None = None
    counter: EvaluationCounter | None = None

    def evaluate(self, partitions: Tensor) -> Tensor:
        """The (batch, k) float64 values of (batch, k, n) integer partitions.

        Each is charged as one evaluation, and can be its trial's best. Past the budget, its value
        is −inf.
        """
        return self._running_counter().partitions(partitions, self)

    def evaluate_moves(self, partitions: Tensor, agents: Tensor, rows: Tensor) -> Tensor:
        """As `evaluate`, of neighbours that are never built: in each, one agent goes to a row.

        Args:
            partitions: (batch, n), or (batch, p, n). They are not changed.
            agents: k for each partition: (batch, k), or (batch, p, k).
            rows: of the same shape, as is the result.
        """
        return self._running_counter().moves(partitions, agents, rows, self)

    def evaluate_swaps(self, partitions: Tensor, agents: Tensor, partners: Tensor) -> Tensor:
        """As `evaluate_moves`, but each agent and its partner exchange their rows."""
        return self._running_counter().swaps(partitions, agents, partners, self)

    def coalition_values(self, members: Tensor) -> Tensor:
        """The (batch, k) float64 values of coalitions, given as (batch, k, n) booleans.

        Two are charged as one evaluation, since a move changes two. Past the budget, a value is
        −inf. Only a whole partition can be a trial's best.
        """
        return self._running_counter().coalitions(members, self)

    @property
    def progress(self) -> float:
        """The share of the budget that is spent, from 0 to 1."""
        return self.counter.progress if self.counter else self.generation / (self.generations + 1)

    def schedule(self, first: Any, last: Any) -> Any:
        """`first` in generation 1, moving to `last` in the last that the budget allows."""
        # A search may hand its base class a step with other generations, to stretch a schedule.
        counter, generations = self.counter, (self.generation, self.generations)
        if counter and (counter.generation, counter.last_generation) == generations:
            return first + (last - first) * counter.schedule_position
        return linear_schedule(first, last, self.generation, self.generations)

    @property
    def generation(self) -> int:
        """This generation's number, from 0."""
        return self.draws.generation

    @property
    def batch(self) -> int:
        """The number of trials that run together."""
        return len(self.draws.keys)

    @property
    def device(self) -> torch.device:
        """The torch device of all tensors."""
        return self.draws.keys.device

    @property
    def n(self) -> int:
        """The number of agents."""
        return self.games.n

    @property
    def m(self) -> int:
        """The number of tasks."""
        return self.games.m

    @property
    def rows(self) -> int:
        """The maximum number of coalitions."""
        return self.games.rows

    @property
    def shape(self) -> tuple[int, int, int, int]:
        """The shape of a population of bits: (batch, pop, rows, n + m)."""
        return self.batch, self.pop, self.rows, self.n + self.m

    def _running_counter(self) -> EvaluationCounter:
        if not self.counter:
            raise InputError("only the step of a running search can evaluate; use game.values")
        return self.counter


def linear_schedule(first: Any, last: Any, generation: Any, last_generation: int) -> Any:
    """`first` in generation 1, moving linearly to `last`. For numbers, arrays or tensors."""
    return first + (last - first) * ((generation - 1) / max(last_generation - 1, 1))


Context = Step | Game | Sequence[Game]


def step_for(bits: Tensor, context: Context, seed: int | None = 0) -> Step:
    """Lets a notebook pass one game, or a game per batch entry, where the engine passes a step.

    With no seed, one is drawn from torch's global generator.
    """
    if isinstance(context, Step):
        return context
    games = games_for(bits, context)
    batch, pop, rows, _ = bits.shape
    entries = np.arange(batch)
    seed = int(torch.randint(2**62, ())) if seed is None else seed
    keys = trial_keys(seed, [game.digest for game in games], entries, entries % len(games))
    return Step(GameBatch(games, bits.device, rows), Draws(keys.to(bits.device)), pop)


def games_for(bits: Tensor, given: Game | Sequence[Game]) -> list[Game]:
    """One game, or one for each batch entry, checked against the population's shape."""
    if not isinstance(bits, Tensor) or bits.dtype != torch.bool or bits.dim() != 4:
        raise InputError("a population is a boolean tensor of shape (batch, pop, n, n + m)")
    batch, _, rows, columns = bits.shape
    games = listed_for(batch, given)
    n, m = max(game.n for game in games), max(game.m for game in games)
    if not 0 < rows <= n or columns != n + m:
        raise InputError(
            f"individuals of this game have up to {n} rows and "
            f"{n + m} columns, not {rows} and {columns}"
        )
    return games


def listed_for(batch: int, given: Game | Sequence[Game]) -> list[Game]:
    games = list(map(checked_game, given if isinstance(given, Iterable) else [given]))
    if len(games) not in (1, batch):
        raise InputError(f"{len(games)} games were given for a batch of {batch}")
    return games


class Moves(NamedTuple):
    """Each agent goes to its row, and its partner to the row that it left.

    In a plain move, the agent is its own partner. All are int64.
    """

    partitions: Tensor  # (batch, p, n)
    agents: Tensor  # (batch, p, k), like the next two
    rows: Tensor
    partners: Tensor

    def applied(self, index: Tensor) -> Tensor:
        """(batch, j, n): the neighbours at a (batch, j) index into the p × k."""
        origin = (index // self.agents.shape[2])[..., None]
        copies = self.partitions.gather(1, origin.expand(-1, -1, self.partitions.shape[2]))
        agents, rows, partners = (part.flatten(1).gather(1, index)[..., None] for part in self[1:])
        return copies.scatter_(2, partners, copies.gather(2, agents)).scatter_(2, agents, rows)
