"""What a run folder records about its sweep."""

import json
import platform
import re
from collections.abc import Sequence
from datetime import datetime
from importlib import metadata
from pathlib import Path
from typing import Any

import csgtorch
from csgtorch.algorithms.algorithm import Algorithm
from csgtorch.algorithms.partitions import DEFAULT_INITIALISER, OWN_START, PAPER_STARTS
from csgtorch.algorithms.settings import as_text
from csgtorch.encoding.draws import DRAWS_VERSION
from csgtorch.engine.job import Runtime
from csgtorch.engine.per_game import Pair, checked_starts
from csgtorch.errors import InputError
from csgtorch.experiments.plan import Plan
from csgtorch.experiments.store.fingerprint import bytecode_hash, sample_hash
from csgtorch.experiments.store.limits import Manifest as Manifest
from csgtorch.experiments.store.limits import check_limits, keeping_budgets
from csgtorch.experiments.store.migrations import migrate
from csgtorch.experiments.store.provenance import Provenance, provenance_of
from csgtorch.files.algorithm_file import source_of
from csgtorch.files.algorithm_specs import BUILT_IN
from csgtorch.files.game_file import why_no_file
from csgtorch.games.game import Game

FORMAT_VERSION = 1
MANIFEST = "manifest.json"

_KEPT_IN_HISTORY = ("started", "versions", "platform", "device_name", "threads", "workers")
_WINDOWS_DEVICES = re.compile(r"con|prn|aux|nul|com[0-9]|lpt[0-9]", re.IGNORECASE)
_GAME_FILE = re.compile(r"games/[A-Za-z0-9_][A-Za-z0-9_.~-]*")


def versions() -> dict[str, str | None]:
    def installed(package: str) -> str | None:
        try:
            return metadata.version(package)
        except metadata.PackageNotFoundError:
            return None

    found = {package: installed(package) for package in ("torch", "numpy", "numba", "triton")}
    return {"csgtorch": csgtorch.__version__, "python": platform.python_version(), **found}


def new_manifest(plan: Plan, games: Sequence[Game]) -> dict[str, Any]:
    """What is requested. `with_runtime` adds what runs it, and `merged` the games' files."""
    options = plan.options if plan.on_a_cluster else plan.local_job.options
    starts = {} if options.start is None else checked_starts(options.start, games, plan.searches)
    return {
        "format_version": FORMAT_VERSION,
        "status": "running",
        "started": datetime.now().astimezone().isoformat(timespec="seconds"),
        "paper_experiments": plan.paper,
        "configuration": {
            "trials": options.trials,
            "pop": options.pop,
            "generations": options.budget.generations,
            "evaluations": options.budget.evaluations,
            "seconds": options.budget.seconds,
            "patience": options.budget.patience,
            "target": options.target,
            "start": True if starts else None,
            "callback": True if options.callback else None,
            "seed": options.seed,
            "batch_size": options.batch_size,
            "requested_backend": options.backend,
            "requested_device": options.device,
            "time_limit": options.time_limit,
            "report": plan.report,
            **plan.game_options,
        },
        "versions": versions(),
        "platform": platform.platform(),
        "algorithms": [_algorithm_entry(*item) for item in plan.algorithms.items()],
        "games": [_game_entry(game, starts.get(game.name)) for game in games],
    }


def with_runtime(manifest: dict[str, Any], runtime: Runtime) -> dict[str, Any]:
    facts = runtime._asdict()
    backends = facts.pop("backends")
    by_solver = dict.fromkeys(["skill", *(game["kind"] for game in manifest["games"])], "solver")
    algorithms = []
    for entry in manifest["algorithms"]:
        by_kind = backends.get(entry["label"], by_solver)
        algorithms.append(entry | {"backend": by_kind["skill"], "backends": by_kind})
    return manifest | facts | {"draws_version": DRAWS_VERSION, "algorithms": algorithms}


def searches_in(manifest: Manifest) -> list[dict[str, Any]]:
    return [entry for entry in manifest["algorithms"] if not entry.get("baseline")]


def planned_trials(manifest: Manifest) -> dict[Pair, int]:
    """For each game and algorithm, the trials that the latest sweep to name both requested."""
    once = {entry["label"] for entry in manifest["algorithms"] if entry.get("baseline")}
    return {
        (game, label): 1 if label in once else request["trials"]
        for request in manifest["requests"]
        for game in request["games"]
        for label in request["algorithms"]
    }


def merged(old: Manifest | None, new: dict[str, Any]) -> dict[str, Any]:
    """The folder's manifest, once the sweep that `new` describes has joined it."""
    if old and not searches_in(new):  # baselines say nothing of what ran the trials
        kept = {key: old["configuration"][key] for key in ("requested_backend", "callback")}
        new = new | {key: old[key] for key in ("device", "device_name", "draws_version")}
        new["configuration"] = new["configuration"] | kept
    old = old or {"games": [], "algorithms": [], "requests": []}
    request = _request(new)
    algorithms = {entry["label"]: entry for entry in old["algorithms"]}
    for entry in new["algorithms"]:
        before = algorithms.get(entry["label"])
        backends = _merged_backends(before["backends"] if before else {}, entry["backends"])
        algorithms[entry["label"]] = keeping_budgets(before, entry | {"backends": backends})
    lists = {
        "history": [*old.get("history", ()), {key: new[key] for key in _KEPT_IN_HISTORY}],
        "algorithms": list(algorithms.values()),
        "games": _merged_games(old["games"], new["games"]),
        "requests": [*(one for one in old["requests"] if not _includes(request, one)), request],
    }
    return {key: value for key, value in (dict(old) | new).items() if key not in lists} | {
        "started": old.get("started", new["started"]),
        "paper_experiments": old.get("paper_experiments") or new["paper_experiments"],
        "backend": _backends_used(lists),
        "compile_seconds": old.get("compile_seconds", 0) + new["compile_seconds"],
        "trials_done": 0,
        "trials_planned": 0,
        "search_seconds": 0.0,
        "sound_bytes": {},
        **lists,
    }


def read_manifest(folder: Path) -> dict[str, Any]:
    try:
        manifest = json.loads((folder / MANIFEST).read_bytes())
        version = int(manifest["format_version"])
    except (OSError, ValueError, KeyError, TypeError):
        raise InputError(f"{folder} is not a run folder: it has no readable {MANIFEST}") from None
    if version > FORMAT_VERSION:
        raise InputError(
            f"{folder} is in format {version}, and this csgtorch knows up to {FORMAT_VERSION}; "
            "upgrade csgtorch to open it"
        )
    try:
        _check_fields(manifest)
        check_limits(manifest)
        migrate(manifest)
    except (KeyError, TypeError, ValueError) as error:
        lacks = "it lacks " * isinstance(error, KeyError)
        raise InputError(f"{folder / MANIFEST} is damaged: {lacks}{error}") from None
    return manifest


def _check_fields(manifest: Manifest) -> None:
    origins = (game["origin"] for game in manifest["games"] if game.get("origin"))
    for entries, keys in (
        ([manifest], "device device_name backend draws_version"),
        ([manifest["configuration"]], "trials seed pop generations evaluations requested_backend"),
        (manifest["algorithms"], "label name parameters backend"),
        (manifest["games"], "name kind file instance r digest"),
        (origins, " ".join(Provenance._fields)),
        (manifest.get("requests", ()), "games algorithms trials"),
        ([manifest["sound_bytes"]] if "sound_bytes" in manifest else (), "trials traces"),
    ):
        for entry in entries:
            for key in keys.split():
                if key not in entry:
                    raise KeyError(key)
    for game in manifest["games"]:
        if game["file"] is not None and not _GAME_FILE.fullmatch(game["file"]):
            raise ValueError(f"{game['file']!r} is not a file in games/")


def _request(manifest: Manifest) -> dict[str, Any]:
    """Every algorithm of a manifest on each of its games."""
    return {
        "trials": manifest["configuration"]["trials"],
        "algorithms": [entry["label"] for entry in manifest["algorithms"]],
        "games": [game["name"] for game in manifest["games"]],
    }


def _game_entry(game: Game, start: Any) -> dict[str, Any]:
    provenance = provenance_of(game)
    entry = {"name": game.name, "kind": game.kind, "instance": game.instance, **game.size._asdict()}
    entry |= {"digest": game.digest, "origin": provenance and provenance._asdict()}
    entry |= {"sample": sample_hash(game)} if game.calls_user_code else {}
    entry |= {"constraints": str(game.constraints)} if game.constraints else {}
    entry |= {"costs": True} if game.costs else {}
    entry |= {} if start is None else {"start": game.hash_of(start)}
    return entry | {"file": None} if why_no_file(game) else entry


def _algorithm_entry(label: str, setting: Algorithm | str) -> dict[str, Any]:
    if isinstance(setting, str):
        return {"label": label, "name": setting, "parameters": {}, "baseline": True}
    parameters = {key: _plain(value) for key, value in setting.parameters().items()}
    entry: dict[str, Any] = {"label": label, "name": setting.name, "parameters": parameters}
    entry["start"] = parameters.get("initialiser") or _default_start(setting)
    if source := source_of(type(setting)):
        entry |= {"file": source.path, "source": source.digest}
    if code := bytecode_hash(setting):
        entry["code"] = code
    return entry


def _default_start(setting: Algorithm) -> str:
    """A search of the user's, even a subclass, may make its first population in any way."""
    if type(setting) not in BUILT_IN.values():
        return OWN_START
    return PAPER_STARTS.get(setting.name, DEFAULT_INITIALISER)


def _plain(value: object) -> object:
    if value is None or isinstance(value, int | float):
        return value
    if isinstance(value, set | frozenset):  # their order differs between runs, as addresses do
        value = sorted(value, key=repr)
    return re.sub(" at 0x[0-9A-Fa-f]+", "", as_text(value))


def _merged_games(old: Sequence[Manifest], new: Sequence[Manifest]) -> list[Manifest]:
    """A new game gets a file if it can. A stored one keeps its entry, and gains what it lacks."""
    games = {game["name"]: game for game in old}
    files = {game["file"].lower() for game in old if game["file"]}
    for game in new:
        name = game["name"]
        if name in games:
            origin = games[name].get("origin") or game["origin"]
            games[name] = {**game, **games[name], "origin": origin}
        elif "file" not in game:
            games[name] = {**game, "file": _game_file(name, len(games), files)}
            files.add(games[name]["file"].lower())
        else:
            games[name] = game
    return list(games.values())


def _merged_backends(old: Manifest, new: Manifest) -> dict[str, str]:
    """The backends by kind of game. A kind that gained kernels between sweeps has both."""
    names = ([*old.get(kind, "").split(" and "), new.get(kind)] for kind in {**old, **new})
    joined = (" and ".join(dict.fromkeys(filter(None, some))) for some in names)
    return dict(zip({**old, **new}, joined, strict=True))


def _backends_used(manifest: Manifest) -> str:
    kinds = {game["kind"] for game in manifest["games"]}
    by_kind = (entry["backends"] for entry in searches_in(manifest))
    used = {names[kind] for names in by_kind for kind in kinds & names.keys()}
    return ", ".join(sorted(used)) or "solver"


def _includes(later: Manifest, earlier: Manifest) -> bool:
    return all(set(earlier[key]) <= set(later[key]) for key in ("games", "algorithms"))


def _game_file(name: str, number: int, taken: set[str]) -> str:
    """A game's name is never trusted as a path. Files differ even where case does not count."""
    stem = re.sub(r"[^A-Za-z0-9_.-]+", "_", name)[:80].strip("._-") or "game"
    if _WINDOWS_DEVICES.fullmatch(stem.partition(".")[0]):
        stem = f"game-{stem}"
    if f"games/{stem.lower()}.json" in taken:
        stem += f"~{number}"
    return f"games/{stem}.json"
