"""What a grid's cell or a level says: whether, and how well, a skill is held."""

import re
from collections.abc import Collection, Mapping
from enum import Enum, auto
from functools import lru_cache
from typing import NamedTuple

from csgtorch.files.sheets.detection.numbers import number_in
from csgtorch.files.spellings import spelling_key

TOP_OF_USUAL_SCALES = 10


class Form(Enum):
    BLANK = auto()  # also a dash or n/a
    NO = auto()
    YES = auto()
    TICK = auto()
    LETTER_X = auto()  # yes, but beside ticks it may be no
    CROSS = auto()  # no beside ticks, else yes
    NUMBER = auto()  # also a word or stars that stand for one


class Mark(NamedTuple):
    form: Form
    level: float


def _spelt(form: Form, level: float, texts: str) -> dict[str, Mark]:
    return dict.fromkeys(map(spelling_key, texts.split()), Mark(form, level))


_KNOWN = {
    "": Mark(Form.BLANK, 0),
    **_spelt(Form.BLANK, 0, "- -- – — . n/a na none"),
    **_spelt(Form.NO, 0, "no n false nein falsch non faux falso nee não нет ложь いいえ 否 ☐"),
    **_spelt(Form.YES, 1, "yes y true ja j wahr oui vrai sí si sì sim verdadero vero да истина"),
    **_spelt(Form.YES, 1, "はい 是 + * • ● ■ ☒"),
    **_spelt(Form.TICK, 1, "✓ ✔ ✅ ☑ √ ○ \u3007 ◯"),
    **_spelt(Form.LETTER_X, 1, "x \u0445"),
    **_spelt(Form.CROSS, 1, "✗ ✘ ✕ ✖ ❌ ×"),
    **_spelt(Form.NUMBER, 1, "beginner novice basic"),
    **_spelt(Form.NUMBER, 2, "intermediate"),
    **_spelt(Form.NUMBER, 3, "advanced"),
    **_spelt(Form.NUMBER, 4, "expert"),
}


def _key(text: str) -> str:
    return spelling_key(text).replace("\ufe0f", "")  # which asks for the emoji form of a sign


@lru_cache(maxsize=4096)
def _usual_mark(text: str) -> Mark | None:
    if len(text) > 40:
        return None
    if known := _KNOWN.get(key := _key(text)):
        return known
    if re.fullmatch("[★⭐]+☆*|☆+", key):
        return Mark(Form.NUMBER, len(key.rstrip("☆")))
    labelled = re.fullmatch(r"(\d) ?[-–=(] ?[^\W\d][^\d]*", text)  # as `3 - advanced`
    if number := number_in(labelled[1] if labelled else text):
        # No scale of levels runs to thousands, so 1,250 is one and a quarter.
        return Mark(Form.NUMBER, min(number.by_decimal.values(), key=abs))
    return None


class Marks:
    """The usual marks, and the user's own."""

    def __init__(self, own: Mapping[str, float]) -> None:
        self._own = {_key(text): Mark(Form.NUMBER, level) for text, level in own.items()}

    def read(self, text: str) -> Mark | None:
        return (self._own and self._own.get(_key(text))) or _usual_mark(text)

    def share_in(self, counts: Mapping[str, int]) -> float:
        """The share of marks among cells that say something; 0 if none does."""
        marks = others = 0
        for text, count in counts.items():
            if (mark := self.read(text)) is None:
                others += count
            elif mark.form is not Form.BLANK:
                marks += count
        return marks / max(marks + others, 1)


def levels_of(marks: Mapping[str, Mark]) -> dict[str, float]:
    """Each text's level, given all the marks of a table."""
    forms = {mark.form for mark in marks.values()}
    crosses_deny = bool(forms & {Form.TICK, Form.YES})
    return {
        text: 0 if crosses_deny and mark.form is Form.CROSS else mark.level
        for text, mark in marks.items()
    }


def x_is_unclear(marks: Collection[Mark]) -> bool:
    """With ticks, and nothing else that says no, an x may mean either."""
    forms = {mark.form for mark in marks}
    denied = any(mark.level == 0 and mark.form is not Form.BLANK for mark in marks)
    return {Form.TICK, Form.LETTER_X} <= forms and not denied and Form.YES not in forms
