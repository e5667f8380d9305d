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
from csgtorch.errors import InputError
from csgtorch.experiments.fingerprint import users_modules
from csgtorch.experiments.tables import Pair
from csgtorch.files.algorithm_file import Source, source_of
from csgtorch.games.skill_game import SkillGame


class Recipe(NamedTuple):
    """How to make a job. Settings stay pickled until their sources are loaded."""

    options: Options
    device: str
    sources: list[Source]
    settings: bytes


class Probe(NamedTuple):
    """Asks a worker to get ready, and to say what it would run on."""

    recipe: bytes
    game: bytes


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
        self.modules = set[str]().union(*map(users_modules, from_python))
        # Batches that follow one another mostly share these.
        self._recipe = lru_cache(maxsize=2)(self._new_recipe)
        self._game = lru_cache(maxsize=2)(pickle.dumps)
        self.whole_recipe = self._recipe(tuple(range(len(job.settings))))

    def probe(self, games: Sequence[SkillGame]) -> bytes:
        smallest = min(games, key=lambda game: game.size)
        return pickle.dumps(Probe(self.whole_recipe, self._game(smallest)))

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
        """Code that is not installed travels with its settings."""
        settings = {self.job.labels[number]: self.job.settings[number] for number in numbers}
        names = self.modules - cloudpickle.list_registry_pickle_by_value()
        modules = [sys.modules[name] for name in names if name in sys.modules]
        try:
            for module in modules:
                cloudpickle.register_pickle_by_value(module)
            pickled = cloudpickle.dumps(settings)
        except (pickle.PicklingError, TypeError) as error:
            raise InputError(f"the algorithms cannot be sent to workers: {error}") from None
        finally:
            for module in modules:
                cloudpickle.unregister_pickle_by_value(module)
        return pickle.dumps(Recipe(self.options, self.device, self.sources, pickled))
