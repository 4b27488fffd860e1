"""The six problems, and their objective written out apart from any solver.

The photograph is scikit-image's "camera" (Lav Varshney, CC0), and the CT slice is the phantom of
Shepp and Logan. Steps are tuned on a smaller version of each: a crop, or a coarser phantom.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import ndimage, special
from skimage import data, transform

from pommel import operators

SIZE = 512
_SIGMA, _REACH = 2.0, 8


@dataclass(frozen=True)
class Problem:
    """min loss(forward(x), data) + weight·TV(x), over x ≥ 0 if `positive`.

    `operator` is Pommel's, and `forward` and `backward` are the products that the peers use.
    """

    clean: Any
    data: Any
    weight: float
    loss: str = "squared"
    operator: Any = None
    forward: Callable[[Any], Any] = np.asarray
    backward: Callable[[Any], Any] = np.asarray
    known: Any = None
    positive: bool = False

    def value(self, x: Any) -> float:
        """The objective."""
        down, across = (np.diff(x, axis=a, append=x.take([-1], a)) for a in (0, 1))
        image = self.forward(x)
        if self.positive and x.min() < 0:
            return np.inf
        if self.loss == "poisson":
            fit = special.kl_div(self.data, image).sum()
        else:
            misses = np.abs(image - self.data)
            fit = misses.sum() if self.loss == "absolute" else (misses**2).sum() / 2
        return float(fit + self.weight * np.hypot(np.abs(down), np.abs(across)).sum())


def _photograph(size: int) -> Any:
    first = (SIZE - size) // 3
    return data.camera()[first : first + size, first : first + size] / 255


def _blur(x: Any) -> Any:
    return ndimage.gaussian_filter(x, _SIGMA, radius=_REACH)


def _blurring(size: int) -> dict[str, Any]:
    line = np.exp(-0.5 * (np.arange(-_REACH, _REACH + 1) / _SIGMA) ** 2)
    operator = operators.Convolution(
        np.outer(line, line) / line.sum() ** 2, (size, size), "reflect"
    )
    return {"operator": operator, "forward": _blur, "backward": _blur}


def deblurring(size: int) -> Problem:
    """A Gaussian blur of 2 pixels, and noise of 0.01."""
    clean, random = _photograph(size), np.random.default_rng(0)
    return Problem(clean, random.normal(_blur(clean), 0.01), 0.002, **_blurring(size))


def inpainting(size: int) -> Problem:
    """30% of the pixels are known."""
    clean = _photograph(size)
    known = np.random.default_rng(0).random(clean.shape) < 0.3
    mask = operators.Mask(known)
    return Problem(clean, known * clean, 0.01, "squared", mask, known.__mul__, known=known)


def salt_and_pepper(size: int) -> Problem:
    """20% of the pixels are black or white."""
    clean = _photograph(size)
    spoilt, white = np.random.default_rng(0).random((2, size, size))
    return Problem(clean, np.where(spoilt < 0.2, white < 0.5, clean), 0.7, "absolute")


def poisson_deblurring(size: int) -> Problem:
    """The same blur, with up to 100 photons a pixel."""
    clean = 100 * _photograph(size)
    counts = np.random.default_rng(0).poisson(_blur(clean)).astype(float)
    return Problem(clean, counts, 0.02, "poisson", positive=True, **_blurring(size))


def ct(size: int) -> Problem:
    """60 views at full size, and noise of 1% of the largest integral."""
    clean = transform.resize(data.shepp_logan_phantom(), (size, size))
    radon = operators.Radon(clean.shape, np.linspace(0, np.pi, 60 * size // SIZE, endpoint=False))
    exact = radon @ clean
    sinogram = np.random.default_rng(0).normal(exact, 0.01 * exact.max())
    products = radon.__matmul__, radon.T.__matmul__
    return Problem(
        clean, sinogram, 30 * (size / SIZE) ** 2, "squared", radon, *products, positive=True
    )


def mri(size: int) -> Problem:
    """A complex image, the lowest 8% of its rows of frequencies and 22% of the others."""
    from scipy import fft

    random = np.random.default_rng(0)
    clean = _photograph(size) * np.exp(1j * np.arange(size) / 256)
    rows = (random.random(size) < 0.22) | (np.abs(fft.fftfreq(size)) < 0.04)
    kept = np.repeat(rows[:, None], size, axis=1)
    noise = random.normal(0, 0.01, (size, size, 2)) @ [1, 1j]
    return Problem(
        clean,
        kept * (fft.fft2(clean, norm="ortho") + noise),
        0.005,
        operator=operators.Mask(kept) @ operators.Fourier(clean.shape),
        forward=lambda x: kept * fft.fft2(x, norm="ortho"),
        backward=lambda y: fft.ifft2(kept * y, norm="ortho"),
    )


PROBLEMS = {
    each.__name__.replace("_", "-"): each
    for each in (deblurring, inpainting, salt_and_pepper, poisson_deblurring, ct, mri)
}
