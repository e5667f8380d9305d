"""Each task's cheapest team at given duals, by branch and bound."""

from typing import NamedTuple

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from csgtorch.kernels.cpu.lanes import scalar_popcount
from csgtorch.runtime.compiling import inlined, kernel, phase
from csgtorch.solvers.core.csr import CSR, Array, entries

# A task's other skills are left out, which can only make its team look cheaper.
MAX_SKILLS = 62
_SEEN_SLOTS = 4096


class Requirements(NamedTuple):
    owners: CSR  # each skill's types
    needed: CSR  # each task's skills, the rarest first
    min_sizes: Array  # (m,) head counts
    max_sizes: Array


class Duals(NamedTuple):
    """A team costs its members' duals, plus the head-count constraint's for each person."""

    of_type: Array
    head: float  # the dual of the constraint on the total head count
    ascending: Array  # the types, by dual
    available: Array  # how many agents of each type, and last, how many in all
    fix: bool  # whether each team that is found is taken from what is available


class TeamCosts(NamedTuple):
    lower: Array  # (m,): no team costs less
    sizes: Array  # (m,): 0 if none was found below the cutoff
    members: Array  # (m, MAX_SKILLS)

    @classmethod
    def empty(cls, m: int) -> "TeamCosts":
        return cls(np.zeros(m), np.zeros(m, np.int64), np.zeros((m, MAX_SKILLS), np.int32))


class Workspace(NamedTuple):
    """A mask has a bit for each of the current task's skills. Candidates are undominated types."""

    mask_of_type: Array
    seen: Array  # masks met lately
    types: Array  # this and the next three have an entry for each candidate
    masks: Array
    costs: Array
    slack: Array
    shares: Array  # by bit: no candidate costs less than the shares of its bits
    lacking: Array  # this and the next two have an entry for each depth
    tried: Array
    cost_so_far: Array

    @classmethod
    def of(cls, types: int) -> "Workspace":
        depths = MAX_SKILLS + 1
        integers = (np.zeros(size, np.int64) for size in (types, _SEEN_SLOTS, types, types))
        real = (np.zeros(size) for size in (types, types, depths))
        return cls(*integers, *real, *np.zeros((2, depths), np.int64), np.zeros(depths))  # type: ignore[call-arg]


@kernel
def price_teams(
    needs: Requirements,
    duals: Duals,
    cutoffs: Array,
    result: TeamCosts,
    work: Workspace,
    tasks: Array,
    effort: int,
) -> int:
    """Prices tasks for some milliseconds, and returns how many. `effort` caps a task's steps."""
    effort_spent, done = 0, 0
    while done < len(tasks) and effort_spent < 5_000_000:
        task = tasks[done]
        bits = min(len(entries(needs.needed, task)), MAX_SKILLS)
        count = _candidates(needs, duals, task, bits, cutoffs[task], work, effort)
        result.sizes[task], result.lower[task] = 0, cutoffs[task]
        if needs.min_sizes[task] <= duals.available[-1] and _dual_ascent(work, count, bits):
            effort_spent += _search(needs, duals, task, bits, count, result, work, effort)
        if duals.fix and result.sizes[task]:
            _fix(needs, duals.available, result, task)
        effort_spent += (len(work.types) + count) * (bits + 1) + _SEEN_SLOTS
        done += 1
    return done


@inlined
def _fix(needs: Requirements, available: Array, result: TeamCosts, task: int) -> None:
    heads = max(result.sizes[task], needs.min_sizes[task])
    if heads > available[-1] or len(entries(needs.needed, task)) > MAX_SKILLS:
        result.sizes[task] = 0
        return
    available[-1] -= heads
    for place in range(result.sizes[task]):
        available[result.members[task, place]] -= 1


@phase
def _candidates(
    needs: Requirements,
    duals: Duals,
    task: int,
    bits: int,
    cutoff: float,
    work: Workspace,
    effort: int,
) -> int:
    for agent_type in range(len(work.mask_of_type)):
        work.mask_of_type[agent_type] = 0
    slots = min(_SEEN_SLOTS, 1 << bits)
    for slot in range(slots):
        work.seen[slot] = 0
    for bit in range(bits):
        for agent_type in entries(needs.owners, entries(needs.needed, task)[bit]):
            work.mask_of_type[agent_type] |= 1 << bit
    count = 0
    for agent_type in duals.ascending:
        mask, cost = work.mask_of_type[agent_type], duals.of_type[agent_type] + duals.head
        if cost >= cutoff:
            break
        if not mask or not duals.available[agent_type] or work.seen[mask & (slots - 1)] == mask:
            continue
        work.seen[mask & (slots - 1)] = mask
        earlier = 0 if effort > 0 else count
        while earlier < count and mask & ~work.masks[earlier]:
            earlier, effort = earlier + 1, effort - 1
        if earlier == count:
            work.types[count], work.masks[count], work.costs[count] = agent_type, mask, cost
            count += 1
    return count


@phase
def _dual_ascent(work: Workspace, count: int, bits: int) -> bool:
    """Finds a dual solution of the covering LP. Returns False if a skill has no candidate."""
    for bit in range(bits):
        work.shares[bit] = np.inf
    for one in range(count):
        mask, share = work.masks[one], work.costs[one] / scalar_popcount(work.masks[one])
        while mask:
            work.shares[trailing_zeros(mask)] = min(work.shares[trailing_zeros(mask)], share)
            mask &= mask - 1
    for one in range(count):
        work.slack[one] = work.costs[one] - _shares_of(work, work.masks[one])
    for bit in range(bits):
        rise = np.inf
        for one in range(count):
            if work.masks[one] >> bit & 1:
                rise = min(rise, max(work.slack[one], 0.0))
        if rise == np.inf:
            return False
        work.shares[bit] += rise
        for one in range(count):
            if work.masks[one] >> bit & 1:
                work.slack[one] -= rise
    return True


@inlined
def _shares_of(work: Workspace, mask: int) -> float:
    total = 0.0
    while mask:
        total += work.shares[trailing_zeros(mask)]
        mask &= mask - 1
    return total


@phase
def _search(
    needs: Requirements,
    duals: Duals,
    task: int,
    bits: int,
    count: int,
    result: TeamCosts,
    work: Workspace,
    effort: int,
) -> int:
    """Branches on who brings the rarest skill still lacking, and returns the steps taken."""
    min_size, max_size = needs.min_sizes[task], needs.max_sizes[task]
    best, widest = result.lower[task], 1
    for one in range(count):
        widest = max(widest, scalar_popcount(work.masks[one]))
    everything = (1 << bits) - 1
    floor = max(_shares_of(work, everything), duals.head * max(min_size, -(-bits // widest)))
    depth, steps = 0, 0
    work.lacking[0], work.tried[0], work.cost_so_far[0] = everything, -1, 0.0
    while depth >= 0 and best > floor:
        if steps > effort:
            best = floor
            break
        one, wanted = work.tried[depth] + 1, work.lacking[depth] & -work.lacking[depth]
        while one < count and not work.masks[one] & wanted:
            one += 1
        steps += 4 + one - work.tried[depth]
        work.tried[depth] = one
        if one == count or work.cost_so_far[depth] + work.costs[one] >= best:
            depth -= 1
            continue
        lacking = work.lacking[depth] & ~work.masks[one]
        cost_so_far = work.cost_so_far[depth] + work.costs[one]
        more = -(-scalar_popcount(lacking) // widest)
        rest = max(_shares_of(work, lacking), duals.head * max(more, min_size - depth - 1))
        if depth + 1 + more > max_size or cost_so_far + rest >= best:
            continue
        if lacking:
            depth += 1
            work.lacking[depth] = lacking
            work.tried[depth] = -1
            work.cost_so_far[depth] = cost_so_far
        else:
            best, result.sizes[task] = cost_so_far + rest, depth + 1
            for place in range(depth + 1):
                result.members[task, place] = work.types[work.tried[place]]
    result.lower[task] = best
    return steps
