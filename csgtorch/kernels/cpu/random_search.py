"""Random search, fused."""

from csgtorch.encoding.population import START_ROW
from csgtorch.kernels.cpu.draws import Key, generation_key, purpose, stream, words
from csgtorch.kernels.cpu.lanes import mul_high
from csgtorch.kernels.cpu.lanes_memory import load, store
from csgtorch.kernels.cpu.lanes_type import WIDTH
from csgtorch.kernels.cpu.layout import Array, KernelConfig, Scratch, TrialArrays
from csgtorch.kernels.cpu.runner import CpuRunner
from csgtorch.kernels.cpu.scoring import Games, score_generation
from csgtorch.kernels.fused_runner import Trace
from csgtorch.runtime.compiling import inlined, kernel

_START_ROW = purpose(START_ROW)


@inlined
def random_positions(config: KernelConfig, key: Key, position: Array) -> None:
    """Fig. 2. Its individuals need no column repair."""
    draws = stream(key, _START_ROW)
    for first in range(0, config.pop * config.n, WIDTH):
        store(position, first, mul_high(words(draws, load(config.counters, first), 0), config.rows))


@kernel
def advance(
    games: Games,
    config: KernelConfig,
    trials: TrialArrays,
    search: None,
    scratch: Scratch,
    trial_range: tuple[int, int],
    generation_range: tuple[int, int],
    trace: Trace,
) -> None:
    for trial in range(*trial_range):
        for generation in range(*generation_range):
            if generation >= trials.stop[trial]:
                break
            key = generation_key(trials.keys[trial], generation)
            if generation or not config.has_start:
                random_positions(config, key, trials.position[trial])
            score_generation(games, config, trials, scratch, trial, generation, trace)


class Runner(CpuRunner):
    advance_kernel = staticmethod(advance)
