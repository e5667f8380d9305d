"""What `check` found, in words."""

from collections.abc import Iterator

from csgtorch.display.teams import some
from csgtorch.display.text import number_text, printable
from csgtorch.games.assignment import Assignment
from csgtorch.games.claims import Claim, Verdict
from csgtorch.games.solution import Solution

_MAX_LINES = 20
_MAX_TASKS = 12


def verdict_lines(claim: Claim, verdict: Verdict) -> Iterator[str]:
    solution, faults = verdict.solution, verdict.faults
    if verdict.other_game:
        yield "It was written for another game: the files or the reading flags have changed."
    yield from (f"Wrong: {printable(fault)}." for fault in faults[:_MAX_LINES])
    if len(faults) > _MAX_LINES:
        yield f"There are {len(faults) - _MAX_LINES:,} more faults."
    if solution is None:
        return
    if verdict.edited and claim.code:
        yield "People have been moved, so the figures in the file are stale; --out renews them."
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
