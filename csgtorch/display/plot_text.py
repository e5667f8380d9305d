"""Users' names in plots: never formulas, never empty boxes, and short enough to fit."""

import logging
from collections import Counter
from collections.abc import Sequence
from functools import cache
from typing import Any

from matplotlib import font_manager
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.legend import Legend

from csgtorch.display.wording import printable

MAX_CHARACTERS = 36

_MAIN_FONT = "DejaVu Sans"  # it comes with matplotlib
_FALLBACK_FONTS = (
    *("Noto Sans CJK JP", "Noto Sans CJK SC", "WenQuanYi Zen Hei", "Droid Sans Fallback"),
    *("Arial Unicode MS", "Hiragino Sans", "Microsoft YaHei", "Yu Gothic", "Malgun Gothic"),
)


@cache
def fonts() -> list[str]:
    installed = set(font_manager.get_font_names())
    return [_MAIN_FONT, *(font for font in _FALLBACK_FONTS if font in installed)]


def needs_fallback(name: str) -> bool:
    return not all(ord(character) in _drawn_by(_MAIN_FONT) for character in name)


def shortened(names: Sequence[str], max_length: int = MAX_CHARACTERS) -> list[str]:
    """Long names lose their middles. Those that then look alike are numbered."""
    head = (max_length - 1) // 2
    short = [
        name if len(name) <= max_length else f"{name[:head]}…{name[head + 1 - max_length :]}"
        for name in names
    ]
    uses = Counter(short)
    return [f"{name} #{at}" if uses[name] > 1 else name for at, name in enumerate(short, start=1)]


def plot_names(names: Sequence[str], max_length: int = MAX_CHARACTERS) -> list[str]:
    """The names as they are drawn. A character that none of `fonts()` has is spelt out."""
    spelt = ["".join(map(_drawable, printable(name))) for name in names]
    return [name.replace("$", r"\$") for name in shortened(spelt, max_length)]


def plot_name(name: str, max_length: int = MAX_CHARACTERS) -> str:
    return plot_names([name], max_length)[0]


def add_legend(
    parent: Axes | Figure, handles: Sequence[Artist], names: Sequence[str], **options: Any
) -> Legend:
    """`names` come from `plot_names`. They are set last, since a leading _ would hide an entry."""
    legend = parent.legend(handles, ["name"] * len(names), frameon=False, **options)
    for text, name in zip(legend.get_texts(), names, strict=True):
        text.set(text=name, fontfamily=fonts())
    return legend


@cache
def _drawable(character: str) -> str:
    drawn = any(ord(character) in _drawn_by(font) for font in fonts())
    return character if drawn else ascii(character)[1:-1]


@cache
def _drawn_by(font: str) -> frozenset[int]:
    try:
        path = font_manager.findfont(font, fallback_to_default=False)
        return frozenset(font_manager.get_font(path).get_charmap())
    except (OSError, ValueError, RuntimeError):
        logging.getLogger(__name__).debug("the font %s is listed, but cannot be opened", font)
        return frozenset()
