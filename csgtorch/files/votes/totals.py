"""Rows of a table of votes that are totals, subtotals or the quota, and so no voters."""

import math
from collections.abc import Mapping
from itertools import accumulate

from csgtorch.errors import quoted
from csgtorch.files.sheets.detection.numbers import number_in
from csgtorch.files.sheets.detection.roles import vocabulary, words_of
from csgtorch.files.sheets.detection.table import Column, SheetTable
from csgtorch.files.sheets.sheet import column_letter

_TOTAL = vocabulary("total totals subtotal sum all gesamt insgesamt summe totale totaal")
_QUOTA = vocabulary("majority quota threshold mehrheit majorité mayoría")
_BESIDE_QUOTA = vocabulary("absolute simple qualified needed required for a votes seats")
_ROUNDING = 1.02  # by which rounded shares can pass their total


def total_rows(table: SheetTable, weights: Column, numbers: Mapping[str, float]) -> list[int]:
    """A firm may be called `Total`, so such a row must also sum the rows above or below it."""
    amounts = [numbers[cell] for cell in weights.cells]
    texts = [column for column in table.unreserved if not table.holds_marks(column)]
    labels = [" ".join(cells) for cells in zip(*(one.cells for one in texts), strict=True)]
    words = [set(words_of(label[:200])) for label in labels]
    quotas = [
        row for row, own in enumerate(words) if own & _QUOTA and own <= _QUOTA | _BESIDE_QUOTA
    ]
    named = [row for row, own in enumerate(words) if own & _TOTAL][:100]
    voters = sorted(set(range(len(amounts))).difference(quotas, named))

    def sums_its_neighbours(row: int) -> bool:
        sides = [at for at in reversed(voters) if at < row], [at for at in voters if at > row]
        sums = (total for side in sides for total in accumulate(amounts[at] for at in side))
        return any(math.isclose(total, amounts[row], rel_tol=_ROUNDING - 1) for total in sums)

    found = sorted(quotas + list(filter(sums_its_neighbours, named)))
    last = len(amounts) - 1
    is_sum = len(voters) > 3 and math.isclose(2 * amounts[last], sum(amounts[at] for at in voters))
    if labels and is_sum and last in voters and not (table.options.last_row or table.transposed):
        raise table.error(
            f"{quoted(labels[last])} has the sum of the other weights",
            table.advice("last_row", "skip", wording="{} if it is a total"),
            table.advice("last_row", "read", wording="{} if not"),
            row=last,
        )
    return found


def check_stated_total(table: SheetTable, weights: Column, total: float) -> None:
    """If the weights pass the table's last row of totals, some of its voters are subtotals."""
    if table.transposed:
        return
    for row in reversed(table.sheet.rows[-30:]):
        cells = dict(zip(map(column_letter, range(len(row))), row, strict=True))
        stated = number_in(cells.get(weights.letter, "").strip())
        if stated and next(filter(None, row)).strip().lower().rstrip(":") in (
            "total",
            "grand total",
        ):
            if total > _ROUNDING * max(stated.by_decimal.values()):
                cause = (
                    f"the weights add up to {total:,g}, but the total is {cells[weights.letter]}"
                )
                raise table.error(f"{cause}; delete the rows that are subtotals", column=weights)
            return
