"""Solutions as JSON files."""

import json
from collections.abc import Iterator
from functools import lru_cache
from pathlib import Path
from typing import Any

from csgtorch.errors import InputError, is_number, quoted
from csgtorch.files.file_text import blamed_on
from csgtorch.files.json_text import json_in
from csgtorch.games.claims import Claim, ClaimedCoalition
from csgtorch.games.names import as_name
from csgtorch.games.solution import Solution

FORMAT_VERSION = 1


def solution_lines(solution: Solution) -> Iterator[str]:
    """One object, with a line for each coalition: a large game's can run to hundreds of MB."""
    head = {
        "format_version": FORMAT_VERSION,
        "game": solution.game.name,
        "value": solution.value,
        "bound": solution.bound,
        "optimal": solution.optimal,
        "seconds": round(solution.seconds, 4),
        "timed_out": solution.timed_out,
        "max_size": solution.max_size,
        "spare": solution.spare,
        "impossible_tasks": solution.game.missing_skills(),
    }
    yield "{\n"
    yield from (f' "{key}": {json.dumps(value)},\n' for key, value in head.items())
    yield ' "coalitions": [\n'
    tasks_text = lru_cache(maxsize=64)(json.dumps)
    for number, one in enumerate(solution.coalitions, start=1):
        listed = f'"agents": {json.dumps(one.agents)}, "tasks": {tasks_text(one.tasks)}'
        comma = "," if number < len(solution.coalitions) else ""
        yield f'  {{{listed}, "value": {json.dumps(one.value)}}}{comma}\n'
    yield " ]\n}\n"


def read_claim(path: Path) -> Claim:
    """What a solution file states. Only each coalition's agents are required."""
    content = json_in(path)
    with blamed_on(path):
        return _claim_from(content)


def _claim_from(content: Any) -> Claim:
    if not isinstance(content, dict) or not isinstance(content.get("coalitions"), list):
        raise InputError('a solution file holds one object, with a list of "coalitions"')
    if (_number(content, "format_version", "") or 0) > FORMAT_VERSION:
        raise InputError("it was written by a newer csgtorch; upgrade to read it")
    if not isinstance(content.get("optimal"), bool | None):
        raise InputError(f'"optimal" must be true or false, not {quoted(content["optimal"])}')
    coalitions = [
        _coalition_from(entry, f"coalition {number}")
        for number, entry in enumerate(content["coalitions"], start=1)
    ]
    value, bound, max_size = (_number(content, key, "") for key in ("value", "bound", "max_size"))
    return Claim(coalitions, value, bound, content.get("optimal"), max_size)


def _coalition_from(entry: Any, place: str) -> ClaimedCoalition:
    entry = {"agents": entry} if isinstance(entry, list) else entry
    if not isinstance(entry, dict) or entry.get("agents") is None:
        raise InputError(f'{place} must be an object with "agents", not {quoted(entry)}')

    def names(key: str) -> list[str]:
        if not isinstance(entry[key], list):
            raise InputError(f'{place}: "{key}" must be a list of names, not {quoted(entry[key])}')
        return [name if type(name) is str else as_name(place, name) for name in entry[key]]

    tasks = None if entry.get("tasks") is None else names("tasks")
    return ClaimedCoalition(place, names("agents"), tasks, _number(entry, "value", f"{place}: "))


def _number(content: dict[str, Any], key: str, place: str) -> float | None:
    number = content.get(key)
    if number is not None and not (is_number(number) and abs(number) < 1.8e308):
        raise InputError(f'{place}"{key}" must be a finite number, not {quoted(number)}')
    return number
