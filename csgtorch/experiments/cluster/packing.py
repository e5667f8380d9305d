"""What is sent to a worker. Each parcel is complete, so workers can come and go."""

import pickle
import sys
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import cloudpickle

from csgtorch.algorithms.trial_batch import Part
from csgtorch.engine.job import Job
from csgtorch.engine.options import Options
from csgtorch.errors import InputError, quoted
from csgtorch.experiments.fingerprint import users_modules
from csgtorch.experiments.tables import Pair
from csgtorch.files.algorithm_file import Source, source_of
from csgtorch.games.function_game import FunctionGame
from csgtorch.games.game import Game


class Recipe(NamedTuple):
    """How to make a job. Settings stay pickled until their sources are loaded."""

    options: Options
    device: str
    sources: list[Source]
    settings: bytes


class Probe(NamedTuple):
    """Asks a worker to get ready, and to say what it would run on."""

    recipe: bytes
    games: list[bytes]  # the smallest of each kind


class Order(NamedTuple):
    """Asks a worker for a batch's rows."""

    recipe: bytes
    games: list[bytes]
    trials: dict[Pair, list[range]]
    room: int
    backends: dict[str, str]  # by label, as `backend_text` has them


class Packer:
    def __init__(self, job: Job, device: str, threads: int) -> None:
        self.job, self.device, self.options = job, device, replace(job.options, threads=threads)
        sources = [source_of(type(setting)) for setting in job.settings]
        self.sources = list({source.module: source for source in sources if source}.values())
        from_python = [one for one, source in zip(job.settings, sources, strict=True) if not source]
        self.modules = set[str]().union(
            *(users_modules(type(one), *one.parameters().values()) for one in from_python)
        )
        # Batches that follow one another mostly share these.
        self._recipe = lru_cache(maxsize=2)(self._new_recipe)
        self._game = lru_cache(maxsize=2)(_packed_game)
        self.whole_recipe = self._recipe(tuple(range(len(job.settings))))

    def probe(self, games: Sequence[Game]) -> bytes:
        smallest = {game.kind: game for game in sorted(games, key=lambda game: game.size)[::-1]}
        return pickle.dumps(Probe(self.whole_recipe, list(map(self._game, smallest.values()))))

    def order(self, parts: Sequence[Part], room: int, backends: dict[str, str]) -> bytes:
        labels, trials = self.job.labels, defaultdict(list)
        for part in parts:
            trials[part.game.name, labels[part.setting_number]].append(part.trials)
        numbers = tuple(sorted({part.setting_number for part in parts}))
        games = [
            self._game(game) for game in {part.game_number: part.game for part in parts}.values()
        ]
        expected = {labels[number]: backends[labels[number]] for number in numbers}
        return pickle.dumps(Order(self._recipe(numbers), games, dict(trials), room, expected))

    def _new_recipe(self, numbers: tuple[int, ...]) -> bytes:
        settings = {self.job.labels[number]: self.job.settings[number] for number in numbers}
        pickled = _with_code(settings, self.modules, "the algorithms")
        return pickle.dumps(Recipe(self.options, self.device, self.sources, pickled))


def _packed_game(game: Game) -> bytes:
    modules = users_modules(game.function) if isinstance(game, FunctionGame) else set()
    return _with_code(game, modules, f"the game {quoted(game.name)}")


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
