"""Voting games of 60 agents, cut from 20 triples that each sum to the quota.

python -m benchmarks.voting
"""

import numpy as np

import csgtorch as csg
from benchmarks.measuring import Scorecard

TRIPLES = 20


def cut_triples(quota: int, seed: int) -> csg.VotingGame:
    """Each weight is between a quarter and a half of the quota, so that only triples fit."""
    random = np.random.default_rng(seed)
    first = random.integers(quota * 38 // 100, quota * 49 // 100, TRIPLES)
    second = random.integers(quota // 4 + 1, (quota - first) // 2 + 1)
    weights = np.concatenate([first, second, quota - first - second])
    return csg.VotingGame(random.permutation(weights), quota)


def main() -> None:
    card = Scorecard()
    for quota in 100, 1000, 10**6:
        solutions = [csg.solve(cut_triples(quota, seed)) for seed in range(2)]
        card.show(f"quota {quota:,}: least value", min(one.value for one in solutions), least=19)
        card.show(f"quota {quota:,}: greatest bound", max(one.bound for one in solutions), most=20)
    card.exit()


if __name__ == "__main__":
    main()
