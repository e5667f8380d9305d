"""A report's sections, charts and tables. All text here is plain; each format escapes it."""

import math
import unicodedata
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice

import pandas as pd
from matplotlib.figure import Figure

from csgtorch.display.plot_text import shortened
from csgtorch.display.wording import printable
from csgtorch.experiments.store.tables import name_cell
from csgtorch.games.weights import plain_number

MAX_ROWS = 600
_MAX_ROWS_ON_A_PAGE = 40
_MAX_CHARACTERS = 60
_MAX_NARROW_COLUMNS = 4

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
        "−": "$-$",
        "±": r"$\pm$",
        "∞": r"$\infty$",
        **{
            letter: rf"$\{unicodedata.name(letter).split()[-1].lower().replace('lamda', 'lambda')}$"
            for letter in "αβγδεζηθικλμνξπρστυφχψω"
        },
        "²": "$^2$",
        "\N{NO-BREAK SPACE}": "~",
    }
)


@dataclass
class Chart:
    name: str
    caption: str
    draw: Callable[[], Figure]


class Bold(str):
    """A cell to be set in bold."""


class ReportTable:
    """`data` has every row and digit, for CSV. `columns` are formatted, for the page and LaTeX.

    The first `names` columns hold names, and the rest numbers. `totals` is a last row.
    `latex_names` are the stems of its LaTeX files, which are also their labels.
    """

    def __init__(
        self,
        name: str,
        caption: str,
        data: pd.DataFrame,
        columns: Mapping[str, Iterable[str]] | Sequence[tuple[str, Iterable[str]]],
        names: int = 1,
        collapsed: bool = False,
        totals: Sequence[str] = (),
    ) -> None:
        pairs = list(columns.items() if isinstance(columns, Mapping) else columns)
        self.name, self.caption, self.data = name, caption, data
        self.headings = [heading for heading, _ in pairs]
        self.names, self.collapsed, self.totals = names, collapsed, totals
        self.latex_names = [name]
        rows = zip(*(cells for _, cells in pairs), strict=True)
        self.rows = list(islice(rows, MAX_ROWS))
        if next(rows, None):
            self.caption += f" These are the first {MAX_ROWS} rows; the CSV file has them all."

    def tail_widths(self) -> list[int]:
        """For each column, the longest text that follows a mean; 0 if no cell has a ±."""
        return [
            max(len(mean_and_tail(cell)[1]) for cell in cells)
            * (at >= self.names and any(" ± " in cell for cell in cells))
            for at, cells in enumerate(zip(*self.rows, strict=True))
        ]

    def rename(self, names: Mapping[str, str]) -> None:
        """Renames the printed rows. The CSV file keeps the names that scripts match."""
        count = self.names
        self.rows = [(*(names.get(x, x) for x in row[:count]), *row[count:]) for row in self.rows]


@dataclass
class Section:
    title: str
    paragraphs: Sequence[str] = ()
    verdicts: Sequence[tuple[str, str]] = ()  # each a claim, and the rest of its sentence
    charts: Sequence[Chart] = ()
    tables: Sequence[ReportTable] = ()
    notes: Sequence[str] = ()  # they follow the charts


def mean_and_tail(cell: str) -> tuple[str, str]:
    """A column's means are aligned where the first ends. The second starts with its space."""
    mean = cell.partition(" ")[0]
    return mean, cell[len(mean) :]


def csv_text(table: ReportTable) -> str:
    rows = [table.data.columns, *table.data.itertuples(index=False)]
    return "".join(",".join(map(_csv_cell, row)) + "\n" for row in rows)


def latex_text(table: ReportTable, label: str) -> str:
    return "\n".join(_latex_lines(table, label)) + "\n"


def _csv_cell(value: object) -> str:
    if isinstance(value, str):
        return name_cell(value) if value else ""
    if isinstance(value, float):
        return "" if math.isnan(value) else str(plain_number(float(value)))
    return str(value).lower()


def _escaped(text: str) -> str:
    return printable(text).replace("--", "-\0-").translate(_LATEX_ESCAPES).replace("\0", "{}")


def _latex_lines(table: ReportTable, label: str) -> Iterator[str]:
    """A long table comes in pieces, since only a whole box can be scaled to the page's width."""
    cells = (cell for row in table.rows for cell in row[: table.names])
    names = list(dict.fromkeys([*table.headings, *cells]))
    short = dict(zip(names, shortened(names, _MAX_CHARACTERS), strict=True))

    is_split = [width > 0 for width in table.tail_widths()]

    def line(row: Sequence[str], is_body: bool = True) -> str:
        texts = []
        for cell, split in zip(row, is_split, strict=True):
            form = r"\textbf{\boldmath %s}" if isinstance(cell, Bold) else "%s"
            if split and is_body:
                mean, tail = map(_escaped, mean_and_tail(cell))
                texts += [form % mean, form % tail.replace(" ", "~", 1)]
            else:
                form = r"\multicolumn{2}{c}{%s}" if split else form
                texts.append(form % _escaped(short.get(cell, cell)))
        return " & ".join(texts) + r" \\"

    layout = "l" * table.names + "".join("r@{}l" if x else "r" for x in is_split[table.names :])
    caption = rf"\caption{{{_escaped(table.caption)}}}\label{{tab:{label}}}"
    environment = "table" + "*" * (len(is_split) > _MAX_NARROW_COLUMNS)  # across two columns
    size = math.ceil(len(table.rows) / math.ceil(len(table.rows) / _MAX_ROWS_ON_A_PAGE or 1)) or 1
    yield r"% Needs \usepackage{booktabs,graphicx}."
    for start in range(0, len(table.rows), size):
        yield rf"\begin{{{environment}}}[htbp]\centering\small"
        yield r"\addtocounter{table}{-1}\caption[]{continued}" if start else caption
        yield r"\smallskip\resizebox{\ifdim\width>\linewidth\linewidth\else\width\fi}{!}{%"
        yield from (rf"\begin{{tabular}}{{{layout}}}", r"\toprule", line(table.headings, False))
        yield from (r"\midrule", *map(line, table.rows[start : start + size]))
        if table.totals and start + size >= len(table.rows):
            yield from (r"\midrule", line(table.totals, False))
        yield from (r"\bottomrule", r"\end{tabular}}", rf"\end{{{environment}}}")
