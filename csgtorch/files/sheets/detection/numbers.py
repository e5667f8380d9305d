"""Numbers as they are typed: 1,234.5 or 1.234,5 or €1 200, and (2.25) for a negative one."""

import math
import re
import unicodedata
from decimal import Decimal
from functools import cache
from typing import NamedTuple

from csgtorch.files.sheets.sheet import StoredNumber
from csgtorch.games.weights import plain_number

_CURRENCY = "[$€£¥₹₩円]|USD|EUR|GBP|CHF|JPY|CNY|INR|CAD|AUD|SEK|NOK|DKK|PLN|BRL"
_NUMBER = re.compile(
    rf"(?P<before>{_CURRENCY})? ?(?P<sign>[-+]?)(?P<digits>[0-9.,][0-9.,' ]*?)"
    rf"(?P<exponent>[eE][-+]?[0-9]{{1,3}})? ?(?P<after>%|{_CURRENCY})?"
)
_PLAIN = re.compile(r"-?(?![1-9][0-9]{0,2}\.[0-9]{3}$)[0-9]{1,15}(\.[0-9]{1,30})?")
_NEGATIVE = re.compile(rf"({_CURRENCY})? ?\(([^-+()]+)\)|-((?:{_CURRENCY})[^-+]+)|([^-+]+)-")
LABELLED_NUMBER = re.compile(r"(.*?) ?[:=] ?([-+]?[0-9][0-9.eE+-]*%?)")  # as `Red: 45`
_SEPARATORS = {"point": (".", ","), "comma": (",", ".")}  # of decimals, and of thousands
_MAX_LENGTH = 60


@cache
def _digits_pattern(point: str, group: str) -> re.Pattern[str]:
    thousands = rf"[1-9]\d{{0,2}}(?:[{group}' ]\d{{3}})+"
    lakhs = rf"[1-9]\d?(?:[{group}]\d\d)+[{group}]\d{{3}}"
    return re.compile(rf"(?:\d+|{thousands}|{lakhs})(?:[{point}]\d*)?|[{point}]\d+")


class Number(NamedTuple):
    """A text's value under each decimal mark that fits it, and its currency or percent sign."""

    by_decimal: dict[str, float]
    unit: str = ""

    @property
    def is_ambiguous(self) -> bool:
        return len(set(self.by_decimal.values())) > 1


def number_in(text: str) -> Number | None:
    if isinstance(text, StoredNumber) and re.fullmatch(r"[-+\d.eE]+", text):
        return Number(dict.fromkeys(_SEPARATORS, int(text) if text.isdecimal() else float(text)))
    if len(text) > _MAX_LENGTH:
        return None
    if simple := _PLAIN.fullmatch(text):  # most numbers, and quick
        value = plain_number(float(text))
        return Number({"point": value} if simple[1] else {"point": value, "comma": value})
    if negative := _NEGATIVE.fullmatch(text):
        number = number_in("".join(filter(None, negative.groups())).strip())
        return number and number._replace(by_decimal={k: -x for k, x in number.by_decimal.items()})
    plain = unicodedata.normalize("NFKC", text).replace("−", "-").replace("\u2019", "'")
    match = _NUMBER.fullmatch(plain)
    # Normalising would turn 2² into 22.
    if not match or any(unicodedata.category(letter) == "No" for letter in text):
        return None
    unit = (match["before"] or "") + (match["after"] or "")
    values: dict[str, float] = {}
    for decimal, (point, group) in _SEPARATORS.items():
        if _digits_pattern(point, group).fullmatch(match["digits"]):
            digits = re.sub(f"[{group}' ]", "", match["digits"]).replace(point, ".")
            exact = Decimal(match["sign"] + digits + (match["exponent"] or ""))
            exact = exact.scaleb(-2) if unit == "%" else exact
            if math.isfinite(exact):
                values[decimal] = int(exact) if exact == int(exact) else float(exact)
    if len(set(values.values())) > 1 and (unit or match["exponent"]):
        # Money has no third decimal; a percentage or a mantissa has no thousands.
        pick = min if unit == "%" or match["exponent"] else max
        decimal = pick(values, key=lambda mark: abs(values[mark]))
        values = {decimal: values[decimal]}
    return Number(values, unit) if values else None
