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
