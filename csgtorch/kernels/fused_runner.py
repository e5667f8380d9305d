"""What fused runners share: the budget, and conversion to and from the definition's state."""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from csgtorch.algorithms.trial_batch import Stretch, TrialBatch
from csgtorch.encoding.population import decode, encode
from csgtorch.encoding.repair import repair_rows
from csgtorch.encoding.step import Step
from csgtorch.kernels.constants import UNSCORED
from csgtorch.kernels.skill_bits import served


class FusedRunner(ABC):
    """Kernels keep an individual as each agent's row, and its value as a whole-number score."""

    def __init__(self, batch: TrialBatch, device: torch.device) -> None:
        self.batch, self.device, self.generation = batch, device, 0
        self.evaluations = batch.budget.total_evaluations(batch.pop)
        self.last_generation = batch.budget.last_generation(batch.pop)
        scales = np.array([served(game).scaled_weights.scale for game, _ in batch.games])
        self.scales = scales[batch.game_of_trial(), None]

    @abstractmethod
    def longest_stretch(self) -> int:
        """The generations that can run without keeping Ctrl-C waiting."""

    @abstractmethod
    def run_stretch(self, generations: int) -> NDArray[np.int64]:
        """Runs from `self.generation`, and returns (batch, generations) best scores so far."""

    @abstractmethod
    def best_partitions(self) -> NDArray[Any]: ...

    @abstractmethod
    def state(self) -> Any: ...

    @abstractmethod
    def load(self, state: Any, generation: int) -> None:
        """Takes over the definition's state, as it was before `generation`."""

    def finished(self) -> bool:
        return self.generation > self.last_generation

    def advance(self, generations: int) -> Stretch:
        left = self.last_generation + 1 - self.generation
        generations = max(1, min(generations, left, self.longest_stretch()))
        scores = self.run_stretch(generations)
        spent = self.batch.pop * (self.generation + 1 + np.arange(generations))
        self.generation += generations
        return Stretch(scores / self.scales, np.minimum(spent, self.evaluations))

    @cached_property
    def _step(self) -> Step:
        return self.batch.first_step(self.device)

    def as_bits(self, rows: Tensor) -> Tensor:
        """(batch, individuals, n) rows as repaired individuals."""
        return repair_rows(encode(rows, self._step), self._step)

    def as_rows(self, bits: Tensor) -> Tensor:
        return decode(bits, self._step)

    def as_values(self, scores: Tensor) -> Tensor:
        """(batch, individuals) scores as values."""
        values = scores.double() / self._step.games.scale[:, None]
        return torch.where(scores == UNSCORED, -torch.inf, values)

    def as_scores(self, values: Tensor) -> Tensor:
        return (values * self._step.games.scale[:, None]).round().clamp(min=UNSCORED).long()
