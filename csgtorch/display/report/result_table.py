"""The table that papers print: games or sizes by algorithms, with marks against a control."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from csgtorch.display.report.components import MAX_ROWS, Bold, ReportTable, Section
from csgtorch.display.report.style import Style
from csgtorch.display.wording import MISSING
from csgtorch.experiments.analysis.comparisons import ALPHA, GAP_DIGITS, Comparison, Comparisons
from csgtorch.experiments.analysis.designs import Group, by_game, by_size, common_sizes
from csgtorch.experiments.analysis.results import Results
from csgtorch.runtime.wording import counted

_MAX_COLUMNS = 12
MAX_SIZES = 80
_ENOUGH_INSTANCES = 9
_MARKS = {"better": "+", "equal": "=", "worse": "−"}
_UNCOUNTED_MARKS = {"better start": "(+)", "worse start": "(−)", "too few": "?"}


def groupings(results: Results) -> dict[str, list[Group]]:
    """The rows by `game` and by `size`, where each is useful. The main grouping is first."""
    games = results.games_run
    sizes, each = by_size(results, games, MAX_SIZES), by_game(results, games)
    if len(sizes) == len(games):
        return {"game": each}
    if len(games) > MAX_ROWS:
        return {"size": sizes}
    testable = all(results.instance_count(one.games) >= _ENOUGH_INSTANCES for one in sizes)
    if len(games) > MAX_SIZES or (testable and len(sizes) > 1):
        return {"size": sizes, "game": each}
    return {"game": each, "size": sizes}


def result_section(style: Style, comparisons: Comparisons, control: int | None) -> Section:
    results = style.results
    valued = [one for one in results.ranking if results.games_with_value[one]]
    was_given = control is not None
    if control is None:
        control = next((one for one in valued if not results.baselines[one]), valued[0])
    others = sorted([one for one in style.order if one != control][: _MAX_COLUMNS - 1])
    # If the data chose the control, every pair counts in the correction.
    untested = 0 if was_given else max(0, math.comb(len(valued), 2) - len(others))
    tables = []
    for unit, groups in groupings(results).items():
        tests = [comparisons.with_control(control, others, one.games, untested) for one in groups]
        data = _figures(results, groups, [control, *others], unit)
        data["versus_control"] = [
            verdict for row in tests for verdict in ("", *(_verdict(one, control) for one in row))
        ]
        data["p_holm"] = [p for row in tests for p in (np.nan, *(x.adjusted_p for x in row))]
        caption = _caption(style, unit, control, [one for row in tests for one in row], was_given)
        tables.append(_table(style, unit, [control, *others], data, caption))
    tables[0].latex_names.insert(0, "results")
    for table in tables[1:]:
        table.collapsed = True
    if not results.baselines[[control, *others]].all():
        tables.insert(1, _start_table(style, tables[0].data, [control, *others]))
    return Section("Results", tables=tables)


def _figures(
    results: Results, groups: Sequence[Group], methods: list[int], unit: str
) -> pd.DataFrame:
    """A row for each group and method. Games differ in scale, so a size has percentages."""
    group_of = np.full(len(results.games), -1)
    for at, group in enumerate(groups):
        group_of[group.games] = at
    trials = results.trials[results.trials["method"].isin(methods)]
    # Gaps, since the squares of values can overflow.
    cell = trials.groupby([group_of[trials["game"]], "method"])
    gaps = cell["gap"].agg(["count", "mean", "std"]).join(cell["first_gap"].mean())
    index = pd.MultiIndex.from_product([range(len(groups)), methods])
    count, gap, spread, first_gap = gaps.reindex(index).to_numpy().T
    if unit == "size":
        mean, sd, first = 100 * (1 - gap), 100 * spread, 100 * (1 - first_gap)
    else:
        games = np.concatenate([group.games for group in groups])
        mean = results.value.mean[games[:, None], methods].ravel()
        scale = results.scale[games].repeat(len(methods))
        sd, first = spread * scale, results.best[games].repeat(len(methods)) - first_gap * scale
    cells = [(group.games[:, None], methods) for group in groups]
    data = pd.DataFrame(
        {
            unit: [group.title for group in groups for _ in methods],
            "algorithm": [results.titles[one] for one in methods] * len(groups),
            "games": [len(group.games) for group in groups for _ in methods],
            "games_with_value": np.ravel([(results.gap.trials[x] > 0).sum(axis=0) for x in cells]),
            "timeouts": np.ravel([results.timeouts[one].sum(axis=0) for one in cells]),
            **{"trials": np.nan_to_num(count), "mean": mean, "sd": sd},
            "start": [results.methods[one].start for one in methods] * len(groups),
            "first_population": first,
        }
    )
    complete = np.where(data["games_with_value"] == data["games"], gap.round(GAP_DIGITS), np.inf)
    smallest = complete.reshape(len(groups), -1).min(axis=1).repeat(len(methods))
    return data.assign(is_best=(complete == smallest) & np.isfinite(complete))


def _verdict(test: Comparison, control: int) -> str:
    if test.outcome is None:
        return ""
    if test.leader is None:
        return "too few" if _is_undecided(test) else "equal"
    return ("worse" if test.leader == control else "better") + " start" * test.from_start


def _is_undecided(test: Comparison) -> bool:
    """Whether its sample is too small for a test, and is not one of ties alone."""
    outcome = test.outcome
    return bool(outcome and test.underpowered and outcome.ties < outcome.pairs)


def _caption(
    style: Style, unit: str, control: int, tests: Sequence[Comparison], was_given: bool
) -> str:
    what = "Value" if unit == "game" else f"Value as a percentage of the {style.reference}"
    over = "a game's trials" if unit == "game" else "all trials on a row's games"
    text = f"{what}: mean ± standard deviation over {over}, with the best mean in bold."
    text += common_sizes(style.results, style.results.games_run) * (unit == "size")
    text += _budget(style.results)
    if names := sorted({one.outcome.test for one in tests if one.outcome}, reverse=True):
        across = "instances" if any(one.instances > 1 for one in tests) else "trials"
        family = "each row" if was_given else "all pairs of algorithms in each row"
        text += (
            f" +, = and − mark an algorithm that is significantly better than "
            f"{style.titles[control]}, not significantly different, or worse "
            f"({' or '.join(names)} test across {across}, at {ALPHA:.0%}, with Holm's correction "
            f"for {family})."
        )
    if any(one.from_start and one.leader is not None for one in tests):
        text += (
            " A mark in brackets is a difference that the first populations already had; it is "
            "not counted."
        )
    if any(map(_is_undecided, tests)):
        text += (
            " A ? marks too small a sample for any difference to be significant; it is not counted."
        )
    if len(style.order) > _MAX_COLUMNS:
        text += f" It shows {_MAX_COLUMNS} of {len(style.order):,} settings."
    return text


def _budget(results: Results) -> str:
    """A sentence on the searches' trials, if they are alike."""
    searches = [one for one in results.ranking if not results.baselines[one]]
    counts = results.run_counts[:, searches]
    trials, budgets = np.unique(counts[counts > 0]), set(map(results.allowance, searches))
    if len(trials) != 1 or len(budgets) != 1:
        return ""
    amount, joint, rules = budgets.pop().partition(" with ")
    budget = amount + " evaluations" * (not results.is_timed) + joint + rules
    return f" A search has {counted(int(trials[0]), 'trial')} of {budget} on each game."


def _table(
    style: Style, unit: str, methods: list[int], data: pd.DataFrame, caption: str
) -> ReportTable:
    step, records = len(methods), list(data.itertuples(index=False))
    rows = [list(_cells(records[at : at + step])) for at in range(0, len(data), step)]
    columns = [(unit, list(data[unit][::step]))]
    if unit == "size":
        columns.append(("games", [f"{count:,}" for count in data["games"][::step]]))
    totals = ["+ / = / −", *[""] * len(columns)]
    for at, method in enumerate(methods):
        columns.append((style.titles[method], [row[at] for row in rows]))
        if at:
            counts = Counter(data["versus_control"][at::step])
            totals.append(" / ".join(f"{counts[verdict]:,}" for verdict in _MARKS))
    if data["games_with_value"].between(1, data["games"] - 1).any():
        caption += " A count in brackets is of the games in which an algorithm has a value."
    return ReportTable(f"results-by-{unit}", caption, data, columns, totals=totals * (step > 1))


def _start_table(style: Style, figures: pd.DataFrame, methods: list[int]) -> ReportTable:
    """Each search's first population beside its result, for the rows of the main table."""
    results, unit, step = style.results, figures.columns[0], len(methods)
    columns = [(unit, list(figures[unit][::step]))]
    for at, method in enumerate(methods):
        if not results.baselines[method]:
            pairs = figures[["first_population", "mean"]][at::step].to_numpy().tolist()
            heading = f"{style.titles[method]} ({results.methods[method].start})"
            columns.append((heading, list(map(_from_and_to, pairs))))
    what = "" if unit == "game" else f", as percentages of the {style.reference}"
    caption = (
        f"Each search's start, the mean of its first population's best value, and its mean result"
        f"{what}."
    )
    data = figures.loc[
        figures["start"] != "", [unit, "algorithm", "start", "first_population", "mean"]
    ]
    return ReportTable("starts", caption, data, columns, collapsed=results.start_alike(methods))


def _from_and_to(pair: list[float]) -> str:
    if np.isnan(pair).any():
        return MISSING
    form = _number_format(pair, [])
    return " to ".join(f"{value:{form}}" for value in pair).replace("-", "−")


def _cells(row: Sequence[pd.Series]) -> Iterator[str]:
    form = _number_format([one.mean for one in row], [one.sd for one in row])
    for one in row:
        if not one.games_with_value:
            yield "timeout" if one.timeouts else MISSING
            continue
        text = f"{one.mean:{form}}" + f" ± {one.sd:{form}}" * (one.trials > 1)
        text += f" ({one.games_with_value:,})" * (one.games_with_value < one.games)
        mark = (_MARKS | _UNCOUNTED_MARKS).get(one.versus_control, "")
        text = f"{text.replace('-', '−')} {mark}".rstrip()
        yield Bold(text) if one.is_best else text


def _number_format(means: list[float], deviations: list[float]) -> str:
    """One for a row, with enough decimals to show its usual standard deviation."""
    largest = np.nanmax(np.abs([*means, 0]))
    if largest and not 0.01 <= largest < 1e12:
        return ".4g"
    spread = [one for one in deviations if one > 1e-9 * largest]
    needed = -math.floor(math.log10(np.median(spread))) if spread else 0
    return f",.{min(6, max(needed, 2 if largest < 1e3 else 1 if largest < 1e5 else 0))}f"
