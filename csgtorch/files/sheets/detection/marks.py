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
}
# A worded scale from level 0 up, as spelling keys. A noun or adjective may follow each degree.
_DEGREES = (
    "no|not|notatall|never(used|tried)?(it)?",
    "beginner|novice|basic|a?little|limited|slightly",
    "intermediate|some|somewhat|moderate(ly)?|fairly",
    "advanced|alot(of)?|very|extensive",
    "expert|extremely",
)
_MEASURE = "(experienced?|knowledge|familiar|confident|comfortable|proficient|skilled)?"
# The key of "." is that of an empty cell.
_KNOWN = {spelling_key(text): mark for mark, texts in _SPELLINGS.items() for text in texts.split()}


def _key(text: str) -> str:
    return spelling_key(text).replace("\ufe0f", "")  # the emoji variation selector


@lru_cache(maxsize=4096)
def _usual_mark(text: str) -> Mark | None:
    if labelled := re.fullmatch(r"(\d) ?[-–=(.:)] ?[^\W\d][^\d]*", text):  # as `3 - advanced`
        return Mark(MarkType.NUMBER, int(labelled[1]))
    if len(text) > 40:
        return None
    if known := _KNOWN.get(key := _key(text)):
        return known
    if re.fullmatch("[★⭐]+☆*|☆+", key):
        return Mark(MarkType.NUMBER, len(key.rstrip("☆")))
    for level, degree in enumerate(_DEGREES):
        if re.fullmatch(f"({degree}){_MEASURE}", key):
            return Mark(MarkType.NUMBER, level)
    if not text.endswith((")", "-")) and (number := number_in(text)):  # (1) is no level of −1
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
