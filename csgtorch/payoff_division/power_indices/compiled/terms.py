"""Sums over the subsets of a few skills, which are bit masks."""

from csgtorch.compiling import kernel
from csgtorch.solvers.core.csr import Array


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
