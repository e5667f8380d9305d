"""The closed form's terms, for any value that depends on which of a few skills are held.

Such a value is a sum of c(X) over the sets X of skills that a coalition wholly lacks. If h agents
own any of X, each gains -c(X) / h (Shapley) or -c(X) / 2^(h-1) (Banzhaf) from that term.
"""

import math
from collections.abc import Sequence

import numpy as np

from csgtorch.runtime.compiling import kernel
from csgtorch.solvers.core.clock import Deadline, LimitReached
from csgtorch.solvers.core.csr import Array

MAX_SKILLS = 22
_MAX_AGENTS_IN_FRACTIONS = 2000
# The terms cancel, and weights span 2^±1024, so a fixed point needs this many bits to spare.
_SPARE_BITS = 2200
_MAX_CELLS = 10**7
_STEPS_AT_ONCE, _CELLS_AT_ONCE = 2**24, 2**15
_SECONDS_A_STEP, _SECONDS_A_CELL = 1e-9, 2e-7


class Rates:
    """`table[:, h]` is 1/h and 1/2^(h-1), times `scales`."""

    def __init__(self, agents: int, skills: int) -> None:
        self.rounded = agents > _MAX_AGENTS_IN_FRACTIONS
        if self.rounded:
            self.scales = 2 ** (_SPARE_BITS + skills), 2 ** (_SPARE_BITS + skills)
        else:
            self.scales = math.lcm(*range(1, agents + 1)), 2**agents
        sizes = np.arange(1, agents + 1).astype(object)
        self.table = np.zeros((2, agents + 1), object)
        self.table[:, 1:] = self.scales[0] // sizes, self.scales[1] >> sizes - 1


class Terms:
    """The terms, summed by their h.

    Args:
        owners: for each skill, the types of agent that own it.
        counts: how many agents each type has.
        terms: c(X) for each bit mask X.
    """

    def __init__(
        self, owners: Sequence[Array], counts: Array, terms: Array, deadline: Deadline
    ) -> None:
        self.types, places = np.unique(np.concatenate(owners), return_inverse=True)
        bits = np.repeat(1 << np.arange(len(owners)), [len(some) for some in owners])
        held = np.bincount(places, bits).astype(np.int64)
        masks, self._row_of_type = np.unique(held, return_inverse=True)
        within = np.bincount(held, counts[self.types], len(terms)).astype(np.int64)
        add_subsets(within, 1)
        sizes = within[-1] - within[::-1]
        occurs = np.bincount(sizes) > 0
        self.sizes, slots = np.flatnonzero(occurs), (occurs.cumsum() - 1)[sizes]
        masks, cells = np.append(masks, 0), len(masks) * len(self.sizes)
        if cells > _MAX_CELLS:
            raise LimitReached
        steps = (len(terms) >> np.bitwise_count(masks).astype(np.int64)).sum()
        deadline.check(steps * _SECONDS_A_STEP + cells * _SECONDS_A_CELL)
        missed = np.zeros((len(masks), len(self.sizes)), np.int64)
        at_once = max(1, _STEPS_AT_ONCE // len(terms))
        for at in range(0, len(masks), at_once):
            deadline.check()
            add_missed_terms(masks[at : at + at_once], terms, slots, missed[at : at + at_once])
        self.totals, self._gains = missed[-1], missed[:-1] - missed[-1]

    def gains(self, rates: Array, deadline: Deadline) -> Array:
        """(2, types) Python integers, from the (2, sizes) rates at which terms pay."""
        at_once, parts = max(1, _CELLS_AT_ONCE // len(self.sizes)), []
        for at in range(0, len(self._gains), at_once):
            deadline.check()
            parts.append(rates @ self._gains[at : at + at_once].T.astype(object))
        return np.hstack(parts)[:, self._row_of_type]


@kernel
def add_subsets(values: Array, sign: int) -> None:
    """With sign 1, each entry becomes the sum over its subsets. Sign -1 undoes that."""
    bit = 1
    while bit < len(values):
        for start in range(0, len(values), 2 * bit):
            for subset in range(start, start + bit):
                values[subset + bit] += sign * values[subset]
        bit *= 2


@kernel
def add_missed_terms(masks: Array, terms: Array, slots: Array, sums: Array) -> None:
    """Row i of `sums` gets, each in its slot, the terms of the subsets that miss mask i."""
    for row in range(len(masks)):
        subset = rest = (len(terms) - 1) ^ masks[row]
        while subset:
            sums[row, slots[subset]] += terms[subset]
            subset = (subset - 1) & rest
        sums[row, slots[0]] += terms[0]
