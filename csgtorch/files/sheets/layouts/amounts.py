"""Tasks' weights and head counts."""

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
    weights = _by_name(table, column, names, _numbers(table, column))
    for row, name in enumerate(names):
        if name not in weights:
            cause = f"{table.options.entity} {quoted(name)} has no weight; fill it in"
            if table.options.entity == "task":
                cause += f", or give {table.advice('ignore_column', column)} to weigh each 1"
            raise table.error(cause, row, column)
    return weights


def read_sizes(table: SheetTable, column: Column, names: Sequence[str]) -> dict[str, int]:
    """Each task's minimum head count. An empty cell is 1."""
    numbers = _numbers(table, column)
    for text, number in numbers.items():
        if number != int(number):
            cause = f"a head count must be an integer, not {quoted(text)}"
            raise table.cell_error(column, text, cause)
    sizes = _by_name(table, column, names, numbers)
    return {name: max(1, int(sizes.get(name, 1))) for name in names}


def _by_name(
    table: SheetTable, column: Column, names: Sequence[str], numbers: dict[str, float]
) -> dict[str, float]:
    """A task with several rows may give its number once or on each."""
    found: dict[str, float] = {}
    for row, (name, text) in enumerate(zip(names, column.cells, strict=True)):
        if text and found.setdefault(name, numbers[text]) != numbers[text]:
            raise table.error(
                f"{table.options.entity} {quoted(name)} has {text} here but {found[name]} above; "
                f"make them agree, or give {table.advice('ignore_column', column)}",
                *(row, column),
            )
    return found


def _numbers(table: SheetTable, column: Column) -> dict[str, float]:
    """Each distinct cell's value. One decimal mark holds for the column, so 2,5 settles 1.200."""
    table.check_error_values(column)
    numbers: dict[str, Number] = {}
    decimal, unit = table.options.decimal, ""
    for text in column.counts:
        number = number_in(text)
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
            continue
        raise table.cell_error(column, text, f"{quoted(text)} {cause}")
    for text, number in numbers.items():
        if number.is_ambiguous and not decimal:
            point, comma = number.by_decimal.values()
            cause = f"is {point} with --decimal point, or {comma} with --decimal comma"
            raise table.cell_error(column, text, f"{quoted(text)} {cause}; give one of them")
    return {text: number.by_decimal[decimal or "point"] for text, number in numbers.items()}
