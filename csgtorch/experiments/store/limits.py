"""The targets and piloted budgets in a manifest. Once recorded, they fix what a trial is."""

from collections.abc import Mapping
from typing import Any

from csgtorch.engine.per_game import Pair
from csgtorch.errors import InputError

Manifest = Mapping[str, Any]

_SAME_SEARCH = "name", "parameters", "source", "code"


def stored_budgets(manifest: Manifest) -> dict[Pair, int]:
    return {
        (game, entry["label"]): evaluations
        for entry in manifest["algorithms"]
        for game, evaluations in entry.get("budgets", {}).items()
    }


def with_budgets(manifest: Manifest, budgets: Mapping[Pair, int]) -> dict[str, Any]:
    """The keys of the manifest that change with these budgets, which include its own."""
    entries = {entry["label"]: dict(entry) for entry in manifest["algorithms"]}
    by_label: dict[str, dict[str, int]] = {}
    for (game, label), evaluations in budgets.items():
        entries[label]["budgets"] = by_label.setdefault(label, {})
        by_label[label][game] = evaluations
    return {"algorithms": list(entries.values()), "pilot": _machine(manifest)}


def keeping_budgets(old: Manifest | None, new: Manifest) -> Manifest:
    """An algorithm's new entry. One that has changed, as it may before its first row, gets none."""
    if old and "budgets" in old and all(old.get(key) == new.get(key) for key in _SAME_SEARCH):
        return {**new, "budgets": old["budgets"]}
    return new


def check_same_pilot_machine(manifest: Manifest) -> None:
    """Seconds on another machine would buy a different amount of work."""
    now = _machine(manifest)
    if stored_budgets(manifest) and (before := manifest.get("pilot", now)) != now:
        was, now_is = (
            "{device_name} (threads: {threads})".format_map(one) for one in (before, now)
        )
        raise InputError(
            f"this folder's budgets were timed on {was}, and new ones would be timed on {now_is}; "
            "add games and algorithms on the same, or use another folder"
        )


def check_limits(manifest: Manifest) -> None:
    """Raises a TypeError or ValueError if they are damaged."""
    for entry in manifest["algorithms"]:
        for evaluations in dict(entry.get("budgets", {})).values():
            if not isinstance(evaluations, int) or evaluations < 1:
                raise ValueError(f"{evaluations!r} is no budget of evaluations")
    for target in dict(manifest.get("targets", {})).values():
        if not isinstance(target, int | float):
            raise ValueError(f"{target!r} is no target")
    if "pilot" in manifest:
        _machine(manifest["pilot"])


def _machine(manifest: Manifest) -> dict[str, Any]:
    return {key: manifest[key] for key in ("device_name", "threads")}
