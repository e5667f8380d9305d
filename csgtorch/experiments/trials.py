"""The results of `run`, in memory."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import torch
from torch import Tensor

from csgtorch.algorithms.algorithm import Algorithm
from csgtorch.algorithms.settings import as_text
from csgtorch.engine.execution import BatchResult
from csgtorch.errors import InputError, unknown
from csgtorch.games import views
from csgtorch.games.game import Game
from csgtorch.games.solution import Solution

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes


class Trials:
    """Each trial's best partition and value, and its convergence trace.

    `values`, `evaluations` and `seconds` are CPU tensors of shape (games, trials) if one algorithm
    was given, and (games, algorithms, trials) for a list, grid or mapping of them.
    """

    def __init__(
        self,
        games: Sequence[Game],
        settings: Mapping[str, Algorithm],
        count: int,
        single: bool,
    ) -> None:
        self.games, self.algorithms = list(games), dict(settings)
        self.states: list[Any] = []
        self._single = single
        shape = len(games), len(settings), count
        self._values, self._seconds = np.zeros(shape), np.zeros(shape)
        self._evaluations = np.zeros(shape, np.int64)
        self._partitions = [np.zeros((*shape[1:], game.n), np.int32) for game in games]
        self._improvements: list[tuple[Any, Any, Any]] = []
        self._game_numbers = {game.name: number for number, game in enumerate(games)}
        self._label_numbers = {label: number for number, label in enumerate(settings)}

    def add(self, result: BatchResult) -> None:
        numbers = []
        for (name, label), trials, place in result.slices():
            game, setting = self._game_numbers[name], self._label_numbers[label]
            own = self._partitions[game][setting]
            own[trials.start : trials.stop] = result.partitions[place, : own.shape[1]]
            numbers.append((game, setting))
        part_of_trial, trial_numbers = result.places()
        at = (*np.array(numbers)[part_of_trial].T, trial_numbers)
        self._values[at], self._evaluations[at] = result.values, result.evaluations
        self._seconds[at] = result.seconds / len(result.values)
        places, evaluations, values = result.improvements
        flat = np.ravel_multi_index(at, self._values.shape)
        self._improvements.append((flat[places], evaluations, values))
        if result.state is not None:
            self.states.append(result.state)

    def __repr__(self) -> str:
        games, algorithms, count = self._values.shape
        return f"Trials(games={games}, algorithms={algorithms}, trials={count})"

    def _repr_html_(self) -> str:
        return views.html(self)

    @property
    def values(self) -> Tensor:
        """Each trial's best value, or NaN if it met no feasible partition."""
        return self._tensor(self._values)

    @property
    def evaluations(self) -> Tensor:
        """The evaluations that each trial spent."""
        return self._tensor(self._evaluations)

    @property
    def seconds(self) -> Tensor:
        """Each batch's time, divided among its trials."""
        return self._tensor(self._seconds)

    @property
    def state(self) -> Any:
        """The definition's final state, after `run(..., keep_state=True)`."""
        if not self.states:
            raise InputError("no state was kept; run with keep_state=True")
        if len(self.states) > 1:
            raise InputError(f"the trials ran as {len(self.states)} batches; `states` has each")
        return self.states[0]

    def partitions(self, game: Game | str | int | None = None) -> Tensor:
        """Each agent's coalition number: (trials, n), or (algorithms, trials, n)."""
        partitions = torch.from_numpy(self._partitions[self._number_of(game)])
        return partitions[0] if self._single else partitions

    def best(self, game: Game | str | int | None = None) -> Solution:
        """The best partition that any trial found."""
        number = self._number_of(game)
        at = np.unravel_index(
            np.nan_to_num(self._values[number], nan=-np.inf).argmax(), self._values.shape[1:]
        )
        return Solution.of(self.games[number], self._partitions[number][at])

    def to_frame(self) -> "pd.DataFrame":
        """A row per trial, with a column for each of the algorithms' parameters."""
        frame = self._index_frame(np.arange(self._values.size))
        game, setting, _ = np.indices(self._values.shape).reshape(3, -1)
        for place, name in enumerate(("instance", "n", "m", "r"), start=1):
            frame.insert(place, name, np.array([getattr(one, name) for one in self.games])[game])
        frame["value"] = self._values.ravel()
        frame["evaluations"] = self._evaluations.ravel()
        frame["seconds"] = self._seconds.ravel()
        parameters = _parameter_frame(self.algorithms).iloc[setting].reset_index(drop=True)
        clashing = {name: f"{name}_parameter" for name in frame.columns}
        return frame.join(parameters.rename(columns=clashing))

    def traces(self) -> "pd.DataFrame":
        """A row for each generation in which a trial's best value rose."""
        flat, evaluations, values = map(np.concatenate, zip(*self._improvements, strict=True))
        order = np.argsort(flat, kind="stable")
        frame = self._index_frame(flat[order])
        return frame.assign(evaluations=evaluations[order], value=values[order])

    def plot(self, game: Game | str | int | None = None, ax: "Axes | None" = None) -> "Axes":
        """One game's mean best value against evaluations, or several games' mean values."""
        every_game = game is None and len(self.games) > 1
        return views.plot(self, None if every_game else self.games[self._number_of(game)].name, ax)

    def _tensor(self, array: Any) -> Tensor:
        return torch.from_numpy(array[:, 0] if self._single else array)

    def _number_of(self, game: Game | str | int | None) -> int:
        names = [one.name for one in self.games]
        if game is None and len(names) > 1:
            raise InputError(f"these trials cover {len(names)} games; say which one")
        if game is None or (
            isinstance(game, int | np.integer) and -len(names) <= game < len(names)
        ):
            return int(game or 0)
        name = game.name if isinstance(game, Game) else game
        if name not in names:
            raise unknown("game", name, names)
        return names.index(name)

    def _index_frame(self, flat: Any) -> "pd.DataFrame":
        import pandas as pd

        game, setting, trial = np.unravel_index(flat, self._values.shape)
        names = np.array([one.name for one in self.games], dtype=object)
        labels = np.array(list(self.algorithms), dtype=object)
        return pd.DataFrame({"game": names[game], "algorithm": labels[setting], "trial": trial})


def _parameter_frame(settings: Mapping[str, Algorithm]) -> "pd.DataFrame":
    import pandas as pd

    def cell(value: object) -> object:
        if isinstance(value, tuple) and len(set(value)) == 1:  # a constant inertia
            return value[0]
        return value if value is None or isinstance(value, int | float) else as_text(value)

    rows = [{k: cell(v) for k, v in setting.parameters().items()} for setting in settings.values()]
    return pd.DataFrame(rows).dropna(axis="columns", how="all")
