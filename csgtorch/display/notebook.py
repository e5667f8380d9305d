"""Games and solutions as a notebook shows them, and as pandas frames."""

from collections.abc import Iterable
from typing import Any

import pandas as pd

from csgtorch.display.html_parts import cell_text, html_table, html_view
from csgtorch.display.teams import assignment_verdict, no_solution_text, smallest_verdict
from csgtorch.display.wording import bound_text, number_text
from csgtorch.games import views
from csgtorch.games.assignment import Assignment
from csgtorch.games.game import Game
from csgtorch.games.solution import Smallest, Solution
from csgtorch.runtime.wording import counted


@views.frame.register(Game)
def game_frame(game: Game) -> pd.DataFrame:
    """A row per agent."""
    return pd.DataFrame({"agent": game.agents, **game.facts()})


@views.frame.register(Solution)
def solution_frame(solution: Solution) -> pd.DataFrame:
    """A row per agent. `coalition` is its place in `solution.coalitions`."""
    places = {agent: at for at, one in enumerate(solution.coalitions) for agent in one.agents}
    agents = solution.game.agents if solution.partition else ()
    numbers = [places[agent] for agent in agents]
    own = [solution.coalitions[number] for number in numbers]
    return pd.DataFrame(
        {
            "agent": agents,
            "coalition": numbers,
            "coalition_value": [one.value for one in own],
            **({"tasks": [one.tasks for one in own]} if solution.game.tasks else {}),
        }
    )


@views.html.register(Game)
def game_html(game: Game) -> str:
    sizes = [counted(game.n, "agent")]
    tables = [html_table({"agent": game.agents, **game.facts()}, game.n)]
    if game.tasks:
        sizes += [counted(game.m, "task"), counted(game.r, "skill")]
        needs = (tuple(game.skills[at] for at in game.needs[[t]].indices) for t in range(game.m))
        columns = {"task": game.tasks, "needs": needs}
        if game.kind != "function":
            columns["weight"] = getattr(game, "skill_game", game).weights  # type: ignore[union-attr]
        tables.append(html_table(columns, game.m))
    text = f"A {game.kind} game of {', '.join(sizes)}. {game.rule}"
    text += f" Constraints: {game.constraints}." * bool(game.constraints)
    return html_view(game.shown_name, text, tables)


@views.html.register(Solution)
def solution_html(solution: Solution) -> str:
    teams = dict(solution.ranked())
    columns: dict[str, Iterable[Any]] = {
        "coalition": teams,
        solution.game.measure: (one.value for one in teams.values()),
        "members": (one.agents for one in teams.values()),
    }
    if solution.game.tasks:
        columns["tasks"] = (one.tasks for one in teams.values())
    spare = f" Spare: {cell_text(solution.spare)}." if solution.spare else ""
    tables = [html_table(columns, len(teams))] if teams else []
    return html_view(solution.game.shown_name, verdict_text(solution) + spare, tables)


def verdict_text(solution: Solution) -> str:
    if not solution.partition:
        return no_solution_text(solution)
    if isinstance(solution, Smallest):
        return smallest_verdict(solution)
    if isinstance(solution, Assignment):
        return assignment_verdict(solution)
    value = f"{solution.game.measure.capitalize()} {number_text(solution.value)}"
    if solution.optimal:
        return f"{value}, proven optimal."
    return f"{value}; {bound_text(solution.value, solution.bound)}."
