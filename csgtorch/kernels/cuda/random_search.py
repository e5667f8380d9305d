"""Random search, fused."""

import triton.language as tl

from csgtorch.algorithms.random_search import Sample
from csgtorch.encoding.population import START_ROW
from csgtorch.kernels.cuda.columns import own_columns
from csgtorch.kernels.cuda.compiling import Value, kernel, launch
from csgtorch.kernels.cuda.draws import counters_of, generation_key, integers, purpose, stream
from csgtorch.kernels.cuda.runner import CudaRunner

_START_ROW = purpose(START_ROW)


@kernel
def place_at_random(
    sizes: Value, keys: Value, position: Value, pop: Value, padded_n: Value, generation: Value
) -> None:
    """Fig. 2. Its individuals need no column repair."""
    trial, individual, agent, real = own_columns(sizes, pop, padded_n)
    draws = stream(generation_key(keys, trial, generation), _START_ROW)
    counters = counters_of(individual, tl.zeros_like(agent), agent)
    row = integers(draws, counters, tl.load(sizes + 4 * trial + 2))
    tl.store(position + (trial * pop + individual) * padded_n + agent, row, real)


def launch_placing(runner: CudaRunner, generation: int) -> None:
    arguments = runner.games.sizes, runner.keys, runner.position, runner.pop, runner.n, generation
    launch(place_at_random, runner.column_programs, *arguments)


class RandomSearchRunner(CudaRunner):
    def launch_search(self, generation: int) -> None:
        launch_placing(self, generation)

    def state(self) -> Sample:
        return Sample(self.as_bits(self.position), self.as_values(self.scores))

    def load(self, state: Sample, generation: int) -> None:
        self.load_population(state, state.values, generation)
