"""Solutions as JSON files."""

import json
import math
from collections.abc import Iterator
from functools import lru_cache
from pathlib import Path
from typing import Any

from csgtorch.errors import InputError, checked_integer, is_number, quoted, unknown
from csgtorch.files.file_text import error_context
from csgtorch.files.json_text import read_json
from csgtorch.games.assignment import Assignment
from csgtorch.games.claims import Claim, ClaimedCoalition, check_code
from csgtorch.games.names import as_name
from csgtorch.games.solution import Smallest, Solution
from csgtorch.runtime.wording import NO_BOUND

FORMAT_VERSION = 1
_KINDS = ("partition", "assignment", "smallest")


def solution_lines(solution: Solution, size_column: str | None = None) -> Iterator[str]:
    """One object, with a line for each coalition: a large game's can run to hundreds of MB."""
    head: dict[str, object] = {
        "format_version": FORMAT_VERSION,
        "kind": "partition",
        "game": solution.game.name,
        **value_fields(solution),
        "optimal": solution.optimal,
        "status": solution.status,
        "seconds": round(solution.seconds, 4),
        "timed_out": solution.timed_out,
        "max_size": solution.max_size,
        "check_code": check_code(solution),
        "spare": solution.spare,
    }
    extras: Iterator[dict[str, object]] = iter(())
    if solution.conflict:
        head["conflict"] = solution.conflict
    if given := solution.game.constraints and solution.game.constraints.as_given():
        head["constraints"] = given
    if solution.game.tasks:
        head["impossible_tasks"] = solution.game.missing_skills()
    if isinstance(solution, Smallest):
        sizes = {"size": solution.size, "size_bound": solution.size_bound}
        head |= {"kind": "smallest", "agents": solution.agents, **sizes}
    if isinstance(solution, Assignment):
        head |= {
            "kind": "assignment",
            "weight_optimal": solution.weight_optimal,
            "people": solution.people,
            "people_bound": solution.people_bound,
            "size_column": size_column,
            "unstaffed": {task: why._asdict() for task, why in solution.unstaffed.items()},
        }
        extras = (
            {"brings": {agent: solution.brings[agent] for agent in agents}}
            | ({} if task in solution.staffed else {"placed_on": task})
            for task, agents in solution.teams.items()
        )
    yield "{\n"
    yield from (f' "{key}": {json.dumps(value)},\n' for key, value in head.items())
    yield ' "coalitions": [\n'
    tasks_text = lru_cache(maxsize=64)(json.dumps)
    for number, one in enumerate(solution.coalitions, start=1):
        listed = f'"agents": {json.dumps(one.agents)}, "tasks": {tasks_text(one.tasks)}'
        rest = json.dumps({"value": one.value, **next(extras, {})})[1:]
        comma = "," if number < len(solution.coalitions) else ""
        yield f"  {{{listed}, {rest}{comma}\n"
    yield " ]\n}\n"


def value_fields(solution: Solution) -> dict[str, object]:
    """The value and its bound, and whether they are costs. JSON has no infinity."""
    fields: dict[str, object] = {"costs": True} if solution.game.costs else {}
    fields["value"] = solution.value if solution.partition else None
    fields["bound"] = None if math.isinf(solution.bound) else solution.bound
    is_open = fields["bound"] is None and solution.status != "infeasible"
    return fields | ({"note": NO_BOUND} if is_open else {})


def json_claim(path: Path) -> Claim:
    """What a solution file states. Only each coalition's agents are required."""
    parsed = read_json(path)
    with error_context(path):
        return _claim_from(parsed)


def _claim_from(content: Any) -> Claim:
    if not isinstance(content, dict) or not isinstance(content.get("coalitions"), list):
        raise InputError('a solution file holds one object, with a list of "coalitions"')
    if (_number(content, "format_version", "") or 0) > FORMAT_VERSION:
        raise InputError("it was written by a newer csgtorch; upgrade to read it")
    if not isinstance(content.get("optimal"), bool | None):
        raise InputError(f'"optimal" must be true or false, not {quoted(content["optimal"])}')
    if (kind := _name(content, "kind")) not in (None, *_KINDS):
        raise unknown("kind", kind, _KINDS)
    coalitions = [
        _coalition_from(entry, f"coalition {number}")
        for number, entry in enumerate(content["coalitions"], start=1)
    ]
    if kind == "smallest" and content.get("agents"):
        _check_winners(content, coalitions)
    max_size = content.get("max_size")
    return Claim(
        coalitions,
        value=_number(content, "value", ""),
        bound=_number(content, "bound", ""),
        optimal=None if kind == "smallest" else content.get("optimal"),  # that is about size
        max_size=None if max_size is None else checked_integer('"max_size"', max_size, 1),
        is_assignment=None if kind is None else kind == "assignment",
        size_column=_name(content, "size_column"),
        code=_name(content, "check_code"),
        constraints=content.get("constraints"),
    )


def _check_winners(content: dict[str, Any], coalitions: list[ClaimedCoalition]) -> None:
    """Refuses winners other than the first coalition, which alone is valued again."""
    winners = _coalition_from({"agents": content["agents"]}, "the winners").agents
    first = coalitions[0].agents if coalitions else ()
    if sorted(winners) != sorted(first) or content.get("size", len(first)) != len(first):
        raise InputError('"agents" and "size" must be those of the first coalition, the winners')


def _coalition_from(entry: Any, place: str) -> ClaimedCoalition:
    entry = {"agents": entry} if isinstance(entry, list) else entry
    if not isinstance(entry, dict) or entry.get("agents") is None:
        raise InputError(f'{place} must be an object with "agents", not {quoted(entry)}')

    def names(key: str) -> list[str]:
        if not isinstance(entry[key], list):
            raise InputError(f'{place}: "{key}" must be a list of names, not {quoted(entry[key])}')
        return [name if type(name) is str else as_name(place, name) for name in entry[key]]

    tasks = None if entry.get("tasks") is None else names("tasks")
    value = _number(entry, "value", f"{place}: ")
    return ClaimedCoalition(place, names("agents"), tasks, value, _name(entry, "placed_on"))


def _name(content: dict[str, Any], key: str) -> str | None:
    return None if content.get(key) is None else as_name(f'"{key}"', content[key])


def _number(content: dict[str, Any], key: str, place: str) -> float | None:
    number = content.get(key)
    if number is not None and not (is_number(number) and abs(number) < 1.8e308):
        raise InputError(f'{place}"{key}" must be a finite number, not {quoted(number)}')
    return number
