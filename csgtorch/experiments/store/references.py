"""references.csv: `solve`'s value and bound for each game, to compare the trials with."""

from collections.abc import Iterable
from typing import NamedTuple

from csgtorch.experiments.store.table_reader import TableReader
from csgtorch.experiments.store.tables import HEADERS, REFERENCES, name_cell, number_cell


class Reference(NamedTuple):
    game: str
    value: float
    bound: float
    optimal: bool
    seconds: float
    time_limit: float
    partition: str

    def merged(self, earlier: "Reference | None") -> "Reference":
        """The better value and bound of the two. A longer solve is not always a better one."""
        if earlier is None or self.optimal:
            return self
        better = max(self, earlier, key=lambda one: one.value)
        bound = min(self.bound, earlier.bound)
        return self._replace(value=better.value, partition=better.partition, bound=bound)

    def line(self) -> bytes:
        numbers = map(number_cell, (self.value, self.bound))
        times = f"{self.seconds:.6g}", number_cell(self.time_limit)
        cells = name_cell(self.game), *numbers, str(self.optimal).lower(), *times, self.partition
        return (",".join(cells) + "\n").encode()


def read_references(table: TableReader) -> dict[str, Reference]:
    """By game. A killed sweep can leave half a row, and a second row for a game solved again."""
    found: dict[str, Reference] = {}
    for frame, _ in table.chunks(Reference._fields, table.first_row()):
        found |= {row[0]: Reference(*row) for row in frame.itertuples(index=False)}
    return found


def references_text(references: Iterable[Reference]) -> bytes:
    return HEADERS[REFERENCES] + b"".join(reference.line() for reference in references)
