"""Damaged files for the readers: each must give a result or an InputError of one line.

For a longer run than the tests make, under a cap on memory:

    python -m tests.formats.fuzzing COUNT [FIRST_SEED]
"""

import random
import sys
import time
import warnings

import numpy as np

from pommel._base.errors import InputError
from pommel.formats.efg import read_efg
from pommel.formats.game import read_game
from pommel.formats.history import common_history
from pommel.formats.prices import read_price_table
from pommel.formats.quotes import read_quotes
from pommel.formats.source import Source
from pommel.formats.tables.margins import Labels
from pommel.formats.tables.table import Reading
from pommel.formats.text import decode

SAMPLES = [
    ",Left,Right\nHigh,1.5,-2\nLow,50%,1/3\nTotal,2,-1.67\n",
    "Title;;\n;a;b\nx;1.234,5;2\ny;3;4,25\n",
    "1 2 3\n4 5 6\n7 8 9\n",
    "1\t2\n3\t4\n",
    "     a b    c\nx y    1  2.5\nz      3    4\n",
    'row,column,payoff\n"x",a,1\nx,b,2\ny,a,3\ny,b,4\n',
    "| | a |\n|---|---|\n| x | 1 |\n",
    "Date,A,B\n2024-01-02,1,\n2024-01-03,2,5\n2024-01-04,3,6\n2024-01-05,2,7\n2024-01-08,4,6\n",
    "Date;A\n31/01/24 10:00;1,5\n29/02/24 10:00;2\n31/03/24 10:00;3\n",
    ',a,b\nx,"(3, -6)",(1,2)\ny,"0,0",[2; -4]\n',
    "row,column,payoff,other\nx,a,1,-2\nx,b,2,-4\ny,a,3,-6\nTotal,,6,-12\n",
    "Price,Close,,Open,\nTicker,A,B,A,B\nDate,,,,\n2024-01,1,2,1,2\n2024-02,2,3,1,1\n2024-03,3,1,2,2\n",
    "Date,Symbol,Open,Close\n2024-01,A,1,2\n2024-02,A,1,3\n2024-03,A,1,2\n",
    "One\n,A\n202001,1.5\n202002,-99.99\n202003,-2\n202004,1\n\nTwo\n,A\n2020,3\n",
    "t,A\n45292,1\n45299,2\n45306,4\n",
    'NFG 1 R "t" { "a" "b" } { 2 2 } "c"\n1 -1 .5 -1/2 0 0 2 -2\n',
    'NFG 1 D "t" { "a" "b" } { { "x" "x" } { "" } }\n{ { "o" 1, -1 } { "\\"" 2, -2 } } 2 0\n',
    "%%MatrixMarket matrix coordinate real symmetric\n2 2 2\n1 1 1.5\n2 1 -2\n",
    "%%MatrixMarket matrix array integer general\n2 1\n1\n-2\n",
    'EFG 2 R "" {"a" "b"} "c"\nc "" 1 "" {"h" .33 "t" 2/3} 1 "" {1, -1}\nt "" 0 t "x" 1\n',
    'EFG 2 D "t" {"" ""} p "" 1 1 "s" {"l" "l"} 0 p "" 2 1 "" {"x"} 0 t "" 1 "" {1/2 2}\n'
    'p "n" 2 1 0 t "\\"" 2 "o" {2.5e0, 0}\n',
]
PIECES = [
    *",;\t|\n\r\" '{}\\%/.-+e#0019()\x00\x1b\ufeff\u2212\u00a0\u2028½²é٣",
    *("nan", "inf", "NA", "1e308", "1e-320", "1e999", "9" * 30, "999999999", "1,234", '""'),
    *("sep=", "# ", "Total", "Date", "2024-01-02", "9999-12-31 99:99", "Jan", "\n\n", "  "),
]


def damaged(rng):
    """A sample after a few edits of its text, in some encoding, perhaps with edited bytes."""
    if rng.random() < 0.02:
        return rng.randbytes(rng.randrange(1, 200))
    text = rng.choice(SAMPLES)
    for _ in range(rng.choice([1, 1, 2, 3, 8])):
        start = rng.randrange(len(text) + 1)
        end = start + rng.choice([0, 0, 1, 1, 2, 5, 1000])
        repeats = rng.choice([0, 1, 1, 1, 2, 3000 if rng.random() < 0.02 else 3])
        piece = rng.choice([text[start:end][:20], *rng.sample(PIECES, 3)])
        text = text[:start] + piece * repeats + text[end:]
    data = bytearray(text.encode(rng.choice(["utf-8"] * 8 + ["utf-16", "cp1252"]), "replace"))
    if data and rng.random() < 0.1:
        data[rng.randrange(len(data))] = rng.randrange(256)
    return bytes(data)


def try_readers(seed):
    """Give one damaged file to the readers of games, prices and trees; count those that take it."""
    rng = random.Random(seed)
    data = damaged(rng)
    reading = Reading(
        decimal=rng.choice([None] * 8 + [".", ","]),
        labels=rng.choice([None] * 16 + list(Labels)),
        long=rng.random() < 0.05,
        columns=rng.choice([None] * 20 + [("1", "2", "3"), ("row", "2", "payoff", "4")]),
        pairs=rng.random() < 0.05,
    )

    def game(source):
        found = read_game(source, reading, rng.choice([None, None, 0.0]))
        for labels, length in zip((found.rows, found.columns), found.payoff.shape, strict=True):
            assert length > 0
            assert labels is None or len(set(labels)) == len(labels) == length
        return found.payoff if isinstance(found.payoff, np.ndarray) else found.payoff.data

    def prices(source):
        table, returns = read_price_table(source, reading), rng.random() < 0.2
        history = common_history(read_quotes(table, returns, percent=rng.random() < 0.2))
        assert len(history.returns) > 1
        assert history.returns.shape[1] == len(history.assets) > 0
        return history.returns

    def tree(source):
        form = read_efg(source, decode(source))
        for player, length in zip(form.players, form.payoff.shape, strict=True):
            assert player.starts[-1] == length == 1 + sum(map(len, player.actions))
            assert (np.array(player.parents) < player.starts[:-1]).all()
        return np.append(form.payoff.data, [form.offset, form.spread, form.rounding])

    taken = 0
    for reader in (game, prices, tree):
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("error")
                assert np.isfinite(reader(Source("file", data))).all()
            taken += 1
        except InputError as error:
            assert str(error).startswith("file"), (seed, error)
            assert "\n" not in str(error), (seed, error)
        except Exception as error:
            error.add_note(f"seed {seed}: {reading} {data[:300]!r}")
            raise
    return taken


if __name__ == "__main__":
    import resource

    resource.setrlimit(resource.RLIMIT_AS, (2**30, 2**30))
    count, first = int(sys.argv[1]), int(sys.argv[2]) if sys.argv[2:] else 0
    taken, slowest = 0, (0.0, first)
    for seed in range(first, first + count):
        began = time.process_time()
        taken += bool(try_readers(seed))
        slowest = max(slowest, (time.process_time() - began, seed))
    print(f"{count} files, {taken} read; the slowest took {slowest[0]:.2f} s (seed {slowest[1]})")
