"""Each kind of game, to and from the object in its file."""

from collections.abc import Callable
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from csgtorch.errors import InputError, notices, quoted, unknown
from csgtorch.files.coalitions.value_lists import game_of_list
from csgtorch.files.json_text import as_written
from csgtorch.files.spellings import first_spellings, spelling_key
from csgtorch.games.characteristic.distributions import Recipe
from csgtorch.games.characteristic.function_source import MAX_TABLED_AGENTS
from csgtorch.games.characteristic.game import CharacteristicGame
from csgtorch.games.characteristic.sources import ListedSource, RecipeSource
from csgtorch.games.flow_game import FlowGame
from csgtorch.games.game import Game
from csgtorch.games.graph_game import GraphGame
from csgtorch.games.names import as_name, in_natural_order, numbered
from csgtorch.games.skill_game import SkillGame
from csgtorch.games.task_set_game import ThresholdGame
from csgtorch.games.voting_game import VotingGame
from csgtorch.games.weights import plain_numbers

Content = dict[str, Any]

MAX_AGENTS_IN_JSON = 20
VALUED_BY_CODE = "is valued by Python code, which no file can hold"


class Format(NamedTuple):
    required: tuple[str, ...]
    optional: tuple[str, ...]
    read: Callable[[Content, str, Path], Game]  # given the game's name, and the file for notices
    write: Callable[[Any], Content]
    refusal: Callable[[Any], str | None] = lambda game: None  # why it cannot hold a certain game


def _read_skill(content: Content, name: str, path: Path) -> Game:
    agents, tasks = (
        {key: as_written(skills) for key, skills in _mapping(content, part, "a list of skills")}
        for part in ("agents", "tasks")
    )
    skills = as_written(content.get("skills"))
    if skills is None:
        _unify_spellings([*agents.values(), *tasks.values()], path)
    game = SkillGame(agents, tasks, content.get("weights"), name=name, skills=skills)
    threshold = content.get("threshold")
    return game if threshold is None else ThresholdGame(game, threshold, name=name)


def _write_skill(game: SkillGame) -> Content:
    owned, needed = (game.skills_in(matrix) for matrix in (game.owns, game.needs))
    content: Content = {}
    used = in_natural_order({skill for row in owned + needed for skill in row})
    if game.skills != used or len(set(map(spelling_key, used))) < len(used):
        content["skills"] = game.skills
    content["agents"] = dict(zip(game.agents, owned, strict=True))
    content["tasks"] = dict(zip(game.tasks, needed, strict=True))
    if any(weight != 1 for weight in game.weights):
        content["weights"] = dict(zip(game.tasks, game.weights, strict=True))
    return content


def _write_threshold(game: ThresholdGame) -> Content:
    return {"threshold": game.threshold, **_write_skill(game.skill_game)}


def _read_voting(content: Content, name: str, path: Path) -> Game:
    return VotingGame(content["agents"], content["quota"], name=name)


def _write_voting(game: VotingGame) -> Content:
    agents = dict(zip(game.agents, game.weights, strict=True))
    return {"kind": game.kind, "quota": game.quota, "agents": agents}


def _read_graph(content: Content, name: str, path: Path) -> Game:
    edges = content["edges"]
    edges = list(map(_with_named_ends, edges)) if isinstance(edges, list) else edges
    return GraphGame(as_written(content["agents"]), edges, name=name)


def _write_graph(game: GraphGame) -> Content:
    pairs = zip(game.ends.tolist(), game.weights, strict=True)
    edges = [(game.agents[u], game.agents[v], weight) for (u, v), weight in pairs]
    return {"kind": game.kind, "agents": game.agents, "edges": edges}


def _read_flow(content: Content, name: str, path: Path) -> Game:
    edges = _mapping(content, "agents", "[from, to, capacity]")
    agents = {agent: _with_named_ends(edge) for agent, edge in edges}
    source, sink = as_written(content["source"]), as_written(content["sink"])
    return FlowGame(agents, source, sink, content["threshold"], name=name)


def _write_flow(game: FlowGame) -> Content:
    ends = {"source": game.source, "sink": game.sink, "threshold": game.threshold}
    return {"kind": game.kind, **ends, "agents": dict(zip(game.agents, game.edges, strict=True))}


def _read_characteristic(content: Content, name: str, path: Path) -> Game:
    agents, values, recipe = (content.get(key) for key in ("agents", "values", "recipe"))
    costs = content.get("costs", False)
    if content.get("listed") is not None and values is recipe is None:
        return _read_listed(content["listed"], as_written(agents), name, costs)
    if (values is None) == (recipe is None):
        raise InputError('a characteristic game has either "values" or a "recipe"')
    if recipe is not None:
        if not isinstance(recipe, dict) or "distribution" not in recipe:
            raise InputError(
                f'"recipe" must be an object with a distribution, not {quoted(recipe)}'
            )
        for key in recipe.keys() - set(Recipe._fields):
            raise unknown("key of the recipe", key, Recipe._fields)
        if agents is None:
            raise InputError("the game has no agents")
        return CharacteristicGame(as_written(agents), Recipe(**recipe), name=name, costs=costs)
    if not isinstance(values, list):
        raise InputError(f'"values" must be a list of 2^n numbers, not {quoted(values)}')
    is_saved = {"name", "kind", "agents"} <= content.keys()  # as `save` writes every table
    order = content.get("order", "mask" if is_saved and len(values) % 2 == 0 else None)
    return game_of_list(values, as_written(agents), name, order, costs)


def _read_listed(pairs: Any, agents: Any, name: str, costs: bool) -> Game:
    if not isinstance(pairs, list) or not all(
        isinstance(pair, list) and len(pair) == 2 and isinstance(pair[0], list) for pair in pairs
    ):
        raise InputError('"listed" must hold a pair of members and a value for each coalition')
    values = {
        tuple(map(partial(as_name, "listed"), as_written(one))): value for one, value in pairs
    }
    if len(values) < len(pairs):
        raise InputError('"listed" has a coalition twice')
    return CharacteristicGame(agents, values, name=name, missing="forbidden", costs=costs)


def _write_characteristic(game: CharacteristicGame) -> Content:
    agents = game.n if game.agents == numbered("a", game.n) else game.agents
    content, source = {"kind": game.kind, "agents": agents}, game.source
    if isinstance(source, RecipeSource):
        return content | {"recipe": source.recipe._asdict()}
    content |= {"costs": True} if game.costs else {}
    if isinstance(source, ListedSource):
        members = np.split(
            np.array(game.agents, object)[source.members.indices], source.members.indptr[1:-1]
        )
        pairs = zip(members, game.stated(source.listed_numbers).tolist(), strict=False)
        return content | {"agents": game.agents, "listed": [(list(one), x) for one, x in pairs]}
    table = game.stated(game.exact_table())
    values = plain_numbers(table) if table.dtype.kind == "f" else table.tolist()
    return content | {"agents": game.agents, "values": tuple(values)}


def _why_no_json(game: CharacteristicGame) -> str | None:
    if game.calls_user_code and (game.n > MAX_TABLED_AGENTS or game.source.forbids):
        return VALUED_BY_CODE
    if game.n > MAX_AGENTS_IN_JSON and not isinstance(game.source, RecipeSource | ListedSource):
        return f"has a table of over {MAX_AGENTS_IN_JSON} agents, which only a .npy file can hold"
    return None


_SKILL_KEYS = "agents", "tasks"
SKILL = Format(_SKILL_KEYS, ("weights", "skills", "threshold"), _read_skill, _write_skill)
THRESHOLD = Format(
    (*_SKILL_KEYS, "threshold"), ("weights", "skills"), _read_skill, _write_threshold
)
VOTING = Format(("agents", "quota"), (), _read_voting, _write_voting)
GRAPH = Format(("agents", "edges"), (), _read_graph, _write_graph)
FLOW = Format(("agents", "source", "sink", "threshold"), (), _read_flow, _write_flow)
CHARACTERISTIC = Format(
    (),
    ("agents", "values", "recipe", "listed", "order", "costs"),
    _read_characteristic,
    _write_characteristic,
    _why_no_json,
)


def _mapping(content: Content, key: str, entry: str) -> list[tuple[str, Any]]:
    if not content[key]:
        raise InputError(f"the game has no {key}")
    if not isinstance(content[key], dict):
        raise InputError(f'"{key}" must map each name to {entry}, not {quoted(content[key])}')
    return list(content[key].items())


def _with_named_ends(edge: Any) -> Any:
    return as_written(edge[:2]) + edge[2:] if isinstance(edge, list) else edge


def _unify_spellings(given: list[Any], path: Path) -> None:
    """Gives each skill one spelling, in place. The game itself refuses malformed lists."""
    lists = [skills for skills in given if isinstance(skills, list)]
    first = first_spellings(s for s in chain.from_iterable(lists) if isinstance(s, str))
    if variants := [skill for skill in first if first[skill] != skill]:
        notices.warning(
            '%s: %s and %s count as one skill; to keep them apart, list every skill in "skills".',
            *(path, quoted(first[variants[0]]), quoted(variants[0])),
        )
        for skills in lists:
            skills[:] = [first[skill] if isinstance(skill, str) else skill for skill in skills]
