"""Columns of numbers, such as tasks' weights and head counts."""

from collections.abc import Sequence

from csgtorch.errors import quoted
from csgtorch.files.sheets.detection.numbers import Number, number_in
from csgtorch.files.sheets.detection.roles import Role
from csgtorch.files.sheets.detection.table import Column, SheetTable


def amount_columns(table: SheetTable) -> tuple[Column | None, Column | None]:
    """The weights' column and the head counts'. Head counts are never guessed."""
    options, size = table.options, None
    if options.size_column is not None:
        size = table.column(options.size_column, "size_column")
    if options.weight_column is not None:
        return table.column(options.weight_column, "weight_column"), size
    found = [column for column in table.with_role(Role.WEIGHT) if column is not size]
    if len(found) > 1:
        raise table.any_of(found, "weights", "weight_column")
    return (found[0] if found else None), size


def read_weights(table: SheetTable, column: Column, names: Sequence[str]) -> dict[str, float]:
    weights = _by_name(table, column, names, read_numbers(table, column))
    for row, name in enumerate(names):
        if name not in weights:
            advice = table.advice("ignore_column", column, wording="{} to weigh each 1")
            cause = f"task {quoted(name)} has no weight; fill it in, or"
            raise table.error(cause, advice, row=row, column=column)
    return weights


def read_sizes(table: SheetTable, column: Column, names: Sequence[str]) -> dict[str, int]:
    """Each task's minimum head count. An empty cell is 1."""
    numbers = read_numbers(table, column)
    for text, number in numbers.items():
        if number != int(number):
            cause = f"a head count must be an integer, not {quoted(text)}"
            raise table.cell_error(column, text, cause)
    sizes = _by_name(table, column, names, numbers)
    return {name: max(1, int(sizes.get(name, 1))) for name in names}


def _by_name(
    table: SheetTable, column: Column, names: Sequence[str], numbers: dict[str, float]
) -> dict[str, float]:
    """Each task's number. A task with several rows may give it once or on each."""
    found: dict[str, float] = {}
    for row, (name, text) in enumerate(zip(names, column.cells, strict=True)):
        if text and found.setdefault(name, numbers[text]) != numbers[text]:
            cause = (
                f"task {quoted(name)} has {text} here but {found[name]} above; make them agree, or"
            )
            raise table.error(cause, table.advice("ignore_column", column), row=row, column=column)
    return found


def read_numbers(table: SheetTable, column: Column, negative: bool = False) -> dict[str, float]:
    """Each distinct cell's value. One decimal mark holds for the column, so 2,5 settles 1.200."""
    table.check_error_values(column)
    values: dict[str, float] = {}
    ambiguous: dict[str, Number] = {}
    decimal, unit = table.options.decimal, ""
    for text in column.counts:
        number = number_in(text)
        if number is None or not (negative or min(number.by_decimal.values()) >= 0):
            cause = "is not a number" + ", 0 or more" * (not negative)
        elif decimal and decimal not in number.by_decimal:
            cause = f"does not have the decimal {decimal} of the other numbers, or of --decimal"
        elif unit and number.unit not in ("", unit):
            cause = f"is in another unit than the numbers above, which are in {unit}"
        else:
            unit = unit or number.unit
            if len(number.by_decimal) == 1:
                [decimal] = number.by_decimal
            elif number.is_ambiguous:
                ambiguous[text] = number
            values[text] = number.by_decimal[decimal or "point"]
            continue
        raise table.cell_error(column, text, f"{quoted(text)} {cause}")
    for text, number in ambiguous.items():
        if not decimal:
            point, comma = number.by_decimal.values()
            cause = f"is {point} if the decimal mark is a point, or {comma} if it is a comma"
            advice = table.advice("decimal", "point", "comma")
            raise table.cell_error(column, text, f"{quoted(text)} {cause}", advice)
        values[text] = number.by_decimal[decimal]
    return values
