"""Any CSV, TSV, xlsx or ods file as rows of text."""

from pathlib import Path

from csgtorch.errors import InputError
from csgtorch.files.file_text import decoded, error_context
from csgtorch.files.sheets.formats.delimited import delimited_rows
from csgtorch.files.sheets.sheet import Sheet

MAX_TEXT_BYTES = 2**26
_ZIP, _OLD_OFFICE, _PDF = b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"%PDF-"


def read_sheets(
    content: bytes, path: Path, encoding: str | None, delimiter: str | None
) -> list[Sheet]:
    """A workbook's sheets in order, or a text file as one sheet with no name.

    The content decides the format, since exports are often misnamed.
    """
    with error_context(path):
        if content.startswith(_ZIP):
            from csgtorch.files.sheets.formats.workbooks import workbook_sheets

            return workbook_sheets(content, str(path))
        if content.startswith(_OLD_OFFICE):
            raise InputError("it is an old .xls file or has a password; save it as a plain .xlsx")
        if content.startswith(_PDF) or content[:200].lstrip().lower().startswith(
            (b"<?xml", b"<html", b"<!doctype", b"<table")
        ):
            raise InputError("it is a PDF, HTML or XML document; save it as CSV or .xlsx")
        if len(content) > MAX_TEXT_BYTES:
            raise InputError(f"a CSV or TSV file can be at most {MAX_TEXT_BYTES >> 20} MiB")
    text = decoded(content, path, encoding)
    with error_context(path):
        return [Sheet(str(path), delimited_rows(text, delimiter))]
