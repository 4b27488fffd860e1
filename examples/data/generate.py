"""Write the synthetic samples, prices.csv and noisy.png, into this script's folder."""

from pathlib import Path

import numpy as np
import PIL.Image

# For each invented asset: its yearly drift, its exposure to the market, and its own volatility.
ASSETS = {
    "Bonds": (0.03, -0.1, 0.06),
    "Utilities": (0.06, 0.5, 0.10),
    "Food": (0.07, 0.6, 0.11),
    "Health": (0.09, 0.8, 0.14),
    "Banks": (0.08, 1.3, 0.17),
    "Software": (0.16, 1.4, 0.22),
    "Mining": (0.10, 1.1, 0.28),
    "Gold": (0.04, 0.0, 0.15),
}


def prices(rng: np.random.Generator) -> str:
    """Five years of weekly prices from a model with one factor."""
    drift, exposure, volatility = np.array(list(ASSETS.values())).T
    shocks = 0.15 * rng.normal(size=(260, 1)) * exposure + rng.normal(size=(260, 8)) * volatility
    returns = drift / 52 + (shocks - shocks.mean(axis=0)) / np.sqrt(52)
    levels = 100 * np.cumprod(np.vstack([np.ones(8), 1 + returns]), axis=0)
    dates = np.datetime64("2020-01-03") + 7 * np.arange(261)
    lines = [",".join(["Date", *ASSETS])]
    for date, row in zip(dates, levels, strict=True):
        lines.append(",".join([str(date), *(f"{level:.2f}" for level in row)]))
    return "\n".join(lines) + "\n"


def picture(rng: np.random.Generator) -> PIL.Image.Image:
    """A sun, a hill and a house, with Gaussian noise of standard deviation 0.08."""
    y, x = np.mgrid[0:1:96j, 0:1.33:128j]
    scene = np.array([0.35, 0.55, 0.8]) + y[..., None] * np.array([0.3, 0.2, 0.0])
    scene[np.hypot(x - 1.0, y - 0.22) < 0.12] = 0.9, 0.8, 0.25
    scene[y > 0.7 + 0.08 * np.sin(5 * x)] = 0.25, 0.55, 0.25
    scene[(abs(x - 0.4) < 0.16) & (abs(y - 0.68) < 0.14)] = 0.85, 0.82, 0.75
    scene[(y < 0.55) & (abs(x - 0.4) < y - 0.34)] = 0.65, 0.2, 0.18
    scene[(abs(x - 0.44) < 0.04) & (abs(y - 0.74) < 0.08)] = 0.3, 0.2, 0.15
    noisy = np.clip(scene + 0.08 * rng.normal(size=scene.shape), 0, 1)
    return PIL.Image.fromarray(np.rint(255 * noisy).astype(np.uint8))


if __name__ == "__main__":
    folder = Path(__file__).parent
    (folder / "prices.csv").write_text(prices(np.random.default_rng(1)))
    picture(np.random.default_rng(2)).save(folder / "noisy.png")
