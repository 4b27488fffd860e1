import gzip

import pytest

from pommel._base.errors import InputError
from pommel.formats import limits
from pommel.formats.efg import read_efg
from pommel.formats.gambit import holds_tree
from pommel.formats.source import Source, read_source
from pommel.formats.text import decode

HEAD = 'EFG 2 R "A \\"title\\"\non {two} lines" { "Ann" "Bob" } "comment"\n'
GAME = (
    HEAD
    + """c "deal" 1 "" { "high" 1/4 "low" .75 } 1 "ante" { -1, 1 }
p "" 1 7 "has {high}" { "bet" "fold" } 0
p "" 2 1 "" { "call" "fold" } 0
t "" 2 "win" { 5e0, -3, }
t "" 3 "small" {+2 0}
t "" 4 "lose" { 0 2 }
p "" 1 3 "has low" { "bet" "fold" } 0
p "" 2 1 0
t "" 5 "" { -1/2 5/2 }
t "" 3
t "" 4 "lose" { 0.0, 2 }
"""
)
PAYOFF = [[0, 0, 0], [0, 1, 0.25], [-0.25, 0, 0], [0, -1.125, 0.75], [-0.75, 0, 0]]


def read(text):
    return read_efg(Source("g.efg", b""), text)


def lottery(*shares):
    actions = " ".join(f'"" {share}' for share in shares)
    leaves = ' t "" 2 "" { -1 1 }' + ' t "" 1 "" { 1 -1 }' * (len(shares) - 1)
    return HEAD + f'c "n" 1 "" {{ {actions} }} 0' + leaves


def test_a_tree_becomes_its_sequence_form():
    form = read(GAME)
    assert form.payoff.toarray().tolist() == PAYOFF
    first, second = form.players
    assert (first.name, first.labels, first.parents) == ("Ann", ["has {high}", "has low"], [0, 0])
    assert (second.actions, second.starts) == ([("call", "fold")], [1, 3])
    assert (form.leaves, form.spread) == (6, 5.5)


@pytest.mark.parametrize(
    "data",
    [
        GAME.encode("utf-16"),
        GAME.encode("utf-16-be"),
        GAME.replace("\n", "\r\n").encode("utf-8-sig"),
        GAME.replace("\n", " ").replace(" {", "{").encode(),
        gzip.compress(GAME.encode()),
    ],
    ids=["utf-16", "no mark", "windows", "one line", "gzip"],
)
def test_it_does_not_matter_how_the_file_was_saved(data, tmp_path):
    (tmp_path / "game.txt").write_bytes(data)
    source = read_source(tmp_path / "game.txt")
    assert holds_tree(source)
    assert read_efg(source, decode(source)).payoff.toarray().tolist() == PAYOFF


@pytest.mark.parametrize(
    ("shares", "noted"),
    [
        (["0.3333333333333333"] * 3, False),
        (["0.333333"] * 3, True),
        (["0.17"] * 6, True),
        (["0.999877", "0.000123457"], True),
    ],
)
def test_rounded_probabilities_are_scaled(shares, noted):
    source = Source("g.efg", b"")
    form = read_efg(source, lottery(*shares))
    first = float(shares[0]) / sum(map(float, shares))
    assert form.offset + form.payoff[0, 0] == pytest.approx(1 - 2 * first, abs=1e-15)
    assert bool(source.notes) == noted


def test_text_after_the_tree_is_noted():
    source = Source("g.efg", b"")
    read_efg(source, GAME + "\nwritten by hand")
    assert source.notes == ["The text after the tree, from line 15, was ignored."]


FORGETS = 'p "" 1 1 "" { "L" "R" } 0 p "" 1 2 "" { "l" } 0 t "" 0\np "there" 1 2 0 t "" 0'
ABSENT_MINDED = 'p "" 2 1 "x" { "on" "off" } 0 p "again" 2 1 0 t "" 0 t "" 0 t "" 0'


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('EFG 2 R "" { "a" "b" "c" } t "" 0', "not a two-player constant-sum game: it has 3 pl"),
        (GAME.replace("5/2", "2.500001"), "line 11: .* add up to 2.000001 here, but to 2 at the"),
        (GAME.replace('"" 3\n', '"odd" 0\n'), "line 12, node 'odd': not a two-player constant-sum"),
        (HEAD + FORGETS, "line 4, node 'there': .*perfect recall: player 1 .*set 2.*'R'.*'L'"),
        (HEAD + ABSENT_MINDED, "node 'again': .*perfect recall: .*before any move of their own"),
        (lottery("0.5", "0.4"), "node 'n': the probabilities add up to 0.9, not to 1"),
        (lottery("0.5", "0.49"), "add up to 0.99"),
        (lottery("1/2", "1/3"), "add up to 0.83"),
        (lottery("1.5", "-0.5"), "-0.5 is negative"),
        (lottery("1/0"), "finite probability, found '1/0'"),
        (GAME.replace("5e0", "nan"), "line 6: expected a finite payoff, found 'nan'"),
        (GAME.replace("5e0, -3", "1e300 -1e300"), "limits of floating point"),
        (GAME.replace("5e0", "5,0"), "expected two payoffs"),
        (GAME.replace("0.0, 2", "1, 1"), "line 13: outcome 4 had other payoffs"),
        (GAME.replace('"" 3\n', '"" 9\n'), "outcome 9 is used before"),
        (GAME.replace("2 1 0", "2 2 0"), "information set 2 is used before"),
        (GAME.replace("2 1 0", '2 1 "" { "fold" "call" } 0'), "set 1 had other actions"),
        (GAME.replace("2 1 0", "3 1 0"), "no player 3"),
        (GAME.replace("2 1 0", "2"), "line 10: expected a player's node such as"),
        (HEAD + 'p "" 1 1 "" { } 0', "at least one action"),
        (GAME[: GAME.index('t "" 3\n')], "cut short"),
        (GAME + 't "" 3', "line 14: the tree is complete before this node"),
        ('EFG 2 R "never closed', "expected a header"),
        ('NFG 1 R "" { "a" "b" } { 1 1 } 0 0', "strategic form"),
    ],
)
def test_refusals(text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def test_the_limit_on_nodes(monkeypatch):
    monkeypatch.setattr(limits, "TREE_NODES", 11)
    read(GAME)
    monkeypatch.setattr(limits, "TREE_NODES", 10)
    with pytest.raises(InputError, match="too large: 11 nodes"):
        read(GAME)
