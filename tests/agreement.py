"""Holds a fused runner against the definition, one step at a time."""

from dataclasses import replace

import torch

import csgtorch as csg
from csgtorch.algorithms import bde, bpso
from csgtorch.encoding.draws import Draws
from csgtorch.engine.tensor_runner import evaluate


def assert_step_agrees(runner, batch):
    """Runs one generation both ways from the runner's state. Returns how many columns differ.

    A column may differ only if one of its draws lies within rounding of its threshold.
    """
    algorithm, generation = batch.algorithm, runner.generation
    before = runner.state() if generation else None
    runner.advance(1)
    after = runner.state()

    step = batch.first_step(after.position.device)
    before = before or algorithm.init(step)
    step = replace(step, draws=Draws(step.draws.keys, generation))
    bits, asked = algorithm.ask(before, step)
    differs = evaluate(bits, step)[1] != csg.decode(after.position, step)
    differs &= step.games.real_agents()[:, 0]
    assert not (differs & ~_near_threshold(algorithm, asked, step)).any()

    values = csg.fitness(csg.repair_rows(after.position, step), step)
    values[:, batch.budget.total_evaluations(step.pop) - generation * step.pop :] = -torch.inf
    expected = algorithm.tell(asked, after.position, values, step)
    for name, ours, theirs in zip(expected._fields, after, expected, strict=True):
        if name == "velocity":
            torch.testing.assert_close(ours, theirs, rtol=1e-5, atol=1e-5)
        else:
            assert torch.equal(ours, theirs), f"{name} differs in generation {generation}"
    return int(differs.sum())


def _near_threshold(algorithm, state, step):
    if isinstance(algorithm, csg.BPSO) and step.generation:
        r3 = step.draws.uniform(bpso.BIT, step.pop, step.rows, step.n)
        return ((r3 - torch.sigmoid(state.velocity.double())).abs() < 2e-6).any(dim=2)
    if isinstance(algorithm, csg.BDE):
        return (bde.generating_function(state.candidates, step).abs() < 1e-8).any(dim=2)
    return torch.zeros((), dtype=torch.bool, device=step.device)


def advance_to(runner, generation):
    while runner.generation < generation:
        runner.advance(generation - runner.generation)
