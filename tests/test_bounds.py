"""The parts that bounds are made of, each against a plain count."""

import pytest

import csgtorch as csg


@pytest.mark.parametrize("scale", [1, 10**12 + 1], ids=["32 bits", "64 bits"])
def test_a_networks_quick_bound_counts_its_whole_flow(scale):
    edges = [("s", "a", 3), ("s", "a", 4), ("a", "s", 5), ("a", "a", 5), ("t", "s", 5)]
    edges += [("a", "t", 4), ("a", "t", 5), ("s", "t", 4), ("s", "b", 0), ("b", "t", 5)]
    edges = [(start, end, capacity * scale) for start, end, capacity in edges]
    assert csg.FlowGame([*edges, ("b", "a", 1)], "s", "t", 5 * scale).quick_bound == 2


def test_winners_of_thousands_of_edges_are_found():
    """Trying each of them without each of its edges would take minutes."""
    solution = csg.solve(csg.FlowGame([("s", "t", 1)] * 7000, "s", "t", 3000), time_limit=15)
    assert (solution.value, solution.optimal) == (2, True)
