"""CSV and TSV text as rows."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from typing import Any

from csgtorch.errors import InputError
from csgtorch.files.sheets.detection.roles import Role, role_of
from csgtorch.files.sheets.sheet import MAX_CELL_LENGTH, MAX_CELLS, MAX_ROWS, check_extent

_DELIMITERS = "\t;,|"  # a tie goes to the first: commas are commoner than the others inside cells
_SAMPLE_LENGTH = 2**19
_SAMPLE_ROWS = 100


def delimited_rows(text: str, delimiter: str | None) -> list[list[str]]:
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    text = text.replace("\0", "").replace("\ufeff", "").removesuffix("\x1a")
    # Lines that are not data are blanked, not dropped, so that rows keep their numbers.
    if "```" in text:
        text = re.sub(r"(?m)^```\w*$", "", text)
    if declared := re.match(r'(?i)"?sep=(.)"?[,;\t]*(?=\n)', text):
        text, delimiter = text[declared.end() :], delimiter or declared[1].replace('"', ",")
    if text.count("\n") > MAX_ROWS:
        raise InputError(f"a sheet can have at most {MAX_ROWS:,} lines")
    sample = text[:_SAMPLE_LENGTH]
    delimiter = delimiter or max(_DELIMITERS, key=lambda tried: _delimiter_score(sample, tried))
    if text.count(delimiter) > MAX_CELLS:
        raise InputError(f"a sheet can have at most {MAX_CELLS:,} cells")
    try:
        rows = list(_strict_rows(text, delimiter))
    except InputError:  # perhaps only for the spaces that line up typed columns
        unpadded = re.sub(f'" +(?=[{re.escape(delimiter)}\n]|$)', '"', text)
        rows = list(_strict_rows(unpadded, delimiter))
    check_extent(len(rows), max(map(len, rows), default=0))
    return rows


def _reader(text: str, delimiter: str, strict: bool) -> Any:
    return csv.reader(
        io.StringIO(text), delimiter=delimiter, skipinitialspace=delimiter != " ", strict=strict
    )


def _strict_rows(text: str, delimiter: str) -> Iterator[list[str]]:
    """Read leniently, one stray quote would swallow the rows below it."""
    reader, line = _reader(text, delimiter, strict=True), 1
    try:
        for row in reader:
            yield row
            line = reader.line_num + 1
    except csv.Error as error:
        cause = 'a quote is not closed, or text follows it; inside quotes, write " as ""'
        if "field limit" in str(error):
            cause = f"a cell is over {MAX_CELL_LENGTH:,} characters long, or a quote is not closed"
        raise InputError(f"line {line}: {cause}") from None


def _delimiter_score(sample: str, delimiter: str) -> tuple[int, float]:
    """Higher if it yields known headings, and then if it gives every row as many cells."""
    rows: list[list[str]] = []
    with suppress(csv.Error):  # judged on the rows before the fault, which reading will report
        rows.extend(islice(filter(any, _reader(sample, delimiter, strict=False)), _SAMPLE_ROWS))
    split_rows = [row for row in rows if len(row) > 1]
    if not split_rows:
        return 0, delimiter == ","
    known = max(len(set(map(role_of, row[:20])) - {Role.UNKNOWN}) for row in split_rows[:10])
    alike = Counter(map(len, split_rows)).most_common(1)[0][1]
    return known > 1 and 2 * len(split_rows) > len(rows), (len(split_rows) + alike) / len(rows)
