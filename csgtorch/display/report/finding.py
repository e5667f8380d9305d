"""The sentence that opens the report: which algorithm is best, and how sure that is."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from csgtorch.display.plot_text import shortened
from csgtorch.display.report.style import Style
from csgtorch.display.wording import percent
from csgtorch.experiments.analysis.comparisons import GAP_DIGITS, Comparison, Comparisons

_MAX_NAMED = 4


def finding(style: Style, comparisons: Comparisons, control: int | None) -> str:
    results = style.results
    ranking = [one for one in results.ranking if results.games_with_value[one]]
    complete = [one for one in ranking if results.games_with_value[one] == len(results.games_run)]
    searches = [one for one in ranking if not results.baselines[one]]
    if len(ranking) == 1:
        gap, success = results.mean_gap(results.games_run), results.success_rate(results.games_run)
        return (
            f"{_named(style, ranking)} has a mean gap of {percent(gap.mean[ranking[0]])} to the "
            f"{style.reference}, and reaches it in {percent(success.mean[ranking[0]])} of trials."
        )
    instances = results.instance_count(results.games_run)
    where = f"Across {instances:,} instances" if instances > 1 else "On this one instance"
    if instances == 1 and len(results.games_run) > 1:
        where = f"On these {len(results.games_run):,} games, which are one random instance"
    if len(complete) < len(ranking):
        where += ", of the algorithms with a value in the most games"
    text = f"{where}, {_standing(style, ranking, comparisons.overall())}"
    if results.baselines[ranking[0]] and len(searches) > 1 and comparisons.all_pairs:
        text += f" Among the searches, {_standing(style, searches, comparisons.overall())}"
    text += _by_kind(style, searches or ranking)
    if control is not None and control != ranking[0]:
        mean = percent(results.mean_gap(results.games_run).mean[control])
        text += f" The control, {_named(style, [control])}, has a mean gap of {mean}."
    if any(one.from_start and one.leader is not None for one in comparisons.overall()):
        text += " To compare the searches alone, give them one start with --initialiser."
    if len(searches) > 1:
        if len({results.allowance(one) for one in searches}) > 1:
            text += " The searches' budgets were unequal."
        elif results.methods[searches[0]].seconds:
            text += " The searches had equal budgets of time."
    return text


def _by_kind(style: Style, methods: Sequence[int]) -> str:
    """A mean over several kinds of game can hide that each has another winner."""
    results, kinds = style.results, defaultdict(list)
    for game in results.games_run:
        kinds[results.games[game].kind].append(game)
    leaders = []
    for kind, games in kinds.items():
        gaps = np.nan_to_num(results.mean_gap(np.array(games)).mean[methods], nan=np.inf)
        if np.isfinite(gaps.min()):
            best = np.compress(gaps.round(GAP_DIGITS) == gaps.round(GAP_DIGITS).min(), methods)
            leaders.append(
                f"{_named(style, best.tolist())} on {kind} games ({percent(gaps.min())})"
            )
    return f" By kind, the lead goes to {'; and to '.join(leaders)}." * (len(leaders) > 1)


def _standing(style: Style, ranking: Sequence[int], tests: Sequence[Comparison]) -> str:
    """The leader's gap, and its tests against the rest of `ranking`."""
    results, (leader, *rest) = style.results, ranking
    gaps, valued = results.mean_gap(results.games_run).mean, results.games_with_value
    own = {
        one.first + one.second - leader: one for one in tests if leader in (one.first, one.second)
    }
    tied = [
        one
        for one in rest
        if round(gaps[one] - gaps[leader], GAP_DIGITS) == 0 and valued[one] == valued[leader]
    ]
    gap = f"mean gap to the {style.reference}, {percent(gaps[leader])}"
    if len(tied) == len(rest):
        return f"{_named(style, ranking)} have the same {gap}."
    text = f"{_named(style, [leader, *tied])} {'share' if tied else 'has'} the smallest {gap}"
    tested = {one: own[one] for one in rest if one not in tied and one in own and own[one].outcome}
    unclear = [one for one, test in tested.items() if test.leader is None]
    beaten = [one for one in tested if tested[one].winner == leader]
    by_start = {one: test.leader for one, test in tested.items() if test.from_start}
    groups = {
        "is significantly better than {}": beaten,
        "leads {} by no more than its start did": [x for x in by_start if by_start[x] == leader],
        "does not differ significantly from {}": [x for x in unclear if not tested[x].underpowered],
        "usually loses to {}": [one for one in tested if tested[one].winner == one],
        "usually trails {}, as its start did": [x for x in by_start if by_start[x] == x],
        "has too small a sample to be tested against {}": [
            x for x in unclear if tested[x].underpowered
        ],
    }
    clauses = [claim.format(_named(style, some)) for claim, some in groups.items() if some]
    if len(rest) > 2 and len(beaten) == len(rest):
        clauses = [f"is significantly better than each of the other {len(rest):,}"]
    if clauses:
        subject = _named(style, [leader]) if tied else "it"
        text += f"; {subject} {', and '.join(clauses)}"
    return f"{text}."


def _named(style: Style, methods: Sequence[int]) -> str:
    names = shortened([style.titles[one] for one in methods[: _MAX_NAMED + 1]], 60)
    if len(methods) > _MAX_NAMED + 1:
        names[-1] = f"{len(methods) - _MAX_NAMED:,} others"
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))
