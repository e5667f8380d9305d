"""Runs a search as it is defined: ask, repair, value, tell."""

from dataclasses import replace
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from csgtorch.algorithms.algorithm import EarlyExitsAsErrors
from csgtorch.algorithms.trial_batch import Chunk, TrialBatch
from csgtorch.encoding.evaluator import Evaluator
from csgtorch.encoding.population import decode, encode, is_integer_tensor
from csgtorch.encoding.repair import repair_rows
from csgtorch.encoding.step import Step
from csgtorch.engine.counting import Counter, is_partition, repeated
from csgtorch.engine.threads import yielding_busy_cores
from csgtorch.errors import InputError

_MAX_GENERATIONS_AT_ONCE = 32  # so that progress is reported often


class TensorRunner:
    def __init__(
        self, batch: TrialBatch, device: torch.device, evaluator: Evaluator | None = None
    ) -> None:
        self.algorithm = algorithm = batch.algorithm.for_a_batch()
        self.evaluator, step = evaluator or Evaluator(), batch.first_step(device)
        self.counter = Counter(batch, step, self.evaluator)
        self.checks, self.stopped = self.counter.checks, False
        step = replace(step, draws=self.evaluator.draws(step.draws.keys), counter=self.counter)
        start = batch.start(step)
        self.step = (
            step if start is None else replace(step, start=self.counter.population(start, step))
        )
        with EarlyExitsAsErrors(algorithm.name):
            self.search = algorithm.init(self.step)

    @property
    def generation(self) -> int:
        return self.counter.generation

    @property
    def progress(self) -> float:
        return self.counter.progress

    def finished(self) -> bool:
        return self.stopped or self.counter.exhausted

    def best_partitions(self) -> NDArray[Any]:
        return self.counter.best.cpu().numpy()

    def state(self) -> Any:
        return self.search

    def start(self, generations: int) -> None:
        """The host is as busy as the device, so nothing would overlap."""

    def stop(self, trials: NDArray[np.bool_]) -> None:
        self.counter.stop(trials)
        self._note_stops()

    def advance(self, generations: int) -> Chunk:
        with yielding_busy_cores() as adjust_threads, EarlyExitsAsErrors(self.algorithm.name):
            for _ in range(min(generations, _MAX_GENERATIONS_AT_ONCE)):
                if self.finished():
                    break
                adjust_threads()
                self.run_generation()
                if self.step.device.type == "cpu":
                    self._note_stops()
        self._note_stops()
        chunk = self.counter.chunk()
        if np.isneginf(chunk.best_values).any():
            raise InputError(
                f"{self.algorithm.name} spent its budget on single coalitions or unrepaired bits, "
                "before it scored any partition"
            )
        return chunk

    def run_generation(self) -> None:
        """Queues one generation on the device; nothing here waits for a result."""
        draws = self.evaluator.draws(self.step.draws.keys, self.generation)
        step, source = replace(self.step, draws=draws), f"{self.algorithm.name}.ask"
        asked = self.algorithm.ask(self.search, step)
        if not (isinstance(asked, tuple) and len(asked) == 2):
            raise InputError(f"{source} must return a pair: (bits or partitions, state)")
        if is_integer_tensor(asked[0]) and asked[0].dim() < 4:
            told = self._partitions(self.checks.partitions(source, asked[0]), step)
        else:
            or_else = f", or integer partitions of shape {(step.batch, step.pop, step.n)},"
            told = self._bits(self.checks.bits(source, asked[0], or_else), step)
        self.search = self.algorithm.tell(asked[1], *told, step)
        self.counter.end_generation()

    def _partitions(self, partitions: Tensor, step: Step) -> tuple[Tensor, Tensor]:
        if self.algorithm.repair is not None:
            bits, values = self._bits(encode(partitions, step), step)
            return decode(bits, step), values
        if step.generation == 0 and step.start is not None:
            partitions = repeated(step.start, partitions.shape[1])
        return partitions, self.counter.checked_partitions(partitions, step)

    def _bits(self, bits: Tensor, step: Step) -> tuple[Tensor, Tensor]:
        counter = self.counter
        counter.made_bits = True
        if step.generation == 0 and step.start is not None:
            bits = encode(repeated(step.start, bits.shape[1]), step)
        if self.algorithm.repair is None:
            bits, partitions, values = self.evaluator.bits(
                bits, counter.allowed(bits.shape[1]), step
            )
            return bits, counter.charge(values, partitions)
        returned = self.algorithm.repair(bits.clone(), step)  # the search may still hold `bits`
        repaired = self.checks.bits("the repair function", returned)
        if repaired.shape != bits.shape:
            raise InputError("the repair function must return as many individuals as it is given")
        message = "the repair function must leave exactly one 1 in each agent's column"
        self.checks.require(is_partition(repaired, step).all(), message)
        repaired = repair_rows(repaired, step)
        values = self.evaluator.repaired_bits(repaired, counter.allowed(bits.shape[1]), step)
        return repaired, counter.charge(values, decode(repaired, step))

    def _note_stops(self) -> None:
        self.stopped = self.counter.all_stopped()
        self.counter.running = not self.finished()
