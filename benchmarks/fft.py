"""The full-grid peer for compact 3D media: the Lippmann-Schwinger equation, by FFT and GMRES.

The unknown is g = V·(incident + G * g) at the centres of equal cells. No two points of the box
are further apart than its diagonal, so G may end there. Its transform is then smooth, and sums
over the cells converge spectrally (Vico, Greengard and Ferrando, J. Comput. Phys. 323, 2016).
"""

from collections.abc import Callable

import numpy as np
import scipy.fft
import scipy.sparse.linalg

RESTART = 60


def _integral(q: np.ndarray, length: float) -> np.ndarray:
    """∫ exp(i q r) dr from 0 to `length`."""
    return length * np.exp(0.5j * q * length) * np.sinc(q * length / (2 * np.pi))


def symbol(k: float, cells: int, step: float) -> np.ndarray:
    """The multiplier that convolves with G on a cube of cells, after padding with zeros."""
    reach = 3**0.5 * cells
    half = scipy.fft.next_fast_len(int(cells + reach) // 2 + 2)
    # The transform depends on the whole number i² + j² + l² alone, so it is tabulated.
    squares = np.arange(half + 1) ** 2
    s = np.sqrt(np.arange(3 * half**2 + 1).clip(1e-10)) * np.pi / (half * step)
    table = (_integral(k + s, reach * step) - _integral(k - s, reach * step)) / (2j * s)
    octant = scipy.fft.idctn(table[sum(np.ix_(squares, squares, squares))], 1)
    size = scipy.fft.next_fast_len(2 * cells - 1)
    distance = np.minimum(np.arange(size), np.arange(size, 0, -1)).clip(max=cells)
    return scipy.fft.fftn(octant[np.ix_(distance, distance, distance)], overwrite_x=True)


def convolved(g: np.ndarray, multiplier: np.ndarray) -> np.ndarray:
    """G * g. Each axis is padded just before its transform, and cut just after its inverse."""
    cells, size = len(g), len(multiplier)
    g = scipy.fft.fft(scipy.fft.fft(scipy.fft.fft(g, size, 0), size, 1), size, 2)
    g *= multiplier
    g = scipy.fft.ifft(g, axis=2, overwrite_x=True)[:, :, :cells]
    g = scipy.fft.ifft(g, axis=1, overwrite_x=True)[:, :cells]
    return scipy.fft.ifft(g, axis=0, overwrite_x=True)[:cells]


def far_field(
    k: float,
    potential: Callable,
    half: float,
    incident: np.ndarray,
    directions: np.ndarray,
    cells: int,
    tol: float,
) -> np.ndarray:
    """The far field of a plane wave on k² + potential(x, y, z), in the cube [-half, half]³."""
    step = 2 * half / cells
    centres = step * (np.arange(cells) + 0.5) - half
    v = potential(*np.ix_(centres, centres, centres))
    x, y, z = np.ix_(*np.exp(1j * k * np.outer(incident, centres)))
    multiplier, first = symbol(k, cells, step), v * (x * y) * z

    def apply(g: np.ndarray) -> np.ndarray:
        return g - (v * convolved(g.reshape(first.shape), multiplier)).ravel()

    operator = scipy.sparse.linalg.LinearOperator((first.size,) * 2, apply, dtype=complex)
    g, failed = scipy.sparse.linalg.gmres(operator, first.ravel(), rtol=tol, restart=RESTART)
    if failed:
        raise RuntimeError(f"GMRES did not reach {tol:g}")
    x, y, z = np.exp(-1j * k * centres[:, None] * directions.T[:, None])
    return ((g.reshape(first.shape) @ z * y).sum(axis=1) * x).sum(axis=0) * step**3 / (4 * np.pi)
