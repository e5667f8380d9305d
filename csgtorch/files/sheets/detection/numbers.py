"""Numbers as they are typed: 1,234.5 or 1.234,5 or €1 200."""

import math
import re
import unicodedata
from decimal import Decimal
from typing import NamedTuple

from csgtorch.files.sheets.sheet import StoredNumber

_CURRENCY = "[$€£¥₹₩円]|USD|EUR|GBP|CHF|JPY|CNY|INR|CAD|AUD|SEK|NOK|DKK|PLN|BRL"
_TYPED = re.compile(
    rf"(?P<before>{_CURRENCY})? ?(?P<sign>[-+]?)(?P<digits>[0-9.,][0-9.,' ]*?)"
    rf"(?P<exponent>[eE][-+]?[0-9]{{1,3}})? ?(?P<after>%|{_CURRENCY})?"
)
_LONGEST = 60


def _form(point: str, group: str) -> re.Pattern[str]:
    thousands = rf"[1-9]\d{{0,2}}(?:[{group}' ]\d{{3}})+"
    lakhs = rf"[1-9]\d?(?:[{group}]\d\d)+[{group}]\d{{3}}"
    return re.compile(rf"(?:\d+|{thousands}|{lakhs})(?:[{point}]\d*)?|[{point}]\d+")


_FORMS = {"point": (_form(".", ","), ".", ","), "comma": (_form(",", "."), ",", ".")}


class Number(NamedTuple):
    """A text's value under each decimal mark that fits it, and its currency or percent sign."""

    by_decimal: dict[str, float]
    unit: str = ""

    @property
    def is_ambiguous(self) -> bool:
        return len(set(self.by_decimal.values())) > 1


def number_in(text: str) -> Number | None:
    if isinstance(text, StoredNumber) and re.fullmatch(r"[-+\d.eE]+", text):
        return Number(dict.fromkeys(_FORMS, int(text) if text.isdecimal() else float(text)))
    if len(text) > _LONGEST:
        return None
    plain = unicodedata.normalize("NFKC", text).replace("−", "-").replace("\u2019", "'")
    typed = _TYPED.fullmatch(plain)
    # Normalising would turn 2² into 22.
    if not typed or any(unicodedata.category(letter) == "No" for letter in text):
        return None
    unit = (typed["before"] or "") + (typed["after"] or "")
    values: dict[str, float] = {}
    for decimal, (form, point, group) in _FORMS.items():
        if form.fullmatch(typed["digits"]):
            digits = re.sub(f"[{group}' ]", "", typed["digits"]).replace(point, ".")
            exact = Decimal(typed["sign"] + digits + (typed["exponent"] or ""))
            exact = exact.scaleb(-2) if unit == "%" else exact
            if math.isfinite(exact):
                values[decimal] = int(exact) if exact == int(exact) else float(exact)
    if len(set(values.values())) > 1 and (unit or typed["exponent"]):
        # Money has no third decimal; a percentage or a mantissa has no thousands.
        pick = min if unit == "%" or typed["exponent"] else max
        decimal = pick(values, key=lambda mark: abs(values[mark]))
        values = {decimal: values[decimal]}
    return Number(values, unit) if values else None
