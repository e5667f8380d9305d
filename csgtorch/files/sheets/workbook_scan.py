"""A pass over a workbook's XML before calamine reads it.

It does two things that calamine (python-calamine 0.11) does not:

- It finds error values and formulas with no stored result. Calamine gives them as empty cells or
  as 0, which in a grid would read as "lacks the skill".
- It bounds memory. Calamine limits the number of cells, but copies a repeated or shared text at
  each use, so a file of a few kilobytes can make it abort the process.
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

# For each sheet, the error value of each cell that has one, by row and column from 0.
ErrorCells = dict[str, dict[tuple[int, int], str]]
Attributes = dict[str, str]


def scan_workbook(parts: dict[str, bytes]) -> ErrorCells:
    """The error cells of a workbook's XML parts. One that is over the limits is refused."""
    if sum(part.count(b"<") for part in parts.values()) > _MAX_TAGS:
        raise InputError(f"a workbook can have at most {_MAX_TAGS:,} XML tags")
    parts = {name.lower(): part for name, part in parts.items()}
    if "xl/workbook.xml" in parts:
        return _XlsxScanner().scan(parts)
    if b"spreadsheet" in parts.get("mimetype", b""):
        return _OdsScanner().scan(parts)
    raise InputError("it is a zip archive, but not an xlsx or ods workbook")


@lru_cache(maxsize=2**14)
def _local_name(name: str) -> str:
    return name.rpartition(":")[2]


@lru_cache(maxsize=2**14)
def _column_number(letters: str) -> int:
    if not re.fullmatch("[A-Za-z]{1,6}", letters):
        raise ValueError("a cell has no proper address")
    return sum((ord(letter) - 64) * 26**at for at, letter in enumerate(letters.upper()[::-1]))


class _Scanner(ABC):
    """A SAX handler that tracks the row and column, from 1, and adds up what the sheets hold."""

    def __init__(self) -> None:
        self.errors: ErrorCells = {}
        self.depth = self.characters = self.cells = 0
        self.row = self.column = self.height = self.width = 0
        self.sheet = ""

    @abstractmethod
    def start_element(self, tag: str, attributes: Attributes) -> None: ...

    @abstractmethod
    def end_element(self, tag: str) -> None: ...

    def parse(self, part: bytes) -> None:
        def start(tag: str, attributes: Attributes) -> None:
            self.depth += 1
            if self.depth > MAX_DEPTH:
                raise InputError(f"a workbook's XML can be nested at most {MAX_DEPTH} deep")
            self.start_element(_local_name(tag), attributes)

        def end(tag: str) -> None:
            self.depth -= 1
            self.end_element(_local_name(tag))

        def reject_entities(*_: object) -> None:
            raise ValueError("it declares XML entities")

        self.text: list[str] = []
        parser = expat.ParserCreate()
        parser.buffer_text = True
        parser.StartElementHandler, parser.EndElementHandler = start, end
        parser.CharacterDataHandler = self.text.append
        parser.EntityDeclHandler = reject_entities
        parser.Parse(part, True)

    def begin_sheet(self, name: str) -> None:
        self.cells += self.height * self.width
        self.row = self.column = self.height = self.width = 0
        self.sheet = name
        self.errors[name] = {}

    def add_cell(self, row: int, column: int, characters: int) -> None:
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
        self.add_characters(characters)

    def add_characters(self, characters: int) -> None:
        self.characters += characters
        if self.characters > MAX_UNPACKED_BYTES:
            raise InputError(f"a workbook can hold at most {MAX_UNPACKED_BYTES >> 20} MiB of text")


class _XlsxScanner(_Scanner):
    def scan(self, parts: dict[str, bytes]) -> ErrorCells:
        self.links: dict[str, str] = {}
        self.targets: dict[str, str] = {}
        self.shared_lengths: list[int] = []
        self.cell_type, self.has_formula = "", False
        self.value: str | None = None
        self.parse(parts["xl/workbook.xml"])
        self.parse(parts["xl/_rels/workbook.xml.rels"])
        for name, part in parts.items():
            if name.endswith(("sharedstrings.xml", "styles.xml")):
                self.parse(part)
        for name, link in list(self.links.items()):
            self.begin_sheet(name)
            part = parts[posixpath.join("/xl", self.targets[link]).lower().lstrip("/")]
            self.add_characters(len(part) // 8)  # many sheets can point at one part
            self.parse(part)
        return self.errors

    def start_element(self, tag: str, attributes: Attributes) -> None:
        if tag == "c":
            self.column += 1
            if address := attributes.get("r"):
                letters = address.rstrip("0123456789")
                self.row, self.column = int(address[len(letters) :]), _column_number(letters)
            self.cell_type, self.value, self.has_formula = attributes.get("t", ""), None, False
        elif tag in ("v", "is", "si"):
            self.text.clear()
        elif tag == "row":
            self.row, self.column = int(attributes.get("r", self.row + 1)), 0
        elif tag == "f":
            self.has_formula = True
        elif tag == "sheet" and self.depth == 3:
            name = attributes["name"]
            if name in self.links:
                raise ValueError("two sheets have one name")
            self.links[name] = {_local_name(key): text for key, text in attributes.items()}["id"]
        elif tag == "Relationship":
            self.targets[attributes["Id"]] = attributes["Target"]
        elif tag == "sst" and int(attributes.get("uniqueCount", 0)) > MAX_CELLS:
            raise InputError(f"a workbook can have at most {MAX_CELLS:,} cells")

    def end_element(self, tag: str) -> None:
        if tag in ("v", "is"):
            self.value = "".join(self.text)
        elif tag == "si":
            self.shared_lengths.append(sum(map(len, self.text)))
        elif tag == "c" and (self.value is not None or self.has_formula):
            shared = self.cell_type == "s" and self.value
            self.add_cell(self.row, self.column, self.shared_lengths[int(shared)] if shared else 0)
            position = self.row - 1, self.column - 1
            if self.cell_type == "e":
                self.errors[self.sheet][position] = _error_text(self.value)
            elif self.has_formula and not self.value and self.cell_type != "str":
                self.errors[self.sheet][position] = NOT_CALCULATED


class _OdsScanner(_Scanner):
    def scan(self, parts: dict[str, bytes]) -> ErrorCells:
        self.cell: Attributes = {}
        self.repeats, self.spaces, self.has_paragraph = 1, 0, False
        self.parse(parts["content.xml"])
        return self.errors

    def start_element(self, tag: str, attributes: Attributes) -> None:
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

    def end_element(self, tag: str) -> None:
        if tag not in ("table-cell", "covered-table-cell"):
            return
        across = _count(self.cell, "table:number-columns-repeated")
        self.column += across
        has_value = any(key.endswith(("value", "value-type")) for key in self.cell)
        if not (has_value or "table:formula" in self.cell):
            return
        text = "".join(self.text)
        length = len(text) + self.spaces + len(self.cell.get("office:string-value", ""))
        self.add_cell(self.row, self.column, length * across * self.repeats)
        is_error = self.cell.get("calcext:value-type") == "error"
        if is_error or not (has_value or self.has_paragraph):
            for row in range(self.row - self.repeats, self.row):
                for column in range(self.column - across, self.column):
                    self.errors[self.sheet][row, column] = (
                        _error_text(text) if is_error else NOT_CALCULATED
                    )


def _count(attributes: Attributes, name: str) -> int:
    if (count := int(attributes.get(name, 1))) < 0:
        raise ValueError("a count is negative")
    return count


def _error_text(shown: str | None) -> str:
    return shown if shown is not None and shown in ERROR_VALUES else "#VALUE!"
