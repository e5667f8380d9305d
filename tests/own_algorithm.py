"""A user's algorithm, for the tests to load as `own_algorithm.py:Climber`."""

from dataclasses import dataclass

import torch

import csgtorch as csg


@dataclass(frozen=True)
class Climber(csg.Algorithm):
    rate: float = 0.02

    def init(self, step):
        return csg.random_individuals(step), torch.full(step.shape[:2], -1.0, device=step.device)

    def ask(self, state, step):
        return state[0] ^ (step.draws.uniform("flip", *step.shape[1:]) < self.rate), state

    def tell(self, state, bits, values, step):
        better = values >= state[1]
        return torch.where(better[..., None, None], bits, state[0]), values.maximum(state[1])


@dataclass(frozen=True)
class HillClimber(csg.Algorithm):
    """Over partitions, without saying so."""

    def init(self, step):
        return csg.initial_partitions(step), torch.tensor(-torch.inf, device=step.device)

    def ask(self, state, step):
        agent = step.draws.integers("agent", step.n, step.pop, 1)
        row = step.draws.integers("row", step.rows, step.pop, 1)
        return state[0].scatter(2, agent, row), state

    def tell(self, state, partitions, values, step):
        better = values >= state[1]
        return torch.where(better[..., None], partitions, state[0]), values.maximum(state[1])


class Peeker(csg.RandomSearch):
    """Scores candidates in every way that there is, in `init`, `ask` and `tell`."""

    def init(self, step):
        step.evaluate(csg.initial_partitions(step)[:, :2])

    def ask(self, state, step):
        csg.repair_and_evaluate(csg.random_individuals(step), step)
        return super().ask(state, step)

    def tell(self, state, bits, values, step):
        partitions = csg.decode(bits, step)
        agents = step.draws.integers("agent", step.n, step.pop, 3)
        step.evaluate_moves(partitions, agents, step.draws.integers("row", step.rows, step.pop, 3))
        step.evaluate_swaps(partitions[:, 0], agents[:, 0], agents[:, -1])
