"""Random search, the control: fresh Fig. 2 individuals in every generation."""

from dataclasses import dataclass
from typing import ClassVar, NamedTuple

from torch import Tensor

from csgtorch.algorithms.algorithm import Algorithm
from csgtorch.algorithms.partitions import drawn_by
from csgtorch.encoding.population import encode, random_individuals
from csgtorch.encoding.step import Step


class Sample(NamedTuple):
    position: Tensor  # (batch, pop, rows, n + m): the latest individuals, repaired
    values: Tensor  # (batch, pop)


@dataclass(frozen=True, kw_only=True)
class RandomSearch(Algorithm):
    """Random search, the control: it scores as many individuals as the others, and learns nothing.

    Its `initialiser` makes every generation.
    """

    name: ClassVar[str] = "random"
    handles_padding: ClassVar[bool] = True

    def init(self, step: Step) -> None:
        return None

    def ask(self, state: Sample | None, step: Step) -> tuple[Tensor, Sample | None]:
        if self.initialiser is None or step.generation == 0:  # the engine gives any other start
            return random_individuals(step), state
        return encode(drawn_by(self.initialiser, step), step), state

    def tell(self, state: Sample | None, bits: Tensor, values: Tensor, step: Step) -> Sample:
        return Sample(bits, values)
