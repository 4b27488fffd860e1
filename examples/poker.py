"""Poker with one card each and one bet, written as a Gambit file: when to bet, bluff and call."""

import itertools
import tempfile
from pathlib import Path

import matplotlib.pyplot as plt

import pommel as pm


def nodes(cards):
    """The tree, depth first. Each player antes 1, and the first may bet 2."""
    deals = list(itertools.permutations(range(1, cards + 1), 2))
    outcomes = {1: '1 "" { 1 -1 }', -1: '2 "" { -1 1 }', 3: '3 "" { 3 -3 }', -3: '4 "" { -3 3 }'}
    yield 'EFG 2 R "One-card poker" { "Bettor" "Caller" }'
    yield 'c "" 1 "" { ' + f'"" 1/{len(deals)} ' * len(deals) + "} 0"
    for ours, theirs in deals:
        showdown = 1 if ours > theirs else -1
        yield f'p "" 1 {ours} "{ours}" {{ "check" "bet" }} 0'
        yield f't "" {outcomes[showdown]}'
        yield f'p "" 2 {theirs} "{theirs}" {{ "fold" "call" }} 0'
        yield f't "" {outcomes[1]}'
        yield f't "" {outcomes[3 * showdown]}'


def main(cards=100):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "poker.efg")
        path.write_text("\n".join(nodes(cards)))
        game = pm.games.solve_game_tree(path)
    print(f"The bettor wins {game.value:.5f} antes a hand, give or take {game.gap:.1g}")

    figure, panels = plt.subplots(2, sharex=True, figsize=(8, 4.2), layout="constrained")
    held = range(1, cards + 1)
    for axes, strategy, action in zip(panels, game.strategies, ("bet", "call"), strict=True):
        axes.bar(held, [strategy[str(card)][action] for card in held], width=1)
        axes.set(ylabel=f"chance of a {action}")
    panels[1].set(xlabel="the player's card")
    figure.suptitle("The best cards bet for value, and the worst as a bluff")
    return game, figure


if __name__ == "__main__":
    main()[1].savefig("poker.png")
