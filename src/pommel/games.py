"""Two-player zero-sum games."""

import os
from typing import Any

from pommel._base.errors import InputError
from pommel.apps.games import GameResult, solve_matrix_game
from pommel.apps.trees.solution import GameTreeResult, solve_sequence_form

__all__ = ["GameResult", "GameTreeResult", "solve_game_tree", "solve_matrix_game"]


def solve_game_tree(game: object, *, encoding: str | None = None, **options: Any) -> GameTreeResult:
    """Solve a game tree of two players, with a constant sum and perfect recall.

    Args:
        game: The path of a Gambit .efg file, or a game of OpenSpiel.
        encoding: That of the file's text, where it is not Unicode and the guess is wrong.
        **options: Those of `solve`, with two differences. `rtol` is relative to the range of the
            first player's payoffs, so the run is solved at gap ≤ atol + rtol·(largest − smallest
            payoff). `start` is an earlier `GameTreeResult`. `time_limit` leaves out the time to
            build the tree.

    Raises:
        InputError: If the file cannot be read, if the game is of another kind or too large, or if
            an option is bad.
    """
    # The readers lie in a layer above the applications, and are loaded only when needed.
    from pommel.formats.efg import read_efg
    from pommel.formats.openspiel import is_openspiel_game, read_openspiel
    from pommel.formats.source import read_source
    from pommel.formats.text import decode

    if is_openspiel_game(game):
        return solve_sequence_form(read_openspiel(game), **options)
    if not isinstance(game, str | os.PathLike):
        raise InputError(
            "game must be the path of an .efg file or a game from pyspiel.load_game, "
            f"not {type(game).__name__}"
        )
    source = read_source(game)
    form, notes = read_efg(source, decode(source, encoding)), source.notes
    del source  # the file's bytes are not needed during the solve
    return solve_sequence_form(form, notes, **options)
