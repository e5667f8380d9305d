"""How exact totals are handed to HiGHS, and how far its answers are trusted."""

# HiGHS's tolerances are absolute, so totals in floats are kept to about this size.
_LARGEST_FLOAT_TOTAL = 10**7
_RELATIVE_MARGIN = 1e-9
TOLERANCE = 1e-6


def float_unit(total: int) -> int:
    return max(1, total // _LARGEST_FLOAT_TOTAL)


def margin(total: float) -> float:
    """More than rounding can have taken off a total in floats."""
    return total * _RELATIVE_MARGIN + TOLERANCE
