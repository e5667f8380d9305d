"""What an algorithm or a repair operator is given about the current generation."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import torch
from torch import Tensor

from csgtorch.encoding.draws import Draws, trial_keys
from csgtorch.encoding.game_batch import GameBatch
from csgtorch.errors import InputError
from csgtorch.games.game import Game


@dataclass(frozen=True)
class Step:
    """Generation 0 is the first population, and `generations` is the number of the last.

    `parameters` holds each numeric parameter of the algorithm as a float64 tensor whose first
    axis is the batch.
    """

    games: GameBatch
    draws: Draws
    pop: int
    generations: int = 0
    parameters: Mapping[str, Tensor] = field(default_factory=dict)

    @property
    def generation(self) -> int:
        return self.draws.generation

    @property
    def batch(self) -> int:
        return len(self.draws.keys)

    @property
    def device(self) -> torch.device:
        return self.draws.keys.device

    @property
    def n(self) -> int:
        return self.games.n

    @property
    def m(self) -> int:
        return self.games.m

    @property
    def rows(self) -> int:
        return self.games.rows

    @property
    def shape(self) -> tuple[int, int, int, int]:
        """The shape of a population."""
        return self.batch, self.pop, self.rows, self.n + self.m


Context = Step | Game | Sequence[Game]


def step_for(bits: Tensor, context: Context, seed: int = 0) -> Step:
    """Lets a notebook pass one game, or a game per batch entry, where the engine passes a step."""
    if isinstance(context, Step):
        return context
    games = games_for(bits, context)
    batch, pop, rows, _ = bits.shape
    entries = np.arange(batch)
    keys = trial_keys(seed, [game.digest for game in games], entries, entries % len(games))
    return Step(GameBatch.of(games, bits.device, rows), Draws(keys.to(bits.device)), pop)


def games_for(bits: Tensor, given: Game | Sequence[Game]) -> list[Game]:
    """One game, or one for each batch entry, checked against the population's shape."""
    if not isinstance(bits, Tensor) or bits.dtype != torch.bool or bits.dim() != 4:
        raise InputError("a population is a boolean tensor of shape (batch, pop, n, n + m)")
    batch, _, rows, columns = bits.shape
    games = [given] if isinstance(given, Game) else list(given)
    if len(games) not in (1, batch):
        raise InputError(f"{len(games)} games were given for a batch of {batch}")
    n, m = max(game.n for game in games), max(game.m for game in games)
    if not 0 < rows <= n or columns != n + m:
        raise InputError(
            f"individuals of this game have up to {n} rows and "
            f"{n + m} columns, not {rows} and {columns}"
        )
    return games
