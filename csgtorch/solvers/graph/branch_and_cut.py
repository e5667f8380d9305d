"""Upper bounds and proofs for a dense graph game: cutting planes, and branching on pairs."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from csgtorch.solvers.core.clock import Deadline
from csgtorch.solvers.core.csr import Array
from csgtorch.solvers.core.highs import margin
from csgtorch.solvers.core.incumbent import Incumbent
from csgtorch.solvers.graph.relaxation import Relaxation

# A node has stalled if so many rounds close less than that share of its gap.
_ROOT_ROUNDS, _NODE_ROUNDS, _MIN_PROGRESS = 20, 4, 0.1
# Past both, branching is hopeless, and the thread is of more use to the heuristic.
_MAX_AGENTS_TO_BRANCH, _MAX_GAP_TO_BRANCH = 60, 0.03


class _Node(NamedTuple):
    lower: Array
    upper: Array
    bound: float


class BranchAndCut:
    """Depth first. All nodes share one relaxation, so each starts from the last one's cuts.

    Values are in steps of the weights' greatest common divisor.
    """

    def __init__(self, incumbent: Incumbent[Any], rng: Generator) -> None:
        matrix = incumbent.problem.game.matrix
        self.incumbent, self.step = incumbent, max(int(np.gcd.reduce(matrix.data)), 1)
        weights = matrix.toarray() // self.step
        self.total = int(weights.clip(min=0).sum()) // 2
        # No optimal partition loses more than the total.
        self.lp = Relaxation(weights.clip(min=-self.total).astype(float), incumbent.max_size, rng)
        self.found = incumbent.value
        self.stack = [_Node(self.lp.lower > 0, self.lp.upper > 0, self.total)]

    @property
    def cutoff(self) -> int:
        """A node whose bound is below this has no partition that floats can tell is better."""
        value = max(self.found, self.incumbent.value) // self.step
        return value + math.ceil(8 * margin(self.total))

    def run(self, deadline: Deadline, exact: bool) -> None:
        bound = self._solve(_ROOT_ROUNDS, deadline)
        hopeless = (
            bound > (1 + _MAX_GAP_TO_BRANCH) * self.cutoff and self.lp.n > _MAX_AGENTS_TO_BRANCH
        )
        if hopeless and not exact:
            return
        while self.stack and deadline.left():
            self._branch(self.stack.pop())
            if self.stack:
                self._solve(_NODE_ROUNDS, deadline)
        self._report()

    def _solve(self, patience: int, deadline: Deadline) -> float:
        """Lowers the top node's bound until it is pruned or stalls, and fixes by reduced costs."""
        (lower, upper, bound), lp, history = self.stack[-1], self.lp, []
        while bound >= self.cutoff:
            lp.lower, lp.upper = lower * 1.0, upper * 1.0
            own = lp.improve(deadline)
            own += margin(self.total + lp.scale * float(lp.multipliers.sum()))
            bound = min(bound, own)
            if (room := own - self.cutoff) >= 0:
                free = lower != upper
                lower = lower | (free & (lp.reduced_costs > room))
                upper = upper & ~(free & (lp.reduced_costs < -room))
            self.stack[-1] = _Node(lower, upper, bound)
            self._report()
            history.append(own)
            if not deadline.left():
                break
            if len(history) % patience == 0:
                self._offer(lp.x > 0.5)
            recent, earlier = history[-patience:], history[:-patience]
            if earlier and min(earlier) - min(recent) < _MIN_PROGRESS * (bound - self.cutoff):
                break
        return bound

    def _branch(self, node: _Node) -> None:
        """Branches on the most fractional pair, by weight. The likelier child comes first."""
        lower, upper, bound = node
        if bound < self.cutoff:
            return
        if not (free := lower != upper).any():
            self._offer(lower)
            return
        x, sizes = self.lp.x, np.abs(self.lp.weights) + self.lp.scale
        pair = int(np.where(free, (np.minimum(x, 1 - x) + 1e-3) * sizes, -1).argmax())
        apart, joined = _Node(lower, upper.copy(), bound), _Node(lower.copy(), upper, bound)
        apart.upper[pair], joined.lower[pair] = False, True
        self.stack += (apart, joined) if x[pair] >= 0.5 else (joined, apart)

    def _offer(self, together: Array) -> None:
        """Offers the partition into the connected components of those pairs."""
        ends = tuple(end[together] for end in self.lp.ends)
        links = sparse.csr_array((np.ones(len(ends[0])), ends), (self.lp.n, self.lp.n))
        labels = connected_components(links, directed=False)[1]
        self.found = max(self.found, self.incumbent.offer(labels))

    def _report(self) -> None:
        """Updates the upper bound. Whatever was pruned or fixed lies below the cutoff."""
        bounds = [self.cutoff - 1, *(math.floor(node.bound) for node in self.stack)]
        self.incumbent.update_upper_bound(max(bounds) * self.step)
