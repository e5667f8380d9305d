"""What fused runners share: the budget, and conversion to the definition's state."""

from abc import ABC, abstractmethod
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from csgtorch.algorithms.anneal import Chain
from csgtorch.algorithms.partitions import Population, initial_partitions
from csgtorch.algorithms.random_search import Sample
from csgtorch.algorithms.tabu import Trajectory
from csgtorch.algorithms.trial_batch import Chunk, Improvements, TrialBatch
from csgtorch.encoding.population import encode
from csgtorch.encoding.repair import repair_rows
from csgtorch.encoding.scoring import scale_of
from csgtorch.encoding.step import Step
from csgtorch.games.stacking import positions
from csgtorch.kernels.constants import UNSCORED


class Trace(NamedTuple):
    """Each trial's improvements in one chunk, as the kernels record them.

    The trial is the last axis, so that the entries in use are contiguous.
    """

    counts: Any  # (batch,) int32: each trial's entries
    generations: Any  # (entries, batch) int32
    scores: Any  # (entries, batch) int64


def scales_of(batch: TrialBatch) -> NDArray[np.float64]:
    """(batch,): what each trial's scores are divided by to give values."""
    return np.array(list(map(scale_of, batch.distinct_games)))[batch.game_of_trial()]


class FusedRunner(ABC):
    """Kernels keep an individual as each agent's row, and its value as an integer score.

    A subclass gives `trials`, and converts its search's other arrays in `state_with`.
    Arrays are NumPy's on the CPU, and tensors on CUDA.

    A kernel runs a trial's generations below its `stop`. When its best improves in generation g,
    `stop` becomes g + 1 if the score reaches its `target`, and otherwise g + 1 + `patience`.
    """

    trials: Any

    def __init__(self, batch: TrialBatch, device: torch.device) -> None:
        self.batch, self.device, self.generation = batch, device, 0
        self.evaluations = batch.budget.total_evaluations(batch.pop)
        self.last_generation = batch.last_generation
        self.scales = scales_of(batch)
        patience = batch.budget.patience  # in generations:
        self.patience = -(-patience // batch.generation_size) if patience else self.last_generation
        self.has_start = batch.has_start or batch.algorithm.asks_partitions
        self._stops = np.full(len(batch), self.last_generation + 1)  # the host's copy

    @abstractmethod
    def max_chunk(self) -> int:
        """The generations that can run without keeping Ctrl-C waiting."""

    @abstractmethod
    def run_chunk(self, generations: int) -> Trace:
        """Runs from `self.generation`. The trace is returned on the host."""

    def finished(self) -> bool:
        return self.generation >= min(self._stops.max(), self.last_generation + 1)

    @property
    def progress(self) -> float:
        return float(self._spent(self.generation) / self.evaluations)

    def stop(self, trials: NDArray[np.bool_]) -> None:
        self._stops = np.where(trials, np.minimum(self._stops, self.generation), self._stops)
        self._view(self.trials.stop).copy_(torch.from_numpy(self._stops))

    def target_scores(self) -> NDArray[np.int64]:
        """(batch,): the lowest score whose value reaches each trial's target."""
        targets, low = self.batch.targets(), np.full(len(self.batch), UNSCORED)
        if not np.isfinite(targets).any():
            return -low
        for bit in reversed(range(63)):  # a bisection, as the product would be rounded
            low += ((low + 2**bit) / self.scales < targets) * 2**bit
        return low + 1

    def load_start(self) -> None:
        """Puts any given first population into `position`, for generation 0 to score."""
        if self.has_start:
            step = replace(self._step, start=self.batch.start(self._step))
            start = initial_partitions(step) * step.games.real_agents()[:, 0]
            self._by_individual(self.trials.position).copy_(start)

    def start(self, generations: int) -> None:  # noqa: B027
        """Starts so many generations without waiting. Only a GPU runs asynchronously."""

    def new_trace(self, generations: int) -> Trace:
        counts = torch.zeros(len(self.batch), dtype=torch.int32, device=self.device)
        shape = generations, len(counts)
        return Trace(counts, counts.new_empty(shape), counts.new_empty(shape, dtype=torch.int64))

    def chunk_length(self, generations: int) -> int:
        remaining = self.last_generation + 1 - self.generation
        return max(1, min(generations, remaining, self.max_chunk()))

    def advance(self, generations: int) -> Chunk:
        generations = self.chunk_length(generations)
        trace = self.run_chunk(generations)
        self.generation += generations
        trial, entry = positions(trace.counts)
        improvements = Improvements(
            trial,
            self._spent(trace.generations[entry, trial].astype(np.int64) + 1),
            trace.scores[entry, trial] / self.scales[trial],
        )
        best_scores = self._view(self.trials.best_score).cpu().numpy()
        self._stops = self._view(self.trials.stop).cpu().numpy().astype(np.int64)
        spent = self._spent(np.minimum(self._stops, self.generation))
        return Chunk(best_scores / self.scales, spent, improvements)

    def _spent(self, generations: Any) -> Any:
        spent = self.batch.pop + self.batch.generation_size * (generations - 1)
        return np.minimum(spent, self.evaluations) * (generations > 0)

    def best_partitions(self) -> NDArray[Any]:
        return self._view(self.trials.best).cpu().numpy()

    def population(self) -> tuple[Any, Any]:
        """The rows and the scores of the individuals that the definition's state holds."""
        return self.trials.position, self.trials.scores

    def state(self) -> Any:
        rows, scores = self.population()
        if self.batch.algorithm.asks_partitions:
            return Population(self._by_individual(rows).long(), self.as_values(scores))
        return self.state_with(self.as_bits(rows), self.as_values(scores))

    def state_with(self, position: Tensor, values: Tensor) -> Any:
        return Sample(position, values)

    def chain(self, median_loss: Any) -> Chain:
        """Annealing's state. The chain is a trial's first individual."""
        values = self.as_values(self.trials.scores)[:, :1]
        return Chain(self._current(), values, self._view(median_loss)[:, None].clone())

    def tenures(self) -> NDArray[np.int64]:
        """(batch,): tabu search's tenure, in generations."""
        sizes = np.array([game.n for game in self.batch.distinct_games])[self.batch.game_of_trial()]
        return np.ceil(self.batch.parameter("tenure") * sizes).astype(np.int64)

    def trajectory(self, tabu_until: Any) -> Trajectory:
        """Tabu search's state, from a (batch, n + 1) array."""
        until = self._view(tabu_until)[:, None, :-1].double()
        return Trajectory(self._current(), until, self.as_values(self.trials.best_score))

    def _current(self) -> Tensor:
        return self._by_individual(self.trials.position)[:, :1].long()

    def as_bits(self, rows: Any) -> Tensor:
        """An array of agents' rows as repaired (batch, individuals, rows, n + m) bits."""
        return repair_rows(encode(self._by_individual(rows), self._step), self._step)

    def as_values(self, scores: Any) -> Tensor:
        """An array of scores as (batch, individuals) values."""
        scores = self._view(scores).view(len(self.batch), -1)
        values = scores.double() / self._step.games.scale[:, None]
        return torch.where(scores == UNSCORED, -torch.inf, values)

    @cached_property
    def _step(self) -> Step:
        return self.batch.first_step(self.device)

    def _view(self, array: Any) -> Tensor:
        return torch.as_tensor(array, device=self.device)

    def _by_individual(self, rows: Any) -> Tensor:
        """A (batch, individuals, n) view, without the CPU's padding after the last individual."""
        columns = self._view(rows).flatten(1)[:, : self.batch.pop * self._step.n]
        return columns.unflatten(1, (-1, self._step.n))
