"""Games as JSON files."""

import json
import os
from pathlib import Path
from typing import Any

from csgtorch.errors import InputError, checked_integer, checked_real, is_number, quoted, unknown
from csgtorch.files.coalitions.value_lists import save_npy
from csgtorch.files.file_text import decoded, error_context, read_file
from csgtorch.files.game_formats import VALUED_BY_CODE
from csgtorch.files.json_text import WrittenNumber, as_written, parsed_json
from csgtorch.files.sheets.options import ReadingOptions
from csgtorch.games.characteristic.game import CharacteristicGame
from csgtorch.games.constraints.constraints import KEYS
from csgtorch.games.game import Game, Origin, checked_game
from csgtorch.games.names import as_name
from csgtorch.games.registry import kinds_with, part_of


def load(path: str | os.PathLike[str]) -> Game:
    """Reads a JSON game file. The game's name defaults to the file's stem."""
    text = decoded(read_file(Path(path)), path)
    with error_context(path):
        return game_from(parsed_json(text, WrittenNumber), Path(path), ReadingOptions())


def save(game: Game, path: str | os.PathLike[str]) -> None:
    """Writes a JSON game file that `load` reads back whole.

    A path that ends in `.npy` gets a characteristic game's table instead, without names.
    """
    if Path(path).suffix.lower() == ".npy" and isinstance(game, CharacteristicGame):
        return save_npy(game, Path(path))
    Path(path).write_text(game_text(checked_game(game)), encoding="utf-8", newline="\n")


def why_no_file(game: Game) -> str | None:
    """Why JSON cannot hold the game, as words that follow its name; or None if it can."""
    form = part_of(game.kind, "file_format")
    return VALUED_BY_CODE if form is None else form.refusal(game)


def game_text(game: Game) -> str:
    """The JSON, with a line for each agent, task, weight and edge."""
    if refusal := why_no_file(game):
        raise InputError(f"{quoted(game.name)} {refusal}")
    form = part_of(game.kind, "file_format")
    text = json.JSONEncoder(ensure_ascii=False).encode

    def laid_out(part: object) -> str:
        if isinstance(part, dict):
            return "{\n" + ",\n".join(f"  {text(k)}: {text(v)}" for k, v in part.items()) + "\n }"
        if isinstance(part, list) and part:
            return "[\n" + ",\n".join(f"  {text(entry)}" for entry in part) + "\n ]"
        return text(part)

    parts: dict[str, Any] = {"name": game.name}
    if game.origin:
        parts["origin"] = game.origin._asdict()
    parts |= form.write(game)
    if given := game.constraints and game.constraints.as_given():
        parts["constraints"] = given
    return (
        "{\n" + ",\n".join(f' "{key}": {laid_out(part)}' for key, part in parts.items()) + "\n}\n"
    )


def game_from(content: Any, path: Path, options: ReadingOptions) -> Game:
    """The game in a file's parsed JSON. The options can supply its kind, order and costs."""
    expected = options.kind if options.quota is not None else options.meant_kind
    if isinstance(content, list) and content and is_number(content[0]):
        content = {"kind": CharacteristicGame.kind, "values": content}
    if not isinstance(content, dict):
        raise InputError('a game file holds one object, with "agents" and "tasks"')
    kind = content.get("kind", expected or "skill")
    formats = {name: part_of(name, "file_format") for name in kinds_with("file_format")}
    if not isinstance(kind, str) or kind not in formats:
        raise unknown("kind", kind, formats)
    if expected not in (None, kind):
        flags = f"--kind is {expected}"
        flags = flags if options.kind else "--order, --missing and --costs are for coalition tables"
        raise InputError(f"it holds a {kind} game, but {flags}")
    form = formats[kind]
    keys = ("name", "kind", "origin", "constraints", *form.required, *form.optional)
    for key in content:
        if key in keys:
            continue
        optional = [other for other in formats if key in formats[other].optional]
        owners = [other for other in formats if key in formats[other].required]
        if owners := owners or optional * (len(optional) == 1):
            raise InputError(f'a {kind} game has no "{key}"; is "kind": "{owners[0]}" meant?')
        raise unknown("key", key, keys)
    for key in form.required:
        if content.get(key) is None:
            raise InputError(f"the game has no {key}")
    name = as_written(content.get("name"))
    given = {"order": options.order, "costs": options.costs}
    content |= {key: value for key, value in given.items() if value is not None}
    game = form.read(content, path.stem if name is None else name, path)
    if content.get("origin") is not None:
        game.origin = _origin_from(content["origin"])
    return constrained_by(game, content.get("constraints"))


def constrained_by(game: Game, given: Any) -> Game:
    """The game under the constraints that its file has, which may be None."""
    if given is None:
        return game
    if not isinstance(given, dict):
        raise InputError('"constraints" must be an object, such as {"max_size": 4}')
    for key in given.keys() - set(KEYS):
        raise unknown("constraint", key, KEYS)
    groups: dict[str, Any] = {
        key: list(map(as_written, one)) for key, one in given.items() if isinstance(one, list)
    }
    return game.constrained(**given | groups)


def _origin_from(given: Any) -> Origin:
    if not isinstance(given, dict) or given.keys() != set(Origin._fields):
        raise InputError(f'"origin" must hold {", ".join(Origin._fields)}, not {quoted(given)}')
    return Origin(
        as_name("the origin's generator", given["generator"]),
        checked_integer("the origin's seed", given["seed"], 0),
        checked_integer("the origin's instance", given["instance"], 0),
        checked_real("the origin's density", given["density"], 0, 1),
    )
