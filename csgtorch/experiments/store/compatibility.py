"""Refuses a sweep whose rows could not be compared with those that a folder holds."""

import json
from collections.abc import Iterator, Sequence
from typing import Any

from csgtorch.engine.backends import TENSOR_OPS
from csgtorch.errors import InputError, quoted
from csgtorch.experiments.store.manifest import Manifest, searches_in
from csgtorch.experiments.store.migrations import have_the_default_budget
from csgtorch.experiments.store.reruns import Rerun, differences
from csgtorch.experiments.store.saved_run import SavedRun
from csgtorch.files.algorithm_specs import BUILT_IN
from csgtorch.games.game import Game
from csgtorch.kernels.table import fused_entry
from csgtorch.runtime.wording import listed

_MAX_NAMED = 4
_SAME_GAME = {"digest", "r", "sample"}


def check_inputs(earlier: SavedRun, new: Manifest) -> None:
    """Checks all that is known before anything is compiled or started."""
    old, stored = earlier.manifest, _with_rows(earlier)
    found = [*_options(old, new), *_games(old, new), *_algorithms(stored, new)]
    if _both_have_searches(stored, new):  # a callback can stop trials early
        callbacks = ("given" if x["configuration"]["callback"] else "none" for x in (old, new))
        found += _changed("the callback", *callbacks)
    _refuse(earlier, found)


def check_backend(earlier: SavedRun, new: Manifest) -> None:
    _refuse(earlier, list(_backend(earlier.manifest, _with_rows(earlier), new)))


def check_trials(earlier: SavedRun, new: Manifest, games: Sequence[Game], rerun: Rerun) -> None:
    """Checks that the searches and the games still give the trials that the folder holds."""
    _refuse(earlier, list(differences(earlier, new, games, rerun)))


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


def _both_have_searches(stored: Manifest, new: Manifest) -> bool:
    return bool(searches_in(new)) and not all(one.get("baseline") for one in stored.values())


def _changed(what: str, old: object, new: object) -> Iterator[str]:
    if old != new:
        yield f"{what} was {old} and is now {new}"


def _options(old: Manifest, new: Manifest) -> Iterator[str]:
    before, now = old["configuration"], new["configuration"]
    yield from _changed("the seed", before["seed"], now["seed"])
    yield from _changed("pop", before["pop"], now["pop"])
    if not have_the_default_budget(old, new):
        yield from _changed("the budget", _budget(before), _budget(now))
    for rule in "target", "patience":
        yield from _changed(f"the {rule}", before[rule] or "none", now[rule] or "none")
    yield from _changed("the start", *("given" if x["start"] else "none" for x in (before, now)))


def _budget(configuration: Manifest) -> str:
    if seconds := configuration["seconds"]:
        return f"{seconds} seconds"
    unit = "generations" if configuration["evaluations"] is None else "evaluations"
    return f"{configuration[unit]} {unit}"


def _games(old: Manifest, new: Manifest) -> Iterator[str]:
    stored = {game["name"]: game for game in old["games"]}
    for game in new["games"]:
        before = stored.get(game["name"], game)
        if any(before[key] != game[key] for key in _SAME_GAME & before.keys() & game.keys()):
            yield f"the content of the game {quoted(game['name'])} has changed"
        elif before.get("start") != game.get("start"):
            yield f"the start for {quoted(game['name'])} has changed"
    # A changed function gets another default name, and would join the old one in the means.
    left_out = stored.keys() - {game["name"] for game in new["games"]}
    unnamed = {_shape(stored[name]): name for name in left_out if _is_unnamed_code(stored[name])}
    for game in new["games"]:
        if game["name"] not in stored and _is_unnamed_code(game) and _shape(game) in unnamed:
            yield (
                f"the unnamed game {quoted(unnamed[_shape(game)])} has other values now "
                "(to add a second game, give it a name)"
            )


def _is_unnamed_code(game: Manifest) -> bool:
    return game.get("file", "") is None and game["name"] == f"game-{game['digest'][:8]}"


def _shape(game: Manifest) -> tuple[object, ...]:
    return game["kind"], game["n"], game["m"], game["r"]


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
        elif before.get("start") != now.get("start"):
            yield from _changed(f"the start of {label}", before["start"], now["start"])
        elif "file" in before and "file" in now and before["source"] != now["source"]:
            yield f"the source of {label} has changed"


def _parameters(label: str, before: Manifest, now: Manifest) -> Iterator[str]:
    for name, value in now.items():
        # As text too, since NaN differs from itself.
        if name in before and json.dumps(before[name]) != json.dumps(value):
            yield from _changed(f"{name} of {label}", before[name], value)


def _backend(old: Manifest, stored: Manifest, new: Manifest) -> Iterator[str]:
    if not _both_have_searches(stored, new):
        return
    devices = (manifest["device"].partition(":")[0] for manifest in (old, new))
    yield from _changed("the backend's device", *devices)
    yield from _changed("the backend's draws version", old["draws_version"], new["draws_version"])
    as_tensor_ops = {one["configuration"]["requested_backend"] == "tensor" for one in (old, new)}
    used = {one["backend"] for one in old["algorithms"]}
    for now in searches_in(new):
        what = f"the backend of {quoted(now['label'])}"
        if now["label"] in stored:
            before = stored[now["label"]]["backend"]
            if len(as_tensor_ops) > 1 or not _same_trials(now["name"], before, now["backend"]):
                yield from _changed(what, before, now["backend"])
        elif len(as_tensor_ops) > 1 and now["backend"] not in used:
            yield f"{what} is {now['backend']}, and the folder's is {old['backend']}"


def _same_trials(search: str, *backends: str) -> bool:
    """Whether both backends are exact: tensor ops, or a fused kernel that has no tolerance."""
    entry = fused_entry(BUILT_IN[search]()) if search in BUILT_IN else None
    is_exact = entry is not None and entry.tolerance is None
    return is_exact or all(one.startswith(TENSOR_OPS) for one in backends)
