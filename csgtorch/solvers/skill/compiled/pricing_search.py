"""Looks for coalitions that are worth more than their price, near ones that nearly are."""

from csgtorch.compiling import inlined, kernel, phase
from csgtorch.solvers.compiled.basics import Array, Lists, Tables, below, listed, signed, uniform
from csgtorch.solvers.skill.compiled.teams import Teams, exchange, set_credit


@phase
def _swap(tables: Tables, teams: Teams, leaving: int, joining: int) -> tuple[float, float]:
    return exchange(tables, teams, 0, leaving, joining)


@inlined
def _best_recruit(tables: Tables, teams: Teams, prices: Array, hopes: Array, barred: int) -> int:
    """The agent whose gain, with partial credit, most exceeds its price; or n for none."""
    n, held, lacking = len(prices), teams.held[0], teams.lacking[0]
    for skill in range(len(hopes)):  # an agent seldom gains more than the sum of these
        hopes[skill] = 0.0
        if held[skill] == 0:
            for task in listed(tables.users, skill):
                hopes[skill] += tables.weights[task] / lacking[task] * min(lacking[task], 2)
    best, best_profit = n, 0.0
    for agent in range(n):
        hope = -prices[agent]
        for skill in listed(tables.owned, agent):
            hope += hopes[skill]
        if hope > best_profit and agent != barred:
            profit = _swap(tables, teams, n, agent)[1] - prices[agent]
            _swap(tables, teams, agent, n)
            if profit > best_profit:
                best, best_profit = agent, profit
    return best


@kernel
def improve_columns(
    tables: Tables,
    teams: Teams,
    prices: Array,
    seeds: Lists,
    random: Array,
    hopes: Array,
    found: Array,
    profits: Array,
) -> None:
    """From each seed, drops a member or two and recruits greedily. `teams` has one empty team.

    Row i of `found` becomes the members, ended by n, and `profits[i]` their value less their price.
    """
    n, most = len(prices), min(tables.max_size, found.shape[1] - 1)
    for seed in range(len(found)):
        set_credit(tables, teams, 0.7 * uniform(random))
        members, size, profit, barred = found[seed], 0, 0.0, n
        for member in listed(seeds, seed):
            if size < most:
                members[size] = member
                profit += _swap(tables, teams, n, signed(member))[0] - prices[member]
                size += 1
        for _ in range(min(size, below(random, 3 + size // 8))):
            at, size = below(random, size), size - 1
            barred, members[at] = members[at], members[size]
            profit += _swap(tables, teams, barred, n)[0] + prices[barred]
        while size < most:
            recruit = _best_recruit(tables, teams, prices, hopes, barred)
            if recruit == n:
                break
            members[size] = recruit
            profit += _swap(tables, teams, n, recruit)[0] - prices[recruit]
            size += 1
        for at in range(size - 1, -1, -1):
            agent = signed(members[at])
            gain = _swap(tables, teams, agent, n)[0] + prices[agent]
            if gain >= 0:
                size, profit = size - 1, profit + gain
                members[at] = members[size]
            else:
                _swap(tables, teams, n, agent)
        for at in range(size):
            _swap(tables, teams, signed(members[at]), n)
        members[size], profits[seed] = n, profit
