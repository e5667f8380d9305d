"""Payoffs from their definitions, over every coalition."""

from fractions import Fraction
from math import comb

import numpy as np
from scipy.optimize import linprog

from csgtorch.games.registry import part_for
from csgtorch.solvers.core.clock import NEVER
from tests.kinds import plain_coalition_value


def value_table(game):
    members = ([a for a in range(game.n) if mask >> a & 1] for mask in range(2**game.n))
    return [plain_coalition_value(game, some) for some in members]


def gains(table, agent):
    """What the agent adds to each coalition of the others, by its mask."""
    masks = (mask for mask in range(len(table)) if not mask >> agent & 1)
    return {mask: table[mask | 1 << agent] - table[mask] for mask in masks}


def plain_values(table):
    """Shapley and Banzhaf values, as fractions."""
    n = len(table).bit_length() - 1
    added = [gains(table, agent) for agent in range(n)]
    shapley = [
        sum(gain / Fraction(n * comb(n - 1, mask.bit_count())) for mask, gain in own.items())
        for own in added
    ]
    return shapley, [sum(own.values()) / Fraction(2 ** (n - 1)) for own in added]


def plain_roles(game, table):
    """Veto agents and dummies."""
    positive = [mask for mask, worth in enumerate(table) if worth > 0]
    numbered = list(enumerate(game.agents))
    veto = [name for at, name in numbered if positive and all(m >> at & 1 for m in positive)]
    return tuple(veto), tuple(name for at, name in numbered if not any(gains(table, at).values()))


def lp_value(table):
    """Of payoffs that every coalition accepts, in floats."""
    n, top = len(table).bit_length() - 1, max(float(max(map(abs, table))), 1e-9)
    members = np.arange(len(table))[:, None] >> np.arange(n) & 1
    return (
        linprog(np.ones(n), -members, -np.array(table, float) / top, bounds=(None, None)).fun * top
    )


def max_excess(table, prices):
    """Of any coalition, exactly."""
    costs = [Fraction(0)]
    for price in prices:
        costs += [cost + price for cost in costs]
    return max(worth - cost for worth, cost in zip(table, costs, strict=True))


def methods_of(game):
    methods = part_for(game, "payoffs")(game)
    methods.prepare(NEVER, 1)
    return methods
