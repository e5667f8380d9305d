"""Reads a result file back, also after it has been edited in a spreadsheet."""

from collections.abc import Callable, Sequence
from itertools import islice
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from csgtorch.errors import InputError, notices, quoted
from csgtorch.files.file_text import error_context, read_file
from csgtorch.files.json_text import parsed_json
from csgtorch.files.output import unguarded
from csgtorch.files.results import tables
from csgtorch.files.sheets.detection.numbers import number_in
from csgtorch.files.sheets.detection.table_finding import TOP_ROWS, find_header
from csgtorch.files.sheets.options import ReadingOptions
from csgtorch.files.sheets.reading import read_sheets
from csgtorch.files.sheets.sheet import ERROR_VALUES, Sheet
from csgtorch.files.solution_file import json_claim
from csgtorch.files.spellings import spelling_key
from csgtorch.games.claims import Claim, ClaimedCoalition, claimed_partition, placement_faults
from csgtorch.games.game import Game
from csgtorch.games.skill_game import SkillGame
from csgtorch.games.weights import plain_number

_SHEET_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".xlsm", ".xls", ".ods", ".html")
_NO_TEAM = ("-", "–", "n/a", "nan", "none", "free", "spare")
_CONSTRAINTS = list(islice(tables.constraints_headings(), 1000))
_SUMMARY_FIELDS = (
    *(tables.VALUE, tables.BOUND, tables.OPTIMAL),
    *(tables.MAX_SIZE, tables.SIZE_COLUMN, tables.CODE),
    *_CONSTRAINTS,
)
_HEADINGS = {
    spelling_key(spelling): heading
    for heading, others in {
        tables.AGENT: ("Name", "Person", "Member", "Employee"),
        tables.TEAM: ("Coalition", "Group"),
        tables.TASK: ("Project",),
        **dict.fromkeys(_SUMMARY_FIELDS, ()),
        **{value: (tables.IN_COSTS[value],) for value in (tables.TEAM_VALUE, tables.VALUE)},
    }.items()
    for spelling in (heading, *others)
}


def read_claim(path: Path, encoding: str | None = None) -> Claim:
    """Reads JSON, or a table with a column of agents and one of teams or tasks."""
    if path.suffix.lower() not in _SHEET_SUFFIXES:
        return json_claim(path)
    sheets = read_sheets(read_file(path), path, encoding, None)
    headers = [(sheet, *find_header(enumerate(sheet.rows, 1), _columns_in)) for sheet in sheets]
    found = [(sheet, top, header) for sheet, top, header in headers if top]
    if not found:
        raise InputError(
            f"{path}: no row has the headings {tables.AGENT} and {tables.TEAM} (as solve writes) "
            f"or {tables.AGENT} and {tables.TASK} (as assign writes)"
        )
    sheet, top, header = found[0]
    if len(found) > 1:
        notices.warning("%s: read, as the first of %d such sheets.", sheet.source, len(found))
    summary = {
        field: row[1].strip()
        for other in sheets
        if other is not sheet
        for row in other.rows[: None if other.name == "Summary" else TOP_ROWS]
        if len(row) > 1 and (field := _HEADINGS.get(spelling_key(row[0]))) in _SUMMARY_FIELDS
    }
    with error_context(sheet.source):
        claim = _claim_in(sheet, top, _columns_in(header), summary)
    return claim._replace(overview=[x for one in sheets if one is not sheet for x in _members(one)])


def _members(sheet: Sheet) -> list[str]:
    """The whole lists of members on the sheet of teams, where a user may try to move people."""
    header, *rows = sheet.rows or [[]]
    if sheet.name != "Teams" or "Members" not in header:
        return []
    cells = (row[header.index("Members")] for row in rows)
    return [cell for cell in cells if cell and not cell.endswith(tables.CUT_SHORT)]


def read_partition(path: Path, game: Game, encoding: str | None = None) -> NDArray[np.int64]:
    """A result file's partition of the game's agents. Its figures are not used."""
    claim = read_claim(path, encoding)
    with error_context(path):
        return claimed_partition(game, match_names(claim, game.agents, game.tasks))


def match_names(claim: Claim, agents: Sequence[str], tasks: Sequence[str]) -> Claim:
    """A sheet's claim with the game's own names, and one team for each task however it is typed."""
    if not claim.from_sheet:
        return claim
    agent_named, task_named = _matcher(agents), _matcher(tasks)
    teams: dict[object, ClaimedCoalition] = {}
    for number, one in enumerate(claim.coalitions):
        task = one.placed_on and task_named(one.placed_on)
        if task and spelling_key(task) in _NO_TEAM and task not in tasks:
            task = None
        if task and task.strip() in ERROR_VALUES and task not in tasks:
            cell = f"the {tables.TASK} cell of {quoted(one.agents[0])}"
            raise InputError(f"{cell} holds the error {task.strip()}")
        first = teams.setdefault(task or number, one._replace(agents=[], placed_on=task))
        first.agents.extend(map(agent_named, one.agents))  # type: ignore[attr-defined]
    return claim._replace(coalitions=list(teams.values()))


def _matcher(names: Sequence[str]) -> Callable[[str], str]:
    """Finds a name that was retyped in another case, or that Excel changed from 007 to 7."""

    def key(name: str) -> str:
        text = spelling_key(name).lstrip("'")
        return text.lstrip("0") if text.isdecimal() else text

    exact, alike = set(names), dict[str, list[str]]()
    for name in names:
        alike.setdefault(key(name), []).append(name)

    def named(text: str) -> str:
        near = [text] if text in exact else alike.get(key(text), [])
        return near[0] if len(near) == 1 else text

    return named


def _columns_in(row: list[str]) -> dict[str, int]:
    """Each known heading's column, or none if the row is not the header."""
    columns: dict[str, int] = {}
    for column, cell in enumerate(row):
        heading = _HEADINGS.get(spelling_key(cell))
        if heading and (heading not in columns or cell == heading != row[columns[heading]]):
            columns[heading] = column
    is_header = tables.AGENT in columns and columns.keys() & {tables.TEAM, tables.TASK}
    return columns if is_header else {}


def _claim_in(sheet: Sheet, top: int, columns: dict[str, int], summary: dict[str, str]) -> Claim:
    # A user may add a column of either name; the one that csgtorch wrote comes first.
    group = min(columns.keys() & {tables.TEAM, tables.TASK}, key=columns.__getitem__)
    members: dict[str | int, list[str]] = {}
    values: dict[str | int, float | None] = {}
    fields = [field for field in _SUMMARY_FIELDS if field in columns]
    for number, row in enumerate(sheet.rows[top:], start=top + 1):
        cells = {name: row[at] if at < len(row) else "" for name, at in columns.items()}
        if sheet.name is None:
            cells = {name: unguarded(text) for name, text in cells.items()}
        agent, label = cells[tables.AGENT], cells[group]
        value = _number(cells.get(tables.TEAM_VALUE))
        if not agent.strip() or (agent, label, value) == (tables.AGENT, group, None):
            continue
        if group == tables.TEAM and label.strip() in ERROR_VALUES:  # a task may have such a name
            raise InputError(f"row {number}: the {group} cell holds the error {label.strip()}")
        for field in filter(cells.get, fields):
            summary.setdefault(field, cells[field].strip())
        if group == tables.TEAM:
            label = spelling_key(label).removeprefix("team").removesuffix(".0") or label.strip()
        is_blank = not label.strip() or (group == tables.TEAM and label in _NO_TEAM)
        team = number if is_blank else label
        members.setdefault(team, []).append(agent)
        values.setdefault(team, value)
    coalitions = [
        ClaimedCoalition(f"row {team}", agents)
        if isinstance(team, int)
        else ClaimedCoalition(f"team {team}", agents, None, values[team])
        if group == tables.TEAM
        else ClaimedCoalition(f"the team on {quoted(team)}", agents, None, values[team], team)
        for team, agents in members.items()
    ]
    stated_size = summary.get(tables.MAX_SIZE)
    max_size = _number(stated_size)
    if stated_size and not (isinstance(max_size, int) and max_size > 0):
        raise InputError(f"{tables.MAX_SIZE} is {quoted(stated_size)}, not a head count")
    return Claim(
        coalitions,
        value=_number(summary.get(tables.VALUE)),
        bound=_number(summary.get(tables.BOUND)),
        optimal=summary.get(tables.OPTIMAL, "").lower() in ("yes", "true"),
        max_size=int(max_size) if max_size else None,
        is_assignment=group == tables.TASK,
        size_column=summary.get(tables.SIZE_COLUMN),
        code=summary.get(tables.CODE),
        from_sheet=True,
        constraints=parsed_json("".join(summary.get(x, "") for x in _CONSTRAINTS) or "null"),
    )


def _number(text: str | None) -> float | None:
    """Numbers are written without thousands separators, so a lone mark is the decimal one."""
    number = number_in(text.strip()) if text else None
    if number is None:
        return None
    return plain_number(float(min(number.by_decimal.values(), key=abs)))


def fixed_assignments(
    path: Path,
    game: SkillGame,
    reading: ReadingOptions,
    size_column: str | None,
    max_size: int | None,
) -> dict[str, str]:
    """Each placed agent's task. It warns of size rules that this run has dropped."""
    claim = read_claim(path, reading.encoding)
    if claim.is_assignment is False:
        raise InputError(f"{path} holds teams without tasks; --keep needs what assign wrote")
    with error_context(path):
        claim = match_names(claim, game.agents, game.tasks)
    # Someone who has since left, and was on no task, is no reason to stop.
    placed = [one for one in claim.coalitions if one.task]
    claim = claim._replace(is_assignment=True, coalitions=placed)
    for fault in placement_faults(game, claim):
        raise InputError(f"{path}: {fault}")
    for flag, stored, given in [
        ("--size-column", claim.size_column, size_column),
        ("--max-size", claim.max_size, max_size),
    ]:
        if stored is not None and given is None:
            notices.warning(
                "%s was made with %s %s, which this run lacks.", path, flag, quoted(stored)
            )
    kept = {agent: str(one.task) for one in claim.coalitions for agent in one.agents}
    notices.warning("%s: placements kept: %d.", path, len(kept))
    return kept
