"""What fused runners share: the budget, and conversion to and from the definition's state."""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from csgtorch.algorithms.trial_batch import Chunk, Improvements, TrialBatch
from csgtorch.encoding.population import decode, encode
from csgtorch.encoding.repair import repair_rows
from csgtorch.encoding.step import Step
from csgtorch.games.stacking import positions
from csgtorch.kernels.constants import UNSCORED
from csgtorch.kernels.skill_bits import scales_of


class Trace(NamedTuple):
    """Each trial's improvements in one chunk, as the kernels record them.

    The trial is the last axis, so that the entries in use lie together.
    """

    found: Any  # (batch,) int32: how many
    generations: Any  # (entries, batch) int32
    scores: Any  # (entries, batch) int64


class FusedRunner(ABC):
    """Kernels keep an individual as each agent's row, and its value as a whole-number score."""

    def __init__(self, batch: TrialBatch, device: torch.device) -> None:
        self.batch, self.device, self.generation = batch, device, 0
        self.evaluations = batch.budget.total_evaluations(batch.pop)
        self.last_generation = batch.budget.last_generation(batch.pop)
        self.scales = scales_of(batch)

    @abstractmethod
    def max_chunk(self) -> int:
        """The generations that can run without keeping Ctrl-C waiting."""

    @abstractmethod
    def run_chunk(self, generations: int) -> Trace:
        """Runs from `self.generation`. The trace is numpy's."""

    @abstractmethod
    def best_scores(self) -> NDArray[np.int64]: ...

    @abstractmethod
    def best_partitions(self) -> NDArray[Any]: ...

    @abstractmethod
    def state(self) -> Any: ...

    @abstractmethod
    def load(self, state: Any, generation: int) -> None:
        """Takes over the definition's state, as it was before `generation`."""

    def finished(self) -> bool:
        return self.generation > self.last_generation

    def start(self, generations: int) -> None:  # noqa: B027
        """Only a GPU can run while the host does something else."""

    def chunk_for(self, generations: int) -> int:
        left = self.last_generation + 1 - self.generation
        return max(1, min(generations, left, self.max_chunk()))

    def advance(self, generations: int) -> Chunk:
        generations = self.chunk_for(generations)
        trace = self.run_chunk(generations)
        self.generation += generations
        places, entries = positions(trace.found)
        improvements = Improvements(
            places,
            self._spent(trace.generations[entries, places].astype(np.int64) + 1),
            trace.scores[entries, places] / self.scales[places],
        )
        spent = int(self._spent(self.generation))
        return Chunk(self.best_scores() / self.scales, spent, improvements)

    def _spent(self, generations: Any) -> Any:
        return np.minimum(self.batch.pop * generations, self.evaluations)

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
