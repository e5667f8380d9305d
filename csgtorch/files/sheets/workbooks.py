"""xlsx and ods workbooks as sheets."""

import io
import zipfile
import zlib
from xml.parsers.expat import ExpatError

from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from csgtorch.errors import InputError
from csgtorch.files.sheets.sheet import Sheet, cell_text
from csgtorch.files.sheets.workbook_scan import (
    MAX_UNPACKED_BYTES,
    ErrorCells,
    scan_workbook,
)

MAX_PARTS = 10_000
_PARSE_ERRORS = (
    *(zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError),
    *(ExpatError, CalamineError, ValueError, LookupError, OverflowError),
)


def workbook_sheets(content: bytes, file: str) -> list[Sheet]:
    try:
        parts = _unpacked(content)
        return _sheets(parts, scan_workbook(parts), file)
    except InputError:
        raise
    except BaseException as error:
        # A panic in calamine is no Exception, and its class cannot be imported.
        if not isinstance(error, _PARSE_ERRORS) and type(error).__name__ != "PanicException":
            raise
        raise InputError(f"the workbook is damaged ({str(error)[:100]}); save it again") from None


def _unpacked(content: bytes) -> dict[str, bytes]:
    """The XML parts. Pictures and the like stay packed."""
    if content.count(b"PK\x01\x02") > MAX_PARTS:
        raise InputError(f"a workbook can have at most {MAX_PARTS:,} parts")
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        wanted = [
            part
            for part in archive.infolist()
            if part.filename.lower().endswith((".xml", ".rels", "mimetype"))
        ]
        if sum(part.file_size for part in wanted) > MAX_UNPACKED_BYTES:
            raise InputError(f"a workbook can unpack to at most {MAX_UNPACKED_BYTES >> 20} MiB")
        parts = {}
        for part in wanted:
            if part.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                raise zipfile.BadZipFile("an unusual compression method")
            with archive.open(part) as packed:  # no more than its declared size, which may be false
                parts[part.filename.replace("\\", "/")] = packed.read(part.file_size)
    return parts


def _sheets(parts: dict[str, bytes], errors: ErrorCells, file: str) -> list[Sheet]:
    # Packed again, so that calamine sees nothing but what was scanned.
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        for name, part in parts.items():
            archive.writestr(name, part)
    packed.seek(0)
    sheets = []
    with CalamineWorkbook.from_filelike(packed) as workbook:
        for metadata in workbook.sheets_metadata:
            if metadata.typ != SheetTypeEnum.WorkSheet:
                continue
            if metadata.name not in errors:
                raise LookupError("a sheet is missing")
            values = workbook.get_sheet_by_name(metadata.name).to_python(skip_empty_area=False)
            rows = [list(map(cell_text, row)) for row in values]
            for (row, column), text in errors[metadata.name].items():
                rows.extend([] for _ in range(row + 1 - len(rows)))
                rows[row].extend([""] * (column + 1 - len(rows[row])))
                rows[row][column] = text
            hidden = metadata.visible != SheetVisibleEnum.Visible
            sheets.append(Sheet(file, rows, metadata.name, hidden))
    return sheets
