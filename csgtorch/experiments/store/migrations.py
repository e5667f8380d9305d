"""All that only older run folders and game files need in order to open and be extended."""

import re
from collections.abc import Mapping
from decimal import Decimal
from typing import Any

import numpy as np
from numpy.typing import NDArray

from csgtorch.algorithms.partitions import OWN_START, PAPER_STARTS
from csgtorch.games.game import Size
from csgtorch.games.weights import plain_number

Manifest = Mapping[str, Any]

_LATER_OPTIONS = "seconds", "target", "patience", "start", "callback"
_GENERATED_NAME = re.compile(
    r"(?:(?P<kind>voting|graph|flow)-n(?P<agents>\d+)|n(?P<n>\d+)-m(?P<m>\d+)-r(?P<r>\d+))"
    r"(?P<options>(?:-[dsit]\d+(?:\.\d+)?(?:e[-+]\d{1,3})?)*)"
)
_OPTION = re.compile(r"-([dsit])(.+?)(?=-[dsit]|$)")


def migrate(manifest: dict[str, Any]) -> None:
    """Adds the keys that a manifest was written without."""
    options, algorithms, games = (manifest[key] for key in ("configuration", "algorithms", "games"))
    for name in _LATER_OPTIONS:
        options.setdefault(name, None)
    labels, names = [one["label"] for one in algorithms], [game["name"] for game in games]
    everything = {"trials": options["trials"], "algorithms": labels, "games": names}
    manifest.setdefault("requests", [everything])
    for entry in algorithms:
        kinds = "skill", *(game["kind"] for game in games)
        if not entry.get("baseline"):
            entry.setdefault("start", entry["parameters"].get("initialiser") or _start_of(entry))
        entry.setdefault("backends", {kind: _backend_on(kind, entry) for kind in kinds})


def origin_by_name(name: str, size: Size) -> dict[str, Any] | None:
    """The `origin` that a generated game's name stands for, where none was recorded."""
    match = _GENERATED_NAME.fullmatch(name)
    if not match:
        return None
    if size != (int(match["n"] or match["agents"]), int(match["m"] or 0), int(match["r"] or 0)):
        return None
    options = {key: Decimal(text) for key, text in _OPTION.findall(match["options"])}
    return {
        "generator": match["kind"] or "skill",
        "seed": int(options.get("s", 0)),
        "instance": int(options.get("i", 0)),
        "density": float(options.get("d", 0.5)),
        "threshold": plain_number(float(options["t"])) if "t" in options else None,
    }


def batch_starts_by_time(seconds: NDArray[np.float64]) -> NDArray[np.bool_]:
    """For rows that batches.csv does not cover, a change of time marks a new batch."""
    return np.diff(seconds, prepend=np.nan) != 0


def have_the_default_budget(old: Manifest, new: Manifest) -> bool:
    """Whether both have the default budget, which was stored as 500 generations."""
    options = [manifest["configuration"] for manifest in (old, new)]
    pop = options[0]["pop"]
    if {(x["generations"], x["evaluations"]) for x in options} != {(500, None), (None, 501 * pop)}:
        return False
    entries = old["algorithms"] + (new["algorithms"] if options[1]["generations"] else [])
    return all(entry["parameters"].get("pop", pop) == pop for entry in entries)


def _backend_on(kind: str, entry: Manifest) -> str:
    """The backend on that kind of game, for a folder that recorded only the skill games'."""
    backend: str = entry["backend"]
    if entry.get("baseline") or kind == "skill":
        return backend
    if kind not in ("graph", "voting") or backend == "tensor":
        return "tensor"
    return backend if entry["name"] in ("anneal", "ga") else "tensor+kernels"


def _start_of(entry: Manifest) -> str:
    """The default first population of a search whose start was not recorded."""
    if entry.get("file") or entry.get("code"):
        return OWN_START
    earlier = {"memetic": "paper", **dict.fromkeys(("anneal", "ga", "tabu", "aco"), "few")}
    return (PAPER_STARTS | earlier).get(entry["name"], OWN_START)
