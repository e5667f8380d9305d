"""A memetic BPSO: after each generation, a local search improves the swarm's best."""

from dataclasses import dataclass, replace
from typing import ClassVar

import torch
from torch import Tensor

from csgtorch.algorithms.bpso import BPSO, Swarm
from csgtorch.algorithms.partitions import initial_partitions
from csgtorch.encoding.population import decode, encode
from csgtorch.encoding.repair import repair_rows
from csgtorch.encoding.step import Step
from csgtorch.errors import InputError

_STEPS_PER_MOVE = 3  # the others are swaps
# Shares of the moves. They let a further coalition form from agents whom no other needs.
_TO_AN_EMPTY_ROW, _TO_THE_SMALLEST = 0.07, 0.22
_PARTNER_WEIGHT = 0.3  # of its loss in a tournament, beside the agent's
_LEARNING_RATE = 0.28
_FORGETTING = 0.78  # the factor on the losses of a coalition's members, when it changes
# Above 1: a larger game has fewer evaluations for each agent, so its search must be greedier.
_SIZE_EXPONENT = 1.7


@dataclass(frozen=True, kw_only=True)
class Memetic(BPSO):
    """BPSO, whose global best is replaced by the result of a local search (Lamarckian learning).

    Each of its steps values `width` swaps or moves, and accepts the best by the Metropolis rule.
    It is value-aware: it keeps a moving average of the loss on moving each agent, and picks each
    candidate by a tournament for the lowest.

    Args:
        local: the local search's evaluations in each generation.
        width: its candidates in each step.
        tournament: how many random ones compete to be each of those.
        hot: the initial temperature, as a multiple of the value / n^1.7. It falls to half.
        guidance: the weight, in a tournament, of heuristic information: how many more skills the
            two coalitions would hold. That costs no evaluation, so comparisons are fair only at 0.
    """

    inertia: float | tuple[float, float] | str = 1
    local: int = 2500
    width: int = 4
    tournament: int = 12
    hot: float = 5.0
    guidance: float = 0

    name: ClassVar[str] = "memetic"
    per_trial: ClassVar[tuple[str, ...]] = (*BPSO.per_trial, "hot", "guidance")
    budget_in_evaluations: ClassVar[bool] = True

    def __post_init__(self) -> None:
        super().__post_init__()
        self.check_parameter("local", 0, 10**9, integer=True)
        self.check_parameter("width", 1, 100, integer=True)
        self.check_parameter("tournament", 1, 100, integer=True)
        self.check_parameter("hot", 0, 1e6)
        self.check_parameter("guidance", 0, 1e6)
        if not self.write_back:
            raise InputError(
                "memetic needs write_back, as its local search starts from a partition"
            )

    def init(self, step: Step) -> Swarm:
        return super().init(replace(step, start=initial_partitions(step)))

    def tell(self, state: Swarm, bits: Tensor, values: Tensor, step: Step) -> Swarm:
        swarm = super().tell(state, bits, values, step)
        best, best_value = decode(swarm.swarm_best, step)[:, 0], swarm.swarm_best_value
        search = _LocalSearch(best, best_value, step, (self.width, self.tournament))
        while search.number < self.local // self.width and step.progress < 1:
            search.take_step()
            best = torch.where(search.value >= best_value, search.current, best)
            best_value = torch.maximum(search.value, best_value)
        as_bits = repair_rows(encode(best[:, None], step), step)
        return swarm._replace(swarm_best=as_bits, swarm_best_value=best_value)


class _LocalSearch:
    """`current` is (batch, n), and `value` (batch, 1). `shape` is (width, tournament)."""

    def __init__(self, current: Tensor, value: Tensor, step: Step, shape: tuple[int, int]) -> None:
        self.current = current
        self.value = value
        self.step = step
        self.shape = shape
        self.number = 0
        self.losses = value.new_zeros(current.shape)
        self.trial = torch.arange(step.batch, device=step.device)[:, None]
        self.owns = owns = step.games.owns.expand(step.batch, -1, -1)
        # How many members of each row own each skill.
        self.owners = owns.new_zeros((step.batch, step.rows, owns.shape[2]))
        self.owners.scatter_add_(1, current[..., None].expand_as(owns), owns)
        owned = owns.count_nonzero(dim=(1, 2)).clamp(min=1)
        self.share_per_skill = (step.parameters["guidance"] / owned)[:, None]

    def take_step(self) -> None:
        swaps = self.number % _STEPS_PER_MOVE > 0
        agents, rows, partners = self._candidates(swaps)
        if swaps:
            values = self.step.evaluate_swaps(self.current, agents, partners)
        else:
            values = self.step.evaluate_moves(self.current, agents, rows)
        moved, observed = torch.cat([agents, partners], dim=1), (self.value - values).repeat(1, 2)
        averages = (1 - _LEARNING_RATE) * self.losses.gather(1, moved) + _LEARNING_RATE * observed
        self.losses.scatter_reduce_(1, moved, averages, "amax", include_self=False)
        best = values.argmax(dim=1, keepdim=True)
        self._accept(
            *(one.gather(1, best) for one in (values, agents, rows, partners)), swaps=swaps
        )
        self.number += 1

    def _candidates(self, swaps: bool) -> tuple[Tensor, ...]:
        """(agents, rows, partners), each (batch, width). In a move, an agent is its own partner."""
        step, (width, tournament) = self.step, self.shape
        drawn = step.draws.integers(f"memetic.pair.{self.number}", step.n, 2, width * tournament)
        agents, partners = drawn.unbind(dim=1)
        keys = self.losses.gather(1, agents) + _PARTNER_WEIGHT * self.losses.gather(1, partners)
        own_rows, rows = self.current.gather(1, agents), self.current.gather(1, partners)
        if not swaps:
            rows, partners = self._destinations(rows), agents
        transfer = self._transfer(agents, partners, swaps)
        source, target = self.owners[self.trial, own_rows], self.owners[self.trial, rows]
        gained = (
            (source - transfer).sign_()
            + (target + transfer).sign_()
            - source.sign_()
            - target.sign_()
        )
        keys -= gained.sum(dim=2) * self.share_per_skill * self.value
        keys.masked_fill_(own_rows == rows, torch.inf)
        firsts = torch.arange(0, width * tournament, tournament, device=step.device)
        winners = firsts + keys.view(-1, *self.shape).argmin(dim=2)
        return tuple(one.gather(1, winners) for one in (agents, rows, partners))

    def _destinations(self, rows: Tensor) -> Tensor:
        """The partners' rows, but for the tournaments whose moves go elsewhere."""
        step, ones = self.step, torch.ones_like(self.current)
        sizes = ones.new_zeros((step.batch, step.rows)).scatter_add_(1, self.current, ones)
        smallest = sizes.masked_fill(sizes == 0, step.n + 1).argmin(dim=1, keepdim=True)
        draws = step.draws.uniform(f"memetic.row.{self.number}", self.shape[0])
        draws = draws.repeat_interleave(self.shape[1], dim=1)
        rows = torch.where(draws < _TO_AN_EMPTY_ROW + _TO_THE_SMALLEST, smallest, rows)
        return torch.where(draws < _TO_AN_EMPTY_ROW, sizes.argmin(dim=1, keepdim=True), rows)

    def _transfer(self, agents: Tensor, partners: Tensor, swaps: bool) -> Tensor:
        """(batch, k, skills): the owners that each agent's row loses to the other row."""
        leaving = self.owns[self.trial, agents]
        return leaving - self.owns[self.trial, partners] if swaps else leaving

    def _accept(
        self, value: Tensor, agent: Tensor, row: Tensor, partner: Tensor, *, swaps: bool
    ) -> None:
        step, current, vacated = self.step, self.current, self.current.gather(1, agent)
        cooling = (1 - step.progress / 2) / step.n**_SIZE_EXPONENT
        temperature = step.parameters["hot"][:, None] * cooling * self.value.abs()
        draw = step.draws.uniform(f"memetic.accept.{self.number}", 1).double()
        accepted = value >= self.value + temperature * torch.log1p(-draw)
        neighbour = current.scatter(1, partner, vacated).scatter_(1, agent, row)
        self.current = torch.where(accepted, neighbour, current)
        self.value = torch.where(accepted, value, self.value)
        transfer = self._transfer(agent, partner, swaps) * accepted[..., None]
        self.owners[self.trial, vacated] -= transfer
        self.owners[self.trial, row] += transfer
        changed = accepted & ((current == vacated) | (current == row))
        self.losses = torch.where(changed, self.losses * _FORGETTING, self.losses)
