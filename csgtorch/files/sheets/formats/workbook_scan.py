"""A pass over a workbook's XML before calamine reads it.

Calamine lays out a sheet's whole rectangle and copies every repeated text, so a small file can
make it abort the process. It also gives errors and uncalculated formulas as empty cells.
"""

import posixpath
import re
from abc import ABC, abstractmethod
from functools import lru_cache
from xml.parsers import expat

from csgtorch.errors import InputError, quoted
from csgtorch.files.sheets.sheet import ERROR_VALUES, MAX_CELLS, NOT_CALCULATED, check_extent

MAX_UNPACKED_BYTES = 2**28
MAX_DEPTH = 100
_MAX_TAGS = 3 * MAX_CELLS

# For each sheet, the text of the cells that hold no value, by row and column from 0.
Faults = dict[str, dict[tuple[int, int], str]]
Attributes = dict[str, str]


def surveyed(parts: dict[str, bytes]) -> Faults:
    """Refuses a workbook that is over the limits."""
    if sum(part.count(b"<") for part in parts.values()) > _MAX_TAGS:
        raise InputError(f"a workbook can have at most {_MAX_TAGS:,} XML tags")
    parts = {name.lower(): part for name, part in parts.items()}
    if "xl/workbook.xml" in parts:
        return _XlsxSurvey().of(parts)
    if b"spreadsheet" in parts.get("mimetype", b""):
        return _OdsSurvey().of(parts)
    raise InputError("it is a zip archive, but not an xlsx or ods workbook")


@lru_cache(maxsize=2**14)
def _local(name: str) -> str:
    return name.rpartition(":")[2]


@lru_cache(maxsize=2**14)
def _column_number(letters: str) -> int:
    if not re.fullmatch("[A-Za-z]{1,6}", letters):
        raise ValueError("a cell has no proper address")
    return sum((ord(letter) - 64) * 26**at for at, letter in enumerate(letters.upper()[::-1]))


class _Survey(ABC):
    """Follows a position through the sheets, counted from 1, and adds up what they hold."""

    def __init__(self) -> None:
        self.faults: Faults = {}
        self.depth = self.letters = self.cells = 0
        self.row = self.column = self.height = self.width = 0
        self.sheet = ""

    @abstractmethod
    def opened(self, tag: str, attributes: Attributes) -> None: ...

    @abstractmethod
    def closed(self, tag: str) -> None: ...

    def walk(self, part: bytes) -> None:
        def start(tag: str, attributes: Attributes) -> None:
            self.depth += 1
            if self.depth > MAX_DEPTH:
                raise InputError(f"a workbook's XML can be nested at most {MAX_DEPTH} deep")
            self.opened(_local(tag), attributes)

        def end(tag: str) -> None:
            self.depth -= 1
            self.closed(_local(tag))

        def refuse_entities(*_: object) -> None:
            raise ValueError("it declares XML entities")

        self.text: list[str] = []
        parser = expat.ParserCreate()
        parser.buffer_text = True
        parser.StartElementHandler, parser.EndElementHandler = start, end
        parser.CharacterDataHandler = self.text.append
        parser.EntityDeclHandler = refuse_entities
        parser.Parse(part, True)

    def begin_sheet(self, name: str) -> None:
        self.cells += self.height * self.width
        self.row = self.column = self.height = self.width = 0
        self.sheet = name
        self.faults[name] = {}

    def fill(self, row: int, column: int, letters: int) -> None:
        """Notes a cell that is not empty."""
        if row < 1:
            raise ValueError("a cell lies outside the rows")
        if row > self.height or column > self.width:
            self.height, self.width = max(row, self.height), max(column, self.width)
            try:
                check_extent(self.height, self.width)
            except InputError as error:
                raise InputError(f"sheet {quoted(self.sheet)}: {error}") from None
            if self.cells + self.height * self.width > MAX_CELLS:
                raise InputError(f"a workbook can have at most {MAX_CELLS:,} cells")
        self.count_letters(letters)

    def count_letters(self, letters: int) -> None:
        self.letters += letters
        if self.letters > MAX_UNPACKED_BYTES:
            raise InputError(f"a workbook can hold at most {MAX_UNPACKED_BYTES >> 20} MiB of text")


class _XlsxSurvey(_Survey):
    def of(self, parts: dict[str, bytes]) -> Faults:
        self.links: dict[str, str] = {}
        self.targets: dict[str, str] = {}
        self.shared_lengths: list[int] = []
        self.kind, self.formula = "", False
        self.value: str | None = None
        self.walk(parts["xl/workbook.xml"])
        self.walk(parts["xl/_rels/workbook.xml.rels"])
        for name, part in parts.items():
            if name.endswith(("sharedstrings.xml", "styles.xml")):
                self.walk(part)
        for name, link in list(self.links.items()):
            self.begin_sheet(name)
            part = parts[posixpath.join("/xl", self.targets[link]).lower().lstrip("/")]
            self.count_letters(len(part) // 8)  # many sheets can point at one part
            self.walk(part)
        return self.faults

    def opened(self, tag: str, attributes: Attributes) -> None:
        if tag == "c":
            self.column += 1
            if address := attributes.get("r"):
                letters = address.rstrip("0123456789")
                self.row, self.column = int(address[len(letters) :]), _column_number(letters)
            self.kind, self.value, self.formula = attributes.get("t", ""), None, False
        elif tag in ("v", "is", "si"):
            self.text.clear()
        elif tag == "row":
            self.row, self.column = int(attributes.get("r", self.row + 1)), 0
        elif tag == "f":
            self.formula = True
        elif tag == "sheet" and self.depth == 3:
            name = attributes["name"]
            if name in self.links:
                raise ValueError("two sheets have one name")
            self.links[name] = {_local(key): text for key, text in attributes.items()}["id"]
        elif tag == "Relationship":
            self.targets[attributes["Id"]] = attributes["Target"]
        elif tag == "sst" and int(attributes.get("uniqueCount", 0)) > MAX_CELLS:
            raise InputError(f"a workbook can have at most {MAX_CELLS:,} cells")

    def closed(self, tag: str) -> None:
        if tag in ("v", "is"):
            self.value = "".join(self.text)
        elif tag == "si":
            self.shared_lengths.append(sum(map(len, self.text)))
        elif tag == "c" and (self.value is not None or self.formula):
            shared = self.kind == "s" and self.value
            self.fill(self.row, self.column, self.shared_lengths[int(shared)] if shared else 0)
            place = self.row - 1, self.column - 1
            if self.kind == "e":
                self.faults[self.sheet][place] = _error_text(self.value)
            elif self.formula and not self.value and self.kind != "str":
                self.faults[self.sheet][place] = NOT_CALCULATED


class _OdsSurvey(_Survey):
    def of(self, parts: dict[str, bytes]) -> Faults:
        self.cell: Attributes = {}
        self.repeats, self.spaces, self.has_paragraph = 1, 0, False
        self.walk(parts["content.xml"])
        return self.faults

    def opened(self, tag: str, attributes: Attributes) -> None:
        if tag in ("table-cell", "covered-table-cell"):
            self.cell, self.spaces, self.has_paragraph = attributes, 0, False
            self.text.clear()
        elif tag == "table-row":
            self.repeats, self.column = _count(attributes, "table:number-rows-repeated"), 0
            self.row += self.repeats
        elif tag == "p":
            self.has_paragraph = True
        elif tag == "s":
            self.spaces += _count(attributes, "text:c")
        elif tag == "table":
            self.begin_sheet(attributes.get("table:name", ""))

    def closed(self, tag: str) -> None:
        if tag not in ("table-cell", "covered-table-cell"):
            return
        across = _count(self.cell, "table:number-columns-repeated")
        self.column += across
        valued = any(key.endswith(("value", "value-type")) for key in self.cell)
        if not (valued or "table:formula" in self.cell):
            return
        text = "".join(self.text)
        letters = len(text) + self.spaces + len(self.cell.get("office:string-value", ""))
        self.fill(self.row, self.column, letters * across * self.repeats)
        failed = self.cell.get("calcext:value-type") == "error"
        if failed or not (valued or self.has_paragraph):
            for row in range(self.row - self.repeats, self.row):
                for column in range(self.column - across, self.column):
                    self.faults[self.sheet][row, column] = (
                        _error_text(text) if failed else NOT_CALCULATED
                    )


def _count(attributes: Attributes, name: str) -> int:
    if (count := int(attributes.get(name, 1))) < 0:
        raise ValueError("a count is negative")
    return count


def _error_text(shown: str | None) -> str:
    return shown if shown is not None and shown in ERROR_VALUES else "#VALUE!"
