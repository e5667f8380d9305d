"""Joins a sweep's manifest to its folder's."""

import re
from collections.abc import Mapping
from typing import Any

from csgtorch.engine.backends import TensorOps
from csgtorch.experiments.manifest import searches_in, whole_request
from csgtorch.games.registry import kinds_with
from csgtorch.games.skill_game import SkillGame

_KEPT_IN_HISTORY = ("started", "versions", "platform", "device_name", "threads", "workers")
_WINDOWS_DEVICES = re.compile(r"con|prn|aux|nul|com[0-9]|lpt[0-9]", re.IGNORECASE)


def merged(old: Mapping[str, Any] | None, new: dict[str, Any]) -> dict[str, Any]:
    """The folder's manifest, once the sweep that `new` describes has joined it."""
    if old and not searches_in(new):  # baselines say nothing of what ran the trials
        backend = {"requested_backend": old["configuration"]["requested_backend"]}
        new = new | {key: old[key] for key in ("device", "device_name", "draws_version")}
        new["configuration"] = new["configuration"] | backend
    old = old or {"games": [], "algorithms": [], "requests": []}
    request = whole_request(new)
    algorithms = {entry["label"]: entry for entry in (*old["algorithms"], *new["algorithms"])}
    stored = {game["name"] for game in old["games"]}
    games = list(old["games"])
    files = {game["file"].lower() for game in games if game["file"]}
    for game in new["games"]:
        if game["name"] in stored:
            continue
        if game["kind"] not in kinds_with("file_format"):  # it is valued by Python code
            games.append(game | {"file": None})
        else:
            games.append(game | {"file": _game_file(game["name"], len(games), files)})
            files.add(games[-1]["file"].lower())
    lists = {
        "history": [*old.get("history", ()), {key: new[key] for key in _KEPT_IN_HISTORY}],
        "algorithms": list(algorithms.values()),
        "games": games,
        "requests": [*(one for one in old["requests"] if not _covers(request, one)), request],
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


def _backends_used(manifest: Mapping[str, Any]) -> str:
    """An algorithm's own is for skill games. Other kinds always run as tensor ops."""
    used = {
        entry["backend"] if kind == SkillGame.kind else TensorOps.name
        for kind in {game["kind"] for game in manifest["games"]}
        for entry in searches_in(manifest)
    }
    return ", ".join(sorted(used)) or "solver"


def _covers(later: Mapping[str, Any], earlier: Mapping[str, Any]) -> bool:
    return all(set(earlier[key]) <= set(later[key]) for key in ("games", "algorithms"))


def _game_file(name: str, number: int, taken: set[str]) -> str:
    """A game's name is never trusted as a path. Files differ even where case does not count."""
    stem = re.sub(r"[^A-Za-z0-9_.-]+", "_", name)[:80].strip("._-") or "game"
    if _WINDOWS_DEVICES.fullmatch(stem.partition(".")[0]):
        stem = f"game-{stem}"
    if f"games/{stem.lower()}.json" in taken:
        stem += f"~{number}"
    return f"games/{stem}.json"
