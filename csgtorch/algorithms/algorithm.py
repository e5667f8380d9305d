"""The ask-and-tell interface of every search algorithm."""

import copy
import inspect
import traceback
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, fields
from functools import lru_cache
from typing import Any, ClassVar, NoReturn, Self

from torch import Tensor

from csgtorch.algorithms.partitions import Initialiser, checked_initialiser
from csgtorch.encoding.step import Step
from csgtorch.errors import InputError, checked_integer, checked_real, quoted, unknown
from csgtorch.runtime.signals import is_stop_handler

DEFAULT_POP = 20
MAX_POP = 1_000_000
_SHARED = "pop", "rows", "repair", "initialiser"  # by all the trials of a batch


class UnknownParameterError(InputError, TypeError):
    """A TypeError too, as any unexpected keyword is."""


class _ChecksKeywords(ABC):  # noqa: B024
    """A base class, so that `inspect.signature` still finds an algorithm's `__init__` first."""

    def __new__(cls, *arguments: Any, **keywords: Any) -> Self:
        accepted = _keywords_of(cls)
        for name in keywords:
            if accepted is not None and name not in accepted:
                owner = getattr(cls, "name", cls.__name__)
                raise UnknownParameterError(*unknown(f"{owner} parameter", name, accepted).args)
        return super().__new__(cls)


@dataclass(frozen=True, kw_only=True)
class Algorithm(_ChecksKeywords):
    """A search. Its parameters are the fields of a frozen dataclass; its state is kept apart.

    The engine calls `init` once for a batch of trials, then `ask` and `tell` for generation 0,
    1, 2 and on. It repairs and evaluates what `ask` returns, counts the evaluations, and keeps
    each trial's best partition.

    Args:
        pop: individuals per generation. The default is the run's, which is 20.
        rows: the maximum number of coalitions. The default is one for each agent.
        repair: `repair(bits, step) -> bits`, to use instead of the paper's column repair.
        initialiser: what makes the first population: "varied", "paper", "few", "singletons",
            "grand", a number of coalitions, or a function from the step to (batch, pop, n)
            partitions. The default is "varied", but the paper's for BPSO, BDE and random search.
    """

    pop: int | None = None
    rows: int | None = None
    repair: Callable[[Tensor, Step], Tensor] | None = None
    initialiser: Initialiser | None = None

    name: ClassVar[str]
    min_pop: ClassVar[int] = 1
    # Parameters read only through `step.parameters`. Settings that differ in these alone share
    # batches. Like `handles_padding`, it describes one class's code, so it is not inherited.
    per_trial: ClassVar[tuple[str, ...]] = ()
    # Whether a trial is unchanged when `step.n`, `step.m` and `step.rows` exceed its game's.
    handles_padding: ClassVar[bool] = False
    # Whether `ask` returns partitions. Batches are then sized for them from the first.
    asks_partitions: ClassVar[bool] = False
    # Whether a budget of G generations stands for pop × (G + 1) evaluations. It is for a search
    # whose generations cost more than pop, which would otherwise get more than the others.
    budget_in_evaluations: ClassVar[bool] = False
    # Whether each generation after the first scores one candidate. Its budget is in evaluations.
    sequential: ClassVar[bool] = False

    def __init_subclass__(cls) -> None:
        defaults = {"name": cls.__name__, "per_trial": (), "handles_padding": False}
        for attribute, default in defaults.items():
            if attribute not in vars(cls):
                setattr(cls, attribute, default)
        if isinstance(cls.per_trial, str) or set(_SHARED) & set(cls.per_trial):
            raise InputError("per_trial is a tuple of numeric parameters other than pop and rows")

    def __post_init__(self) -> None:
        if self.pop is not None:
            self._set_pop(self.pop)
        if self.rows is not None:
            self._set("rows", checked_integer("rows", self.rows, 1))
        if self.repair is not None and not callable(self.repair):
            raise InputError(f"repair must be a Python function, not {quoted(self.repair)}")
        if self.initialiser is not None:
            self._set("initialiser", checked_initialiser(self.initialiser))

    @abstractmethod
    def init(self, step: Step) -> Any:
        """The state before generation 0."""

    @abstractmethod
    def ask(self, state: Any, step: Step) -> tuple[Tensor, Any]:
        """Individuals to score, and the new state.

        They are (batch, k, rows, n + m) booleans, or (batch, k, n) integer partitions.
        """

    @abstractmethod
    def tell(self, state: Any, bits: Tensor, values: Tensor, step: Step) -> Any:
        """The new state, given the repaired individuals and their (batch, k) float64 values.

        They are partitions if `ask`'s were. One past the evaluation budget has the value −inf.
        """

    def parameters(self) -> dict[str, Any]:
        """The parameters by name. An `initialiser` of None is left out."""
        names = [name for name in parameter_names(type(self)) if hasattr(self, name)]
        if self.initialiser is None:
            names.remove("initialiser")
        return {name: getattr(self, name) for name in names}

    def check_parameter(self, name: str, low: float, high: float, integer: bool = False) -> None:
        """For `__post_init__`: refuses a parameter that is not a number from `low` to `high`."""
        check: Any = checked_integer if integer else checked_real
        self._set(name, check(name, getattr(self, name), low, high))

    def rows_for(self, n: int) -> int:
        """The rows of an individual, in a game of n agents."""
        return min(self.rows or n, n)

    def with_pop(self, pop: int) -> Self:
        # A copy rather than `dataclasses.replace`: a subclass may have its own `__init__`.
        changed = copy.copy(self)
        changed._set_pop(pop)
        return changed

    def with_rows(self, rows: int) -> Self:
        changed = copy.copy(self)
        changed._set("rows", rows)
        return changed

    def with_defaults(self, pop: int, initialiser: Initialiser | None) -> Self:
        """A copy that has a run's `pop` and `initialiser`, unless it has its own."""
        changed = self.with_pop(self.pop or pop)
        if self.initialiser is None:
            changed._set("initialiser", initialiser)
        return changed

    def for_a_batch(self) -> Self:
        """A copy whose per-trial parameters raise if they are read as the whole batch's."""
        shared = copy.copy(self)
        for name in self.per_trial:
            shared._set(name, _PerTrial(name))
        return shared

    def _set_pop(self, pop: int) -> None:
        label = f"the population (pop) of {self.name}"
        self._set("pop", checked_integer(label, pop, self.min_pop, MAX_POP))

    def _check_reals(self, *names: str, low: float, high: float) -> None:
        for name in names:
            self._set(name, checked_real(name, getattr(self, name), low, high))

    def _set(self, name: str, value: object) -> None:
        object.__setattr__(self, name, value)


@lru_cache(maxsize=64)
def parameter_names(kind: type) -> list[str]:
    """The fields, and the named arguments of an `__init__` that was written by hand."""
    arguments = inspect.signature(kind).parameters.values()
    named = [one.name for one in arguments if one.kind not in (one.VAR_POSITIONAL, one.VAR_KEYWORD)]
    return list(dict.fromkeys([*(field.name for field in fields(kind)), *named]))


@lru_cache(maxsize=64)
def _keywords_of(kind: type[Any]) -> list[str] | None:
    """The names of the constructor's arguments, or None if it takes `**keywords`."""
    _, *arguments = inspect.signature(kind.__init__).parameters.values()
    takes_any = any(one.kind == one.VAR_KEYWORD for one in arguments)
    return None if takes_any else [one.name for one in arguments]


class _PerTrial:
    """A placeholder for a per-trial parameter, which raises if it is used as a number."""

    def __init__(self, name: str) -> None:
        self.name = name

    def _refuse(self, *_: object) -> NoReturn:
        raise InputError(f'{self.name} is in per_trial: read it as step.parameters["{self.name}"]')

    __bool__ = __float__ = __index__ = __lt__ = __le__ = __gt__ = __ge__ = __eq__ = _refuse
    __add__ = __radd__ = __sub__ = __rsub__ = __mul__ = __rmul__ = __rtruediv__ = _refuse


class EarlyExitsAsErrors:
    """StopIteration would end whichever loop is running, and `sys.exit(0)` the whole program.

    It is a class, since `contextmanager` lets a StopIteration through in place of the error.
    """

    def __init__(self, name: str) -> None:
        self.name = name

    def __enter__(self) -> None:
        pass

    def __exit__(self, _: object, error: BaseException | None, trace: Any) -> None:
        if not isinstance(error, StopIteration | SystemExit):
            return
        # A script's own handler for SIGTERM may exit, from whatever code the signal finds running.
        if not any(is_stop_handler(frame) for frame, _ in traceback.walk_tb(trace)):
            raise RuntimeError(
                f"{self.name} raised {error!r}; only a stop rule or a callback can end trials early"
            ) from error
