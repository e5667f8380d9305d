"""One plain sentence for each comparison."""

from collections import Counter
from typing import Any

import numpy as np

from csgtorch.display.plot_text import shortened
from csgtorch.display.report.wording import counted, p_value, percent
from csgtorch.display.text import printable
from csgtorch.experiments.statistics.comparisons import Comparison
from csgtorch.experiments.statistics.rank_tests import RANK_SUM, Outcome
from csgtorch.experiments.statistics.results import Results


def scope(results: Results) -> str:
    games, instances = len(results.played), results.instance_count(results.played)
    if instances > 1:
        return (
            f"Tests are paired across {instances:,} instances, on each one's mean relative gap"
            + ". An instance is a game file, or all sizes of one random instance."
            * (games > instances)
            + "." * (games == instances)
        )
    sizes = f"The {games:,} games are one instance at several sizes" if games > 1 else None
    return (
        f"{sizes or 'There is one game'}, so tests are across trials, and every verdict holds for "
        "this instance only. For a verdict on such games in general, sweep several instances."
    )


def verdict(results: Results, found: Comparison, wins: Counter[int | None] | None) -> str:
    """`wins` counts the games that each side wins by itself."""
    titles = [printable(results.methods[one].title) for one in (found.first, found.second)]
    first, second = shortened(titles, 60)
    if not len(found.games):
        return f"{first} and {second} have no game in common, so they cannot be compared."
    outcome, where = found.outcome, _where(results, found)
    gaps = f"mean gap {percent(found.gaps[0])} against {percent(found.gaps[1])}"
    if outcome is None:
        claim = f"{first} ties with" if found.winner is None else f"{first} is ahead of"
        return f"{claim} {second} {where} ({gaps}; not tested, as there are no trials to pair)."
    if outcome.level == outcome.pairs:
        claim, details = f"{first} and {second} tie in {_every(found, outcome)}", [gaps]
    elif found.winner is None and found.too_few:
        unit = "instances" if found.instances > 1 else "trials"
        claim, details = f"There are too few {unit} to tell {first} from {second}", [gaps]
    else:
        claim = f"{first} is better than {second}"
        if found.winner is None:
            claim = f"No difference is shown between {first} and {second}"
        p = p_value(found.adjusted_p)
        details = [gaps, f"A = {outcome.superiority:.2f}", f"p {p.replace('<', '< ')}"]
        details[-1] = details[-1] if p.startswith("<") else f"p = {p}"
        if found.winner is not None and found.gaps[0] > found.gaps[1]:
            claim = f"{first} more often beats {second}, though its mean is worse,"
    if wins and (wins[found.first] or wins[found.second]):
        ahead, behind = wins[found.first], wins[found.second]
        details.append(f"game by game, significantly better on {ahead:,} and worse on {behind:,}")
    return f"{claim} {where}{_caveat(results, found)} ({'; '.join(details)})."


def effect_and_test(found: Comparison) -> dict[str, Any]:
    """Columns for a table."""
    numbers = ("ahead", "level", "behind", "effect_a", "p")
    if (one := found.outcome) is None:
        return {"test": "", **dict.fromkeys(numbers, np.nan)}
    values = one.ahead, one.level, one.behind, one.superiority, one.p
    return {"test": one.test, **dict(zip(numbers, values, strict=True))}


def _every(found: Comparison, outcome: Outcome) -> str:
    if found.instances > 1:
        return "every instance"
    return "their one trial" if outcome.pairs == 1 and outcome.test != RANK_SUM else "every trial"


def _where(results: Results, found: Comparison) -> str:
    games, where = len(found.games), "on this instance only"
    if found.instances > 1:
        where = f"across {found.instances:,} instances"
    elif results.instance_count(results.played) > 1:
        where = "on one instance only"
    if games < len(results.played):
        where += f", in the {counted(games, 'game')} where both have a value"
    return where


def _caveat(results: Results, found: Comparison) -> str:
    pair = [found.first, found.second]
    budgets = results.budgets[pair]
    if results.baselines[pair].any():
        stopped = int(results.timeouts[np.ix_(found.games, pair)].any(axis=1).sum())
        return f", with {counted(stopped, 'game')} cut short by the time limit" * bool(stopped)
    if budgets.min() == budgets.max():
        return ""
    return f", at unequal budgets of {budgets[0, 1]:,.0f} and {budgets[1, 1]:,.0f} evaluations"
