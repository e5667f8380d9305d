"""The report's first section: which algorithm is better."""

import math
from collections import Counter, defaultdict
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from csgtorch.display.plot_text import shortened
from csgtorch.display.report.components import Chart, ReportTable, Section
from csgtorch.display.report.style import COLOURS, Style, any_success, from_zero, panels
from csgtorch.display.wording import MISSING, exact, interval, p_equals, p_value, percent
from csgtorch.experiments.analysis.comparisons import ALPHA, Comparison, Comparisons
from csgtorch.experiments.analysis.estimates import pooled
from csgtorch.experiments.analysis.rank_tests import RANK_SUM
from csgtorch.experiments.analysis.results import Results
from csgtorch.runtime.wording import counted

_TITLE = "Pairwise tests"
_MAX_DRAWN = 25
_MAX_VERDICTS = 28


def ranking_chart(style: Style) -> Chart:
    drawn = f" These are the best {_MAX_DRAWN}." * (len(style.results.ranking) > _MAX_DRAWN)
    return Chart("ranking", _caption(style) + drawn, lambda: _figure(style))


def _caption(style: Style) -> str:
    measures = f"Mean gap to the {style.reference}, and the success rate (trials that reach it)"
    if not any_success(style.results):
        return f"Mean gap to the {style.reference}{style.bands()}. No trial reached it."
    return f"{measures}{style.bands()}."


def ranking_section(style: Style, comparisons: Comparisons) -> Section:
    results, tables = style.results, [_ranking_table(style, _caption(style))]
    if not comparisons.pairs:
        text = "Only one algorithm has values, so there is nothing to compare it with."
        return Section(_TITLE, [text], tables=tables)

    overall, by_game = comparisons.overall(), comparisons.by_game()
    wins: dict[frozenset[int], Counter[int | None]] = defaultdict(Counter)
    for one in by_game:
        wins[frozenset([one.first, one.second])][one.winner] += 1
    names = shortened(style.titles, 60)
    verdicts = [
        _verdict(results, names, one, wins.get(frozenset([one.first, one.second])))
        for one in overall[:_MAX_VERDICTS]
    ]
    family_size = overall[0].family_size
    method = (
        f"Tests are two-sided at {ALPHA:.0%}, with Holm's correction for "
        f"{counted(family_size, 'comparison')}, which a verdict's p includes. "
        "The effect size is Vargha and Delaney's A12: the "
        "chance that a trial of the first algorithm beats one of the second in the same game. The "
        "paired win share is the share of the test's pairs that the first wins. Both count ties as "
        "halves, so 0.5 is no effect."
    )
    paragraphs = [f"{_design(results)} {method * bool(family_size)}"]
    if any(one.underpowered and one.leader is None for one in overall):
        needed = math.floor(math.log2(2 * family_size / ALPHA)) + 1
        unit = "instances" if results.instance_count(results.games_run) > 1 else "trials"
        paragraphs.append(f"At that level, a paired test needs at least {needed} {unit}.")
    if not comparisons.all_pairs:
        paragraphs.append(
            f"With {len(results.ranking):,} settings, only the best is compared with others, "
            "in order of mean gap."
        )
    if len(overall) > len(verdicts):
        paragraphs.append(
            f"These are the first {len(verdicts)} verdicts; the table has every test."
        )
    tables.append(_test_table(results, overall, "comparisons", f"Pairwise tests. {method}"))
    if by_game:
        caption = (
            "Tests on each game alone, with Holm's correction for all "
            f"{by_game[0].family_size:,} of them."
        )
        tables.append(_test_table(results, by_game, "comparisons-by-game", caption))
    return Section(_TITLE, paragraphs, verdicts, tables=tables)


def _design(results: Results) -> str:
    games, instances = len(results.games_run), results.instance_count(results.games_run)
    if instances > 1:
        text = f"Tests are paired across {instances:,} instances, on each one's mean relative gap."
        return text + " All sizes of a random instance count as one." * (games > instances)
    sizes = (
        f"The {games:,} games are one instance at several sizes or densities" if games > 1 else None
    )
    return (
        f"{sizes or 'There is one game'}, so tests are across trials. For a verdict on such games "
        "in general, sweep several instances."
    )


def _verdict(
    results: Results, names: Sequence[str], found: Comparison, wins: Counter[int | None] | None
) -> tuple[str, str]:
    """A claim, and the rest of its sentence. `wins` counts each one's wins in single games."""
    first, second = names[found.first], names[found.second]
    if not len(found.games):
        return f"{first} and {second} cannot be compared", ", as no game has a value from both."
    claim, evidence = _claim(found, first, second)
    details = [f"mean gap {percent(found.gaps[0])} against {percent(found.gaps[1])}", *evidence]
    if wins and (wins[found.first] or wins[found.second]):
        better, worse = wins[found.first], wins[found.second]
        details.append(f"significantly better in {counted(better, 'game')} and worse in {worse:,}")
    where = ""
    if len(found.games) < len(results.games_run):
        where = f" on the {counted(len(found.games), 'game')} where both have a value"
    return claim, f"{where}{_caveat(results, found)} ({'; '.join(details)})."


def _claim(found: Comparison, first: str, second: str) -> tuple[str, list[str]]:
    outcome, unit = found.outcome, "instance" if found.instances > 1 else "trial"
    if outcome is None:
        verb = "ties with" if found.winner is None else "beats"
        return f"{first} {verb} {second}", ["no trials to pair, so no test"]
    if outcome.ties == outcome.pairs:
        return f"{first} and {second} tie in every {unit}", []
    if found.leader is None and found.underpowered:
        return f"There are too few {unit}s to tell {first} from {second}", []
    a12 = f"A12 = {found.a12:.2f}".replace(" ", "\N{NO-BREAK SPACE}")
    evidence = [a12, p_equals(found.adjusted_p)]
    across = f" across {found.instances:,} instances" * (found.instances > 1)
    if found.leader is None:
        return f"{first} and {second} do not differ significantly{across}", evidence
    if found.from_start:
        return f"{first} leads {second}{across}, but no further than its start did", evidence
    if found.gaps[0] > found.gaps[1]:
        return f"{first} usually beats {second}{across}, though its mean is worse", evidence
    return f"{first} is better than {second}{across}", evidence


def _caveat(results: Results, found: Comparison) -> str:
    pair = [found.first, found.second]
    if results.baselines[pair].any():
        stopped = int(results.timeouts[found.games[:, None], pair].any(axis=1).sum())
        return f", with {counted(stopped, 'game')} that hit the time limit" * bool(stopped)
    first, second = map(results.allowance, pair)
    if first == second:
        return ", at equal time" * bool(results.methods[found.first].seconds)
    in_evaluations = not any(
        results.methods[one].seconds or results.methods[one].stop_rules for one in pair
    )
    return f", at unequal budgets of {first} and {second}" + " evaluations" * in_evaluations


def _figure(style: Style) -> Figure:
    results, methods = style.results, style.results.ranking[:_MAX_DRAWN]
    estimates = results.mean_gap(results.games_run), results.success_rate(results.games_run)
    figure, axes = panels(1, 1 + any_success(results), 0.7 + 0.24 * len(methods), sharey=True)
    for ax, estimate in zip(axes[0], estimates, strict=False):
        mean, _, low, high = (100 * array[methods] for array in estimate)
        ax.hlines(range(len(methods)), low, high, COLOURS[0], linewidth=1.4)
        ax.plot(mean, range(len(methods)), "o", color=COLOURS[0], markersize=4)
    games, valued = len(results.games_run), results.games_with_value
    names = [
        style.names[one] + f" ({_coverage(valued[one], games)})" * int(valued[one] < games)
        for one in methods
    ]
    gap = axes[0, 0]
    gap.set_yticks(range(len(methods)), names)
    gap.set(ylim=(len(methods) - 0.5, -0.5), xlabel=f"gap to {style.reference} (%)")
    from_zero(gap, "x")
    for success in axes[0, 1:]:
        success.set(xlabel="success rate (%)")
        from_zero(success, "x", 100)
    return figure


def _coverage(valued: int, games: int) -> str:
    return f"{valued:,} of {games:,} games" if valued else "no value"


def _ranking_table(style: Style, caption: str) -> ReportTable:
    results = style.results
    gap, success = results.mean_gap(results.games_run), results.success_rate(results.games_run)
    has_constraints = any(game.constraints for game in results.games)
    data = pd.DataFrame(
        {
            "algorithm": results.titles,
            "games": results.games_with_value,
            "trials": results.run_counts.sum(axis=0),
            "timeouts": results.timeouts.sum(axis=0),
            "evaluations": results.budgets[:, 1],
            **{"gap": gap.mean, "gap_low": gap.low, "gap_high": gap.high},
            **{"reached": success.mean, "reached_low": success.low, "reached_high": success.high},
            "start": [one.start for one in results.methods],
            "first_population_gap": pooled(
                results.first_gap.at(results.games_run), results.instances[results.games_run]
            ).mean,
            **({"feasible": results.feasible_shares} if has_constraints else {}),
        }
    ).iloc[results.ranking]
    if any(one.stop_rules or one.seconds for one in results.methods):
        data["evaluations"] = results.trials.groupby("method")["evaluations"].mean().round()
        caption += " Evaluations are the mean that a trial spent."
    if (data["games"] < len(results.games_run)).any():
        caption += (
            " A gap covers only the games where that algorithm has a value, so those with fewer "
            "are listed last; a run with no value counts as a failure."
        )
    columns = {
        "algorithm": data["algorithm"],
        **{name: map(exact, data[name]) for name in data.columns[1:5]},
        **({"feasible": map(percent, data["feasible"])} if has_constraints else {}),
        "start": (name or MISSING for name in data["start"]),
        "first population's gap": map(percent, data["first_population_gap"]),
        "gap": map(percent, data["gap"]),
        "gap, 95%": map(partial(interval, percent), data.gap_low, data.gap_high),
        "success rate": map(percent, data["reached"]),
        "success, 95%": map(partial(interval, percent), data.reached_low, data.reached_high),
    }
    if not data["timeouts"].any():
        del columns["timeouts"]
    return ReportTable("ranking", caption, data, columns)


def _test_table(
    results: Results, found: Sequence[Comparison], name: str, caption: str
) -> ReportTable:
    titles, by_game = results.titles, name != "comparisons"
    data = pd.DataFrame(
        {
            **({"game": results.games[one.games[0]].name} if by_game else {}),
            "first": titles[one.first],
            "second": titles[one.second],
            "better": "" if one.winner is None else titles[one.winner],
            **_test_columns(one),
            "p_holm": one.adjusted_p,
            "lead_from_start": one.from_start and one.leader is not None,
            "first_gap": one.gaps[0],
            "second_gap": one.gaps[1],
            **({} if by_game else {"games": len(one.games), "instances": one.instances}),
            "a12": one.a12,
        }
        for one in found
    )
    data["paired_win_share"] = data.pop("win_share").where(data["test"] != RANK_SUM)
    names = list(data.columns[: 4 + by_game])
    counts = data[["ahead", "level", "behind"]].to_numpy()
    columns = {
        **{one: (text or MISSING for text in data[one]) for one in names},
        "wins / ties / losses": (
            MISSING if np.isnan(row[0]) else " / ".join(map(exact, row)) for row in counts
        ),
        "paired win share": map(_share, data["paired_win_share"]),
        "A12": map(_share, data["a12"]),
        "p": map(p_value, data["p"]),
        "Holm-adjusted p": map(p_value, data["p_holm"]),
    }
    return ReportTable(name, caption, data, columns, len(names), collapsed=True)


def _share(share: float) -> str:
    return MISSING if np.isnan(share) else f"{share:.2f}"


def _test_columns(found: Comparison) -> dict[str, Any]:
    numbers = ("ahead", "level", "behind", "win_share", "p")
    if (one := found.outcome) is None:
        return {"test": "", **dict.fromkeys(numbers, np.nan)}
    values = one.wins, one.ties, one.losses, one.win_share, one.p
    return {"test": one.test, **dict(zip(numbers, values, strict=True))}
