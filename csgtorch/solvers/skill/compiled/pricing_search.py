"""Heuristic pricing: local search from the pool's columns for a positive reduced cost."""

from csgtorch.compiling import inlined, kernel, phase
from csgtorch.solvers.core.csr import CSR, Array, entries, signed
from csgtorch.solvers.core.rng import randint, uniform
from csgtorch.solvers.skill.compiled.arrays import GameArrays
from csgtorch.solvers.skill.compiled.partition import Partition, exchange, set_credit


@phase
def _swap(game: GameArrays, state: Partition, leaving: int, joining: int) -> tuple[float, float]:
    return exchange(game, state, 0, leaving, joining)


@inlined
def _best_addition(
    game: GameArrays, state: Partition, duals: Array, gain_bounds: Array, tabu: int
) -> int:
    """The agent whose gain, with partial credit, most exceeds its dual; or n for none."""
    n, held, lacking = len(duals), state.held[0], state.lacking[0]
    for skill in range(len(gain_bounds)):  # an agent seldom gains more than the sum of these
        gain_bounds[skill] = 0.0
        if held[skill] == 0:
            for task in entries(game.users, skill):
                gain_bounds[skill] += game.weights[task] / lacking[task] * min(lacking[task], 2)
    best, best_reduced_cost = n, 0.0
    for agent in range(n):
        estimate = -duals[agent]
        for skill in entries(game.owned, agent):
            estimate += gain_bounds[skill]
        if estimate > best_reduced_cost and agent != tabu:
            reduced_cost = _swap(game, state, n, agent)[1] - duals[agent]
            _swap(game, state, agent, n)
            if reduced_cost > best_reduced_cost:
                best, best_reduced_cost = agent, reduced_cost
    return best


@kernel
def improve_columns(
    game: GameArrays,
    state: Partition,
    duals: Array,
    seeds: CSR,
    stream: Array,
    gain_bounds: Array,
    found: Array,
    reduced_costs: Array,
) -> None:
    """From each seed, drops a member or two and adds others greedily. `state` has one empty team.

    Row i of `found` becomes the members, ended by n, and `reduced_costs[i]` theirs.
    """
    n, max_size = len(duals), min(game.max_size, found.shape[1] - 1)
    for seed in range(len(found)):
        set_credit(game, state, 0.7 * uniform(stream))
        members, size, reduced_cost, tabu = found[seed], 0, 0.0, n
        for member in entries(seeds, seed):
            if size < max_size:
                members[size] = member
                reduced_cost += _swap(game, state, n, signed(member))[0] - duals[member]
                size += 1
        for _ in range(min(size, randint(stream, 3 + size // 8))):
            at, size = randint(stream, size), size - 1
            tabu, members[at] = members[at], members[size]
            reduced_cost += _swap(game, state, tabu, n)[0] + duals[tabu]
        while size < max_size:
            added = _best_addition(game, state, duals, gain_bounds, tabu)
            if added == n:
                break
            members[size] = added
            reduced_cost += _swap(game, state, n, added)[0] - duals[added]
            size += 1
        for at in range(size - 1, -1, -1):
            agent = signed(members[at])
            gain = _swap(game, state, agent, n)[0] + duals[agent]
            if gain >= 0:
                size, reduced_cost = size - 1, reduced_cost + gain
                members[at] = members[size]
            else:
                _swap(game, state, n, agent)
        for at in range(size):
            _swap(game, state, signed(members[at]), n)
        members[size], reduced_costs[seed] = n, reduced_cost
