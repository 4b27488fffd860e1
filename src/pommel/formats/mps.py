"""The spellings and faults of MPS files that HiGHS would misread without a word."""

import re

from pommel._base.errors import InputError
from pommel.formats.source import Source
from pommel.formats.text import quoted


def _line(pattern: str) -> re.Pattern[str]:
    """A whole line, with the line end before it. That is many times faster to find than `^`."""
    return re.compile(rf"\n[ \t]*+(?:{pattern})[ \t]*+(?=\n)", re.IGNORECASE)


_ROWS, _COLUMNS, _END = _line("ROWS"), _line("COLUMNS"), _line("ENDATA")
_AFTER_COLUMNS = _line(r"RHS|RANGES|BOUNDS|QUADOBJ|QMATRIX|SOS|ENDATA|Q(SECTION|CMATRIX)[ \t]+\S+")
_SENSE, _SENSE_COMMENT = _line(r"OBJSENSE?\s+(MAX|MIN)\w*"), _line(r"\*SENSE:\s*MAX\w*")
_OBJECTIVE, _FREE_ROW = _line(r"OBJNAME\s+(\S+)"), _line(r"N[ \t]+(\S+)")
# A column's name and whole pairs of a row and a value make an odd number of words.
_EVEN_WORDS = _line(r"(?!\*)\S++[ \t]++\S++(?:[ \t]++\S++[ \t]++\S++)?")
_LAST_WORD = re.compile(r"[-+]?[\d.]+([eEdD][-+]?\d+)?|'INT(ORG|END)'")


class MpsText:
    """A file's text, which is `recognised` if it is meant as MPS or QPS."""

    def __init__(self, source: Source, text: str) -> None:
        self._source, self._text = source, f"\n{text}\n"
        self.recognised = _ROWS.search(self._text) is not None
        first = _COLUMNS.search(self._text)
        last = first and _AFTER_COLUMNS.search(self._text, first.end())
        self._columns = (first.end(), last.start() + 1) if first and last else (0, 0)

    def mended(self) -> str:
        """The text with the objective's sense as HiGHS takes it. Damage raises `InputError`."""
        text = self._text
        self._check()
        if sense := _SENSE.search(text):
            word, text = sense[1].upper(), text[: sense.start()] + text[sense.end() :]
        elif _SENSE_COMMENT.search(text):
            word = "MAX"
            self._source.notes.append("The objective is maximised, as the comment *SENSE: asks.")
        else:
            return text
        return _ROWS.sub(f"\nOBJSENSE\n    {word}\nROWS", text, count=1)

    def check_declared(self, last: str) -> None:
        """HiGHS makes a new, `last` variable of a name that is misspelt after COLUMNS."""
        begin, end = self._columns
        if re.compile(rf"\n[ \t]*{re.escape(last)}\s").search(self._text, begin, end):
            return
        if self._text[end:].split().count(last) == 1:
            raise self._damage(f"variable {quoted(last)} is not defined under COLUMNS")
        self._source.notes.append(f"Variable {quoted(last)} is not under COLUMNS, and was added.")

    def _check(self) -> None:
        text = self._text
        if not _END.search(text, max(self._columns[1] - 1, 0)):
            raise self._damage("it is cut short, since ENDATA is missing")
        for line in _EVEN_WORDS.finditer(text, *self._columns):
            # In the fixed layout a name may hold spaces, so there the last word decides.
            if not _LAST_WORD.fullmatch(line[0].split()[-1]):
                row = text.count("\n", 0, line.end())
                raise self._damage(f"{quoted(line[0])} lacks a value", row)
        named, first = _OBJECTIVE.search(text, 0, self._columns[0]), _FREE_ROW.search(text)
        if named and first and named[1] != first[1]:
            raise self._source.error(f"OBJNAME is {quoted(named[1])}; make it the first N row")

    def _damage(self, cause: str, row: int | None = None) -> InputError:
        return self._source.error(f"not a sound MPS file: {cause}", row)
