"""Which games and algorithms of run folders are the same, and which a report shows."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase
from typing import Any

from csgtorch.algorithms.trial_batch import Budget
from csgtorch.errors import InputError, quoted, unknown
from csgtorch.experiments.store.manifest import planned_trials
from csgtorch.experiments.store.provenance import DEFAULT_DENSITY, stored_provenance
from csgtorch.experiments.store.saved_run import SavedRun
from csgtorch.games.game import Size
from csgtorch.runtime.wording import listed

BASELINE_TITLES = {"fpta": "FPTA", "faa": "FAA-style", "idp": "IDP", "clink": "C-Link"}


Renaming = Mapping[str, str] | Iterable[str]


@dataclass
class GameEntry:
    name: str
    digest: str
    size: Size
    # Generated games that share random streams are one instance. Other games are
    # one instance only if they have one digest.
    instance: tuple[str, int, int] | str
    variant: str | None  # the generator's options that are not the paper's; None if unknown
    kind: str
    costs: bool = False
    constraints: str = ""

    @property
    def family(self) -> str:
        """What its games have in common besides their sizes."""
        return f"own {self.kind} games" if self.variant is None else self.variant


_SEARCH_LIMITS = "generations", "evaluations", "seconds", "target", "patience", "start"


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
    def label(self) -> str:
        return self.entry["label"]

    @property
    def short_title(self) -> str:
        """The title without the file that a user's algorithm came from."""
        return re.sub(r"^.*?\.py:(?=.)", "", self.title)

    @property
    def baseline(self) -> bool:
        return bool(self.entry.get("baseline"))

    @property
    def seed(self) -> int:
        return self.run.manifest["configuration"]["seed"]

    @property
    def start(self) -> str:
        """The name of what made its first population. Empty for a baseline."""
        is_given = self.run.manifest["configuration"]["start"] and not self.baseline
        return "given" if is_given else str(self.entry.get("start", ""))

    @property
    def backend(self) -> str:
        """The backend that it uses on skill games."""
        return self.backend_on("skill")

    def backend_on(self, kind: str) -> str:
        manifest = self.run.manifest
        device = manifest["device"].partition(":")[0]
        draws = f", version {manifest['draws_version']} of the draws" * (
            manifest["draws_version"] > 1
        )
        return f"{self.entry['backends'][kind]} on {device}{draws}"

    @property
    def seconds(self) -> float | None:
        """A trial's time, if that set its budget."""
        return self.run.manifest["configuration"].get("seconds")

    @property
    def stop_rules(self) -> str:
        """Such as "target best and patience 2000". Empty if every trial spent its budget."""
        options = self.run.manifest["configuration"]
        return " and ".join(
            f"{rule} {options[rule]}" for rule in ("target", "patience") if options.get(rule)
        )

    @property
    def planned_evaluations(self) -> int:
        """A trial's evaluations, for a search whose budget is not a time."""
        options, pop = self.run.manifest["configuration"], self.entry["parameters"].get("pop")
        return Budget(options["generations"], options["evaluations"]).total_evaluations(
            pop or options["pop"]
        )

    @property
    def conditions(self) -> tuple[object, ...]:
        """All that decides its rows, besides its parameters."""
        options = self.run.manifest["configuration"]
        budget = ("time_limit",) if self.baseline else _SEARCH_LIMITS
        machine = self.run.manifest.get("device_name"), self.run.manifest.get("threads")
        code = self.name, self.entry.get("source") or self.entry.get("code")
        return *code, self.start, self.seed, self.backend, *machine, *map(options.get, budget)


def folder_names(runs: Sequence[SavedRun]) -> list[str]:
    """The shortest ends of their paths that tell them apart."""
    paths = [run.path.resolve().parts for run in runs]
    depths = range(1, max(map(len, paths)) + 1)
    ends = (["/".join(parts[-depth:]) for parts in paths] for depth in depths)
    return next(names for names in ends if len(set(names)) == len(names))


def matched_games(runs: Sequence[SavedRun]) -> tuple[list[GameEntry], list[list[int]]]:
    """The games, and each folder's numbers for its own. They match by `_identity`."""
    games: list[GameEntry] = []
    numbers, folders = [], []
    known: dict[object, list[int]] = defaultdict(list)
    for run, folder in zip(runs, folder_names(runs), strict=True):
        own: dict[int, None] = {}
        for entry in run.manifest["games"]:
            alike = known[_identity(entry), entry["r"]]
            free = [number for number in alike if number not in own]
            free.sort(key=lambda number: games[number].name != entry["name"])
            if not free:
                alike.append(len(games))
                games.append(_game_entry(entry))
                folders.append(folder)
            own[free[0] if free else alike[-1]] = None
        numbers.append(list(own))
    generated = {one.digest: one.instance for one in games[::-1] if one.instance != one.digest}
    for game in games:
        if game.instance == game.digest:  # it may be a copy of a generated game
            game.instance = generated.get(game.digest, game.digest)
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
            joined = methods[number].entry
            methods[number].entry = {**joined, "backends": entry["backends"] | joined["backends"]}
            games_run[number] |= games_of[label]
            numbers[-1].append(number)
    titles = _disambiguated([one.title for one in methods], [one.folder for one in methods])
    for method, title in zip(methods, titles, strict=True):
        method.title = title
    return methods, numbers


def _identity(entry: Mapping[str, Any]) -> str:
    """A game's digest. That may only sample a game with no file, so its name must match too."""
    if entry["file"] is not None:
        return entry["digest"]
    return repr((entry["digest"], entry.get("sample"), entry["name"]))


def _game_entry(entry: Mapping[str, Any]) -> GameEntry:
    name, digest, size = entry["name"], _identity(entry), Size(entry["n"], entry["m"], entry["r"])
    constraints = entry.get("constraints", "")
    if (provenance := stored_provenance(entry)) is None:
        return GameEntry(
            name, digest, size, digest, None, entry["kind"], "costs" in entry, constraints
        )
    generator, _, _, density, threshold = provenance
    options = [f"{generator} game"] * (generator != "skill")
    options += [f"density {density}"] * (density != DEFAULT_DENSITY)
    options += [f"threshold {threshold}"] * (threshold is not None)
    options += [constraints] * bool(constraints)
    # A game with no file is valued by Python code, which may differ from game to game.
    variant = None if entry["file"] is None else ", ".join(options)
    return GameEntry(
        name, digest, size, provenance.streams, variant, entry["kind"], False, constraints
    )


def _disambiguated(names: Sequence[str], folders: Sequence[str]) -> list[str]:
    uses = Counter(names)
    pairs = zip(names, folders, strict=True)
    return [f"{name} ({folder})" if uses[name] > 1 else name for name, folder in pairs]


def selected(methods: Sequence[Method], wanted: str | Iterable[str]) -> list[int]:
    """The numbers of the wanted methods, in the order asked for; or of all, if none is named."""
    texts = [wanted] if isinstance(wanted, str) else wanted
    numbers = [number for text in texts for number in matching(methods, text)]
    return list(dict.fromkeys(numbers or range(len(methods))))


def matching(methods: Sequence[Method], text: str) -> list[int]:
    """The methods with that title; or else that label; or else a match of it as a pattern."""
    if not isinstance(text, str):
        raise InputError(f"an algorithm is named by its label, not by {quoted(text)}")
    found = (
        [at for at, one in enumerate(methods) if one.title == text]
        or [at for at, one in enumerate(methods) if text in _names(one)]
        or [at for at, one in enumerate(methods) if any(fnmatchcase(x, text) for x in _names(one))]
    )
    if not found:
        raise unknown("algorithm", text, [one.title for one in methods])
    return found


def _names(method: Method) -> set[str]:
    return {method.title, method.label, method.short_title}


def only_match(methods: Sequence[Method], text: str) -> int:
    number, *others = matching(methods, text)
    if others:
        titles = listed(quoted(methods[one].title) for one in (number, *others))
        raise InputError(f"{quoted(text)} could be any of {titles}; name one")
    return number


def rename(methods: Sequence[Method], names: Renaming, shown: Sequence[int]) -> None:
    """`names` maps labels to titles, or lists texts of the form LABEL=NAME."""
    if isinstance(names, Mapping):
        pairs = list(names.items())
    else:
        pairs = [_split(methods, text) for text in ([names] if isinstance(names, str) else names)]
    for number, title in [(only_match(methods, label), title) for label, title in pairs]:
        if not isinstance(title, str) or not title.strip():
            raise InputError(f"the new name of {quoted(methods[number].title)} must be some text")
        methods[number].title = title
    for title, uses in Counter(methods[one].title for one in shown).most_common(1):
        if uses > 1:
            raise InputError(f"{uses} algorithms would be named {quoted(title)}")


def _split(methods: Sequence[Method], text: str) -> tuple[str, str]:
    """Splits LABEL=NAME after the longest known label, since both sides may hold `=`."""
    known = {name for one in methods for name in _names(one)}
    label = max((one for one in known if text.startswith(f"{one}=")), key=len, default=None)
    label = label or text.rpartition("=")[0]
    if not label or text in known:
        raise InputError(f"--rename takes LABEL=NAME, as bpso=BPSO, not {quoted(text)}")
    return label, text[len(label) + 1 :]
