"""Small HTML views for notebooks, in which users' text stays text."""

from collections.abc import Iterable, Mapping
from html import escape
from itertools import islice
from typing import Any

from csgtorch.display.wording import exact, printable
from csgtorch.runtime.wording import listed

MAX_ROWS = 12
_MAX_NAMES = 12
_MAX_CHARACTERS = 60


def html_view(title: str, text: str, tables: Iterable[str]) -> str:
    """The classes keep a notebook from setting $names$ as formulas."""
    return (
        '<div class="tex2jax_ignore mathjax_ignore">'
        f"<p><b>{escape(cell_text(title))}</b>: {escape(printable(text))}</p>"
        '<div style="display:flex;flex-wrap:wrap;gap:2em;align-items:start">'
        f"{''.join(tables)}</div></div>"
    )


def html_table(columns: Mapping[str, Iterable[Any]], count: int) -> str:
    def line(tag: str, cells: Iterable[Any]) -> str:
        start = f'<{tag} style="text-align:left">'
        return f"<tr>{''.join(f'{start}{escape(cell_text(cell))}</{tag}>' for cell in cells)}</tr>"

    rows = [line("td", row) for row in islice(zip(*columns.values(), strict=False), MAX_ROWS)]
    if count > MAX_ROWS:
        rows.append(f'<tr><td colspan="{len(columns)}">and {count - MAX_ROWS:,} more</td></tr>')
    return f"<table><thead>{line('th', columns)}</thead><tbody>{''.join(rows)}</tbody></table>"


def cell_text(value: object) -> str:
    if isinstance(value, tuple):
        return listed(map(cell_text, value), _MAX_NAMES)
    text = exact(value) if isinstance(value, int | float) else str(value)
    return printable(text[:_MAX_CHARACTERS]) + "…" * (len(text) > _MAX_CHARACTERS)
