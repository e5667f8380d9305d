"""An assignment for a terminal."""

from collections.abc import Iterator

from rich.console import RenderableType
from rich.text import Text

from csgtorch.display.teams import plain_table, some
from csgtorch.display.text import gap_text, number_text, printable
from csgtorch.games.assignment import Assignment

_MAX_ROWS = 500
_MAX_NAMES = 60
_MAX_UNSTAFFED = 50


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
