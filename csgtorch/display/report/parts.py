"""What a report is made of. All text here is plain; each format escapes it."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import islice

import pandas as pd
from matplotlib.figure import Figure

MAX_ROWS = 600


@dataclass
class Chart:
    name: str
    caption: str
    draw: Callable[[], Figure]


@dataclass
class Table:
    """`data` has every row and digit, for CSV. `rows` are for reading, under `headings`.

    The first `names` columns hold names, and the rest numbers.
    """

    name: str
    caption: str
    data: pd.DataFrame
    headings: Sequence[str]
    rows: list[Sequence[str]]
    names: int = 1
    folded: bool = False

    @classmethod
    def of(
        cls,
        name: str,
        caption: str,
        data: pd.DataFrame,
        columns: Mapping[str, Iterable[str]],
        names: int = 1,
        folded: bool = False,
    ) -> "Table":
        rows: list[Sequence[str]] = list(islice(zip(*columns.values(), strict=True), MAX_ROWS + 1))
        if len(rows) > MAX_ROWS:
            caption += f" These are the first {MAX_ROWS} rows; the CSV file has them all."
        return cls(name, caption, data, list(columns), rows[:MAX_ROWS], names, folded)


@dataclass
class Section:
    title: str
    paragraphs: Sequence[str] = ()
    points: Sequence[tuple[str, str]] = ()  # each a claim, and the rest of its sentence
    charts: Sequence[Chart] = ()
    tables: Sequence[Table] = field(default_factory=list)
