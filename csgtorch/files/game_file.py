"""Games as JSON files."""

import json
import os
from itertools import chain
from pathlib import Path
from typing import Any

from csgtorch.errors import InputError, notices, quoted, unknown
from csgtorch.files.file_text import blamed_on, bytes_in, decoded
from csgtorch.files.spellings import first_spellings, spelling_key
from csgtorch.games.skill_game import SkillGame
from csgtorch.games.skill_sets import in_natural_order

_KEYS = ("name", "agents", "tasks", "weights", "skills")


class _Decimal(float):
    """A number that keeps its digits: as names, 3.1 and 3.10 differ."""

    def __init__(self, written: str) -> None:
        self.written = written


def load(path: str | os.PathLike[str]) -> SkillGame:
    """Reads a JSON game file. The game's name defaults to the file's stem."""
    return game_in(bytes_in(Path(path)), Path(path))


def game_in(content: bytes, path: Path, encoding: str | None = None) -> SkillGame:
    """`load`, for a file that has been read already."""
    text = decoded(content, path, encoding)
    with blamed_on(path):
        return _game_from(_parsed(text, _Decimal), path)


def json_in(path: str | os.PathLike[str]) -> Any:
    """Any JSON file's content. A refusal names the file."""
    text = decoded(bytes_in(Path(path)), path)
    with blamed_on(path):
        return _parsed(text, float)


def save(game: SkillGame, path: str | os.PathLike[str]) -> None:
    """Writes a game file that `load` reads back whole."""
    Path(path).write_text(game_text(game), encoding="utf-8", newline="\n")


def game_text(game: SkillGame) -> str:
    """The JSON, with a line for each agent, task and weight."""

    def text(value: object) -> str:
        return json.dumps(value, ensure_ascii=False)

    def table(names: tuple[str, ...], values: Any) -> str:
        lines = [
            f"  {text(name)}: {text(value)}" for name, value in zip(names, values, strict=True)
        ]
        return "{\n" + ",\n".join(lines) + "\n }"

    owned, needed = (
        [[game.skills[skill] for skill in row] for row in matrix.tolil().rows]
        for matrix in (game.owns, game.needs)
    )
    parts = {"name": text(game.name)}
    used = in_natural_order({skill for row in owned + needed for skill in row})
    if game.skills != used or len(set(map(spelling_key, used))) < len(used):
        parts["skills"] = text(game.skills)
    parts |= {"agents": table(game.agents, owned), "tasks": table(game.tasks, needed)}
    if any(weight != 1 for weight in game.weights):
        parts["weights"] = table(game.tasks, game.weights)
    return "{\n" + ",\n".join(f' "{key}": {part}' for key, part in parts.items()) + "\n}\n"


def _parsed(text: str, decimal: type[float]) -> Any:
    try:
        return json.loads(text, object_pairs_hook=_without_repeats, parse_float=decimal)
    except json.JSONDecodeError as error:
        place = f"line {error.lineno}, column {error.colno}"
        raise InputError(f"broken JSON at {place}: {error.msg}") from None
    except RecursionError:
        raise InputError("broken JSON: it is nested too deeply") from None
    except InputError:
        raise
    except ValueError:  # Python's own limit on digits
        raise InputError("broken JSON: a number is too long") from None


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    seen: dict[str, Any] = {}
    for key, value in pairs:
        if key in seen:
            raise InputError(f"the name {quoted(key)} is repeated")
        seen[key] = value
    return seen


def _game_from(content: Any, path: Path) -> SkillGame:
    if not isinstance(content, dict):
        raise InputError('a game file holds one object, with "agents" and "tasks"')
    for key in content:
        if key in ("kind", "threshold"):
            raise InputError(f'"{key}" is not supported: only skill games with summed weights are')
        if key not in _KEYS:
            raise unknown("key", key, _KEYS)
    for key in "agents", "tasks":
        if not content.get(key):
            raise InputError(f"the game has no {key}")
        if not isinstance(content[key], dict):
            raise InputError(
                f'"{key}" must map each name to a list of skills, not {quoted(content[key])}'
            )
    agents, tasks = (
        {name: _as_written(skills) for name, skills in content[key].items()}
        for key in ("agents", "tasks")
    )
    name, skills = _as_written(content.get("name")), _as_written(content.get("skills"))
    if skills is None:
        _unify_spellings([*agents.values(), *tasks.values()], path)
    name = path.stem if name is None else name
    return SkillGame(agents, tasks, content.get("weights"), name=name, skills=skills)


def _as_written(names: Any) -> Any:
    if isinstance(names, list):
        return [name.written if isinstance(name, _Decimal) else name for name in names]
    return names.written if isinstance(names, _Decimal) else names


def _unify_spellings(given: list[Any], path: Path) -> None:
    """In place. What is not a list of names is left for the game to refuse."""
    lists = [skills for skills in given if isinstance(skills, list)]
    first = first_spellings(s for s in chain.from_iterable(lists) if isinstance(s, str))
    if respelt := [skill for skill in first if first[skill] != skill]:
        notices.warning(
            '%s: %s and %s count as one skill; to keep them apart, list every skill in "skills".',
            *(path, quoted(first[respelt[0]]), quoted(respelt[0])),
        )
        for skills in lists:
            skills[:] = [first[skill] if isinstance(skill, str) else skill for skill in skills]
