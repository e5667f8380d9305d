"""PSO in EvoX, vmapped over trials and compiled.

It does much less than we do: EvoX has no binary PSO, so positions are thresholded into bits, and
there is no repair and only a trivial fitness.
"""

import torch
from evox.algorithms import PSO
from evox.core import Problem, compile, use_state, vmap
from evox.workflows import StdWorkflow

import csgtorch as csg
from benchmarks.measuring import Contender

POP, GENERATIONS = 20, 500


class _CountOnes(Problem):
    def evaluate(self, pop: torch.Tensor) -> torch.Tensor:
        return -(pop > 0).sum(dim=1).float()


def evox_trials(game: csg.SkillGame, trials: int) -> Contender:
    torch._inductor.config.fallback_random = True  # its own generator is slower on a CPU
    limit = torch.full((game.n * game.n,), 6.0)
    workflow = StdWorkflow(PSO(POP, -limit, limit, w=0.65, phi_p=2, phi_g=2), _CountOnes())
    workflow.init_step()
    step = compile(vmap(use_state(workflow.step), randomness="different"), dynamic=False)
    parameters, buffers = torch.func.stack_module_state([workflow] * trials)

    def run() -> int:
        state = parameters | buffers
        with torch.no_grad():
            for _ in range(GENERATIONS):
                state = step(state)
        return trials

    return run
