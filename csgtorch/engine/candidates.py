"""Checks the bits, partitions and moves that an algorithm gives to be valued."""

from typing import Any

import torch
from torch import Tensor

from csgtorch.encoding.moves import Moves
from csgtorch.encoding.population import is_integer_tensor, with_task_columns
from csgtorch.encoding.step import Step
from csgtorch.errors import InputError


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
