"""A sweep's results as a table that fits a screen."""

import math
from collections import defaultdict
from collections.abc import Sequence
from itertools import filterfalse
from statistics import fmean

from rich import box
from rich.table import Table
from rich.text import Text

from csgtorch.display.wording import printable, rounded
from csgtorch.experiments.analysis.matching import BASELINE_TITLES
from csgtorch.experiments.store.summary import SummaryRow
from csgtorch.runtime.wording import NO_BOUND

_MAX_LINES = 24


def summary_table(rows: Sequence[SummaryRow]) -> Table:
    """A line per game and algorithm if they are few; otherwise a line per algorithm, best first."""
    if len(rows) <= _MAX_LINES:
        return _by_game(rows, None)
    games = len({row.game for row in rows})
    if games == 1:
        best_first = sorted(rows, key=lambda row: math.inf if _timed_out(row) else -row.mean)
        return _by_game(best_first[:_MAX_LINES], f"The best {_MAX_LINES} of {len(rows):,}.")
    return _by_algorithm(rows, games)


def _by_game(rows: Sequence[SummaryRow], caption: str | None) -> Table:
    solved = any(row.bound is not None for row in rows)
    numbers = ["trials", "mean", "sd", "best", *["bound"] * solved, "ms/trial"]
    table = _table(["game", "algorithm"], numbers, caption)
    for row in rows:
        bound = "" if row.bound is None else _value_text(row.bound)
        table.add_row(
            Text(printable(row.game)),
            _title(row.algorithm),
            f"{row.trials:,}",
            _why_no_value(row) if _timed_out(row) else rounded(row.mean),
            "" if row.sd is None else rounded(row.sd),
            "" if _timed_out(row) else _value_text(row.best),
            *[bound] * solved,
            ">" * (_timed_out(row) and _why_no_value(row) == "timeout")
            + rounded(1000 * row.seconds),
        )
    return table


def _by_algorithm(rows: Sequence[SummaryRow], games: int) -> Table:
    by_algorithm = defaultdict(list)
    for row in rows:
        by_algorithm[row.algorithm].append(row)
    valued = {label: list(filterfalse(_timed_out, own)) for label, own in by_algorithm.items()}
    ratios = {label: fmean(map(_ratio_to_best, own)) for label, own in valued.items() if own}
    caption = f"Means over {games:,} games; summary.csv has each game."
    if timeouts := any(map(_timed_out, rows)):
        ended = {_why_no_value(row) for row in rows if _timed_out(row)}
        cause = "timed out" if ended == {"timeout"} else "have none"
        caption += f" Values leave out the games that {cause}."
    if len(valued) > _MAX_LINES:
        caption += f" The best {_MAX_LINES} of {len(valued):,} algorithms."
    numbers = [
        "trials",
        *["timeouts" if timeouts and ended == {"timeout"} else "no value"] * timeouts,
        "mean",
        "of best known",
        "ms/trial",
    ]
    table = _table(["algorithm"], numbers, caption)
    for label in sorted(valued, key=lambda label: -ratios.get(label, -math.inf))[:_MAX_LINES]:
        own, finished = by_algorithm[label], valued[label]
        table.add_row(
            _title(label),
            f"{sum(row.trials for row in own):,}",
            *[f"{len(own) - len(finished):,}"] * timeouts,
            rounded(sum(row.mean / len(finished) for row in finished)) if finished else "",
            f"{ratios[label]:.1%}" if finished else "",
            ">" * (len(finished) < len(own)) + rounded(1000 * fmean(row.seconds for row in own)),
        )
    return table


def _value_text(value: float) -> str:
    """A long fraction is cut, to fit the screen."""
    if math.isinf(value):
        return NO_BOUND if value > 0 else "infeasible"
    return f"{value:,.{15 if abs(value) >= 1e7 else 8}g}"


def _why_no_value(row: SummaryRow) -> str:
    return "timeout" if row.algorithm.lower() in BASELINE_TITLES else "infeasible"


def _timed_out(row: SummaryRow) -> bool:
    return math.isnan(row.mean)


def _ratio_to_best(row: SummaryRow) -> float:
    """The best known value can be 0 or less, in some kinds of game."""
    if row.best_known > 0:
        return row.mean / row.best_known
    return row.best_known / row.mean if row.mean < row.best_known else 1


def _title(label: str) -> Text:
    return Text("FAA-style" if label.lower() == "faa" else printable(label))


def _table(names: list[str], numbers: list[str], caption: str | None) -> Table:
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    table.caption, table.caption_justify = caption, "left"
    for heading in names:
        table.add_column(heading, overflow="fold")
    for heading in numbers:
        table.add_column(heading, justify="right", no_wrap=True)
    return table
