"""A solution, an assignment, or what `check` found in one, for a terminal."""

import math
from collections.abc import Container, Iterator, Sequence

from rich import box
from rich.console import RenderableType
from rich.table import Table
from rich.text import Text

from csgtorch.display.wording import gap_text, number_text, printable
from csgtorch.games.assignment import Assignment
from csgtorch.games.claims import Claim, Verdict
from csgtorch.games.solution import Smallest, Solution
from csgtorch.runtime.wording import NO_BOUND, counted, listed

_MAX_TEAMS = 200
_MAX_AGENTS = 60
_MAX_TASKS = 12
_MAX_IMPOSSIBLE = 20


_MAX_ROWS = 500
_MAX_NAMES = 60
_MAX_UNSTAFFED = 50
_MAX_LINES = 20


def solution_view(solution: Solution) -> Iterator[RenderableType]:
    """The verdict comes last, where a long table leaves it in sight."""
    if not solution.partition:
        yield Text(no_solution_text(solution))
        return
    if isinstance(solution, Smallest):
        if solution.agents:
            yield Text(printable(", ".join(solution.agents)))
        else:
            yield from _impossible_tasks(solution.game.missing_skills())
        yield Text(smallest_verdict(solution))
        return
    teams, measure = [team for _, team in solution.ranked()], solution.game.measure
    if teams:
        with_tasks = any(team.tasks for team in teams)
        table = plain_table(
            ["team", measure, "members", *["tasks"] * with_tasks], {"team", measure}
        )
        for number, team in enumerate(teams[:_MAX_TEAMS], start=1):
            tasks = some(team.tasks, _MAX_TASKS)
            if len(team.tasks) == solution.game.m > _MAX_TASKS:
                tasks = f"all {len(team.tasks):,}"
            names = [Text(some(team.agents, _MAX_AGENTS)), *[Text(tasks)] * with_tasks]
            table.add_row(str(number), number_text(team.value), *names)
        yield table
        if len(teams) > _MAX_TEAMS:
            yield f"and {len(teams) - _MAX_TEAMS:,} more teams; --out or --json gives them all."
        yield ""
    if solution.spare:
        yield Text(f"Spare: {some(solution.spare, _MAX_AGENTS)}")
    yield from _impossible_tasks(solution.game.missing_skills())
    if (rules := solution.game.constraints) and not rules.is_only_a_cap:
        yield Text(f"Constraints: {rules}.")
    yield Text(verdict(solution, len(teams)))


def no_solution_text(solution: Solution) -> str:
    if solution.status == "unknown":
        return (
            f"No feasible partition was found in {solution.seconds:.1f} s, though there may be "
            "one; a longer --time-limit may find it."
        )
    cause = solution.conflict or f"no partition obeys them all ({solution.game.constraints})"
    return printable(f"The constraints are infeasible: {cause}.")


def plain_table(headings: Sequence[str], of_numbers: Container[str]) -> Table:
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for heading in headings:
        if heading in of_numbers:
            table.add_column(heading, justify="right", no_wrap=True)
        else:
            table.add_column(heading, overflow="fold")
    return table


def verdict(solution: Solution, teams: int) -> str:
    cap = f" of at most {solution.max_size:,}" if solution.max_size else ""
    total = f"{solution.game.measure.capitalize()} {number_text(solution.value)}"
    text = f"{total}, from {counted(teams, 'team')}{cap}. "
    if solution.optimal:
        return text + f"Proven optimal in {solution.seconds:.2f} s."
    if math.isinf(solution.bound):
        return (
            text + f"There is {NO_BOUND}, so it may be far from optimal ({solution.seconds:.1f} s)."
        )
    bound = f"{'Lower' if solution.game.costs else 'Upper'} bound {number_text(solution.bound)}"
    gap = f"gap {gap_text(solution.value, solution.bound)}"
    return f"{text}{bound} ({gap}, after {solution.seconds:.1f} s)."


def some(names: Sequence[str], limit: int) -> str:
    return printable(listed(names, limit))


def smallest_verdict(found: Smallest) -> str:
    if not found.agents:
        return "No coalition wins, not even all the agents together."
    proof = "Proven smallest" if found.optimal else f"Lower bound {found.size_bound:,}"
    winners = "1 agent wins" if found.size == 1 else f"{found.size:,} agents win"
    return f"{winners}. {proof} ({found.seconds:.2f} s)."


def _impossible_tasks(missing: dict[str, tuple[str, ...]]) -> Iterator[Text]:
    if missing:
        yield Text("Tasks that nobody can do:")
    for task, skills in list(missing.items())[:_MAX_IMPOSSIBLE]:
        yield Text(f"  {printable(task)}: nobody has {some(skills, _MAX_TASKS)}")
    if len(missing) > _MAX_IMPOSSIBLE:
        yield Text(f"  and {len(missing) - _MAX_IMPOSSIBLE:,} more")


def assignment_view(staffing: Assignment) -> Iterator[RenderableType]:
    table = plain_table(["task", "weight", "member", "brings"], {"weight"})
    shown = 0
    for task, agents in staffing.teams.items():
        if table.row_count >= _MAX_ROWS:
            break
        weight = number_text(staffing.staffed[task]) if task in staffing.staffed else "-"
        start, shown = [Text(printable(task)), Text(weight)], shown + 1
        for agent in agents:
            brings = some(staffing.brings[agent], _MAX_NAMES) or "-"
            table.add_row(*start, Text(printable(agent)), Text(brings))
            start = [Text(), Text()]
    if shown:
        yield table
        if more := len(staffing.teams) - shown:
            yield f"and {more:,} more teams; --out or --json gives them all."
        yield ""
    if staffing.spare:
        yield Text(f"Free: {some(staffing.spare, _MAX_NAMES)}")
    if staffing.unstaffed:
        yield "Not staffed:"
    for task, why in list(staffing.unstaffed.items())[:_MAX_UNSTAFFED]:
        yield Text(printable(f"  {task}: {why.reason}"))
    if len(staffing.unstaffed) > _MAX_UNSTAFFED:
        yield f"  and {len(staffing.unstaffed) - _MAX_UNSTAFFED:,} more"
    yield Text(assignment_verdict(staffing))


def assignment_verdict(staffing: Assignment) -> str:
    return f"{staffing_text(staffing)}. {_proof_text(staffing)}"


def staffing_text(staffing: Assignment) -> str:
    game = staffing.game
    return (
        f"Value {number_text(staffing.value)}: {len(staffing.staffed):,} of {game.m:,} tasks "
        f"staffed, with {staffing.people:,} of {game.n:,} people"
    )


def _proof_text(staffing: Assignment) -> str:
    if staffing.optimal:
        return f"Proven optimal in weight and in people, in {staffing.seconds:.2f} s."
    after = f"after {staffing.seconds:.1f} s"
    if staffing.weight_optimal:
        bound = f"{staffing.people_bound:,}"
        return f"The weight is proven optimal; it takes at least {bound} people ({after})."
    gap = gap_text(staffing.value, staffing.bound)
    return f"Upper bound {number_text(staffing.bound)} (gap {gap}, {after})."


def verdict_lines(claim: Claim, verdict: Verdict) -> Iterator[str]:
    solution, faults = verdict.solution, verdict.faults
    if verdict.other_game:
        yield (
            "It was written for another game: the files have changed, or a reading flag such as "
            "--min-level is missing. What follows holds only for the game as it was read now."
        )
    yield from (f"Wrong: {printable(fault)}." for fault in faults[:_MAX_LINES])
    if len(faults) > _MAX_LINES:
        yield f"There are {len(faults) - _MAX_LINES:,} more faults."
    if solution is None:
        return
    if verdict.edited and claim.code:
        yield "People have been moved, so the figures in the file are stale."
        if not claim.is_assignment:
            yield from _changed_teams(claim, solution)
    start = "" if faults else "Valid. " if verdict.edited else "Correct. "
    value = number_text(solution.value)
    if verdict.edited and claim.value is not None:
        same = claim.value == solution.value
        value += ", as before" if same else f", and was {number_text(claim.value)}"
    if isinstance(solution, Assignment):
        yield (
            f"{start}The assignment's value is {value}: {len(solution.staffed):,} of "
            f"{solution.game.m:,} tasks staffed, with {solution.people:,} people."
        )
    else:
        yield f"{start}The partition's {solution.game.measure} is {value}."


def _changed_teams(claim: Claim, solution: Solution) -> Iterator[str]:
    """A moved row brings its old team's figure along, so what a team was worth is not told."""
    coalition_of = {agent: one for one in solution.coalitions for agent in one.agents}
    pairs = [(one, coalition_of[one.agents[0]]) for one in claim.coalitions]
    changed = [(one, actual) for one, actual in pairs if (one.value or 0) != actual.value]
    for one, actual in changed[:_MAX_LINES]:
        tasks = f": {some(actual.tasks, _MAX_TASKS)}" if actual.tasks else ""
        verb = "now costs" if solution.game.costs else "is now worth"
        yield f"  {printable(one.place)} {verb} {number_text(actual.value)}{tasks}"
    if len(changed) > _MAX_LINES:
        yield f"  and {len(changed) - _MAX_LINES:,} more teams"
