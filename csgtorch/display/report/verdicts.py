"""One plain sentence for each comparison."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from csgtorch.display.wording import p_value, percent
from csgtorch.experiments.analysis.comparisons import Comparison
from csgtorch.experiments.analysis.results import Results
from csgtorch.wording import counted


def scope(results: Results) -> str:
    games, instances = len(results.played), results.instance_count(results.played)
    if instances > 1:
        text = f"Tests are paired across {instances:,} instances, on each one's mean relative gap."
        return text + " All sizes of a random instance count as one." * (games > instances)
    sizes = f"The {games:,} games are one instance at several sizes" if games > 1 else None
    return (
        f"{sizes or 'There is one game'}, so tests are across trials. For a verdict on such games "
        "in general, sweep several instances."
    )


def verdict(
    results: Results, names: Sequence[str], found: Comparison, wins: Counter[int | None] | None
) -> tuple[str, str]:
    """A claim, and the rest of its sentence. `wins` counts the games that each wins by itself."""
    first, second = names[found.first], names[found.second]
    if not len(found.games):
        return f"{first} and {second} cannot be compared", ", as no game has a value from both."
    claim, evidence = _claim(found, first, second)
    details = [f"mean gap {percent(found.gaps[0])} against {percent(found.gaps[1])}", *evidence]
    if wins and (wins[found.first] or wins[found.second]):
        ahead, behind = wins[found.first], wins[found.second]
        details.append(f"significantly better in {counted(ahead, 'game')} and worse in {behind:,}")
    where = ""
    if len(found.games) < len(results.played):
        where = f" on the {counted(len(found.games), 'game')} where both have a value"
    limit = "; this holds for that instance only" * (found.instances == 1)
    return claim, f"{where}{_caveat(results, found)} ({'; '.join(details)}){limit}."


def effect_and_test(found: Comparison) -> dict[str, Any]:
    """Columns for a table."""
    numbers = ("ahead", "level", "behind", "effect_a", "p")
    if (one := found.outcome) is None:
        return {"test": "", **dict.fromkeys(numbers, np.nan)}
    values = one.ahead, one.level, one.behind, one.superiority, one.p
    return {"test": one.test, **dict(zip(numbers, values, strict=True))}


def _claim(found: Comparison, first: str, second: str) -> tuple[str, list[str]]:
    outcome, unit = found.outcome, "instance" if found.instances > 1 else "trial"
    if outcome is None:
        verb = "ties with" if found.winner is None else "is ahead of"
        return f"{first} {verb} {second}", ["no trials to pair, so no test"]
    if outcome.level == outcome.pairs:
        return f"{first} and {second} tie in every {unit}", []
    if found.winner is None and found.too_few:
        return f"There are too few {unit}s to tell {first} from {second}", []
    p = p_value(found.adjusted_p)
    evidence = [f"A = {outcome.superiority:.2f}", f"p < {p[1:]}" if "<" in p else f"p = {p}"]
    evidence = [text.replace(" ", "\N{NO-BREAK SPACE}") for text in evidence]
    across = f" across {found.instances:,} instances" * (found.instances > 1)
    if found.winner is None:
        return f"{first} and {second} do not differ significantly{across}", evidence
    if found.gaps[0] > found.gaps[1]:
        return f"{first} usually beats {second}{across}, though its mean is worse", evidence
    return f"{first} is better than {second}{across}", evidence


def _caveat(results: Results, found: Comparison) -> str:
    pair = [found.first, found.second]
    budgets = results.budgets[pair]
    if results.baselines[pair].any():
        stopped = int(results.timeouts[found.games[:, None], pair].any(axis=1).sum())
        return f", with {counted(stopped, 'game')} cut short by the time limit" * bool(stopped)
    if budgets.min() == budgets.max():
        return ""
    return f", at unequal budgets of {budgets[0, 1]:,.0f} and {budgets[1, 1]:,.0f} evaluations"
