"""What a grid's cell or a level says: whether, and how well, a skill is held."""

import re
from collections.abc import Mapping
from enum import Enum, auto
from functools import lru_cache
from typing import NamedTuple

from csgtorch.files.sheets.detection.numbers import number_in
from csgtorch.files.spellings import spelling_key

MAX_USUAL_LEVEL = 10


class MarkType(Enum):
    BLANK = auto()  # also a dash or n/a
    NO = auto()
    YES = auto()
    TICK = auto()
    LETTER_X = auto()  # yes, but beside ticks it may be no
    CROSS = auto()  # no beside ticks, else yes
    NUMBER = auto()  # also a word or stars that stand for one


class Mark(NamedTuple):
    type: MarkType
    level: float


_SPELLINGS = {
    Mark(MarkType.BLANK, 0): "- -- – — . n/a na none",
    Mark(MarkType.NO, 0): "no n false nein falsch non faux falso nee não нет ложь いいえ 否 ☐",
    Mark(MarkType.YES, 1): """yes y true ja j wahr oui vrai sí si sì sim verdadero vero да истина
        はい 是 + * • ● ■ ☒""",
    Mark(MarkType.TICK, 1): "✓ ✔ ✅ ☑ √ ○ \u3007 ◯",
    Mark(MarkType.LETTER_X, 1): "x \u0445",
    Mark(MarkType.CROSS, 1): "✗ ✘ ✕ ✖ ❌ ×",
    Mark(MarkType.NUMBER, 1): "beginner novice basic",
    Mark(MarkType.NUMBER, 2): "intermediate",
    Mark(MarkType.NUMBER, 3): "advanced",
    Mark(MarkType.NUMBER, 4): "expert",
}
# The key of "." is that of an empty cell.
_KNOWN = {spelling_key(text): mark for mark, texts in _SPELLINGS.items() for text in texts.split()}


def _key(text: str) -> str:
    return spelling_key(text).replace("\ufe0f", "")  # the emoji variation selector


@lru_cache(maxsize=4096)
def _usual_mark(text: str) -> Mark | None:
    if len(text) > 40:
        return None
    if known := _KNOWN.get(key := _key(text)):
        return known
    if re.fullmatch("[★⭐]+☆*|☆+", key):
        return Mark(MarkType.NUMBER, len(key.rstrip("☆")))
    labelled = re.fullmatch(r"(\d) ?[-–=(] ?[^\W\d][^\d]*", text)  # as `3 - advanced`
    if number := number_in(labelled[1] if labelled else text):
        # No scale of levels runs to thousands, so 1,250 is one and a quarter.
        return Mark(MarkType.NUMBER, min(number.by_decimal.values(), key=abs))
    return None


class Marks:
    """The usual marks, and the user's own."""

    def __init__(self, own: Mapping[str, float]) -> None:
        self._own = {_key(text): Mark(MarkType.NUMBER, level) for text, level in own.items()}

    def read(self, text: str) -> Mark | None:
        return (self._own and self._own.get(_key(text))) or _usual_mark(text)

    def share_in(self, counts: Mapping[str, int]) -> float:
        """The share of marks among the cells that are not blank; 0 if all are."""
        marks = others = 0
        for text, count in counts.items():
            if (mark := self.read(text)) is None:
                others += count
            elif mark.type is not MarkType.BLANK:
                marks += count
        return marks / max(marks + others, 1)
