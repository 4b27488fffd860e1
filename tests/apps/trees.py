"""Random game trees as nested tuples, with their .efg text, judged without a sequence form.

A node is (mover, information set or probabilities, the first player's outcome, children). The
mover is 0, 1, "chance" or "leaf".
"""

import itertools
from collections import Counter
from fractions import Fraction

import numpy as np
from scipy.optimize import linprog


def random_tree(seed, depth=4):
    """A game with perfect recall, hidden moves, forced moves and outcomes on inner nodes."""
    rng, sets = np.random.default_rng(seed), [{}, {}]

    def grow(memories, left):
        outcome = Fraction(int(rng.integers(-9, 10)), int(rng.integers(1, 4)))
        if not left or (left < depth - 1 and rng.random() < 0.15):
            return "leaf", None, outcome, []
        mover = ["chance", 0, 1, left % 2, left % 2][rng.integers(5)]
        if mover == "chance":
            weights = [int(rng.integers(1, 5)), *map(int, rng.integers(0, 5, rng.integers(1, 3)))]
            about = [Fraction(weight, sum(weights)) for weight in weights]
            count = len(about)
        else:
            new = len(sets[mover]) + 1, int(rng.choice([1, 2, 2, 2, 3, 3]))
            about, count = sets[mover].setdefault(memories[mover], new)
        sees = rng.random(2) < 0.3
        children = []
        for action in range(count):
            after = tuple(
                (*memory, (about, action)) if p == mover else (*memory, *[action] * int(sees[p]))
                for p, memory in enumerate(memories)
            )
            children.append(grow(after, left - 1))
        return mover, about, outcome * (rng.random() < 0.2), children

    return grow(((), ()), depth)


def card_game(seed, cards, depth):
    """Each player holds a hidden card, and sees all moves. Good play takes many mixed choices."""
    rng, sets = np.random.default_rng(seed), {}

    def grow(hands, moves):
        mover = len(moves) % 2
        if len(moves) == depth or (moves[1:] and moves[-1] == 0):
            stake = 1 + sum(moves[:-1])
            won = (
                (2 * mover - 1) * -stake if moves[-1] == 0 else stake * np.sign(hands[0] - hands[1])
            )
            return "leaf", None, Fraction(int(4 * won + rng.integers(-2, 3)), 4), []
        number = sets.setdefault((hands[mover], moves), len(sets) + 1)
        return mover, number, 0, [grow(hands, (*moves, action)) for action in range(3)]

    deals = list(itertools.product(range(cards), repeat=2))
    return "chance", [Fraction(1, len(deals))] * len(deals), 0, [grow(hands, ()) for hands in deals]


def efg_text(tree, total=3):
    """The file of a tree whose payoffs add up to `total`. Sets are described only once."""
    lines, numbers, described = ['EFG 2 R "random" { "Ann" "Bob" }'], itertools.count(1), set()

    def write(node):
        mover, about, outcome, children = node
        paid = f'{next(numbers)} "" {{ {outcome}, {total * (mover == "leaf") - outcome} }}'
        if mover == "leaf":
            lines.append(f't "" {paid}')
        elif mover == "chance":
            actions = " ".join(f'"" {share}' for share in about)
            lines.append(f'c "" {next(numbers)} "" {{ {actions} }} {paid if outcome else 0}')
        else:
            actions = " ".join(f'"a{n}"' for n in range(len(children)))
            description = "" if (mover, about) in described else f'"" {{ {actions} }}'
            described.add((mover, about))
            lines.append(f'p "" {mover + 1} {about} {description} {paid if outcome else 0}')
        for child in children:
            write(child)

    write(tree)
    return "\n".join(lines)


def play(node, strategies, reach=None, chance=1.0):
    """The first player's expected payoff. The probability of each set is added to `reach`."""
    mover, about, outcome, children = node
    shares = about or []
    if mover in (0, 1):
        shares = [strategies[mover][str(about)].get(f"a{n}", 0) for n in range(len(children))]
        if reach is not None:
            reach[mover][str(about)] += chance
    return float(outcome) + sum(
        float(share) * play(child, strategies, reach, chance * float(share))
        for share, child in zip(shares, children, strict=True)
        if share
    )


def reaches(tree, strategies):
    reach = [Counter(), Counter()]
    play(tree, strategies, reach)
    return reach


def pure_strategies(tree, player):
    """Every choice of one action at each set."""
    counts, waiting = {}, [tree]
    while waiting:
        mover, about, _, children = waiting.pop()
        waiting += children
        if mover == player:
            counts[str(about)] = len(children)
    choices = itertools.product(*map(range, counts.values()))
    return [{s: {f"a{n}": 1} for s, n in zip(counts, choice, strict=True)} for choice in choices]


def guarantees(tree, strategies):
    """What each player's strategy holds the first player's payoff to, against all pure replies."""
    return (
        min(play(tree, [strategies[0], reply]) for reply in pure_strategies(tree, 1)),
        max(play(tree, [reply, strategies[1]]) for reply in pure_strategies(tree, 0)),
    )


def value_by_strategic_form(tree):
    columns = pure_strategies(tree, 1)
    table = np.array([[play(tree, [a, b]) for b in columns] for a in pure_strategies(tree, 0)])
    shift = 1 - table.min()
    return -1 / linprog(-np.ones(len(columns)), table + shift, np.ones(len(table))).fun - shift
