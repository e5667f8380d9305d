"""Checks a fused runner against the definition, one step at a time."""

from dataclasses import replace

import torch

from csgtorch.algorithms.trial_batch import Runner, TrialBatch
from csgtorch.encoding.draws import Draws
from csgtorch.encoding.fitness import fitness
from csgtorch.encoding.population import decode, encode
from csgtorch.encoding.repair import kept_rows, repair_rows
from csgtorch.kernels.table import fused_entry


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
    asked, state = algorithm.ask(before, step)
    if step.start is not None and not generation:
        asked = step.start if algorithm.asks_partitions else encode(step.start, step)
    bits = encode(asked, step) if algorithm.asks_partitions else asked
    position = repair_rows(bits, step) if algorithm.asks_partitions else after.position
    differs = (kept_rows(bits, step) != decode(position, step)) & step.games.real_agents()[:, 0]
    entry = fused_entry(algorithm)
    unexplained = differs & ~entry.tolerance(state, step) if entry and entry.tolerance else differs
    require(not unexplained.any(), "a repaired column")

    values = fitness(position, step)
    values[:, batch.budget.total_evaluations(step.pop) - generation * step.pop :] = -torch.inf
    told = decode(position, step) if algorithm.asks_partitions else position
    expected = algorithm.tell(state, told, values, step)
    for name, ours, theirs in zip(expected._fields, after, expected, strict=True):
        rounding = 1e-5 if name == "velocity" else 0
        require(torch.allclose(ours, theirs, rtol=rounding, atol=rounding), name)
    generation_best, (places, _, improved) = values.amax(dim=1).cpu().numpy(), chunk.improvements
    require((chunk.best_values >= generation_best).all(), "the best value")
    require((improved == generation_best[places]).all(), "an improvement")
    return int(differs.sum())
