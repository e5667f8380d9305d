"""Games as JSON files."""

import json
import os
import unicodedata
from pathlib import Path
from typing import Any

from csgtorch.errors import InputError, notices, quoted, unknown
from csgtorch.games.skill_game import SkillGame
from csgtorch.games.skill_sets import in_natural_order

MOST_BYTES = 2**28
_KEYS = ("name", "agents", "tasks", "weights", "skills")


def load(path: str | os.PathLike[str]) -> SkillGame:
    """Reads a game file. The game's name defaults to the file's stem."""
    path = Path(path)
    try:
        game = _game_from(json_in(path), path.stem)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    _mention_lookalikes(game, path)
    return game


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
    if game.skills != in_natural_order({skill for row in owned + needed for skill in row}):
        parts["skills"] = text(game.skills)
    parts |= {"agents": table(game.agents, owned), "tasks": table(game.tasks, needed)}
    if any(weight != 1 for weight in game.weights):
        parts["weights"] = table(game.tasks, game.weights)
    return "{\n" + ",\n".join(f' "{key}": {part}' for key, part in parts.items()) + "\n}\n"


def json_in(path: Path) -> Any:
    try:
        with path.open("rb") as file:
            content = file.read(MOST_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot read it: {error.strerror}") from None
    if len(content) > MOST_BYTES:
        raise InputError(f"a game file can be at most {MOST_BYTES >> 20} MiB")
    if not content.strip():
        raise InputError("the file is empty")
    try:
        return json.loads(content, object_pairs_hook=_without_repeats)
    except json.JSONDecodeError as error:
        place = f"line {error.lineno}, column {error.colno}"
        raise InputError(f"broken JSON at {place}: {error.msg}") from None
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise InputError(f"line {line} is not UTF-8 text; save the file as UTF-8") from None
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


def _game_from(content: Any, stem: str) -> SkillGame:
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
    name = content.get("name")
    return SkillGame(
        content["agents"],
        content["tasks"],
        content.get("weights"),
        name=stem if name is None else name,
        skills=content.get("skills"),
    )


def _mention_lookalikes(game: SkillGame, path: Path) -> None:
    """Two spellings of one skill would silently change the game."""
    spellings: dict[str, str] = {}
    for skill in game.skills:
        plain = "".join(unicodedata.normalize("NFKC", skill).casefold().split()).rstrip(".")
        if (first := spellings.setdefault(plain, skill)) != skill:
            notices.warning(
                "%s: %s and %s count as two skills.", path, quoted(first), quoted(skill)
            )
            return
