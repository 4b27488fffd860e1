"""A CT slice from few views: filtered back-projection beside total variation."""

import matplotlib.pyplot as plt
import numpy as np

import pommel as pm

# The centre, the two half-axes and the added density of each ellipse.
ELLIPSES = [
    (0.0, 0.0, 0.9, 0.7, 1.0),
    (0.0, 0.0, 0.84, 0.64, -0.7),
    (-0.05, 0.25, 0.35, 0.13, -0.2),
    (-0.05, -0.25, 0.4, 0.16, -0.2),
    (-0.5, 0.0, 0.14, 0.2, 0.2),
    (0.55, 0.1, 0.05, 0.05, 0.3),
    (0.55, -0.1, 0.03, 0.03, 0.3),
]


def main(side=256):
    down, across = np.mgrid[-1 : 1 : side * 1j, -1 : 1 : side * 1j]
    truth = sum(d * (np.hypot((down - u) / a, (across - v) / b) < 1) for u, v, a, b, d in ELLIPSES)

    angles = np.linspace(0, np.pi, side // 8, endpoint=False)
    scanner = pm.operators.Radon(truth.shape, angles)
    sinogram = np.random.default_rng(0).normal(scanner @ truth, 0.002 * side)

    weight = side**2 / 16_000
    result = pm.imaging.reconstruct(
        scanner, sinogram, weight, truth.shape, bounds=(0, None), rtol=1e-3
    )
    print(result)

    bins = sinogram.shape[1]
    ramped = np.fft.irfft(np.fft.rfft(sinogram, 4 * bins) * np.fft.rfftfreq(4 * bins))[:, :bins]
    plain = scanner.T @ ramped * np.pi / len(angles)
    figure, panels = plt.subplots(1, 3, figsize=(9, 3.4), layout="constrained")
    images = {"Truth": truth, "Back-projection": plain, "Total variation": result.x}
    for axes, (title, image) in zip(panels, images.items(), strict=True):
        error = np.linalg.norm(image - truth) / np.linalg.norm(truth)
        axes.imshow(image, cmap="gray", vmin=0, vmax=1)
        axes.set_title(f"{title}: error {error:.1%}" if error else title)
        axes.axis("off")
    return result, figure


if __name__ == "__main__":
    main()[1].savefig("ct.png")
