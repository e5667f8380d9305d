"""Any CSV, TSV, xlsx or ods file, or a pandas frame, as rows of text."""

import csv
import io
import json
import math
import re
import sys
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from csgtorch.errors import InputError
from csgtorch.files.file_text import decoded, error_context
from csgtorch.files.sheets.detection.roles import Role, role_of
from csgtorch.files.sheets.sheet import (
    MAX_CELL_LENGTH,
    SHEET_LIMITS,
    Limits,
    Sheet,
    StoredNumber,
    cell_text,
    check_extent,
    gc_paused,
)

_ZIP, _OLD_OFFICE, _PDF = b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"%PDF-"


_DELIMITERS = "\t;,|"  # a tie goes to the first: commas are commoner than the others inside cells
_SAMPLE_LENGTH = 2**19
_SAMPLE_ROWS = 100


def read_sheets(
    content: bytes,
    path: Path,
    encoding: str | None,
    delimiter: str | None,
    limits: Limits = SHEET_LIMITS,
) -> list[Sheet]:
    """A workbook's sheets in order, or a text file as one sheet with no name.

    The content decides the format, since exports are often misnamed.
    """
    with error_context(path):
        if content.startswith(_ZIP):
            from csgtorch.files.sheets.workbooks import workbook_sheets

            return workbook_sheets(content, str(path))
        if content.startswith(_OLD_OFFICE):
            raise InputError("it is an old .xls file or has a password; save it as a plain .xlsx")
        if content.startswith(_PDF) or content[:200].lstrip().lower().startswith(
            (b"<?xml", b"<html", b"<!doctype", b"<table")
        ):
            raise InputError("it is a PDF, HTML or XML document; save it as CSV or .xlsx")
        if len(content) > limits.text_bytes:
            raise InputError(f"a CSV or TSV file can be at most {limits.text_bytes >> 20} MiB")
    text = decoded(content, path, encoding)
    with error_context(path):
        return [Sheet(str(path), _delimited_rows(text, delimiter, limits))]


def top_of_text(content: bytes) -> bytes | None:
    """The first lines of a long text file. None for a workbook, or a file that is short."""
    if len(content) <= _SAMPLE_LENGTH or content.startswith(_ZIP):
        return None
    end = max(content.rfind(mark, 0, _SAMPLE_LENGTH) for mark in b"\r\n") + 1
    return content[: end + (end % 2 if b"\0" in content[:100] else 0)]  # UTF-16 has zeros


@gc_paused()
def _delimited_rows(text: str, delimiter: str | None, limits: Limits) -> list[list[str]]:
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    text = text.replace("\0", "").replace("\ufeff", "").removesuffix("\x1a")
    # Lines that are not data are blanked, not dropped, so that rows keep their numbers.
    if "```" in text:
        text = re.sub(r"(?m)^```\w*$", "", text)
    if declared := re.match(r'(?i)"?sep=(.)"?[,;\t]*(?=\n)', text):
        text, delimiter = text[declared.end() :], delimiter or declared[1].replace('"', ",")
    if text.count("\n") > limits.rows:
        raise InputError(f"a sheet can have at most {limits.rows:,} lines")
    sample = text[:_SAMPLE_LENGTH]
    delimiter = delimiter or max(_DELIMITERS, key=lambda tried: _delimiter_score(sample, tried))
    if text.count(delimiter) > limits.cells:
        raise InputError(f"a sheet can have at most {limits.cells:,} cells")
    try:
        rows = list(_strict_rows(text, delimiter))
    except InputError:  # perhaps only for the spaces that line up typed columns
        unpadded = re.sub(f'" +(?=[{re.escape(delimiter)}\n]|$)', '"', text)
        rows = list(_strict_rows(unpadded, delimiter))
    check_extent(len(rows), max(map(len, rows), default=0), limits)
    return rows


def _reader(text: str, delimiter: str, strict: bool) -> Any:
    return csv.reader(
        io.StringIO(text), delimiter=delimiter, skipinitialspace=delimiter != " ", strict=strict
    )


def _strict_rows(text: str, delimiter: str) -> Iterator[list[str]]:
    """Yields the rows. A lenient reader would let one stray quote swallow all that follow."""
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


def is_frame(given: object) -> bool:
    pandas = sys.modules.get("pandas")  # whoever holds a frame has imported it
    return pandas is not None and isinstance(given, pandas.DataFrame)


@gc_paused()
def sheet_of_frame(frame: Any, source: str, limits: Limits = SHEET_LIMITS) -> Sheet:
    """A frame as a sheet. Its index comes first, or last if it only numbers the rows."""
    with error_context(source):
        check_extent(len(frame), frame.shape[1], limits)
    columns = [
        [text_of(heading[-1] if isinstance(heading, tuple) else heading), *_texts(values)]
        for heading, values in frame.items()
    ]
    for level, name in enumerate(frame.index.names):
        labels = frame.index.get_level_values(level)
        if name is None and labels.dtype.kind in "iu":
            columns.append(["index", *_texts(labels)])
        else:
            columns.insert(level, ["name" if name is None else text_of(name), *_texts(labels)])
    return Sheet(source, [list(row) for row in zip(*columns, strict=True)], is_frame=True)


def _texts(values: Any) -> list[str]:
    if isinstance(values.dtype, np.dtype) and values.dtype.kind in "biu":
        distinct, places = np.unique(values.to_numpy(), return_inverse=True)
        return np.array(list(map(cell_text, distinct.tolist())), object)[places].tolist()
    pairs = zip(values.to_numpy(), np.asarray(values.isna()).tolist(), strict=True)
    return ["" if missing else text_of(value) for value, missing in pairs]


def text_of(value: Any) -> str:
    """A cell for a Python object. None and NaN are blank, and a collection is a JSON list."""
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return ""
    if isinstance(value, list | tuple | set | frozenset | np.ndarray):
        items = [text for text in map(text_of, value) if text]
        return json.dumps(sorted(items) if isinstance(value, set | frozenset) else items)
    if isinstance(value, np.floating):  # by its own shortest digits: float32's 0.1 stays 0.1
        return StoredNumber(cell_text(float(str(value))))
    return cell_text(bool(value) if isinstance(value, np.bool_) else value)
