"""Tasks' weights and head counts."""

from collections.abc import Sequence

from csgtorch.errors import quoted
from csgtorch.files.sheets.detection.numbers import Number, number_in
from csgtorch.files.sheets.detection.roles import Role
from csgtorch.files.sheets.detection.table import Column, Table, labels
from csgtorch.files.sheets.options import ReadingOptions


def amount_columns(table: Table, options: ReadingOptions) -> tuple[Column | None, Column | None]:
    """The weights' column and the head counts'. Head counts are never guessed."""
    size = (
        None if options.size_column is None else table.column(options.size_column, "--size-column")
    )
    if options.weight_column is not None:
        return table.column(options.weight_column, "--weight-column"), size
    found = [column for column in table.with_role(Role.WEIGHT) if column is not size]
    if len(found) > 1:
        raise table.refusal(f"any of {labels(found)} may hold the weights; give --weight-column")
    return (found[0] if found else None), size


def weights_in(
    table: Table, column: Column, names: Sequence[str], decimal: str | None
) -> dict[str, float]:
    weights = _by_name(table, column, names, _numbers(table, column, decimal))
    for row, name in enumerate(names):
        if name not in weights:
            raise table.refusal(
                f"task {quoted(name)} has no weight; fill it in, or give "
                f"--ignore-column {column.label} to weigh every task 1",
                *(row, column),
            )
    return weights


def sizes_in(
    table: Table, column: Column, names: Sequence[str], decimal: str | None
) -> dict[str, int]:
    """An empty cell asks for no more than any team has: one member."""
    numbers = _numbers(table, column, decimal)
    for text, number in numbers.items():
        if number != int(number):
            cause = f"a head count must be a whole number, not {quoted(text)}"
            raise table.refusal(cause, column.cells.index(text), column)
    sizes = _by_name(table, column, names, numbers)
    return {name: max(1, int(sizes.get(name, 1))) for name in names}


def _by_name(
    table: Table, column: Column, names: Sequence[str], numbers: dict[str, float]
) -> dict[str, float]:
    """A task with several rows may give its number once or on each."""
    found: dict[str, float] = {}
    for row, (name, text) in enumerate(zip(names, column.cells, strict=True)):
        if text and found.setdefault(name, numbers[text]) != numbers[text]:
            raise table.refusal(
                f"task {quoted(name)} has {text} here but {found[name]} above; "
                f"make them agree, or give --ignore-column {column.label}",
                *(row, column),
            )
    return found


def _numbers(table: Table, column: Column, decimal: str | None) -> dict[str, float]:
    """One decimal mark holds for the whole column, so 2,5 settles 1.200."""
    table.refuse_error_values(column)
    numbers: dict[str, Number] = {}
    unit = ""
    for text in column.counts:
        number, cause = number_in(text), None
        if number is None or min(number.by_decimal.values()) < 0:
            cause = "is not a number, 0 or more"
        elif decimal and decimal not in number.by_decimal:
            cause = f"does not have the decimal {decimal} of the other numbers, or of --decimal"
        elif unit and number.unit not in ("", unit):
            cause = f"is in another unit than the numbers above, which are in {unit}"
        else:
            numbers[text], unit = number, unit or number.unit
            if len(number.by_decimal) == 1:
                [decimal] = number.by_decimal
        if cause:
            raise table.refusal(f"{quoted(text)} {cause}", column.cells.index(text), column)
    for text, number in numbers.items():
        if number.is_ambiguous and not decimal:
            point, comma = number.by_decimal.values()
            raise table.refusal(
                f"{quoted(text)} is {point} with --decimal point, or {comma} with --decimal comma; "
                "give one of them",
                *(column.cells.index(text), column),
            )
    return {text: number.by_decimal[decimal or "point"] for text, number in numbers.items()}
