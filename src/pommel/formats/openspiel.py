"""The sequence form of an OpenSpiel game, by one walk over its states."""

import sys
from typing import Any

from pommel._base.errors import InputError
from pommel.apps.trees.form import FormBuilder, SequenceForm, UnsuitableGame
from pommel.formats import limits
from pommel.formats.text import shortened

# OpenSpiel's numbers for who is to move.
_CHANCE, _NOBODY = -1, -4
# Some games compute their probabilities in single precision.
_SUM_ROUNDING = 1e-5


def is_openspiel_game(game: object) -> bool:
    """Whether this is a `pyspiel.Game`. OpenSpiel is not imported to find out."""
    return "pyspiel" in sys.modules and isinstance(game, sys.modules["pyspiel"].Game)


def read_openspiel(game: Any) -> SequenceForm:
    """The game's sequence form, with the information states as labels.

    Players who move at once take turns unseen, as in `pyspiel.convert_to_turn_based(game)`.
    """
    name, kind = shortened(str(game), 100), game.get_type()
    try:
        builder = FormBuilder([f"Player {n}" for n in range(game.num_players())])
        if kind.chance_mode == kind.ChanceMode.SAMPLED_STOCHASTIC:
            raise UnsuitableGame("the game samples its chance moves, and does not list them")
        if not kind.provides_information_state_string:
            raise UnsuitableGame("the game does not give its information states as strings")
        if kind.dynamics == kind.Dynamics.SIMULTANEOUS:
            game = sys.modules["pyspiel"].convert_to_turn_based(game)
        _walk(name, game.new_initial_state(), builder)
        return builder.finish()
    except UnsuitableGame as error:
        raise InputError(f"{name}: {error}") from None


def _walk(name: str, root: Any, builder: FormBuilder) -> None:
    moves: list[list[tuple[int, ...]]] = [[], []]
    builder.players[0].action_ids, builder.players[1].action_ids = moves
    shared: dict[Any, Any] = {}  # most lists of actions are repeated, and are stored once
    state, count, characters = root, 1, 0
    # The states to come, each as its parent and an action, and whether it is the last child.
    waiting: list[tuple[Any, int, bool]] = []
    try:
        while True:
            mover = state.current_player()
            if mover == _NOBODY:
                builder.leaf(*state.returns())
            else:
                if mover == _CHANCE:
                    actions = _chance(state, builder)
                else:
                    label, actions = state.information_state_string(), tuple(state.legal_actions())
                    known = builder.players[mover].numbers.get(label)
                    if known is None:
                        names = tuple([state.action_to_string(mover, a) for a in actions])
                        names = shared.setdefault(names, names)
                        known = builder.introduce(mover, label, label, names)
                        moves[mover].append(shared.setdefault(actions, actions))
                        characters += len(label)
                    if not actions or actions != moves[mover][known]:
                        raise UnsuitableGame("its information state has no fixed list of actions")
                    builder.decision(mover, known)
                count += len(actions)
                if count > limits.TREE_NODES or characters > limits.UNPACKED_BYTES:
                    limits.check_tree(name, count, characters)
                waiting.append((state, actions[-1], True))
                waiting += [(state, action, False) for action in actions[-2::-1]]
            if not waiting:
                return
            state, action, last = waiting.pop()
            if last:  # the parent is needed no longer, which saves a copy
                state.apply_action(action)
            else:
                state = state.child(action)
    except UnsuitableGame as error:
        history = shortened(" ".join(map(str, state.history())), 200)
        raise InputError(f"{name}, after the actions [{history}]: {error}") from None


def _chance(state: Any, builder: FormBuilder) -> tuple[int, ...]:
    outcomes = state.chance_outcomes()
    total = sum(share for _, share in outcomes)
    if not abs(total - 1) < _SUM_ROUNDING:
        raise UnsuitableGame(f"the probabilities add up to {total:.15g}, not to 1")
    builder.chance([share / total for _, share in outcomes])
    return tuple(action for action, _ in outcomes)
