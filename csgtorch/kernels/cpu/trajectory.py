"""What searches that move one partition share. Between calls, it is the first of `position`.

Copying the partition at each improvement would cost O(n). So `best` is updated lazily: an agent's
entry is written when it first moves after an improvement, and `stamps` holds that improvement's
number. An agent with an older stamp is still in its best row.
"""

from typing import Any, ClassVar

from csgtorch.games.game import Game
from csgtorch.kernels.cpu.coalitions import Move, Outcome, rounded
from csgtorch.kernels.cpu.layout import Coalitions, KernelConfig, Scratch, TrialArrays
from csgtorch.kernels.cpu.ranking import load_partition, make_move
from csgtorch.kernels.cpu.runner import CpuRunner
from csgtorch.kernels.cpu.scoring import coalition_work, record_score, score_generation, valuer_for
from csgtorch.kernels.fused_runner import Trace
from csgtorch.kernels.valuers import Valuer
from csgtorch.runtime.compiling import inlined


@inlined
def resume(
    valuer: Valuer,
    config: KernelConfig,
    trials: TrialArrays,
    scratch: Scratch,
    trial: int,
    generation: int,
    trace: Trace,
) -> int:
    """Loads a trial's partition, and returns its score. Generation 0 is run here."""
    position, coalitions = trials.position[trial], scratch.coalitions
    if generation == 0:
        score_generation(valuer, config, trials, scratch, trial, 0, trace)
    for agent in range(config.n):
        position[agent] = position[agent] if generation else trials.best[trial, agent]
        coalitions.stamps[agent] = trace.counts[trial]
    return load_partition(valuer, trials.game[trial], coalitions, position)


@inlined
def step_to(
    valuer: Valuer,
    config: KernelConfig,
    trials: TrialArrays,
    coalitions: Coalitions,
    trial: int,
    generation: int,
    trace: Trace,
    move: Move,
    outcome: Outcome,
    score: int,
) -> None:
    """Makes the move, after which the partition has `score`."""
    for agent, row in (move.agent, move.source), (move.partner, move.target):
        if agent != config.n and coalitions.stamps[agent] != trace.counts[trial]:
            trials.best[trial, agent], coalitions.stamps[agent] = row, trace.counts[trial]
    make_move(valuer, trials.game[trial], coalitions, move, outcome)
    if rounded(score) > trials.best_score[trial]:
        record_score(config, trials, trial, generation, rounded(score), trace)


@inlined
def suspend(
    trials: TrialArrays, coalitions: Coalitions, trial: int, score: int, trace: Trace
) -> None:
    trials.scores[trial, 0] = rounded(score)
    for agent in range(len(coalitions.position)):
        trials.position[trial, agent] = coalitions.position[agent]
        if coalitions.stamps[agent] != trace.counts[trial]:
            trials.best[trial, agent] = coalitions.position[agent]


class TrajectoryRunner(CpuRunner):
    pack: ClassVar[Any] = staticmethod(lambda games, rows: valuer_for(games))

    @staticmethod
    def evaluation_work(game: Game, rows: int) -> int:
        return 4 * coalition_work(game) + game.n // 16
