"""What a stored result states, held against its game."""

import hashlib
import json
import math
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from csgtorch.errors import InputError, quoted, unknown
from csgtorch.games.assignment import FREE, Assignment, assignable, skills_lacked
from csgtorch.games.game import Game
from csgtorch.games.solution import Coalition, Solution
from csgtorch.runtime.wording import listed

_MAX_NAMES = 10


class ClaimedCoalition(NamedTuple):
    place: str  # how a message refers to it
    agents: Sequence[str]
    tasks: Sequence[str] | None = None  # that it is said to do
    value: float | None = None
    placed_on: str | None = None  # its task in an assignment, done or not

    @property
    def task(self) -> str | None:
        return self.tasks[0] if self.tasks else self.placed_on


class Claim(NamedTuple):
    """What a result file states. A field is None if the file does not state it."""

    coalitions: Sequence[ClaimedCoalition]
    value: float | None = None
    bound: float | None = None
    optimal: bool | None = None
    max_size: int | None = None
    is_assignment: bool | None = None
    size_column: str | None = None
    code: str | None = None  # see `check_code`
    from_sheet: bool = False
    constraints: Mapping[str, Any] | None = None  # the arguments of `Game.constrained`
    overview: Sequence[str] = ()  # a workbook's lists of each team's members, joined by "; "


class Verdict(NamedTuple):
    solution: Solution | None  # None unless the coalitions make sense in this game
    faults: list[str]
    edited: bool = False  # people were moved in a sheet, so its figures are not held against it
    other_game: bool = False


def check_code(solution: Solution) -> str:
    """Tells later whether the game is the same, and whether anybody has been moved."""
    teams = sorted(sorted(one.agents) for one in solution.coalitions)
    placed = json.dumps(solution.task_of if isinstance(solution, Assignment) else teams)
    return f"g{solution.game.digest[:8]}-p{hashlib.sha256(placed.encode()).hexdigest()[:8]}"


def verify(game: Game, claim: Claim, min_sizes: Sequence[int] | None = None) -> Verdict:
    """A stated bound is only compared with the value: proving it again is a solve."""
    if claim.is_assignment:
        assignable(game)
    other_game = bool(claim.code) and f"g{game.digest[:8]}-" not in str(claim.code)
    if faults := list(placement_faults(game, claim)):
        return Verdict(None, faults, other_game=other_game)
    if not claim.is_assignment and (faults := list(_broken_constraints(game, claim))):
        return Verdict(None, faults, other_game=other_game)
    solution = _assigned(game, claim, min_sizes) if claim.is_assignment else _split(game, claim)
    edited = claim.from_sheet and check_code(solution)[-8:] != (claim.code or "")[-8:]
    coalition_of = {agent: one for one in solution.coalitions for agent in one.agents}
    if not edited:
        faults += _total_faults(claim, solution)
        teams = {"; ".join(one.agents) for one in solution.coalitions}
        if not (other_game or teams.issuperset(claim.overview)):
            faults.append("the Teams sheet has been edited; move people in the People sheet")
    if isinstance(solution, Assignment):
        faults += _staffing_faults(claim, solution, edited)
    for one in claim.coalitions:
        actual = coalition_of[one.agents[0]] if one.agents else Coalition((), (), 0)
        is_team = one.task is not None or not claim.is_assignment
        if is_team and claim.max_size is not None and len(one.agents) > claim.max_size:
            faults.append(
                f"{one.place} has {len(one.agents)} agents; the maximum is {claim.max_size}"
            )
        if _differs(one.value, actual.value) and not edited:
            faults.append(f"{one.place}: {_misstated(game, one.value, actual.value)}")
        if one.tasks and not claim.is_assignment and not set(actual.tasks).issuperset(one.tasks):
            done = set(actual.tasks)
            faults.append(f"{one.place} cannot do {_named(t for t in one.tasks if t not in done)}")
    return Verdict(solution, faults, edited, other_game)


def _named(names: Iterable[str]) -> str:
    return listed(map(quoted, names), _MAX_NAMES)


def placement_faults(game: Game, claim: Claim) -> Iterator[str]:
    """What leaves it unclear who is where. Whoever an assignment leaves out is free."""
    counts, known = Counter(a for one in claim.coalitions for a in one.agents), set(game.agents)
    for fault, agents in {
        "unknown": [agent for agent in counts if agent not in known],
        "repeated": [agent for agent in game.agents if counts[agent] > 1],
        "missing": [a for a in game.agents if not counts[a] and not claim.is_assignment],
    }.items():
        if agents:
            yield f"{fault} agent{'s' * (len(agents) > 1)}: {_named(agents)}"
    if not claim.is_assignment:
        return
    for one in claim.coalitions:
        if len(one.tasks or ()) > 1:
            yield f"{one.place} has several tasks; in an assignment, a team has one"
    teams = Counter(one.task for one in claim.coalitions if one.task is not None and one.agents)
    tasks = set(game.tasks)
    for task in [task for task in teams if task not in tasks][:_MAX_NAMES]:
        yield str(unknown("task", task, game.tasks)).rstrip("?")
    if twice := [task for task, count in teams.items() if count > 1]:
        yield f"more than one team is on {_named(twice)}"


def claimed_partition(game: Game, claim: Claim) -> NDArray[np.int64]:
    """(n,) coalition numbers. A claim that does not place each agent once is refused."""
    if claim.is_assignment:
        raise InputError("it holds an assignment, not a partition; give what solve wrote")
    if faults := list(placement_faults(game, claim)):
        raise InputError("; ".join(faults))
    claimed = [one for one in claim.coalitions if one.agents]
    number_of = {agent: number for number, one in enumerate(claimed) for agent in one.agents}
    return np.array([number_of[agent] for agent in game.agents])


def _broken_constraints(game: Game, claim: Claim) -> Iterator[str]:
    if game.constraints is None:
        return
    partition, claimed = claimed_partition(game, claim), [x for x in claim.coalitions if x.agents]
    for agent, fault in game.constraints.broken_by(partition):
        yield fault if agent is None else f"{claimed[partition[agent]].place} {fault}"
    for number in np.flatnonzero(game.forbidden(game.members(partition[None]))):
        yield f"{claimed[number].place} is a forbidden coalition: {_named(claimed[number].agents)}"


def _split(game: Game, claim: Claim) -> Solution:
    return Solution.of(game, claimed_partition(game, claim), max_size=claim.max_size)


def _assigned(game: Game, claim: Claim, min_sizes: Sequence[int] | None) -> Assignment:
    number_of: dict[str | None, int] = {task: number for number, task in enumerate(game.tasks)}
    task_of = {agent: one.task for one in claim.coalitions for agent in one.agents}
    numbers = np.array([number_of.get(task_of.get(agent), FREE) for agent in game.agents])
    return Assignment.placing(assignable(game), numbers, min_sizes, claim.max_size)


def _total_faults(claim: Claim, solution: Solution) -> Iterator[str]:
    game = solution.game
    if _differs(claim.value, solution.value):
        yield _misstated(game, claim.value, solution.value)
    if not _differs(claim.bound, solution.value) or claim.bound is None:
        return
    if game.stated(solution.value) > game.stated(claim.bound):
        side = "above" if game.costs else "below"
        yield f"the stated bound, {claim.bound}, is {side} its {game.measure}, {solution.value}"
    elif claim.optimal:
        yield f"it is called optimal, but falls short of its stated bound, {claim.bound}"


def _misstated(game: Game, stated: float | None, actual: float) -> str:
    verb = "costs" if game.costs else "is worth"
    return f"the stated {game.measure} is {stated}, but it {verb} {actual}"


def _staffing_faults(claim: Claim, staffing: Assignment, edited: bool) -> Iterator[str]:
    """A team that `assign` itself marked as incomplete is no fault."""
    game = staffing.game
    meant = {one.task for one in claim.coalitions if one.tasks or (edited and one.agents)}
    lacks = skills_lacked(game, np.array(staffing.task_of)).tolil().rows
    for task, lacked, min_size in zip(game.tasks, lacks, staffing.min_sizes, strict=True):
        size = len(staffing.teams.get(task, ()))
        if task in meant and lacked:
            yield f"the team on {quoted(task)} lacks {_named(game.skills[s] for s in lacked)}"
        if task in meant and 0 < size < min_size:
            yield f"the team on {quoted(task)} has {size} of the {min_size} people that it needs"


def _differs(stated: float | None, actual: float) -> bool:
    """Another program may have added fractions up in floats. Integers must match."""
    if stated is None or stated == actual:
        return False
    both_integers = isinstance(actual, int) and stated == int(stated) and abs(actual) < 10**15
    return both_integers or not math.isclose(stated, actual, rel_tol=1e-12)
