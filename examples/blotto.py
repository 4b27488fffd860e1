"""Colonel Blotto: two armies are split over three fields, and the larger force takes each field."""

import itertools

import matplotlib.pyplot as plt
import numpy as np

import pommel as pm


def deployments(soldiers):
    """Every way to split the soldiers over three fields."""
    pairs = itertools.combinations_with_replacement(range(soldiers + 1), 2)
    return np.array([(low, high - low, soldiers - high) for low, high in pairs])


def main(soldiers=30):
    ours, theirs = deployments(soldiers), deployments(5 * soldiers // 6)
    payoff = np.sign(ours[:, None] - theirs).sum(axis=2)  # fields won less fields lost
    game = pm.games.solve_matrix_game(payoff)
    print(f"The stronger colonel wins by {game.value:.4f} fields, give or take {game.gap:.1g}")

    figure, panels = plt.subplots(1, 2, figsize=(9, 4.2), layout="constrained")
    corners = np.array([[0, 0], [1, 0], [0.5, 0.75**0.5]])
    for axes, plans, mix in zip(panels, (ours, theirs), (game.row, game.column), strict=True):
        places = plans @ corners / plans[0].sum()
        axes.fill(*corners.T, color="0.93")
        axes.scatter(*places.T, s=2500 * mix, alpha=0.7)
        for field, (across, up) in enumerate(corners, start=1):
            axes.text(across, up + (0.03 if up else -0.07), f"all on field {field}", ha="center")
        axes.set(title=f"{plans[0].sum()} soldiers", aspect="equal", ylim=(-0.1, 0.97))
        axes.axis("off")
    figure.suptitle("Optimal deployments (the area of a dot is its probability)")
    return game, figure


if __name__ == "__main__":
    main()[1].savefig("blotto.png")
