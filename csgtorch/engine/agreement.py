"""Checks a fused runner against the definition, one step at a time."""

from dataclasses import replace
from typing import Any

import torch
from torch import Tensor

from csgtorch.algorithms import bde, bpso
from csgtorch.algorithms.algorithm import Algorithm
from csgtorch.algorithms.trial_batch import Runner, TrialBatch
from csgtorch.encoding.draws import Draws
from csgtorch.encoding.fitness import fitness
from csgtorch.encoding.population import decode, encode
from csgtorch.encoding.repair import kept_rows, repair_rows
from csgtorch.encoding.step import Step


class DisagreementError(RuntimeError):
    pass


def check_step(runner: Runner, batch: TrialBatch) -> int:
    """Runs one generation both ways from the runner's state, and raises unless they agree.

    A column may differ only if one of its draws lies within rounding of its threshold.
    Returns how many did.
    """
    algorithm, generation = batch.algorithm, runner.generation
    before = runner.state() if generation else None
    chunk = runner.advance(1)
    after = runner.state()

    def require(agrees: object, what: str) -> None:
        if not agrees:
            raise DisagreementError(
                f"{what} differs from the definition's in generation {generation}"
            )

    step = batch.first_step(after.values.device)
    step = replace(step, start=batch.start(step))
    before = before or algorithm.init(step)
    step = replace(step, draws=Draws(step.draws.keys, generation))
    bits, asked = algorithm.ask(before, step)
    if step.start is not None and not generation:
        bits = encode(step.start, step)
    position = repair_rows(bits, step) if algorithm.asks_partitions else after.position
    differs = kept_rows(bits, step) != decode(position, step)
    differs &= step.games.real_agents()[:, 0]
    require(not (differs & ~_near_threshold(algorithm, asked, step)).any(), "a repaired column")

    values = fitness(position, step)
    values[:, batch.budget.total_evaluations(step.pop) - generation * step.pop :] = -torch.inf
    expected = algorithm.tell(asked, position, values, step)
    for name, ours, theirs in zip(expected._fields, after, expected, strict=True):
        rounding = 1e-5 if name == "velocity" else 0
        require(torch.allclose(ours, theirs, rtol=rounding, atol=rounding), name)
    generation_best, (places, _, improved) = values.amax(dim=1).cpu().numpy(), chunk.improvements
    require((chunk.best_values >= generation_best).all(), "the best value")
    require((improved == generation_best[places]).all(), "an improvement")
    return int(differs.sum())


def _near_threshold(algorithm: Algorithm, state: Any, step: Step) -> Tensor:
    if isinstance(algorithm, bpso.BPSO) and step.generation:
        r3 = step.draws.uniform(bpso.BIT, step.pop, step.rows, step.n)
        return ((r3 - torch.sigmoid(state.velocity.double())).abs() < 2e-6).any(dim=2)
    if isinstance(algorithm, bde.BDE):
        return (bde.generating_function(state.candidates, step).abs() < 1e-8).any(dim=2)
    return torch.zeros((), dtype=torch.bool, device=step.device)
