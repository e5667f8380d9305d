"""Random search, fused."""

from typing import Any

import triton
import triton.language as tl

from csgtorch.algorithms.random_search import Sample
from csgtorch.encoding.population import START_ROW
from csgtorch.kernels.cuda.column_repair import columns_from
from csgtorch.kernels.cuda.compiling import LANES, Values
from csgtorch.kernels.cuda.draws import counters_of, integers, purpose, stream
from csgtorch.kernels.cuda.layout import Game, Scratch, Span
from csgtorch.kernels.cuda.runner import CudaRunner

_START_ROW = purpose(START_ROW)


@triton.jit
def place_at_random(search: Values, span: Span, game: Game, scratch: Scratch) -> None:
    """Fig. 2. Its individuals need no column repair."""
    draws, start = stream(span.key, _START_ROW), tl.zeros((), tl.int32)
    while start < span.count * game.n:
        individual, agent, real = columns_from(start, span, game)
        row = integers(draws, counters_of(individual, tl.zeros_like(agent), agent), game.rows)
        tl.store(span.position + (individual * span.padded_n + agent), row, real)
        start += LANES


class RandomSearchRunner(CudaRunner):
    propose = place_at_random

    def search_for(self, generations: int) -> Any:
        return self.trials.keys  # unread, but a kernel's argument cannot be empty

    def state(self) -> Sample:
        return Sample(self.as_bits(self.trials.position), self.as_values(self.trials.scores))

    def load(self, state: Sample, generation: int) -> None:
        self.load_population(state, state.values, generation)
