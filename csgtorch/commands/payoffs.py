"""`payoffs`"""

from csgtorch.errors import InputError


def payoffs() -> None:
    """Not built yet."""
    raise InputError("payoffs is not built yet")
