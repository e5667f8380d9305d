"""Random search, fused."""

from typing import Any

from torch import Tensor

from csgtorch.algorithms.random_search import Sample
from csgtorch.compiling import inlined, kernel
from csgtorch.encoding.population import START_ROW
from csgtorch.kernels.cpu.draws import Key, generation_key, purpose, stream, words
from csgtorch.kernels.cpu.lanes import scaled_below
from csgtorch.kernels.cpu.lanes_memory import load, store
from csgtorch.kernels.cpu.lanes_type import WIDTH
from csgtorch.kernels.cpu.layout import Array, Plan, Scratch, Trials
from csgtorch.kernels.cpu.packed_game import PackedGames, game_at
from csgtorch.kernels.cpu.runner import CpuRunner
from csgtorch.kernels.cpu.scoring import score_generation
from csgtorch.kernels.fused_runner import Trace

_START_ROW = purpose(START_ROW)


@inlined
def place_at_random(plan: Plan, key: Key, position: Array) -> None:
    """Fig. 2. Its individuals need no column repair."""
    draws = stream(key, _START_ROW)
    for first in range(0, plan.pop * plan.n, WIDTH):
        store(position, first, scaled_below(words(draws, load(plan.counters, first), 0), plan.rows))


@kernel
def advance(
    games: PackedGames,
    plan: Plan,
    trials: Trials,
    search: None,
    scratch: Scratch,
    trial_range: tuple[int, int],
    generation_range: tuple[int, int],
    trace: Trace,
) -> None:
    for trial in range(*trial_range):
        game = game_at(games, trials.game[trial], plan.n)
        for generation in range(*generation_range):
            key = generation_key(trials.keys[trial], generation)
            place_at_random(plan, key, trials.position[trial])
            score_generation(game, plan, trials, scratch, trial, generation, trace)


class RandomSearchRunner(CpuRunner):
    advance_kernel = staticmethod(advance)

    def new_search(self) -> None:
        return None

    def state_with(self, position: Tensor, values: Tensor) -> Sample:
        return Sample(position, values)

    def load_search(self, state: Any) -> None:
        pass
