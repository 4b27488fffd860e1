"""A complex MR image from about a quarter of its frequencies."""

import matplotlib.pyplot as plt
import numpy as np

import pommel as pm


def main(side=256):
    down, across = np.mgrid[-1 : 1 : side * 1j, -1 : 1 : side * 1j]
    radius = np.hypot(down / 0.9, across / 0.75)
    folds = 0.62 + 0.08 * np.cos(9 * np.arctan2(down, across))
    density = 1.0 * (radius < 1) - 0.6 * (radius < 0.92) + 0.3 * (radius < folds)
    density -= 0.55 * (np.hypot(down / 0.25, (abs(across) - 0.14) / 0.07) < 1)
    truth = density * np.exp(0.5j * (down + across**2))  # the field's flaws turn the phase

    # A scanner reads whole rows of frequencies: here the lowest, and some others at random.
    random = np.random.default_rng(0)
    rows = (abs(np.fft.fftfreq(side)) < 0.04) | (random.random(side) < 0.2)
    read = pm.operators.Mask(np.repeat(rows[:, None], side, axis=1))
    scanner = read @ pm.operators.Fourier(truth.shape)
    data = scanner @ truth + read @ (random.normal(0, 0.01, (side, side, 2)) @ [1, 1j])

    result = pm.imaging.reconstruct(scanner, data, 0.005, truth.shape, rtol=1e-3)
    print(result)

    figure, panels = plt.subplots(1, 3, figsize=(9, 3.4), layout="constrained")
    images = {"Truth": truth, "Zero filling": scanner.T @ data, "Total variation": result.x}
    for axes, (title, image) in zip(panels, images.items(), strict=True):
        error = np.linalg.norm(image - truth) / np.linalg.norm(truth)
        axes.imshow(abs(image), cmap="gray", vmin=0, vmax=1)
        axes.set_title(f"{title}: error {error:.1%}" if error else title)
        axes.axis("off")
    return result, figure


if __name__ == "__main__":
    main()[1].savefig("mri.png")
