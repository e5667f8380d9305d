"""What a run folder records about its sweep."""

import json
import platform
import re
from collections.abc import Mapping, Sequence
from datetime import datetime
from importlib import metadata
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import csgtorch
from csgtorch.algorithms.algorithm import Algorithm
from csgtorch.algorithms.settings import as_text
from csgtorch.encoding.draws import DRAWS_VERSION
from csgtorch.errors import InputError
from csgtorch.experiments.fingerprint import fingerprint
from csgtorch.experiments.tables import Pair
from csgtorch.files.algorithm_file import source_of
from csgtorch.games.game import Game

if TYPE_CHECKING:
    from csgtorch.experiments.plan import Plan

FORMAT_VERSION = 1
MANIFEST = "manifest.json"

_GAME_FILE = re.compile(r"games/[A-Za-z0-9_][A-Za-z0-9_.~-]*")


class Setup(NamedTuple):
    """What runs the trials, as opposed to what was asked for."""

    device: str
    device_name: str
    threads: int  # for each batch
    backends: dict[str, str]  # by label
    compile_seconds: float
    workers: int | None = None


def versions() -> dict[str, str | None]:
    def installed(package: str) -> str | None:
        try:
            return metadata.version(package)
        except metadata.PackageNotFoundError:
            return None

    found = {package: installed(package) for package in ("torch", "numpy", "numba", "triton")}
    return {"csgtorch": csgtorch.__version__, "python": platform.python_version(), **found}


def new_manifest(plan: "Plan", games: Sequence[Game], asked: Mapping[str, Any]) -> dict[str, Any]:
    """What is asked for. `with_setup` adds what runs it, and `merged` the games' files."""
    options, lineup = plan.job.options, plan.lineup
    entries = {label: _algorithm_entry(label, one) for label, one in lineup.searches.items()}
    entries |= {label: _baseline_entry(label, one) for label, one in lineup.baselines.items()}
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
            "seed": options.seed,
            "batch_size": options.batch_size,
            "requested_backend": options.backend,
            "time_limit": plan.time_limit,
            "report": plan.report,
            **asked,
        },
        "versions": versions(),
        "platform": platform.platform(),
        "algorithms": [entries[label] for label in lineup.labels],
        "games": [
            {"name": game.name, "kind": game.kind, "instance": game.instance}
            | game.size._asdict()
            | {"digest": game.digest}
            for game in games
        ],
    }


def with_setup(manifest: dict[str, Any], setup: Setup) -> dict[str, Any]:
    facts = setup._asdict()
    backends = facts.pop("backends")
    algorithms = [
        entry | {"backend": backends.get(entry["label"], "solver")}
        for entry in manifest["algorithms"]
    ]
    return manifest | facts | {"draws_version": DRAWS_VERSION, "algorithms": algorithms}


def searches_in(manifest: Mapping[str, Any]) -> list[dict[str, Any]]:
    return [entry for entry in manifest["algorithms"] if not entry.get("baseline")]


def planned_trials(manifest: Mapping[str, Any]) -> dict[Pair, int]:
    """For each game and algorithm, the trials that the latest sweep to name both asked for."""
    once = {entry["label"] for entry in manifest["algorithms"] if entry.get("baseline")}
    return {
        (game, label): 1 if label in once else request["trials"]
        for request in manifest["requests"]
        for game in request["games"]
        for label in request["algorithms"]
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
        manifest.setdefault("requests", [whole_request(manifest)])
    except (KeyError, TypeError, ValueError) as error:
        lacks = "it lacks " * isinstance(error, KeyError)
        raise InputError(f"{folder / MANIFEST} is damaged: {lacks}{error}") from None
    return manifest


def _check_fields(manifest: Mapping[str, Any]) -> None:
    for entries, keys in (
        ([manifest], "device device_name backend draws_version"),
        ([manifest["configuration"]], "trials seed pop generations evaluations requested_backend"),
        (manifest["algorithms"], "label name parameters backend"),
        (manifest["games"], "name kind file instance r digest"),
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


def whole_request(manifest: Mapping[str, Any]) -> dict[str, Any]:
    return {
        "trials": manifest["configuration"]["trials"],
        "algorithms": [entry["label"] for entry in manifest["algorithms"]],
        "games": [game["name"] for game in manifest["games"]],
    }


def _algorithm_entry(label: str, setting: Algorithm) -> dict[str, Any]:
    parameters = {key: _plain(value) for key, value in setting.parameters().items()}
    entry = {"label": label, "name": setting.name, "parameters": parameters}
    if source := source_of(type(setting)):
        entry["file"] = source.path
    if digest := fingerprint(setting):
        entry["source"] = digest
    return entry


def _baseline_entry(label: str, method: str) -> dict[str, Any]:
    return {"label": label, "name": method, "parameters": {}, "baseline": True}


def _plain(value: object) -> object:
    if value is None or isinstance(value, int | float):
        return value
    if isinstance(value, set | frozenset):  # their order differs between runs, as addresses do
        value = sorted(value, key=repr)
    return re.sub(" at 0x[0-9A-Fa-f]+", "", as_text(value))
