"""Generated games of several kinds, for trying the solver on more than one shape."""

import numpy as np
from scipy import sparse

import csgtorch as csg


def drawn_game(
    n: int, m: int, r: int, owned: float, needed: float, skew: float = 0, heaviest: int = 20
) -> csg.SkillGame:
    """Agents own, and tasks need, about so many skills. Skill k is drawn with odds 1 / k^skew."""
    random = np.random.default_rng([n, m, r])
    odds = np.arange(1.0, r + 1) ** -skew

    def rows(count: int, mean: float) -> sparse.csr_array:
        if mean >= r:
            return sparse.csr_array(np.ones((count, r), bool))
        row = np.repeat(np.arange(count), 1 + random.poisson(mean - 1, count))
        skill = random.choice(r, len(row), p=odds / odds.sum())
        return sparse.csr_array((np.ones(len(row), bool), (row, skill)), shape=(count, r))

    name = f"n{n}-m{m}-r{r}" + "-skewed" * (skew > 0)
    weights = random.integers(1, heaviest + 1, m)
    return csg.SkillGame(rows(n, owned), rows(m, needed), weights, name=name)
