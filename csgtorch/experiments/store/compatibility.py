"""Refuses a sweep whose rows could not be compared with those that a folder holds."""

import json
from collections.abc import Iterator
from typing import Any

from csgtorch.algorithms.anneal import Anneal
from csgtorch.algorithms.ga import GA
from csgtorch.engine.backends import TensorOps
from csgtorch.errors import InputError, quoted
from csgtorch.experiments.store.manifest import Manifest, searches_in
from csgtorch.experiments.store.saved_run import SavedRun
from csgtorch.wording import listed

_MAX_NAMED = 4


def check_inputs(earlier: SavedRun, new: Manifest) -> None:
    """Checks all that is known before anything is compiled or started."""
    old = earlier.manifest
    found = [*_options(old, new), *_games(old, new), *_algorithms(_with_rows(earlier), new)]
    _refuse(earlier, found)


def check_backend(earlier: SavedRun, new: Manifest) -> None:
    _refuse(earlier, list(_backend(earlier.manifest, _with_rows(earlier), new)))


def _refuse(earlier: SavedRun, found: list[str]) -> None:
    if found:
        raise InputError(
            f"{earlier.path} holds another run, whose rows could not be compared with this one's: "
            f"{listed(found, _MAX_NAMED, '; ')}. Undo that, or use another folder"
        )


def _with_rows(earlier: SavedRun) -> dict[str, Any]:
    """An algorithm that has no rows yet is free to change, as when its bug is fixed."""
    used = {label for _, label in earlier.ledger.stats}
    return {one["label"]: one for one in earlier.manifest["algorithms"] if one["label"] in used}


def _changed(what: str, old: object, new: object) -> Iterator[str]:
    if old != new:
        yield f"{what} was {old} and is now {new}"


def _options(old: Manifest, new: Manifest) -> Iterator[str]:
    before, now = old["configuration"], new["configuration"]
    yield from _changed("the seed", before["seed"], now["seed"])
    yield from _changed("pop", before["pop"], now["pop"])
    yield from _changed("the budget", _budget(before), _budget(now))
    for rule in "target", "patience":
        yield from _changed(f"the {rule}", before.get(rule) or "none", now[rule] or "none")


def _budget(configuration: Manifest) -> str:
    if seconds := configuration.get("seconds"):
        return f"{seconds} seconds"
    unit = "generations" if configuration["evaluations"] is None else "evaluations"
    return f"{configuration[unit]} {unit}"


def _games(old: Manifest, new: Manifest) -> Iterator[str]:
    stored = {game["name"]: game for game in old["games"]}
    for game in new["games"]:
        before = stored.get(game["name"], game)
        if (before["digest"], before["r"]) != (game["digest"], game["r"]):
            yield f"the content of the game {quoted(game['name'])} has changed"


def _algorithms(stored: Manifest, new: Manifest) -> Iterator[str]:
    by_class = {(one.get("file"), one["name"]): one for one in stored.values() if one.get("file")}
    for now in new["algorithms"]:
        label, before = quoted(now["label"]), stored.get(now["label"])
        if before is None:
            # Another setting of a class would be read as the same code.
            sibling = by_class.get((now.get("file"), now["name"]), now)
            if sibling.get("source") != now.get("source"):
                yield f"the source of {label} has changed"
        elif before["name"] != now["name"]:
            yield from _changed(label, before["name"], now["name"])
        elif changes := list(_parameters(label, before["parameters"], now["parameters"])):
            yield from changes
        elif before.get("source") != now.get("source"):
            yield f"the source of {label} has changed"


def _parameters(label: str, before: Manifest, now: Manifest) -> Iterator[str]:
    for name, value in now.items():
        # As text too, since NaN differs from itself.
        if name in before and json.dumps(before[name]) != json.dumps(value):
            yield from _changed(f"{name} of {label}", before[name], value)


def _backend(old: Manifest, stored: Manifest, new: Manifest) -> Iterator[str]:
    if not searches_in(new) or all(one.get("baseline") for one in stored.values()):
        return
    devices = (manifest["device"].partition(":")[0] for manifest in (old, new))
    yield from _changed("the backend's device", *devices)
    yield from _changed("the backend's draws version", old["draws_version"], new["draws_version"])
    as_tensor_ops = {one["configuration"]["requested_backend"] == "tensor" for one in (old, new)}
    used = {one["backend"] for one in old["algorithms"]}
    for now in searches_in(new):
        what = f"the backend of {quoted(now['label'])}"
        if now["label"] in stored:
            if now.get("calls_fitness") and "calls_fitness" not in stored[now["label"]]:
                yield f"the rows of {quoted(now['label'])} were not charged for csgtorch.fitness"
            before = stored[now["label"]]["backend"]
            if len(as_tensor_ops) > 1 or not _same_trials(now["name"], before, now["backend"]):
                yield from _changed(what, before, now["backend"])
        elif len(as_tensor_ops) > 1 and now["backend"] not in used:
            yield f"{what} is {now['backend']}, and the folder's is {old['backend']}"


def _same_trials(search: str, *backends: str) -> bool:
    """A later release may have more kernels. Only BPSO's and BDE's round unlike tensor ops."""
    return search in (Anneal.name, GA.name) or all(
        one.startswith(TensorOps.name) for one in backends
    )
