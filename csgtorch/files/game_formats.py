"""Each kind of game, to and from the object in its file."""

from collections.abc import Callable
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple

from csgtorch.errors import InputError, notices, quoted
from csgtorch.files.json_text import as_written
from csgtorch.files.spellings import first_spellings, spelling_key
from csgtorch.games.flow_game import FlowGame
from csgtorch.games.game import Game
from csgtorch.games.graph_game import GraphGame
from csgtorch.games.names import in_natural_order
from csgtorch.games.skill_game import SkillGame
from csgtorch.games.task_set_game import ThresholdGame
from csgtorch.games.voting_game import VotingGame

Content = dict[str, Any]


class Format(NamedTuple):
    required: tuple[str, ...]
    optional: tuple[str, ...]
    read: Callable[[Content, str, Path], Game]  # given the game's name, and the file for notices
    write: Callable[[Any], Content]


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


_SKILL_KEYS = "agents", "tasks"
SKILL = Format(_SKILL_KEYS, ("weights", "skills", "threshold"), _read_skill, _write_skill)
THRESHOLD = Format(
    (*_SKILL_KEYS, "threshold"), ("weights", "skills"), _read_skill, _write_threshold
)
VOTING = Format(("agents", "quota"), (), _read_voting, _write_voting)
GRAPH = Format(("agents", "edges"), (), _read_graph, _write_graph)
FLOW = Format(("agents", "source", "sink", "threshold"), (), _read_flow, _write_flow)


def _mapping(content: Content, key: str, entry: str) -> list[tuple[str, Any]]:
    if not content[key]:
        raise InputError(f"the game has no {key}")
    if not isinstance(content[key], dict):
        raise InputError(f'"{key}" must map each name to {entry}, not {quoted(content[key])}')
    return list(content[key].items())


def _with_named_ends(edge: Any) -> Any:
    return as_written(edge[:2]) + edge[2:] if isinstance(edge, list) else edge


def _unify_spellings(given: list[Any], path: Path) -> None:
    """In place. What is not a list of names is left for the game to refuse."""
    lists = [skills for skills in given if isinstance(skills, list)]
    first = first_spellings(s for s in chain.from_iterable(lists) if isinstance(s, str))
    if variants := [skill for skill in first if first[skill] != skill]:
        notices.warning(
            '%s: %s and %s count as one skill; to keep them apart, list every skill in "skills".',
            *(path, quoted(first[variants[0]]), quoted(variants[0])),
        )
        for skills in lists:
            skills[:] = [first[skill] if isinstance(skill, str) else skill for skill in skills]
