"""Two-player zero-sum games."""

from pommel.apps.games import GameResult, solve_matrix_game

__all__ = ["GameResult", "solve_matrix_game"]
