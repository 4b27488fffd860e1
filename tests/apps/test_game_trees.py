import csv
from pathlib import Path

import numpy as np
import pytest

import pommel as pm
from pommel.formats import limits
from pommel.games import solve_game_tree
from tests.apps import trees

KUHN = Path(__file__).parents[2] / "examples" / "data" / "kuhn-poker.efg"
GOOFSPIEL = "goofspiel(num_cards=4,imp_info=True,points_order=descending)"


@pytest.fixture
def saved(tmp_path):
    def save(text):
        (tmp_path / "game.efg").write_text(text)
        return tmp_path / "game.efg"

    return save


@pytest.fixture(scope="module")
def pyspiel():
    return pytest.importorskip("pyspiel")


def test_kuhn_poker_has_kuhns_solution():
    game = solve_game_tree(KUHN)
    assert game.converged and game.policy is None
    assert game.lower <= -1 / 18 <= game.upper and game.gap < 1e-12
    first, second = game.strategies
    assert second["Jack, after a check"] == pytest.approx({"check": 2 / 3, "bet": 1 / 3}, abs=1e-12)
    assert second["Queen, after a bet"] == pytest.approx({"fold": 2 / 3, "call": 1 / 3}, abs=1e-12)
    assert first["King"]["bet"] == pytest.approx(3 * first["Jack"]["bet"], abs=1e-12)
    assert first["Queen"] == {"check": 1, "bet": 0}


@pytest.mark.parametrize("seed", range(15))
def test_random_trees_against_their_strategic_form(seed, saved):
    tree = trees.random_tree(seed, depth=3)
    path = saved(trees.efg_text(tree))
    game = solve_game_tree(path)
    assert game.converged and game.gap < 1e-10
    assert game.value == pytest.approx(trees.value_by_strategic_form(tree), abs=1e-9)
    for found in (game, solve_game_tree(path, max_iter=1)):
        lower, upper = trees.guarantees(tree, found.strategies)
        assert lower - 1e-12 <= found.lower <= lower and upper <= found.upper <= upper + 1e-12
        assert found.value == pytest.approx(trees.play(tree, found.strategies), abs=1e-12)
        for ours, true in zip(found.reach, trees.reaches(tree, found.strategies), strict=True):
            assert ours == pytest.approx({label: true[label] for label in ours}, rel=1e-12, abs=0)


def test_gambits_collection(shared):
    folder = shared / "data" / "efg"
    rows = list(csv.DictReader((folder / "values.csv").read_text().splitlines()))
    assert len(rows) == 86
    for row in rows:
        if row["value"] == "refused":
            with pytest.raises(pm.InputError, match=r"two-player constant-sum|perfect recall"):
                solve_game_tree(folder / f"{row['name']}.efg")
        else:
            game = solve_game_tree(folder / f"{row['name']}.efg")
            assert game.converged and game.gap < 1e-10, row
            assert game.value == pytest.approx(float(row["value"]), abs=1e-9), row


def test_a_tree_far_deeper_than_the_stack(saved):
    """The players take turns to stop or go on. Stopping loses, and the end pays the first ½."""
    lines = ['EFG 2 R "" { "" "" }']
    for turn in range(4000):
        lines.append(f'p "" {1 + turn % 2} {turn} "" {{ "stop" "go" }} 0')
        lines.append('t "" 1 "" { 1 -1 }' if turn % 2 else 't "" 2 "" { -1 1 }')
    game = solve_game_tree(saved("\n".join(lines) + 't "" 3 "" { 1/2 -1/2 }'))
    assert game.converged and game.value == pytest.approx(0.5, abs=2e-6)


@pytest.mark.parametrize(
    ("nodes", "value"),
    [
        ('t "" 0', 0),
        ('t "" 1 "" { 2 5 }', 2),
        ('p "" 2 1 "" { "a" "b" } 0 t "" 0 t "" 0', 0),
        ('p "" 2 1 "" { "a" "b" } 0 t "" 1 "" { 3e-200 0 } t "" 2 "" { 1e-200 2e-200 }', 1e-200),
        ('p "" 1 1 "" { "a" "b" } 0 t "" 1 "" { 3e200 0 } t "" 2 "" { 1e200 2e200 }', 3e200),
        ('c "" 1 "" { "" 1 "" 0 } 0 t "" 1 "" { 1 0 } p "" 1 1 "" { "a" } 0 t "" 2 "" { 0 1 }', 1),
    ],
)
def test_games_with_little_to_decide(nodes, value, saved):
    game = solve_game_tree(saved('EFG 2 R "" { "" "" } ' + nodes))
    assert game.converged and game.value == pytest.approx(value, rel=1e-12, abs=0)


def test_a_large_common_offset_costs_the_mixes_no_digits(saved):
    leaves = [f't "" {n + 1} "" {{ {10**8 + n} {-n} }}' for n in (2, 0, 0, 1)]
    choice = 'p "" {} 1 "" {{ "a" "b" }} 0'
    nodes = [choice.format(1), choice.format(2), *leaves[:2], choice.format(2), *leaves[2:]]
    game = solve_game_tree(saved('EFG 2 R "" { "" "" } ' + " ".join(nodes)))
    assert game.converged and game.lower - 10**8 <= 2 / 3 <= game.upper - 10**8
    assert game.strategies[0]["1"]["a"] == pytest.approx(1 / 3, abs=1e-12)


def test_empty_and_repeated_labels_are_numbered(saved):
    nodes = 'p "" 1 5 "x" { "a" "a" "" } 0 p "" 1 6 "x" { "b" } 0 t "" 0 p "" 1 9 "" { "b" } 0'
    game = solve_game_tree(saved(f'EFG 2 R "" {{ "" "" }} {nodes} t "" 0 t "" 1 "" {{ 1 -1 }}'))
    first = {"x #5": {"a #1": 0, "a #2": 0, "3": 1}, "x #6": {"b": 1}, "9": {"b": 1}}
    assert game.strategies == [first, {}]
    assert game.reach == [{"x #5": 1, "x #6": 0, "9": 0}, {}]


@pytest.mark.parametrize(
    ("name", "options", "value"),
    [
        ("leduc_poker", {}, -0.0856064241),
        ("leduc_poker", {"max_iter": 3}, -0.0856064241),
        (GOOFSPIEL, {}, 0),
        ("liars_dice(dice_sides=4)", {"rtol": 0, "atol": 1e-4}, 0.0625),
        ("matrix_rps", {}, 0),
    ],
)
def test_openspiel_confirms_the_gap(pyspiel, name, options, value):
    game = solve_game_tree(pyspiel.load_game(name), **options)
    assert game.converged == ("max_iter" not in options)
    assert game.lower - 1e-10 <= value <= game.upper + 1e-10
    turns, policy = pyspiel.load_game_as_turn_based(name), pyspiel.TabularPolicy(game.policy)
    assert game.gap - 1e-10 <= pyspiel.nash_conv(turns, game.policy) <= game.gap
    played = pyspiel.expected_returns(turns.new_initial_state(), policy, -1, True)
    assert played[0] == pytest.approx(game.value, abs=1e-12)


def test_a_medium_game_is_finished_exactly(pyspiel):
    assert solve_game_tree(pyspiel.load_game("leduc_poker")).gap < 1e-10


def test_a_file_that_openspiel_exported(pyspiel, saved):
    from open_spiel.python.algorithms.gambit import export_gambit

    game = solve_game_tree(saved(export_gambit(pyspiel.load_game("kuhn_poker"))))
    assert game.value == pytest.approx(-1 / 18, abs=1e-12) and not game.notes


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("kuhn_poker(players=3)", "it has 3 players"),
        ("matrix_pd", r"after the actions \[1 1\]: not a two-player constant-sum game"),
        ("goofspiel(num_cards=4)", r"after the actions \[.*\]: the game lacks perfect recall"),
        ("negotiation", "samples its chance moves"),
        ("backgammon", "information states as strings"),
        ("connect_four", "too large"),
    ],
)
def test_openspiel_games_that_are_refused(pyspiel, name, message, monkeypatch):
    monkeypatch.setattr(limits, "TREE_NODES", 10_000)
    with pytest.raises(pm.InputError, match=message):
        solve_game_tree(pyspiel.load_game(name))


def test_an_encoding_can_be_named(tmp_path):
    text = 'EFG 2 R "" { "" "" } p "" 1 1 "Ход" { "да" } 0 t "" 0'
    (tmp_path / "game.efg").write_text(text, encoding="koi8-r")
    game = solve_game_tree(tmp_path / "game.efg", encoding="koi8-r")
    assert game.strategies[0] == {"Ход": {"да": 1}} and not game.notes


def test_bad_arguments(tmp_path):
    with pytest.raises(pm.InputError, match="not ndarray"):
        solve_game_tree(np.eye(2))
    with pytest.raises(pm.InputError, match="cannot be read"):
        solve_game_tree(tmp_path / "absent.efg")
    with pytest.raises(pm.InputError, match="rtol"):
        solve_game_tree(KUHN, rtol=-1)


def test_a_run_goes_on_from_a_result_or_a_checkpoint(saved, tmp_path):
    path, checkpoint = saved(trees.efg_text(trees.random_tree(1, depth=7))), tmp_path / "run.npz"
    done = solve_game_tree(path, checkpoint=checkpoint)
    assert done.converged and done.iterations > 0
    assert solve_game_tree(path, start=done).iterations == 0
    assert solve_game_tree(path, checkpoint=checkpoint).iterations == 0
    with pytest.raises(pm.InputError, match="problem"):
        solve_game_tree(KUHN, checkpoint=checkpoint)
