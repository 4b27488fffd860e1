"""An image recovered from a fifth as many random measurements as it has pixels."""

import matplotlib.pyplot as plt
import numpy as np

import pommel as pm


def main(side=64):
    down, across = np.mgrid[0 : 1 : side * 1j, 0 : 1 : side * 1j]
    truth = 0.6 * (np.hypot(down - 0.4, across - 0.38) < 0.28)
    truth += 0.4 * ((abs(down - 0.65) < 0.2) & (abs(across - 0.65) < 0.22))

    random = np.random.default_rng(0)
    count = truth.size // 5
    matrix = random.choice([-1.0, 1.0], (count, truth.size)) / np.sqrt(count)
    data = matrix @ truth.ravel() + 0.01 * random.standard_normal(count)

    result = pm.imaging.reconstruct(matrix, data, weight=0.01, shape=truth.shape)
    print(result)

    plain = (matrix.T @ np.linalg.solve(matrix @ matrix.T, data)).reshape(truth.shape)
    figure, panels = plt.subplots(1, 3, figsize=(9, 3.4), layout="constrained")
    images = {"Truth": truth, "Least norm": plain, "Total variation": result.x}
    for axes, (title, image) in zip(panels, images.items(), strict=True):
        error = np.linalg.norm(image - truth) / np.linalg.norm(truth)
        axes.imshow(image, cmap="gray", vmin=0, vmax=1)
        axes.set_title(f"{title}: error {error:.1%}" if error else title)
        axes.axis("off")
    return result, figure


if __name__ == "__main__":
    main()[1].savefig("compressed_sensing.png")
