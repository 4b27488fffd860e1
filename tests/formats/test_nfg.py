import pytest

from pommel._base.errors import InputError
from pommel.formats.game import read_game
from pommel.formats.source import Source
from pommel.formats.tables.table import Reading

HEAD = 'NFG 1 R "A \\"title\\"\non {two} lines" { "Ann" "Bob" } '


def read(text):
    return read_game(Source("g.nfg", text.encode()), Reading())


def test_a_body_of_payoffs_runs_over_the_first_player_fastest():
    game = read(HEAD + '{ 2 3 } "comment" 1 0 .5 1/2 -2 3 1/3 2/3 1e1 -9 0.1 0.9')
    assert game.payoff.tolist() == [[1, -2, 10], [0.5, 1 / 3, 0.1]]
    assert (game.rows, game.columns, game.players) == (["1", "2"], ["1", "2", "3"], ["Ann", "Bob"])


def test_a_body_of_outcomes_with_empty_and_repeated_labels():
    game = read(HEAD + '{ { "a" "" } { "x" "x" } } { { "w" 2, -2 } { "" -1 1 } } 1 0 2 1')
    assert game.payoff.tolist() == [[2, -1], [0, 2]]
    assert (game.rows, game.columns) == (["a", "2"], ["x #1", "x #2"])


@pytest.mark.parametrize(
    ("body", "second"),
    [("1 1 1 1.000001", [[1, 1.000001]]), ("1e-20 0 0 0", [[0, 0]]), ("0.1 0.9 1/3 2/3", None)],
)
def test_the_second_players_payoffs_are_kept_unless_the_sum_is_constant(body, second):
    found = read(HEAD + "{ 1 2 } " + body).column_payoff
    assert (found if found is None else found.tolist()) == second


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('NFG 1 R "" { "a" "b" "c" } { 1 1 1 } 0 0 0', "constant-sum game: it has 3 players"),
        (HEAD + "{ 1 2 } 1 1 1", "line 2, column 46: expected a finite payoff, found the end"),
        (HEAD + "{ 1 1 } 1 1 1", "expected the end of the file"),
        (HEAD + "{ 1 1 } 1/0 1", "found '1/0'"),
        (HEAD + '{ 1 1 } { { "" 1 1 } } 2', "number from 0 to 1"),
        (HEAD + "{ 0 1 }", "number of strategies"),
        (HEAD + "{ 1000000 1000000 } 1 1", "too large"),
        ('NFG 1 R "never closed', "title in quotes"),
        ('EFG 2 R "tree" { "a" "b" }', "extensive game"),
    ],
)
def test_refusals(text, message):
    with pytest.raises(InputError, match=message):
        read(text)
