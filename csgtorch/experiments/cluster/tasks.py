"""Serialises the workers' tasks. Each is self-contained, so workers can join and leave."""

import pickle
import sys
import sysconfig
from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import lru_cache, partial
from pathlib import Path
from types import ModuleType

import cloudpickle

from csgtorch.algorithms.algorithm import Algorithm
from csgtorch.algorithms.trial_batch import Part
from csgtorch.engine.options import Options
from csgtorch.engine.per_game import PerGame
from csgtorch.errors import InputError, quoted
from csgtorch.experiments.cluster import worker
from csgtorch.files.algorithm_file import source_of
from csgtorch.games.game import Game

_LIBRARIES = [Path(sysconfig.get_path(name)) for name in ("stdlib", "purelib", "platlib")]


class TaskSerialiser:
    """Makes the arguments of `worker.run_task`."""

    def __init__(self, settings: Mapping[str, Algorithm], options: Options) -> None:
        self.settings, self.labels, self.options = settings, list(settings), options
        found = (source_of(type(setting)) for setting in settings.values())
        sources = {source.module: source for source in found if source}
        self.sources = pickle.dumps(list(sources.values()))
        # An algorithm file travels as its source, together with the modules that it imports.
        users = _users_modules()
        all_from_files = all(source_of(type(setting)) for setting in settings.values())
        self.modules = set() if all_from_files else users - sources.keys()
        # Consecutive batches mostly share these.
        self._spec = lru_cache(maxsize=2)(self._new_spec)
        self._game = lru_cache(maxsize=2)(partial(_pickled_game, users))
        self._full_spec = self._spec(tuple(settings))  # fails before any worker is started

    def probe(self, games: Sequence[Game]) -> bytes:
        """With the smallest game of each kind."""
        smallest = {game.kind: game for game in sorted(games, key=lambda game: game.size)[::-1]}
        pickled = list(map(self._game, smallest.values()))
        return pickle.dumps(partial(worker.probe, self._full_spec, pickled))

    def pilot(self, label: str, games: Sequence[Game], seconds: float, memory_limit: int) -> bytes:
        pickled = list(map(self._game, games))
        return pickle.dumps(
            partial(worker.pilot, self._spec((label,)), pickled, seconds, memory_limit)
        )

    def batch(
        self, parts: Sequence[Part], per_game: PerGame, memory_limit: int, backends: dict[str, str]
    ) -> bytes:
        trials = defaultdict(list)
        for part in parts:
            trials[part.game.name, self.labels[part.setting_number]].append(part.trials)
        numbers = sorted({part.setting_number for part in parts})
        labels = tuple(self.labels[number] for number in numbers)
        games = list(map(self._game, {part.game_number: part.game for part in parts}.values()))
        expected = {label: backends[label] for label in labels}
        targets = {part.game.name: part.target for part in parts}
        budgets = {pair: per_game.budgets[pair] for pair in trials if per_game.budgets}
        starts = {part.game.name: part.start for part in parts if part.start is not None}
        work = games, trials, PerGame(targets, budgets, starts)
        return pickle.dumps(
            partial(worker.run_batch, self._spec(labels), *work, memory_limit, expected)
        )

    def _new_spec(self, labels: tuple[str, ...]) -> worker.JobSpec:
        settings = {label: self.settings[label] for label in labels}
        pickled = _with_code(settings, self.modules, "the algorithms")
        return worker.JobSpec(self.options, self.sources, pickled)


def _pickled_game(users: set[str], game: Game) -> bytes:
    return _with_code(game, users, f"the game {quoted(game.name)}")


def _users_modules() -> set[str]:
    """The imported modules that are not installed, so that a worker may lack them."""
    loaded = [vars(one) for one in list(sys.modules.values()) if type(one) is ModuleType]
    return {one["__name__"] for one in loaded if _is_users(one["__name__"], one.get("__file__"))}


def _is_users(module: str, path: str | None) -> bool:
    file = Path(path or "")
    if module.partition(".")[0] == "csgtorch" or not file.is_absolute() or file.suffix != ".py":
        return False
    return "site-packages" not in file.parts and not any(map(file.is_relative_to, _LIBRARIES))


def _with_code(value: object, users: set[str], what: str) -> bytes:
    """Pickled with the code that it takes from the user's modules, which are not installed."""
    names = users - cloudpickle.list_registry_pickle_by_value()
    modules = [sys.modules[name] for name in names if name in sys.modules]
    try:
        for module in modules:
            cloudpickle.register_pickle_by_value(module)
        return bytes(cloudpickle.dumps(value))
    except (pickle.PicklingError, TypeError) as error:
        raise InputError(f"{what} cannot be sent to workers: {error}") from None
    finally:
        for module in modules:
            cloudpickle.unregister_pickle_by_value(module)
