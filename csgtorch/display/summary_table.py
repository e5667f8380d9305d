"""A sweep's results as a table that fits a screen."""

import math
from collections import defaultdict
from collections.abc import Sequence
from itertools import filterfalse
from statistics import fmean

from rich import box
from rich.table import Table
from rich.text import Text

from csgtorch.display.text import printable
from csgtorch.experiments.store.summary import SummaryRow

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
        bound = "" if row.bound is None else f"{row.bound:,.15g}"
        table.add_row(
            Text(printable(row.game)),
            _title(row.algorithm),
            f"{row.trials:,}",
            "timeout" if _timed_out(row) else _number(row.mean),
            "" if row.sd is None else _number(row.sd),
            "" if _timed_out(row) else f"{row.best:,.15g}",
            *[bound] * solved,
            ">" * _timed_out(row) + _number(1000 * row.seconds),
        )
    return table


def _by_algorithm(rows: Sequence[SummaryRow], games: int) -> Table:
    by_algorithm = defaultdict(list)
    for row in rows:
        by_algorithm[row.algorithm].append(row)
    answers = {label: list(filterfalse(_timed_out, own)) for label, own in by_algorithm.items()}
    shares = {label: fmean(map(_share, own)) for label, own in answers.items() if own}
    caption = f"Means over {games:,} games; summary.csv has each game."
    if timeouts := any(map(_timed_out, rows)):
        caption += " Values leave out the games that timed out."
    if len(answers) > _MAX_LINES:
        caption += f" The best {_MAX_LINES} of {len(answers):,} algorithms."
    numbers = ["trials", *["timeouts"] * timeouts, "mean", "of best known", "ms/trial"]
    table = _table(["algorithm"], numbers, caption)
    for label in sorted(answers, key=lambda label: -shares.get(label, -math.inf))[:_MAX_LINES]:
        own, answered = by_algorithm[label], answers[label]
        table.add_row(
            _title(label),
            f"{sum(row.trials for row in own):,}",
            *[f"{len(own) - len(answered):,}"] * timeouts,
            _number(sum(row.mean / len(answered) for row in answered)) if answered else "",
            f"{shares[label]:.1%}" if answered else "",
            ">" * (len(answered) < len(own)) + _number(1000 * fmean(row.seconds for row in own)),
        )
    return table


def _timed_out(row: SummaryRow) -> bool:
    return math.isnan(row.mean)


def _share(row: SummaryRow) -> float:
    """Of the best known value, which in some kinds of game is 0 or less."""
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


def _number(value: float) -> str:
    if value == 0 or 0.1 <= abs(value) < 1e12:
        return f"{value:,.{2 if abs(value) < 1e4 else 0}f}"
    return f"{value:.3g}"
