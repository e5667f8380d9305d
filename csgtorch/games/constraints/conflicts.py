"""What constraints imply by counting alone: tighter ranges, and conflicts that are plain to see."""

from collections.abc import Iterator

import numpy as np

from csgtorch.games.constraints.constraints import Constraints, components_of, range_text
from csgtorch.runtime.wording import counted


def possible_counts(rules: Constraints) -> tuple[int, int]:
    """The fewest and the most coalitions that the sizes and the groups leave possible."""
    (least, greatest), (fewest, most) = rules.sizes, rules.counts
    parts = 1 if rules.connected is None else components_of(rules.edges, rules.n).max() + 1
    fewest = max(fewest, -(-rules.n // greatest), int(parts), *map(len, rules.apart))
    return fewest, min(most, rules.n // least, int(rules.units.max()) + 1)


def possible_sizes(rules: Constraints) -> tuple[int, int]:
    """The least and the greatest size that leave enough agents for the other coalitions."""
    (least, greatest), (fewest, most) = rules.sizes, possible_counts(rules)
    return max(least, rules.n - (most - 1) * greatest), min(
        greatest, rules.n - (fewest - 1) * least
    )


def plain_conflict(rules: Constraints) -> str | None:
    """Why no partition is feasible, if that is plain. None proves nothing."""
    return next(_conflicts(rules), None)


def _conflicts(rules: Constraints) -> Iterator[str]:
    (least, greatest), (fewest, most), units = rules.sizes, rules.counts, rules.units
    agents, sized = counted(rules.n, "agent"), f"coalitions of {range_text(least, greatest)}"
    if least > greatest:
        limit = f"there are {agents}" if greatest == rules.n else f"the max size is {greatest:,}"
        yield f"the min size is {least:,}, but {limit}"
    if fewest > most:
        yield f"there must be at least {fewest:,} coalitions, and at most {most:,}"
    for pair in rules.apart_pairs[np.ptp(units[rules.apart_pairs], axis=1) == 0]:
        yield f"{rules.named(pair, ' and ')} must be both together and apart"
    if (size := np.bincount(units).max()) > greatest:
        group = rules.named(np.flatnonzero(units == np.bincount(units).argmax()))
        yield f"{size:,} agents must be together ({group}), but the max size is {greatest:,}"
    if -(-rules.n // greatest) > rules.n // least:
        yield f"{agents} cannot be split into {sized}"
    if max(fewest, -(-rules.n // greatest)) > min(most, rules.n // least):
        yield f"{agents} cannot be split into {range_text(fewest, most)} {sized}"
    if fewest > units.max() + 1:
        left = counted(units.max() + 1, "coalition")
        yield f"the agents who must be together leave at most {left}"
    if len(apart := max(rules.apart, key=len, default=())) > (most := possible_counts(rules)[1]):
        yield (
            f"{len(apart):,} agents must be apart ({rules.named(apart)}), but there can be at most "
            f"{counted(most, 'coalition')}"
        )
    if rules.connected is None:
        return
    parts = components_of(rules.edges, rules.n)
    for pair in rules.together_pairs[np.ptp(parts[rules.together_pairs], axis=1) > 0]:
        yield f"{rules.named(pair, ' and ')} must be together, but no path joins them"
    sizes = np.bincount(parts)
    for part in np.flatnonzero(-(-sizes // greatest) > sizes // least):
        members = rules.named(np.flatnonzero(parts == part))
        yield f"a component of the graph ({members}) cannot be split into {sized}"
    if len(sizes) > most:
        yield f"the graph has {len(sizes):,} components, for at most {counted(most, 'coalition')}"
