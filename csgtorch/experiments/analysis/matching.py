"""Says which games and algorithms of several run folders are the same."""

import re
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from csgtorch.experiments.store.manifest import planned_trials
from csgtorch.experiments.store.saved_run import SavedRun

BASELINE_TITLES = {"fpta": "FPTA", "faa": "FAA-style"}

_RANDOM_NAME = re.compile(
    r"(?:(?P<kind>voting|graph|flow)-n(?P<agents>\d+)|n(?P<n>\d+)-m(?P<m>\d+)-r(?P<r>\d+))"
    r"(?P<marks>(?:-[dsit]\d+(?:\.\d+)?(?:e[-+]\d+)?)*)"
)
_MARK = re.compile(r"-([dsit])(.+?)(?=-[dsit]|$)")


@dataclass
class GameEntry:
    """Random games of one instance extend each other, so they share a `source`."""

    name: str
    digest: str
    size: tuple[int, int, int]
    variant: str | None  # of a random game: how it was drawn, where that is not as in the paper
    source: str


@dataclass
class Method:
    """One setting of an algorithm, as it was run."""

    title: str
    entry: Mapping[str, Any]
    run: SavedRun
    folder: str

    @property
    def name(self) -> str:
        return self.entry["name"]

    @property
    def baseline(self) -> bool:
        return bool(self.entry.get("baseline"))

    @property
    def seed(self) -> int:
        return self.run.manifest["configuration"]["seed"]

    @property
    def backend(self) -> str:
        manifest = self.run.manifest
        device = manifest["device"].partition(":")[0]
        return f"{self.entry['backend']} on {device}, draws {manifest['draws_version']}"

    @property
    def conditions(self) -> tuple[object, ...]:
        """All that decides its rows, besides its parameters."""
        options = self.run.manifest["configuration"]
        budget = ("time_limit",) if self.baseline else ("generations", "evaluations")
        machine = self.run.manifest.get("device_name"), self.run.manifest.get("threads")
        code = self.name, self.entry.get("source")
        return *code, self.seed, self.backend, *machine, *map(options.get, budget)


def folder_names(runs: Sequence[SavedRun]) -> list[str]:
    """The shortest ends of their paths that tell them apart."""
    paths = [run.path.resolve().parts for run in runs]
    depths = range(1, max(map(len, paths)) + 1)
    ends = (["/".join(parts[-depth:]) for parts in paths] for depth in depths)
    return next(names for names in ends if len(set(names)) == len(names))


def matched_games(runs: Sequence[SavedRun]) -> tuple[list[GameEntry], list[list[int]]]:
    """The games, and each folder's numbers for its own. They match by content, not by name."""
    games: list[GameEntry] = []
    numbers, folders = [], []
    known: dict[object, list[int]] = defaultdict(list)
    for run, folder in zip(runs, folder_names(runs), strict=True):
        own: dict[int, None] = {}
        for entry in run.manifest["games"]:
            alike = known[entry["digest"], entry["r"]]
            free = [number for number in alike if number not in own]
            free.sort(key=lambda number: games[number].name != entry["name"])
            if not free:
                alike.append(len(games))
                games.append(_game_entry(entry))
                folders.append(folder)
            own[free[0] if free else alike[-1]] = None
        numbers.append(list(own))
    copies: dict[str, str] = {}
    for game in sorted(games, key=lambda game: game.variant is None):
        first = copies.setdefault(game.digest, game.source)
        game.source = first if game.variant is None else game.source
    for game, name in zip(games, _disambiguated([one.name for one in games], folders), strict=True):
        game.name = name
    return games, numbers


def matched_methods(
    runs: Sequence[SavedRun], game_numbers: Sequence[Sequence[int]]
) -> tuple[list[Method], list[list[int]]]:
    """Equal labels stay apart, unless they are one setting run alike on different games."""
    methods: list[Method] = []
    numbers: list[list[int]] = []
    games_run: list[set[int]] = []
    known: dict[str, list[int]] = defaultdict(list)
    for run, folder, own_games in zip(runs, folder_names(runs), game_numbers, strict=True):
        names = (game["name"] for game in run.manifest["games"])
        number_of, games_of = dict(zip(names, own_games, strict=True)), defaultdict(set)
        for game, label in planned_trials(run.manifest) if len(runs) > 1 else ():
            games_of[label].add(number_of[game])
        numbers.append([])
        for entry in run.manifest["algorithms"]:
            label = entry["label"]
            title = BASELINE_TITLES.get(label, label) if entry.get("baseline") else label
            method = Method(title, entry, run, folder)
            alike = known[repr((label, entry["parameters"], method.conditions))]
            number = next((one for one in alike if not games_run[one] & games_of[label]), None)
            if number is None:
                number = len(methods)
                alike.append(number)
                methods.append(method)
                games_run.append(set())
            games_run[number] |= games_of[label]
            numbers[-1].append(number)
    titles = _disambiguated([one.title for one in methods], [one.folder for one in methods])
    for method, title in zip(methods, titles, strict=True):
        method.title = title
    return methods, numbers


def _game_entry(entry: Mapping[str, Any]) -> GameEntry:
    """A random game's name says how it was drawn."""
    name, digest, size = entry["name"], entry["digest"], (entry["n"], entry["m"], entry["r"])
    match = _RANDOM_NAME.fullmatch(name)
    if not match or size != (
        int(match["n"] or match["agents"]),
        int(match["m"] or 0),
        int(match["r"] or 0),
    ):
        return GameEntry(name, digest, size, None, digest)
    marks, kind = dict(_MARK.findall(match["marks"])), match["kind"]
    variant = [f"{kind} game"] if kind else []
    variant += [f"{word} {marks[word[0]]}" for word in ("density", "threshold") if word[0] in marks]
    source = f"{kind}, seed {marks.get('s', 0)}, instance {marks.get('i', 0)}"
    return GameEntry(name, digest, size, ", ".join(variant), source)


def _disambiguated(names: Sequence[str], folders: Sequence[str]) -> list[str]:
    uses = Counter(names)
    pairs = zip(names, folders, strict=True)
    return [f"{name} ({folder})" if uses[name] > 1 else name for name, folder in pairs]
