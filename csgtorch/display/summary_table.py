"""A sweep's results as a table that fits a screen."""

from collections import defaultdict
from collections.abc import Sequence
from statistics import fmean

from rich import box
from rich.table import Table
from rich.text import Text

from csgtorch.display.text import printable
from csgtorch.experiments.summary import SummaryRow

_MOST_LINES = 24


def summary_table(rows: Sequence[SummaryRow]) -> Table:
    """A line per game and algorithm if they are few; otherwise a line per algorithm, best first."""
    if len(rows) <= _MOST_LINES:
        return _by_game(rows, None)
    games = len({row.game for row in rows})
    if games == 1:
        best_first = sorted(rows, key=lambda row: -row.mean)
        return _by_game(best_first[:_MOST_LINES], f"The best {_MOST_LINES} of {len(rows):,}.")
    return _by_algorithm(rows, games)


def _by_game(rows: Sequence[SummaryRow], caption: str | None) -> Table:
    table = _table(["game", "algorithm"], ["trials", "mean", "sd", "best", "ms/trial"], caption)
    for row in rows:
        table.add_row(
            Text(printable(row.game)),
            Text(printable(row.algorithm)),
            f"{row.trials:,}",
            _number(row.mean),
            "" if row.sd is None else _number(row.sd),
            f"{row.best:,.15g}",
            _number(1000 * row.seconds),
        )
    return table


def _by_algorithm(rows: Sequence[SummaryRow], games: int) -> Table:
    best_found: dict[str, float] = defaultdict(float)
    by_algorithm = defaultdict(list)
    for row in rows:
        best_found[row.game] = max(best_found[row.game], row.best)
        by_algorithm[row.algorithm].append(row)
    shares = {
        label: fmean(row.mean / best_found[row.game] if best_found[row.game] else 1 for row in own)
        for label, own in by_algorithm.items()
    }
    caption = f"Means over {games:,} games; summary.csv has each game."
    if len(shares) > _MOST_LINES:
        caption += f" The best {_MOST_LINES} of {len(shares):,} algorithms."
    table = _table(["algorithm"], ["trials", "mean", "of best found", "ms/trial"], caption)
    for label in sorted(shares, key=lambda label: -shares[label])[:_MOST_LINES]:
        own = by_algorithm[label]
        table.add_row(
            Text(printable(label)),
            f"{sum(row.trials for row in own):,}",
            _number(sum(row.mean / len(own) for row in own)),
            f"{shares[label]:.1%}",
            _number(1000 * fmean(row.seconds for row in own)),
        )
    return table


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
