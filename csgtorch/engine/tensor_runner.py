"""Runs a search as it is defined: ask, repair, value, tell."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from csgtorch.algorithms.trial_batch import Chunk, Improvements, TrialBatch
from csgtorch.encoding.draws import Draws
from csgtorch.encoding.fitness import fitness
from csgtorch.encoding.population import decode, encode, with_task_columns
from csgtorch.encoding.repair import kept_rows, repair_rows
from csgtorch.encoding.step import Step
from csgtorch.engine.threads import yielding_busy_cores
from csgtorch.errors import InputError

# From bits to (repaired bits, their partitions, their values).
Evaluator = Callable[[Tensor, Step], tuple[Tensor, Tensor, Tensor]]

_MAX_GENERATIONS_AT_ONCE = 32  # so that progress is reported often


def evaluate(bits: Tensor, step: Step) -> tuple[Tensor, Tensor, Tensor]:
    partitions = kept_rows(bits, step)
    repaired = repair_rows(encode(partitions, step), step)
    return repaired, partitions, fitness(repaired, step)


class TensorRunner:
    def __init__(
        self, batch: TrialBatch, device: torch.device, evaluator: Evaluator = evaluate
    ) -> None:
        self.algorithm = batch.algorithm.for_a_batch()
        self.budget, self.evaluator = batch.budget, evaluator
        self.step = batch.first_step(device)
        self.generation = self.evaluations = 0
        self.best = torch.zeros((len(batch), self.step.n), dtype=torch.int64, device=device)
        self.best_value = torch.full((len(batch),), -math.inf, dtype=torch.float64, device=device)
        self.repair_failed = torch.zeros((), dtype=torch.bool, device=device)
        self.search = self.algorithm.init(self.step)

    def finished(self) -> bool:
        if self.budget.evaluations is not None:
            return self.evaluations >= self.budget.evaluations
        return self.generation > self.step.generations

    def best_partitions(self) -> NDArray[Any]:
        return self.best.cpu().numpy()

    def state(self) -> Any:
        return self.search

    def start(self, generations: int) -> None:
        """The host is as busy as the device, so nothing would overlap."""

    def advance(self, generations: int) -> Chunk:
        best_values = [self.best_value]
        spent: list[int] = []
        with yielding_busy_cores() as adjust_threads:
            while len(spent) < min(generations, _MAX_GENERATIONS_AT_ONCE) and not self.finished():
                adjust_threads()
                self.run_generation()
                best_values.append(self.best_value)
                spent.append(self.evaluations)
        if self.repair_failed:
            raise InputError("the repair function must leave exactly one 1 in each agent's column")
        history = torch.stack(best_values, dim=1).cpu().numpy()
        places, columns = np.nonzero(history[:, 1:] > history[:, :-1])
        improvements = Improvements(places, np.array(spent)[columns], history[places, columns + 1])
        return Chunk(history[:, -1], self.evaluations, improvements)

    def run_generation(self) -> None:
        """Queues one generation on the device; nothing here waits for a result."""
        step = replace(self.step, draws=Draws(self.step.draws.keys, self.generation))
        asked = self.algorithm.ask(self.search, step)
        if not (isinstance(asked, tuple) and len(asked) == 2):
            raise InputError(f"{self.algorithm.name}.ask must return a pair: (bits, state)")
        bits = _checked_bits(f"{self.algorithm.name}.ask", asked[0], step)
        bits, partitions, values = self._evaluate(bits, step)

        allowed = bits.shape[1]
        if self.budget.evaluations is not None:
            allowed = min(allowed, self.budget.evaluations - self.evaluations)
            values[:, allowed:].fill_(-math.inf)
        trial, best_index = torch.arange(step.batch, device=step.device), values.argmax(dim=1)
        generation_best = values[trial, best_index]
        improved = generation_best > self.best_value
        self.best = torch.where(improved[:, None], partitions[trial, best_index], self.best)
        self.best_value = torch.maximum(generation_best, self.best_value)

        self.search = self.algorithm.tell(asked[1], bits, values, step)
        self.evaluations += allowed
        self.generation += 1

    def _evaluate(self, bits: Tensor, step: Step) -> tuple[Tensor, Tensor, Tensor]:
        if self.algorithm.repair is None:
            return self.evaluator(bits, step)
        returned = self.algorithm.repair(bits.clone(), step)  # the search may still hold `bits`
        repaired = _checked_bits("the repair function", returned, step)
        if repaired.shape != bits.shape:
            raise InputError("the repair function must return as many individuals as it is given")
        self.repair_failed |= (repaired[..., : step.n].sum(dim=2) != 1).any()
        repaired = repair_rows(repaired, step)
        return repaired, decode(repaired, step), fitness(repaired, step)


def _checked_bits(source: str, bits: Any, step: Step) -> Tensor:
    """Any number of individuals will do, and their task columns may be left off."""
    batch, _, rows, columns = step.shape
    if (
        isinstance(bits, Tensor)
        and (bits.dtype, bits.device, bits.dim()) == (torch.bool, step.device, 4)
        and (bits.shape[0], bits.shape[2]) == (batch, rows)
        and bits.shape[1] > 0
        and bits.shape[3] in (step.n, columns)
    ):
        return bits if bits.shape[3] == columns else with_task_columns(bits, step)
    found = type(bits).__name__
    if isinstance(bits, Tensor):
        found = f"{bits.dtype} of shape {tuple(bits.shape)} on {bits.device}"
    raise InputError(
        f"{source} must return torch.bool of shape {step.shape} on {step.device}, not {found}"
    )
