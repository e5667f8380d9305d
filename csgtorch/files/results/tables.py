"""A result as plain tables, which every format for people is written from."""

import itertools
import json
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from csgtorch.games.assignment import Assignment
from csgtorch.games.claims import check_code
from csgtorch.games.solution import Coalition, Solution
from csgtorch.runtime.wording import NO_BOUND

Cell = str | float | None

TEAM, TASK, AGENT, TEAM_VALUE = "Team", "Task", "Agent", "Team value"
VALUE, BOUND, OPTIMAL = "Total value", "Bound", "Proven optimal"
MAX_SIZE, SIZE_COLUMN, CODE = "Max size", "Size column", "Check code"
CONSTRAINTS = "Constraints"
CUT_SHORT = "in all; the JSON lists them)"  # the end of a list that did not fit its cell
IN_COSTS = {TEAM_VALUE: "Team cost", VALUE: "Total cost", "Value": "Cost"}

_MAX_LIST_LENGTH = 32_000  # Excel's cells hold 32,767 characters
_MAX_REPEATED_LIST_LENGTH = 1000


class ResultTable(NamedTuple):
    name: str
    headings: list[str]
    rows: list[list[Cell]]


class ResultDocument(NamedTuple):
    title: str
    summary: dict[str, Cell]
    people: ResultTable  # a row for each agent: the one that users edit, and that is read back
    others: list[ResultTable]


def numbered_teams(solution: Solution) -> list[Coalition]:
    """The coalitions by decreasing value, from team 1. A singleton of value 0 is no team."""
    teams = (one for one in solution.coalitions if solution.is_team(one) or len(one.agents) > 1)
    return sorted(teams, key=lambda one: (not one.value, -one.value))


def result_document(solution: Solution, size_column: str | None = None) -> ResultDocument:
    bound = NO_BOUND if math.isinf(solution.bound) else solution.bound
    summary: dict[str, Cell] = {_heading(solution, VALUE): solution.value, BOUND: bound}
    if isinstance(solution, Assignment):
        summary |= {"People placed": solution.people, "Bound on people": solution.people_bound}
        kind, tables = "Staffing", _assignment_tables(solution)
    else:
        kind, tables = "Teams", _team_tables(solution)
    summary |= {
        OPTIMAL: "yes" if solution.optimal else "no",
        MAX_SIZE: solution.max_size,
        SIZE_COLUMN: size_column,
        CODE: check_code(solution),
        **_constraints_cells(solution),
    }
    stated: dict[str, Cell] = {name: cell for name, cell in summary.items() if cell is not None}
    others = [table for table in tables[1:] if table.rows]
    return ResultDocument(f"{kind} for {solution.game.name}", stated, tables[0], others)


def _constraints_cells(solution: Solution) -> dict[str, str]:
    """The constraints as JSON, so that `check` needs no flags. Long ones take several cells."""
    given = solution.game.constraints and solution.game.constraints.as_given()
    cells, length = list[list[str]](), _MAX_LIST_LENGTH
    for token in json.JSONEncoder(ensure_ascii=False).iterencode(given) if given else ():
        if (length := length + excel_length(token)) > _MAX_LIST_LENGTH:
            cells.append([])
            length = excel_length(token)
        cells[-1].append(token)
    return dict(zip(constraints_headings(), map("".join, cells), strict=False))


def constraints_headings() -> Iterator[str]:
    """`Constraints`, `Constraints 2` and so on."""
    yield CONSTRAINTS
    yield from (f"{CONSTRAINTS} {number}" for number in itertools.count(2))


def _heading(solution: Solution, for_values: str) -> str:
    return IN_COSTS[for_values] if solution.game.costs else for_values


def _team_tables(solution: Solution) -> list[ResultTable]:
    game, teams = solution.game, numbered_teams(solution)
    tasks_heading = ["Tasks"] if any(team.tasks for team in teams) else []
    team_value, value = _heading(solution, TEAM_VALUE), _heading(solution, "Value")
    people = ResultTable("People", [TEAM, AGENT, team_value, *tasks_heading], [])
    overview = ResultTable("Teams", [TEAM, value, "Size", "Members", *tasks_heading], [])
    for number, team in enumerate(teams, start=1):
        tasks = [_joined(team.tasks)] * len(tasks_heading)
        overview.rows.append([number, team.value, len(team.agents), _joined(team.agents), *tasks])
        for agent in team.agents:
            people.rows.append([number, agent, team.value, *tasks])
            if tasks and len(tasks[0]) > _MAX_REPEATED_LIST_LENGTH:
                tasks = [f"(see the first row of team {number})"]
    placed = {agent for team in teams for agent in team.agents}
    blanks = [None] * (len(people.headings) - 2)
    people.rows.extend([None, agent, *blanks] for agent in game.agents if agent not in placed)
    impossible = ResultTable("Impossible tasks", [TASK, "Nobody has"], [])
    impossible.rows.extend([t, _joined(skills)] for t, skills in game.missing_skills().items())
    return [people, overview, impossible]


def _assignment_tables(assignment: Assignment) -> list[ResultTable]:
    weights = dict(zip(assignment.game.tasks, assignment.game.weights, strict=True))
    notes = {task: f"Not staffed: {why.reason}" for task, why in assignment.unstaffed.items()}
    people = ResultTable("People", [TASK, AGENT, "Brings", TEAM_VALUE, "Note"], [])
    teams = ResultTable("Teams", [TASK, "Weight", "Size", "Members"], [])
    for task, agents in assignment.teams.items():
        value, note = assignment.staffed.get(task, 0), notes.pop(task, None)
        people.rows.extend([task, a, _joined(assignment.brings[a]), value, note] for a in agents)
        if task in assignment.staffed:
            teams.rows.append([task, value, len(agents), _joined(agents)])
    people.rows.extend([None, agent, None, None, "Free"] for agent in assignment.spare)
    people.rows.extend([task, None, None, None, note] for task, note in notes.items())
    unstaffed: list[list[Cell]] = [
        [task, weights[task], why.reason] for task, why in assignment.unstaffed.items()
    ]
    return [people, teams, ResultTable("Not staffed", [TASK, "Weight", "Why"], unstaffed)]


def excel_length(text: str) -> int:
    """Excel counts in UTF-16, where an emoji is two characters."""
    return len(text.encode("utf-16-le", "replace")) // 2


def _joined(names: Sequence[str]) -> str:
    text = "; ".join(names)
    if excel_length(text) <= _MAX_LIST_LENGTH:
        return text
    fitting = text.encode("utf-16-le", "replace")[: 2 * _MAX_LIST_LENGTH]
    shown = fitting.decode("utf-16-le", "ignore").rpartition("; ")[0]
    return f"{shown}; ... ({len(names):,} {CUT_SHORT}"
