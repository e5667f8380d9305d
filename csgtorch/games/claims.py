"""What a stored solution states, held against its game."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from csgtorch.errors import quoted
from csgtorch.games.skill_game import SkillGame
from csgtorch.games.solution import Coalition, Solution

_MOST_NAMES = 10


class ClaimedCoalition(NamedTuple):
    place: str  # how a message refers to it
    agents: Sequence[str]
    tasks: Sequence[str] | None = None
    value: float | None = None


class Claim(NamedTuple):
    """None stands for what was not stated."""

    coalitions: Sequence[ClaimedCoalition]
    value: float | None = None
    bound: float | None = None
    optimal: bool | None = None
    max_size: float | None = None


class Verdict(NamedTuple):
    solution: Solution | None  # None unless the coalitions are a partition of the agents
    faults: list[str]


def verify(game: SkillGame, claim: Claim) -> Verdict:
    """A stated bound is only compared with the value: proving it again is a solve."""
    if faults := list(_membership_faults(game, claim)):
        return Verdict(None, faults)
    claimed = [one for one in claim.coalitions if one.agents]
    number_of = {agent: number for number, one in enumerate(claimed) for agent in one.agents}
    solution = Solution.of(game, np.array([number_of[agent] for agent in game.agents]))
    if _differs(claim.value, solution.value):
        faults.append(f"the stated value is {claim.value}, but it is worth {solution.value}")
    if claim.bound is not None and solution.value > claim.bound:
        faults.append(f"the stated bound, {claim.bound}, is below its value, {solution.value}")
    elif claim.optimal and _differs(claim.bound, solution.value):
        faults.append(f"it is called optimal, but falls short of its stated bound, {claim.bound}")
    coalition_of = {agent: one for one in solution.coalitions for agent in one.agents}
    for one in claim.coalitions:
        actual = coalition_of[one.agents[0]] if one.agents else Coalition((), (), 0)
        faults += _coalition_faults(one, actual, claim.max_size)
    return Verdict(solution, faults)


def listed(names: Iterable[str]) -> str:
    names = list(names)
    more = f" and {len(names) - _MOST_NAMES:,} more" if len(names) > _MOST_NAMES else ""
    return ", ".join(map(quoted, names[:_MOST_NAMES])) + more


def _membership_faults(game: SkillGame, claim: Claim) -> Iterator[str]:
    counts, known = Counter(a for one in claim.coalitions for a in one.agents), set(game.agents)
    for fault, agents in {
        "unknown": [agent for agent in counts if agent not in known],
        "repeated": [agent for agent in game.agents if counts[agent] > 1],
        "missing": [agent for agent in game.agents if not counts[agent]],
    }.items():
        if agents:
            yield f"{fault} agent{'s' * (len(agents) > 1)}: {listed(agents)}"


def _coalition_faults(
    claimed: ClaimedCoalition, actual: Coalition, max_size: float | None
) -> Iterator[str]:
    place = claimed.place
    if max_size is not None and len(claimed.agents) > max_size:
        yield f"{place} has {len(claimed.agents)} agents; the most allowed is {max_size}"
    if _differs(claimed.value, actual.value):
        yield f"{place}: the stated value is {claimed.value}, but it is worth {actual.value}"
    if claimed.tasks is not None and not set(actual.tasks).issuperset(claimed.tasks):
        done = set(actual.tasks)
        yield f"{place} cannot do {listed(task for task in claimed.tasks if task not in done)}"


def _differs(stated: float | None, actual: float) -> bool:
    """Another program may have added fractions up in floats. Whole numbers must match."""
    if stated is None or stated == actual:
        return False
    both_whole = isinstance(actual, int) and stated == int(stated)
    return both_whole or not math.isclose(stated, actual, rel_tol=1e-12)
