"""Each task's cheapest team at given prices, by branch and bound."""

from typing import NamedTuple

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from csgtorch.compiling import inlined, kernel, phase
from csgtorch.solvers.compiled.basics import Array, Lists, listed

# A task's other skills are left out, which can only make its team look cheaper.
MAX_SKILLS = 62
_SEEN_SLOTS = 4096


class Demands(NamedTuple):
    owners: Lists  # each skill's types
    needed: Lists  # each task's skills, the rarest first
    least: Array  # (m,) head counts
    most: Array


class Prices(NamedTuple):
    """A team costs its members' prices, and `head` for each person that its task takes up."""

    of_type: Array
    head: float
    ascending: Array  # the types, by price
    stock: Array  # of each type, and last, of heads
    buy: bool  # whether each team that is found is taken from the stock


class Quotes(NamedTuple):
    lower: Array  # (m,): no team costs less
    sizes: Array  # (m,): 0 if none was found below the cutoff
    members: Array  # (m, MAX_SKILLS)

    @classmethod
    def empty(cls, m: int) -> "Quotes":
        return cls(np.zeros(m), np.zeros(m, np.int64), np.zeros((m, MAX_SKILLS), np.int32))


class Room(NamedTuple):
    """A mask has a bit for each skill of the task in hand. A candidate is an undominated type."""

    mask_of_type: Array
    seen: Array  # masks met lately
    types: Array  # of the candidates, as are the next three
    masks: Array
    costs: Array
    slack: Array
    shares: Array  # by bit: no candidate costs less than the shares of its bits
    lacking: Array  # by depth, as are the next two
    tried: Array
    spent: Array

    @classmethod
    def of(cls, types: int) -> "Room":
        depths = MAX_SKILLS + 1
        whole = (np.zeros(size, np.int64) for size in (types, _SEEN_SLOTS, types, types))
        real = (np.zeros(size) for size in (types, types, depths))
        return cls(*whole, *real, *np.zeros((2, depths), np.int64), np.zeros(depths))  # type: ignore[call-arg]


@kernel
def quote_teams(
    demands: Demands,
    prices: Prices,
    cutoffs: Array,
    quotes: Quotes,
    room: Room,
    tasks: Array,
    effort: int,
) -> int:
    """Returns how many tasks it did in some milliseconds. `effort` caps one task's steps."""
    work, done = 0, 0
    while done < len(tasks) and work < 5_000_000:
        task = tasks[done]
        bits = min(len(listed(demands.needed, task)), MAX_SKILLS)
        count = _gather(demands, prices, task, bits, cutoffs[task], room, effort)
        quotes.sizes[task], quotes.lower[task] = 0, cutoffs[task]
        if demands.least[task] <= prices.stock[-1] and _share_out(room, count, bits):
            work += _search(demands, prices, task, bits, count, quotes, room, effort)
        if prices.buy and quotes.sizes[task]:
            _buy(demands, prices.stock, quotes, task)
        work += (len(room.types) + count) * (bits + 1) + _SEEN_SLOTS
        done += 1
    return done


@inlined
def _buy(demands: Demands, stock: Array, quotes: Quotes, task: int) -> None:
    heads = max(quotes.sizes[task], demands.least[task])
    if heads > stock[-1] or len(listed(demands.needed, task)) > MAX_SKILLS:
        quotes.sizes[task] = 0
        return
    stock[-1] -= heads
    for place in range(quotes.sizes[task]):
        stock[quotes.members[task, place]] -= 1


@inlined
def _ones(mask: int) -> int:
    count = 0
    while mask:
        mask &= mask - 1
        count += 1
    return count


@phase
def _gather(
    demands: Demands, prices: Prices, task: int, bits: int, cutoff: float, room: Room, effort: int
) -> int:
    for kind in range(len(room.mask_of_type)):
        room.mask_of_type[kind] = 0
    slots = min(_SEEN_SLOTS, 1 << bits)
    for slot in range(slots):
        room.seen[slot] = 0
    for bit in range(bits):
        for kind in listed(demands.owners, listed(demands.needed, task)[bit]):
            room.mask_of_type[kind] |= 1 << bit
    count = 0
    for kind in prices.ascending:
        mask, cost = room.mask_of_type[kind], prices.of_type[kind] + prices.head
        if cost >= cutoff:
            break
        if not mask or not prices.stock[kind] or room.seen[mask & (slots - 1)] == mask:
            continue
        room.seen[mask & (slots - 1)] = mask
        earlier = 0 if effort > 0 else count
        while earlier < count and mask & ~room.masks[earlier]:
            earlier, effort = earlier + 1, effort - 1
        if earlier == count:
            room.types[count], room.masks[count], room.costs[count] = kind, mask, cost
            count += 1
    return count


@phase
def _share_out(room: Room, count: int, bits: int) -> bool:
    """A solution of the covering LP's dual, by ascent. False if some skill has no candidate."""
    for bit in range(bits):
        room.shares[bit] = np.inf
    for one in range(count):
        mask, share = room.masks[one], room.costs[one] / _ones(room.masks[one])
        while mask:
            room.shares[trailing_zeros(mask)] = min(room.shares[trailing_zeros(mask)], share)
            mask &= mask - 1
    for one in range(count):
        room.slack[one] = room.costs[one] - _shares_of(room, room.masks[one])
    for bit in range(bits):
        rise = np.inf
        for one in range(count):
            if room.masks[one] >> bit & 1:
                rise = min(rise, max(room.slack[one], 0.0))
        if rise == np.inf:
            return False
        room.shares[bit] += rise
        for one in range(count):
            if room.masks[one] >> bit & 1:
                room.slack[one] -= rise
    return True


@inlined
def _shares_of(room: Room, mask: int) -> float:
    total = 0.0
    while mask:
        total += room.shares[trailing_zeros(mask)]
        mask &= mask - 1
    return total


@phase
def _search(
    demands: Demands,
    prices: Prices,
    task: int,
    bits: int,
    count: int,
    quotes: Quotes,
    room: Room,
    effort: int,
) -> int:
    """Branches on who brings the rarest skill still lacking. Returns the steps taken."""
    least, most, best, widest = demands.least[task], demands.most[task], quotes.lower[task], 1
    for one in range(count):
        widest = max(widest, _ones(room.masks[one]))
    everything = (1 << bits) - 1
    floor = max(_shares_of(room, everything), prices.head * max(least, -(-bits // widest)))
    depth, steps = 0, 0
    room.lacking[0], room.tried[0], room.spent[0] = everything, -1, 0.0
    while depth >= 0 and best > floor:
        if steps > effort:
            best = floor
            break
        one, wanted = room.tried[depth] + 1, room.lacking[depth] & -room.lacking[depth]
        while one < count and not room.masks[one] & wanted:
            one += 1
        steps += 4 + one - room.tried[depth]
        room.tried[depth] = one
        if one == count or room.spent[depth] + room.costs[one] >= best:
            depth -= 1
            continue
        lacking, spent = room.lacking[depth] & ~room.masks[one], room.spent[depth] + room.costs[one]
        more = -(-_ones(lacking) // widest)
        rest = max(_shares_of(room, lacking), prices.head * max(more, least - depth - 1))
        if depth + 1 + more > most or spent + rest >= best:
            continue
        if lacking:
            depth += 1
            room.lacking[depth], room.tried[depth], room.spent[depth] = lacking, -1, spent
        else:
            best, quotes.sizes[task] = spent + rest, depth + 1
            for place in range(depth + 1):
                quotes.members[task, place] = room.types[room.tried[place]]
    quotes.lower[task] = best
    return steps
