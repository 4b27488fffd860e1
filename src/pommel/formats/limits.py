"""Limits on the size of input. Each is checked before the memory that it guards is allocated."""

import math
from collections.abc import Sequence

from pommel._base.errors import InputError

FILE_BYTES = 4 * 2**30
UNPACKED_BYTES = 2**30  # text, standard input, and anything after decompression
TABLE_CELLS = 100_000_000
TABLE_SIDE = 25_000_000  # rows or columns of a table, or of a matrix in any format
SHEET_CELLS = 20_000_000
WORKBOOK_TEXTS = 2_000_000
WORKBOOK_SETTINGS = 1_000_000  # XML elements outside the rows and texts, in any one part
WORKBOOK_PART_BYTES = 2**26  # a part that is read whole, such as the styles
MATRIX_ENTRIES = 500_000_000
IMAGE_VALUES = 250_000_000
TREE_NODES = 50_000_000


def check(name: str, count: int, limit: int, what: str) -> None:
    """Refuse the file `name` if its `count` of `what` is over `limit`."""
    if count > limit:
        shown = f"{count:,}" if count < 10**18 else "over 10^18"
        raise InputError(f"{name}: too large: {shown} {what}, and the limit is {limit:,}")


def check_matrix(name: str, shape: Sequence[int], stored: int | None = None) -> None:
    """Refuse a declared `shape` that is not a matrix's or is too large. Dense unless `stored`."""
    if len(shape) != 2 or min(shape) < 1:
        raise InputError(f"{name}: holds an array of shape {tuple(shape)}, not a matrix")
    check(name, max(shape), TABLE_SIDE, "rows or columns")
    check(name, math.prod(shape) if stored is None else stored, MATRIX_ENTRIES, "entries")


def check_tree(name: str, nodes: int, characters: int = 0) -> None:
    """Refuse a game tree once it has shown this many nodes, and characters in its labels."""
    check(name, nodes, TREE_NODES, "nodes or more")
    check(name, characters, UNPACKED_BYTES, "characters or more in its labels")
