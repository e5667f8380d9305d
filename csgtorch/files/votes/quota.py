"""A quota as it is typed: a weight, a share of the total, or a majority."""

import math
import re
from contextlib import suppress
from fractions import Fraction

from csgtorch.errors import InputError, quoted
from csgtorch.games.voting_game import VotingGame
from csgtorch.games.weights import as_decimal, plain_number

FORMS = "a number, a share such as 60% or 2/3, or majority"


def with_quota(weights: dict[str, float], quota: str, name: str | None) -> VotingGame:
    """The voting game. A majority is more than half of the total, and a share at least so much."""
    exact = [as_decimal(weight) for weight in weights.values()]
    total, step = sum(exact, Fraction(0)), Fraction(1, math.lcm(*(x.denominator for x in exact)))
    text, needed = quota.strip().lower(), None
    with suppress(ValueError, ZeroDivisionError):
        if text == "majority":
            needed = (total / 2 // step + 1) * step
        elif not re.fullmatch(r"[\d./]{1,40} ?%?", text):
            pass
        elif text.endswith("%") or "/" in text:
            share = Fraction(text.removesuffix("%")) / (100 if text.endswith("%") else 1)
            needed = math.ceil(total * share / step) * step
        else:
            needed = Fraction(text)
    if needed is None:
        raise InputError(f"--quota must be {FORMS}, not {quoted(quota)}")
    if 0 < needed < 1 == step and "%" not in text:
        raise InputError(
            f"--quota {text} is less than one vote, so any voter would win alone; for that share "
            f"of the total, give --quota {float(100 * needed):g}%"
        )
    if needed > total:
        as_share = f"; for a share, give --quota {text}%" * (
            total <= 1 < needed <= 100 and "%" not in text
        )
        raise InputError(
            f"--quota {text} is above the total weight, {total_weight(weights):,}{as_share}"
        )
    return VotingGame(weights, plain_number(float(needed)), name=name)


def total_weight(weights: dict[str, float]) -> float:
    return as_weight(sum(map(as_decimal, weights.values()), Fraction(0)))


def as_weight(amount: Fraction) -> float:
    return int(amount) if amount.denominator == 1 else float(amount)
