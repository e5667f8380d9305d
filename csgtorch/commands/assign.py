"""`assign`"""

from csgtorch.errors import InputError


def assign() -> None:
    """Not built yet."""
    raise InputError("assign is not built yet")
