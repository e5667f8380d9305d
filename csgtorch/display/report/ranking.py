"""The report's first section: which algorithm is better."""

import math
from collections import Counter, defaultdict
from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from csgtorch.display import wording
from csgtorch.display.plot_text import shortened
from csgtorch.display.report.parts import Chart, Section, Table
from csgtorch.display.report.style import COLOURS, Style, from_zero, panels
from csgtorch.display.report.verdicts import effect_and_test, scope, verdict
from csgtorch.display.wording import interval, percent
from csgtorch.experiments.analysis.comparisons import LEVEL, Comparison, Comparisons
from csgtorch.experiments.analysis.results import Results
from csgtorch.wording import counted

_TITLE = "Which algorithm is better"
_MAX_DRAWN = 25
_MAX_VERDICTS = 28


def ranking_section(style: Style) -> Section:
    results, comparisons = style.results, Comparisons(style.results)
    caption = f"Mean gap to the {style.target}, and the share of trials that reach it"
    caption += f"{style.bands()}."
    drawn = f" These are the best {_MAX_DRAWN}." * (len(results.ranking) > _MAX_DRAWN)
    chart = Chart("ranking", caption + drawn, lambda: _figure(style))
    tables = [_ranking_table(style, caption)]
    if not comparisons.pairs:
        text = "Only one algorithm has values, so there is nothing to compare it with."
        return Section(_TITLE, [text], [], [chart], tables)

    overall, by_game = comparisons.overall(), comparisons.by_game()
    wins: dict[frozenset[int], Counter[int | None]] = defaultdict(Counter)
    for one in by_game:
        wins[frozenset([one.first, one.second])][one.winner] += 1
    names = shortened([method.title for method in results.methods], 60)
    points = [
        verdict(results, names, one, wins.get(frozenset([one.first, one.second])))
        for one in overall[:_MAX_VERDICTS]
    ]
    family = overall[0].family
    method = (
        f"Tests are two-sided at {LEVEL:.0%}, with Holm's correction for "
        f"{counted(family, 'comparison')}. The effect size A is the share of pairs that the first "
        "algorithm wins, with ties as halves: 0.5 is no effect, and 1 is a win every time."
    )
    paragraphs = [f"{scope(results)} {method * bool(family)}"]
    if any(one.too_few and one.winner is None for one in overall):
        needed = math.floor(math.log2(2 * family / LEVEL)) + 1
        unit = "instances" if results.instance_count(results.played) > 1 else "trials"
        paragraphs.append(f"At that level, a paired test needs at least {needed} {unit}.")
    if not comparisons.all_pairs:
        paragraphs.append(
            f"With {len(results.ranking):,} settings, only the best is compared with others, "
            "nearest rivals first."
        )
    if len(overall) > len(points):
        paragraphs.append(f"These are the first {len(points)} verdicts; the table has every test.")
    tables.append(_test_table(results, overall, "comparisons", method))
    if by_game:
        caption = (
            "Tests on each game alone, with Holm's correction for all "
            f"{by_game[0].family:,} of them."
        )
        tables.append(_test_table(results, by_game, "comparisons-by-game", caption))
    return Section(_TITLE, paragraphs, points, [chart], tables)


def _figure(style: Style) -> Figure:
    results, methods = style.results, style.results.ranking[:_MAX_DRAWN]
    figure, axes = panels(1, 2, 0.7 + 0.24 * len(methods), sharey=True)
    estimates = results.mean_gap(results.played), results.share_reached(results.played)
    for ax, estimate in zip(axes[0], estimates, strict=True):
        mean, _, low, high = (100 * array[methods] for array in estimate)
        ax.hlines(range(len(methods)), low, high, COLOURS[0], linewidth=1.4)
        ax.plot(mean, range(len(methods)), "o", color=COLOURS[0], markersize=4)
    games, valued = len(results.played), results.games_valued
    names = [
        style.names[one] + f" ({_coverage(valued[one], games)})" * int(valued[one] < games)
        for one in methods
    ]
    gap, reached = axes[0]
    gap.set_yticks(range(len(methods)), names)
    gap.set(ylim=(len(methods) - 0.5, -0.5), xlabel=f"gap to {style.target} (%)")
    reached.set(xlabel="trials reaching it (%)")
    from_zero(gap, "x")
    from_zero(reached, "x", 100)
    return figure


def _coverage(valued: int, games: int) -> str:
    return f"{valued:,} of {games:,} games" if valued else "no value"


def _ranking_table(style: Style, caption: str) -> Table:
    results = style.results
    gap, reached = results.mean_gap(results.played), results.share_reached(results.played)
    data = pd.DataFrame(
        {
            "algorithm": [method.title for method in results.methods],
            "games": results.games_valued,
            "trials": results.runs_made.sum(axis=0),
            "timeouts": results.timeouts.sum(axis=0),
            "evaluations": results.budgets[:, 1],
            **{"gap": gap.mean, "gap_low": gap.low, "gap_high": gap.high},
            **{"reached": reached.mean, "reached_low": reached.low, "reached_high": reached.high},
        }
    ).iloc[results.ranking]
    if (data["games"] < len(results.played)).any():
        caption += (
            " A gap covers only the games where that algorithm has a value, so those with fewer "
            "are listed last; a run with no value counts as not reaching it."
        )
    columns = {
        "algorithm": data["algorithm"],
        **{name: map(wording.exact, data[name]) for name in data.columns[1:5]},
        "gap": map(percent, data["gap"]),
        "gap, 95%": map(lambda *ends: interval(percent, *ends), data.gap_low, data.gap_high),
        "reached": map(percent, data["reached"]),
        "reached, 95%": (
            interval(percent, *ends) for ends in data[["reached_low", "reached_high"]].to_numpy()
        ),
    }
    if not data["timeouts"].any():
        del columns["timeouts"]
    return Table.of("ranking", caption, data, columns)


def _test_table(results: Results, found: Sequence[Comparison], name: str, caption: str) -> Table:
    titles, by_game = [method.title for method in results.methods], name != "comparisons"
    data = pd.DataFrame(
        {
            **({"game": results.games[one.games[0]].name} if by_game else {}),
            "first": titles[one.first],
            "second": titles[one.second],
            "better": "" if one.winner is None else titles[one.winner],
            **effect_and_test(one),
            "p_holm": one.adjusted_p,
            "first_gap": one.gaps[0],
            "second_gap": one.gaps[1],
            **({} if by_game else {"games": len(one.games), "instances": one.instances}),
        }
        for one in found
    )
    names = list(data.columns[: 4 + by_game])
    counts = data[["ahead", "level", "behind"]].to_numpy()
    columns = {
        **{one: (text or wording.NOTHING for text in data[one]) for one in names},
        "ahead / level / behind": (
            wording.NOTHING if np.isnan(row[0]) else " / ".join(map(wording.exact, row))
            for row in counts
        ),
        "A": (wording.NOTHING if np.isnan(one) else f"{one:.2f}" for one in data["effect_a"]),
        "p": map(wording.p_value, data["p"]),
        "Holm's p": map(wording.p_value, data["p_holm"]),
    }
    return Table.of(name, caption, data, columns, len(names), folded=True)
