"""The form that every search takes."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, fields
from typing import Any, ClassVar, Self

from torch import Tensor

from csgtorch.encoding.step import Step
from csgtorch.errors import InputError, quoted, whole_number

DEFAULT_POP = 20
MOST_POP = 1_000_000


@dataclass(frozen=True, kw_only=True)
class Algorithm(ABC):
    """A search. Its parameters are the fields of a frozen dataclass; its state is kept apart.

    The engine calls `init` once for a batch of trials, then `ask` and `tell` for generation 0,
    1, 2 and on. It repairs and values what `ask` returns, counts the evaluations, and remembers
    each trial's best partition.

    Args:
        pop: individuals per generation. The default is the run's, which is 20.
        rows: the most coalitions. The default is one for each agent.
        repair: `repair(bits, step) -> bits`, to use instead of the paper's column repair.
    """

    pop: int | None = None
    rows: int | None = None
    repair: Callable[[Tensor, Step], Tensor] | None = None

    name: ClassVar[str]
    least_pop: ClassVar[int] = 1
    # Parameters read only through `step.parameters`. Settings that differ in these alone share
    # batches. Like `handles_padding`, it is a promise about code, so it is not inherited.
    per_trial: ClassVar[tuple[str, ...]] = ()
    # Whether a trial is unchanged when `step.n`, `step.m` and `step.rows` exceed its game's.
    handles_padding: ClassVar[bool] = False

    def __init_subclass__(cls) -> None:
        for promise, default in (
            ("name", cls.__name__),
            ("per_trial", ()),
            ("handles_padding", False),
        ):
            if promise not in vars(cls):
                setattr(cls, promise, default)

    def __post_init__(self) -> None:
        if self.pop is not None:
            self._set_pop(self.pop)
        if self.rows is not None:
            self._set("rows", whole_number("rows", self.rows, 1))
        if self.repair is not None and not callable(self.repair):
            raise InputError(f"repair must be a Python function, not {quoted(self.repair)}")

    @abstractmethod
    def init(self, step: Step) -> Any:
        """The state before generation 0."""

    @abstractmethod
    def ask(self, state: Any, step: Step) -> tuple[Tensor, Any]:
        """Individuals to score, (batch, pop, rows, n + m) booleans, and the new state."""

    @abstractmethod
    def tell(self, state: Any, bits: Tensor, values: Tensor, step: Step) -> Any:
        """The new state, given the repaired individuals and their (batch, pop) float64 values.

        An individual past the evaluation budget has the value −inf.
        """

    def parameters(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(self)}

    def with_pop(self, pop: int) -> Self:
        # A copy rather than `dataclasses.replace`: a subclass may have its own `__init__`.
        settled = copy.copy(self)
        settled._set_pop(pop)
        return settled

    def _set_pop(self, pop: int) -> None:
        label = f"the population (pop) of {self.name}"
        self._set("pop", whole_number(label, pop, self.least_pop, MOST_POP))

    def _set(self, name: str, value: object) -> None:
        object.__setattr__(self, name, value)
