"""Writing a table of results."""

import csv
import io
import re
from collections.abc import Iterable, Sequence
from pathlib import Path

from pommel._base.files import atomic_write
from pommel.formats.tables.numbers import is_number

# Where a formula could start: a spreadsheet that splits at semicolons or tabs sees several cells
# in one, whatever the quotes round it, and may drop the spaces and quotes before each.
_FORMULA = re.compile(r"""(?:^|(?<=[;\t|\r\n]))(?=[\s"]*[-=+@＝＋－＠])""")


def write_csv(path: Path, rows: Iterable[Sequence[str | float]]) -> None:
    """Write UTF-8 CSV in which no text can run as a spreadsheet formula."""
    buffer = io.StringIO()
    csv.writer(buffer, lineterminator="\n").writerows(map(_inert, row) for row in rows)
    text = buffer.getvalue()
    with atomic_write(path) as file:
        # Excel takes a file for UTF-8 only if it has a byte-order mark.
        file.write(text.encode("ascii" if text.isascii() else "utf-8-sig"))


def _inert(cell: str | float) -> str | float:
    if isinstance(cell, str) and not is_number(cell):
        return _FORMULA.sub("'", cell)
    return cell
