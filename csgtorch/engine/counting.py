"""Checks a tensor search's candidates, charges them to its budget, and applies the stop rules."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from csgtorch.algorithms.trial_batch import Chunk, Improvements, TrialBatch
from csgtorch.encoding.evaluator import Evaluator
from csgtorch.encoding.population import decode, is_integer_tensor, with_task_columns
from csgtorch.encoding.repair import repair_rows
from csgtorch.encoding.step import Moves, Step
from csgtorch.errors import InputError

_NEVER = 2**62


class Counter:
    """The `EvaluationCounter` of a batch, which also keeps each trial's best.

    Every trial scores as many candidates as the others, so `spent` is one number. A trial that has
    stopped stays in the batch, but nothing more is recorded of it.
    """

    def __init__(self, batch: TrialBatch, step: Step, evaluator: Evaluator) -> None:
        self.evaluator, self.checks = evaluator, CandidateChecks(step)
        self.limit = batch.evaluation_limit  # None if the budget is in generations
        self.last_generation, self.patience = step.generations, batch.budget.patience
        self.spent = self.generation = 0
        self.schedule_position = 0.0
        self.made_bits, self.running = False, True
        self._spent_before_first = 0
        self._paid_coalitions = 0  # 1 if the second half of an evaluation is yet to be used

        targets = batch.targets()
        self._may_stop = self.patience is not None or bool(np.isfinite(targets).any())
        self._targets = torch.tensor(targets, device=step.device)
        self._trial = torch.arange(step.batch, device=step.device)
        self._stop_at = torch.full_like(self._trial, _NEVER)  # in evaluations
        self._charged = torch.zeros_like(self._trial)
        self.best = self._trial.new_zeros((step.batch, step.n))
        self.best_value = torch.full_like(self._targets, -math.inf)
        self._history = [(0, self.best_value)]

    def __bool__(self) -> bool:
        return self.running

    @property
    def progress(self) -> float:
        if self.limit is None:
            return self.generation / (self.last_generation + 1)
        return self.spent / self.limit

    @property
    def exhausted(self) -> bool:
        if self.limit is None:
            return self.generation > self.last_generation
        return self.generation > 0 and self.spent >= self.limit

    def all_stopped(self) -> bool:
        """Whether every trial has met a stop rule. Asking makes the host wait for the device."""
        return self._may_stop and bool((self._stop_at <= self.spent).all())

    def end_generation(self) -> None:
        """Advances the schedule, assuming that later generations cost the mean so far."""
        done, self.generation = self.generation, self.generation + 1  # generation 0 is not counted
        if not done:
            self._spent_before_first = self.spent
        elif self.limit is None:
            self.schedule_position = done / max(self.last_generation - 1, 1)
        elif self.spent < self.limit:
            to_come = (
                (self.limit - self.spent - 1) * done // (self.spent - self._spent_before_first)
            )
            self.schedule_position = max(self.schedule_position, done / (done + to_come))

    def allowed(self, candidates: int) -> int:
        return candidates if self.limit is None else min(candidates, self.limit - self.spent)

    def population(self, partitions: Any, step: Step) -> Tensor:
        return repeated(self.checks.partitions("the initialiser", partitions), step.pop)

    def partitions(self, partitions: Any, step: Step) -> Tensor:
        return self.checked_partitions(self.checks.partitions("step.evaluate", partitions), step)

    def checked_partitions(self, partitions: Tensor, step: Step) -> Tensor:
        count = self.allowed(partitions.shape[1])
        values = self.evaluator.partitions(partitions, count, step) if count else None
        return self.charge(values, partitions)

    def moves(self, partitions: Any, agents: Any, rows: Any, step: Step) -> Tensor:
        moves = self.checks.moves(partitions, agents, rows, swaps=False)
        return self._moves(moves, step).view(agents.shape)

    def swaps(self, partitions: Any, agents: Any, partners: Any, step: Step) -> Tensor:
        moves = self.checks.moves(partitions, agents, partners, swaps=True)
        return self._moves(moves, step).view(agents.shape)

    def coalitions(self, members: Any, step: Step) -> Tensor:
        members, paid = self.checks.coalitions(members), self._paid_coalitions
        evaluations = self.allowed((members.shape[1] - paid + 1) // 2)
        count = min(members.shape[1], paid + 2 * evaluations)
        self._paid_coalitions = paid + 2 * evaluations - count
        self._spend(evaluations)
        values = self.evaluator.coalitions(members, count, step) if count else None
        return self._padded(values, members.shape[1])

    def fitness(self, bits: Tensor, step: Step) -> Tensor:
        """Only a repaired individual is a partition, and can be its trial's best."""
        self.made_bits = True
        values = self.evaluator.repaired_bits(bits, self.allowed(bits.shape[1]), step)
        if (len(bits), *bits.shape[2:]) == (step.batch, *step.shape[2:]):
            valid = is_partition(bits, step) & (repair_rows(bits, step) == bits).flatten(2).all(2)
            eligible = torch.where(valid[:, : values.shape[1]], values, -math.inf)
            self.charge(eligible, decode(bits, step))
        else:  # some rows or trials alone
            self._spend(values.shape[1])
        return self._padded(values, bits.shape[1])

    def charge(self, values: Tensor | None, partitions: Tensor) -> Tensor:
        """Records the values of the first few partitions, and returns a value for each."""
        self._record(values, lambda index: partitions[self._trial, index])
        return self._padded(values, partitions.shape[1])

    def stop(self, trials: NDArray[np.bool_]) -> None:
        self._charged = self._evaluations()
        self._stop_at.masked_fill_(torch.tensor(trials, device=self._trial.device), 0)
        self._may_stop = True

    def chunk(self) -> Chunk:
        """What has been recorded since the last call. It waits for the device."""
        self.checks.raise_deferred()
        spent, best_values = zip(*self._history, strict=True)
        history, self._history = torch.stack(best_values, 1).cpu().numpy(), self._history[-1:]
        places, calls = np.nonzero(history[:, 1:] > history[:, :-1])
        found = Improvements(places, np.array(spent)[calls + 1], history[places, calls + 1])
        return Chunk(history[:, -1], self._evaluations().cpu().numpy(), found)

    def _moves(self, moves: Moves, step: Step) -> Tensor:
        candidates = moves.agents[0].numel()
        count = self.allowed(candidates)
        values = self.evaluator.moves(moves, count, step) if count else None
        self._record(values, lambda index: moves.applied(index[:, None])[:, 0])
        return self._padded(values, candidates)

    def _record(self, values: Tensor | None, partition_at: Callable[[Tensor], Tensor]) -> None:
        if values is None or not values.shape[1]:
            return
        before, self.spent = self.spent, self.spent + values.shape[1]
        highest = values.amax(dim=1)
        improved = highest > self.best_value
        if self._may_stop:
            active = self._stop_at > before
            improved &= active
            self._charged = self._charged.masked_fill(active, self.spent)
        if improved.is_cpu and not improved.any():
            return
        self.best = torch.where(improved[:, None], partition_at(values.argmax(dim=1)), self.best)
        self.best_value = torch.where(improved, highest, self.best_value)
        self._history.append((self.spent, self.best_value))
        if self._may_stop:
            self._stop_at.masked_fill_(improved, self.spent + (self.patience or _NEVER))
            self._stop_at.masked_fill_(self.best_value >= self._targets, 0)

    def _spend(self, evaluations: int) -> None:
        """Charges for candidates that cannot be a trial's best."""
        none = self._targets.new_full((len(self._trial), evaluations), -math.inf)
        self._record(none, lambda _: self.best)

    def _evaluations(self) -> Tensor:
        return self._charged if self._may_stop else torch.full_like(self._charged, self.spent)

    def _padded(self, values: Tensor | None, candidates: int) -> Tensor:
        if values is not None and values.shape[1] == candidates:
            return values
        values = self._targets.new_empty((len(self._trial), 0)) if values is None else values
        return torch.nn.functional.pad(values, (0, candidates - values.shape[1]), value=-math.inf)


def is_partition(bits: Tensor, step: Step) -> Tensor:
    """(batch, k): whether each agent is in exactly one row, and that a row of its game."""
    members, games = bits[..., : step.n], step.games
    wrong = members.sum(dim=2) != games.real_agents()[:, 0]
    if games.padded:
        wrong |= (members & ~games.real_rows()).any(dim=2)
    return ~wrong.any(dim=2)


def repeated(partitions: Tensor, count: int) -> Tensor:
    """A copy with `count` partitions for each trial, taken in turn."""
    return partitions[:, torch.arange(count, device=partitions.device) % partitions.shape[1]]


class CandidateChecks:
    """`source` names the function at fault. On a GPU, a check of contents would wait for the
    device, so it is raised by `raise_deferred`."""

    def __init__(self, step: Step) -> None:
        self.step, self.deferred = step, dict[str, Tensor]()

    def bits(self, source: str, bits: Any, or_else: str = "") -> Tensor:
        """Any number of individuals will do, and their task columns may be left off."""
        step = self.step
        batch, _, rows, columns = step.shape
        if (
            isinstance(bits, Tensor)
            and (bits.dtype, bits.device, bits.dim()) == (torch.bool, step.device, 4)
            and (bits.shape[0], bits.shape[2]) == (batch, rows)
            and bits.shape[1] > 0
            and bits.shape[3] in (step.n, columns)
        ):
            return bits if bits.shape[3] == columns else with_task_columns(bits, step)
        raise InputError(
            f"{source} must return torch.bool of shape {step.shape}{or_else} on {step.device}, "
            f"not {_described(bits)}"
        )

    def partitions(self, source: str, partitions: Any) -> Tensor:
        step = self.step
        if not self._is_batch(partitions, axes=3) or partitions.shape[2] != step.n:
            raise InputError(
                f"{source}: partitions must be integers of shape (batch, k, n) = "
                f"({step.batch}, k, {step.n}) on {step.device}, not {_described(partitions)}"
            )
        if step.games.padded:
            partitions = partitions.long() * step.games.real_agents()[:, 0]
        return self._rows(source, partitions)

    def coalitions(self, members: Any) -> Tensor:
        step = self.step
        if not (
            isinstance(members, Tensor)
            and (members.dtype, members.device, members.dim()) == (torch.bool, step.device, 3)
            and members.shape[::2] == (step.batch, step.n)
        ):
            raise InputError(
                f"step.coalition_values: members must be torch.bool of shape (batch, k, n) = "
                f"({step.batch}, k, {step.n}) on {step.device}, not {_described(members)}"
            )
        return members & step.games.real_agents()[:, 0] if step.games.padded else members

    def moves(self, partitions: Any, agents: Any, others: Any, swaps: bool) -> Moves:
        """`others` are the partners of swaps, or else the rows."""
        source, name = ("step.evaluate_swaps", "partners") if swaps else _MOVES
        given = partitions, agents, others
        if all(self._is_batch(one, axes=2) for one in given):
            partitions, agents, others = (one[:, None] for one in given)
        partitions = self.partitions(source, partitions)
        if not (
            all(self._is_batch(one, axes=3) for one in (agents, others))
            and agents.shape == others.shape
            and agents.shape[1] == partitions.shape[1]
        ):
            shape = ", ".join(map(str, given[0].shape[:-1]))
            raise InputError(
                f"{source}: agents and {name} must both be integers of shape ({shape}, k) on "
                f"{self.step.device}, not {_described(given[1])} and {_described(given[2])}"
            )
        agents = self._agents(source, agents)
        if not swaps:
            return Moves(partitions, agents, self._rows(source, others), agents)
        partners = self._agents(source, others)
        return Moves(partitions, agents, partitions.gather(2, partners), partners)

    def require(self, holds: Tensor, message: str) -> None:
        if self.step.device.type != "cpu":
            self.deferred[message] = holds & self.deferred.get(message, True)
        elif not holds:
            raise InputError(message)

    def raise_deferred(self) -> None:
        for message, holds in self.deferred.items():
            if not holds:
                raise InputError(message)

    def _is_batch(self, given: Any, axes: int) -> bool:
        return (
            is_integer_tensor(given)
            and (given.device, given.dim()) == (self.step.device, axes)
            and len(given) == self.step.batch
            and given.numel() > 0
        )

    def _rows(self, source: str, rows: Tensor) -> Tensor:
        games = self.step.games
        return self._below(rows, games.rows, games.row_counts, source, "coalitions", "rows")

    def _agents(self, source: str, agents: Tensor) -> Tensor:
        games = self.step.games
        return self._below(agents, games.n, games.agent_counts, source, "agents", "n")

    def _below(self, numbers: Tensor, limit: int, limits: Tensor, *words: str) -> Tensor:
        numbers, padded = numbers.long().contiguous(), self.step.games.padded
        # Read as unsigned, one pass finds the negatives too.
        if numbers.is_cpu and not padded and numbers.numpy().view("u8").max() < limit:
            return numbers
        clamped = torch.minimum(numbers.clamp(min=0), limits[:, None, None] - 1)
        source, what, size = words
        last = f"their game's {size} − 1" if padded else f"{limit - 1} (step.{size} − 1)"
        message = f"{source}: {what} are numbered from 0 to {last}, and one is out of that range"
        self.require((clamped == numbers).all(), message)
        return clamped


_MOVES = "step.evaluate_moves", "rows"


def _described(given: Any) -> str:
    if not isinstance(given, Tensor):
        return type(given).__name__
    return f"{given.dtype} of shape {tuple(given.shape)} on {given.device}"
