"""The XML parts of a workbook, inspected as openpyxl reads them.

openpyxl builds a whole row, and the whole of most other parts, before it returns anything. And it
gives a formula that was never calculated as an empty cell. Both show in the stream that it reads.
"""

import io
import zipfile
from dataclasses import dataclass
from typing import IO, Any
from xml.parsers import expat

from pommel.formats import limits
from pommel.formats.archive import Archive
from pommel.formats.source import Source

_CHUNK = 2**16
LAST_ROW, _LAST_COLUMN = 2**20, 2**14  # Excel's own limits
_ELEMENTS_A_CELL = 16  # a value, a formula, and some runs of formatted text
_LONGEST_TEXT = 2**24  # bytes in one row, one string or one tag


@dataclass
class Formulas:
    """What a sheet's formulas have saved.

    Attributes:
        unsaved: How many have no value.
        first_unsaved: The first such cell, as in B3.
        first: The first cell with a formula.
        all_zero: Whether every value is 0, which some programs write in place of the true one.
    """

    unsaved: int = 0
    first_unsaved: str = ""
    first: str = ""
    all_zero: bool = True


class WorkbookArchive(Archive):
    """A workbook that refuses a part which is too large, before it is built in memory.

    Attributes:
        formulas: Those of the part that was opened last, as far as it has been read.
        uncalculated: Whether the workbook asks to be calculated when it is opened.
    """

    def __init__(self, source: Source) -> None:
        super().__init__(source)
        self.formulas, self.uncalculated = Formulas(), False

    def open(self, name: str | zipfile.ZipInfo, *options: Any, **more: Any) -> IO[bytes]:
        """A member as a stream that is inspected as it is read."""
        self.formulas = Formulas()
        return io.BufferedReader(_Part(self, super().open(name)), _CHUNK)

    def read(self, name: str | zipfile.ZipInfo, pwd: bytes | None = None) -> bytes:
        """The whole of a member, which is never a sheet."""
        size = self._member(name).file_size
        limits.check(self.source.name, size, limits.WORKBOOK_PART_BYTES, "bytes in one part")
        return super().read(name)


class _Part(io.RawIOBase):
    """Passes a stream through, and follows the XML in it."""

    def __init__(self, archive: WorkbookArchive, stream: IO[bytes]) -> None:
        self._archive, self._stream, self._formulas = archive, stream, archive.formulas
        self._parser = expat.ParserCreate(namespace_separator=" ")
        self._parser.StartElementHandler, self._parser.EndElementHandler = self._start, self._end
        self._parser.EntityDeclHandler = self._refuse_entity
        self._is_xml = True
        # A record is a row or a shared string: openpyxl drops its elements once it has read it.
        self._records = {"row": 0, "si": 0}
        self._depth = self._record_depth = self._in_record = self._outside = 0
        self._cells = self._position = self._boundary = 0
        self._cell: dict[str, str] = {}
        self._formula, self._value = False, list[str]()

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        data = self._stream.read(min(len(buffer), _CHUNK))
        buffer[: len(data)] = data
        if self._is_xml:
            self._position += len(data)
            try:
                self._parser.Parse(data)
            except expat.ExpatError:  # a picture, or damage that openpyxl will report
                self._is_xml = False
            self._check(self._position - self._boundary, _LONGEST_TEXT, "bytes or more in one row")
        return len(data)

    def _check(self, count: int, limit: int, what: str) -> None:
        limits.check(self._archive.source.name, count, limit, what)

    def _refuse_entity(self, *declaration: object) -> None:
        raise self._archive.source.error("declares XML entities, which no workbook needs")

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        name = tag.rpartition(" ")[2]
        self._depth += 1
        if not self._record_depth:
            self._start_outside(name, attributes)
            return
        self._in_record += 1
        if name == "c":
            self._cell, self._formula = attributes, False
            self._cells += 1
            if self._cells > _LAST_COLUMN:
                self._check(self._cells, _LAST_COLUMN, "cells or more in one row")
        elif name == "f":
            self._formula, self._value = True, []
        elif name in ("v", "t") and self._formula:
            self._parser.CharacterDataHandler = self._value.append
        if self._in_record > _ELEMENTS_A_CELL * _LAST_COLUMN:
            self._check(
                self._in_record, _ELEMENTS_A_CELL * _LAST_COLUMN, "parts or more in one row"
            )

    def _start_outside(self, name: str, attributes: dict[str, str]) -> None:
        self._boundary = self._position
        if name in self._records:
            self._record_depth, self._in_record, self._cells = self._depth, 0, 0
            self._records[name] += 1
            self._check(self._records["row"], LAST_ROW, "rows or more")
            self._check(self._records["si"], limits.WORKBOOK_TEXTS, "different texts or more")
            return
        self._outside += 1
        self._check(self._outside, limits.WORKBOOK_SETTINGS, "styles, links or the like")
        if name == "calcPr" and attributes.get("fullCalcOnLoad") in ("1", "true"):
            self._archive.uncalculated = True

    def _end(self, tag: str) -> None:
        if self._formula:
            self._parser.CharacterDataHandler = None
            if tag.rpartition(" ")[2] == "c":
                self._end_formula()
        if self._depth == self._record_depth:
            self._record_depth = 0
        self._depth -= 1

    def _end_formula(self) -> None:
        found, value = self._formulas, "".join(self._value).strip()
        place = self._cell.get("r") or f"{self._cells} of row {self._records['row']}"
        self._formula, found.first = False, found.first or place
        found.all_zero = found.all_zero and value == "0"
        if not value and self._cell.get("t") not in ("str", "inlineStr"):  # text may be empty
            found.unsaved += 1
            found.first_unsaved = found.first_unsaved or place
