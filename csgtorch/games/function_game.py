"""A skill game valued by the user's own function."""

import math
from collections.abc import Callable
from fractions import Fraction
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from csgtorch.errors import InputError, quoted
from csgtorch.games.skill_game import SkillGame
from csgtorch.games.task_set_game import TaskSetGame
from csgtorch.games.user_functions import (
    FLOAT32_SLACK,
    check_function,
    checked_call,
    measured_batch,
)
from csgtorch.games.weights import MAX_TOTAL

if TYPE_CHECKING:
    from torch import Tensor

MAX_TABLED_TASKS = 20
_SAMPLED_CELLS = 2**22


class FunctionGame(TaskSetGame):
    """A coalition is worth any monotone function of the tasks that it can do.

    Args:
        game: the agents and tasks. Its weights are not used.
        function: from a (coalitions, m) boolean tensor to (coalitions,) values. No tasks must be
            worth 0, and one more task never less. It is called with CPU tensors too, so move its
            constants with `.to(tasks.device)`.
        name: the game's name in results. The default is made from its content.

    Values are kept to 2^-60 of n times the value of all tasks.
    """

    kind = "function"

    def __init__(
        self, game: SkillGame, function: Callable[["Tensor"], "Tensor"], *, name: str | None = None
    ) -> None:
        import torch

        super().__init__(game)
        if not callable(function):
            raise InputError(f"the value must be a function of task bits, not {quoted(function)}")
        self.function = function

        def as_given(done: NDArray[np.bool_]) -> NDArray[Any]:
            return checked_call(function, torch.tensor(done), "task").cpu().numpy()

        check_function(as_given, game.m, measured_batch(as_given, game.m)[0], "no tasks")
        self._everything = self._called(np.arange(2)[:, None] > np.zeros(game.m))[1]
        spare_bits = math.frexp(MAX_TOTAL)[1] - 1 - math.frexp(self._everything * game.n)[1]
        if spare_bits < 0 or not math.isfinite(self._everything):
            raise InputError("the function's values are too large: the limit is 2.3e18 / n")
        self._denominator = 2 ** min(spare_bits, 1000)
        self._sampled = self._checked_samples()
        self._settle(name)

    @property
    def rule(self) -> str:
        return "A coalition is worth your function of the tasks that it can do."

    @property
    def denominator(self) -> int:
        return self._denominator

    @property
    def search_error(self) -> float:
        """The function may round otherwise on another device, or in another batch."""
        return FLOAT32_SLACK * self._everything * self.n

    @property
    def calls_user_code(self) -> bool:
        return self.table is None

    @property
    def table(self) -> NDArray[np.int64] | None:
        """The value of every set of tasks, by its bit mask, if there are few enough."""
        return self._sampled if self.m <= MAX_TABLED_TASKS else None

    def call(self, done: "Tensor") -> "Tensor":
        """The function's values as float64, without the float noise that it has for no tasks."""
        return checked_call(self.function, done, "task").double().where(done.any(dim=1), 0)

    def task_set_values(self, done: NDArray[np.bool_]) -> NDArray[np.int64]:
        if self.table is not None:
            return self.table[done @ (1 << np.arange(self.m))]
        return self._scaled(self._called(done))

    @cached_property
    def trivial_bound(self) -> Fraction:
        """A coalition of any value does a task, and at best all that can be done."""
        uses = self.skill_game.max_uses
        if self.table is not None:
            undoable = int((uses == 0) @ (1 << np.arange(self.m)))
            best = int(self.table[np.arange(2**self.m) & undoable == 0].max())
        else:
            best = int(self.task_set_values(uses[None] > 0)[0])
            if best % self.denominator:  # the function's own rounding need not be monotone
                best += int(best * FLOAT32_SLACK)
        return Fraction(best * min(self.n, int(uses.sum())), self.denominator)

    @cached_property
    def digest(self) -> str:
        return self.hash_of(self.skill_game.digest, self._sampled, self.denominator)

    def _called(self, done: NDArray[np.bool_]) -> NDArray[np.float64]:
        import torch

        return self.call(torch.from_numpy(np.array(done, order="C"))).cpu().numpy()

    def _scaled(self, values: NDArray[np.float64]) -> NDArray[np.int64]:
        within = (values >= 0) & (values <= self._everything * (1 + FLOAT32_SLACK))
        if not within.all():
            raise InputError(
                f"the function is not monotone: it gives {values[~within][0]:g} for some tasks, "
                f"0 for none and {self._everything:g} for all"
            )
        return np.rint(values * float(self.denominator)).astype(np.int64)

    def _checked_samples(self) -> NDArray[np.int64]:
        """Tries every set of tasks if they are few, and else random sets with one task more."""
        m = len(self.tasks)
        if m <= MAX_TABLED_TASKS:
            masks = np.array_split(np.arange(2**m), max(1, 2**m // 2**15))
            values = [self._called(some[:, None] >> np.arange(m) & 1 > 0) for some in masks]
            table = self._scaled(np.concatenate(values))
            for task in range(m):
                without, added = table.reshape(-1, 2, 2**task).swapaxes(0, 1)
                self._check_rises(without, added, np.full(without.shape, task))
            return table
        count = min(max(_SAMPLED_CELLS // m, 8), 4096)
        draws = np.random.PCG64(0).random_raw((count, m))
        sets, tasks = draws % 64 < np.arange(count)[:, None] % 64, draws.argmax(axis=1)
        samples = []
        for bit in False, True:
            sets[np.arange(count), tasks] = bit
            samples.append(self._scaled(self._called(sets)))
        self._check_rises(samples[0], samples[1], tasks)
        return np.concatenate(samples)

    def _check_rises(self, without: NDArray[Any], added: NDArray[Any], tasks: NDArray[Any]) -> None:
        falls = added < without * (1 - FLOAT32_SLACK)
        if falls.any():
            before, after = (int(x[falls][0]) / self.denominator for x in (without, added))
            raise InputError(
                f"the function is not monotone: adding task {quoted(self.tasks[tasks[falls][0]])} "
                f"to some others lowers it from {before:g} to {after:g}"
            )
