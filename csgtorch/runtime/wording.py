"""Counts and lists, as every message and page writes them."""

from collections.abc import Iterable

NO_BOUND = "no bound"


def counted(count: int, noun: str, plural: str | None = None) -> str:
    """Such as "1 team" or "1,200 teams"."""
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"


def listed(items: Iterable[str], limit: int = 10, separator: str = ", ", tail: int = 0) -> str:
    """`limit` of the items, of which `tail` are the last ones, and a count of the others."""
    texts = list(items)
    if len(texts) <= limit + 1:  # "and 1 more" would be no shorter
        return separator.join(texts)
    more = f"{len(texts) - limit:,} more"
    if tail:
        return separator.join([*texts[: limit - tail], more, *texts[-tail:]])
    return f"{separator.join(texts[:limit])} and {more}"
