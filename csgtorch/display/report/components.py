"""A report's sections, charts and tables. All text here is plain; each format escapes it."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice

import pandas as pd
from matplotlib.figure import Figure

from csgtorch.display.plot_text import shortened
from csgtorch.display.text import printable
from csgtorch.experiments.store.tables import name_cell
from csgtorch.games.weights import plain_number

MAX_ROWS = 600
_MAX_ROWS_ON_A_PAGE = 40
_MAX_CHARACTERS = 60

_LATEX_ESCAPES = str.maketrans(
    {
        **{character: f"\\{character}" for character in "&%$#_{}"},
        # After a row's \\, these would be read as its options.
        **{character: f"{{{character}}}" for character in "[]*"},
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        '"': r"\texttt{\char34}",
        "`": r"\textasciigrave{}",
        "–": "--",
        "…": r"\dots{}",
    }
)


@dataclass
class Chart:
    name: str
    caption: str
    draw: Callable[[], Figure]


class ReportTable:
    """`data` has every row and digit, for CSV. `columns` are formatted, for the page and LaTeX.

    The first `names` columns hold names, and the rest numbers.
    """

    def __init__(
        self,
        name: str,
        caption: str,
        data: pd.DataFrame,
        columns: Mapping[str, Iterable[str]],
        names: int = 1,
        collapsed: bool = False,
    ) -> None:
        self.name, self.caption, self.data, self.headings = name, caption, data, list(columns)
        self.names, self.collapsed = names, collapsed
        self.rows = list(islice(zip(*columns.values(), strict=True), MAX_ROWS))
        if len(data) > MAX_ROWS:
            self.caption += f" These are the first {MAX_ROWS} rows; the CSV file has them all."


@dataclass
class Section:
    title: str
    paragraphs: Sequence[str] = ()
    verdicts: Sequence[tuple[str, str]] = ()  # each a claim, and the rest of its sentence
    charts: Sequence[Chart] = ()
    tables: Sequence[ReportTable] = ()


def csv_text(table: ReportTable) -> str:
    rows = [table.data.columns, *table.data.itertuples(index=False)]
    return "".join(",".join(map(_csv_cell, row)) + "\n" for row in rows)


def latex_text(table: ReportTable) -> str:
    return "\n".join(_latex_lines(table)) + "\n"


def _csv_cell(value: object) -> str:
    if isinstance(value, str):
        return name_cell(value) if value else ""
    if isinstance(value, float):
        return "" if math.isnan(value) else str(plain_number(float(value)))
    return str(value).lower()


def _escaped(text: str) -> str:
    return printable(text).replace("--", "-\0-").translate(_LATEX_ESCAPES).replace("\0", "{}")


def _latex_lines(table: ReportTable) -> Iterator[str]:
    """A long table comes in pieces, since only a whole box can be scaled to the page's width."""
    names = list(dict.fromkeys(cell for row in table.rows for cell in row[: table.names]))
    short = dict(zip(names, shortened(names, _MAX_CHARACTERS), strict=True))
    heading, *rows = (
        " & ".join(_escaped(short.get(cell, cell)) for cell in row) + r" \\"
        for row in [table.headings, *table.rows]
    )
    layout = "l" * table.names + "r" * (len(table.headings) - table.names)
    caption = rf"\caption{{{_escaped(table.caption)}}}\label{{tab:{table.name}}}"
    yield r"% Needs \usepackage{booktabs,graphicx}."
    for start in range(0, len(rows), _MAX_ROWS_ON_A_PAGE):
        yield r"\begin{table}[htbp]\centering\small"
        yield r"\addtocounter{table}{-1}\caption[]{continued}" if start else caption
        yield r"\resizebox{\ifdim\width>\linewidth\linewidth\else\width\fi}{!}{%"
        yield from (rf"\begin{{tabular}}{{{layout}}}", r"\toprule", heading, r"\midrule")
        yield from rows[start : start + _MAX_ROWS_ON_A_PAGE]
        yield from (r"\bottomrule", r"\end{tabular}}", r"\end{table}")
