"""`report`"""

from csgtorch.errors import InputError


def report() -> None:
    """Not built yet."""
    raise InputError("report is not built yet")
