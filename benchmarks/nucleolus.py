"""The nucleolus: its time on random tables, and two independent checks of it in floats."""

import numpy as np
from scipy.optimize import linprog

import csgtorch as csg
from benchmarks.measuring import Scorecard
from csgtorch.games.subsets import bits_of, subset_sizes

TOLERANCE = 1e-7


def random_table(seed: int) -> np.ndarray:
    """Of 2 to 6 agents. Small integers make many ties, and half of the tables are superadditive."""
    rng = np.random.default_rng(seed)
    sizes = subset_sizes(int(rng.integers(2, 7)))
    draws = rng.integers(-1, rng.choice([3, 100]), len(sizes)) * (sizes > 0)
    return draws * sizes + rng.choice([0, draws.max()]) * sizes**2


def by_linear_programs(table: np.ndarray, total: float) -> tuple[np.ndarray, float]:
    """The nucleolus and the least core's value, by Maschler's scheme over every coalition.

    A coalition is fixed once an LP of its own shows that its excess cannot fall.
    """
    n = len(table).bit_length() - 1
    members, values = bits_of(np.arange(1, 2**n - 1), n).astype(float), table[1:-1]
    is_free, limits = np.ones(len(values), bool), np.zeros(len(values))
    bounds = [(table[1 << agent], None) for agent in range(n)]

    def optimum(costs, bounds, excess=(None, None)):
        rows = -np.column_stack([members, is_free])
        efficient = {"A_eq": [[1] * n + [0]], "b_eq": [total]}
        return linprog(costs, rows, limits - values, bounds=[*bounds, excess], **efficient).x

    least_excess = np.eye(n + 1)[n]
    least_core_value = optimum(least_excess, [(None, None)] * n)[n]
    while is_free.any():
        *payoffs, excess = optimum(least_excess, bounds)
        tight = np.flatnonzero(is_free & (values - members @ payoffs > excess - TOLERANCE))
        most = [optimum(np.append(-members[at], 0), bounds, (excess, excess))[:n] for at in tight]
        fixed = tight[values[tight] - (members[tight] * most).sum(axis=1) > excess - TOLERANCE]
        is_free[fixed], limits[fixed] = False, excess
    return np.array(payoffs), least_core_value


def meets_kohlbergs_criterion(table: np.ndarray, payoffs: np.ndarray) -> bool:
    """Whether the coalitions at or above each excess are balanced.

    An agent who gets just its value alone may join them with any weight, 0 included.
    """
    n = len(payoffs)
    members = bits_of(np.arange(1, 2**n - 1), n)
    excesses = table[1:-1] - members @ payoffs
    alone = np.eye(n)[payoffs < table[1 << np.arange(n)] + TOLERANCE]
    for level in np.unique(excesses):
        above = members[excesses > level - TOLERANCE]
        columns = np.vstack([above, alone, -np.ones(n)]).T
        bounds = [(1, None)] * len(above) + [(0, None)] * (len(alone) + 1)
        if not linprog(
            np.zeros(len(bounds)), A_eq=columns, b_eq=np.zeros(n), bounds=bounds
        ).success:
            return False
    return True


def main() -> None:
    card, wrong = Scorecard(), 0
    for table in map(random_table, range(200)):
        found = csg.payoffs(
            csg.CharacteristicGame(len(table).bit_length() - 1, table, order="mask")
        )
        payoffs = np.array([*found.nucleolus.values(), found.least_core_value])
        expected = np.append(*by_linear_programs(table, found.solution.value))
        agrees = np.allclose(payoffs, expected, rtol=0, atol=1e-6)
        wrong += not (agrees and meets_kohlbergs_criterion(table, payoffs[:-1]))
    card.show("of 200 small games, those that fail either check", wrong, most=0)
    for n in 12, 16, 20, 22:
        games = [
            csg.random_game(n, kind="characteristic", distribution=name)
            for name in ("uniform", "ndcs", "agent-normal")
        ]
        runs = [csg.payoffs(game) for game in games]
        card.show(
            f"n = {n}: the longest payoffs of three, seconds", max(one.seconds for one in runs)
        )
        card.show(
            "    with no nucleolus",
            sum(not one.nucleolus for one in runs),
            most=0 if n <= 16 else None,
        )
    card.exit()


if __name__ == "__main__":
    main()
