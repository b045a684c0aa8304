"""Small problems with parameters, and their cases by a sparse direct solve."""

import numpy as np
from scipy.sparse.linalg import spsolve

import tnhelm as tn

LAYER = tn.ECS(wavelength=(1.5, 3.5))
X = tn.dvr_axis([-4, -1.5, 1, 4.5], 11, layer=LAYER)
Y = tn.dvr_axis([-3.5, 0, 3.8], 14, layer=LAYER)
LINE = tn.dvr_axis(np.linspace(-4, 4, 9), 10, layer=LAYER)
POINTS = np.array([[0.3, -0.2], [-2.0, 1.1], [3.1, 2.5]])


def bell(centre, width=0.9):
    return lambda x: np.exp(-(((x - centre) / width) ** 2))


def lens(x, y):
    return (1 + 0.1j) * np.exp(-((x - 0.3 + 0.3 * y) ** 2) - 1.4 * (y + 0.2) ** 2)


def spot(x, y):
    return (1 - 0.5j) * bell(-0.6)(x) * bell(0.4, 0.8)(y)


def direct(problem):
    """The nodal values, by SciPy."""
    matrix, source = problem.to_scipy()
    return spsolve(matrix.tocsc(), source).reshape(problem.shape)


def distance(a, b):
    return np.linalg.norm(np.asarray(a) - b) / np.linalg.norm(b)


def spectrum(k, **drive):
    """A lens at the wave numbers of a parameter, or at one."""
    drive = drive or {"source": spot}
    if np.isscalar(k):
        return tn.Helmholtz([X, Y], lambda x, y: k**2 * (1 + 0.4 * lens(x, y)), **drive)
    drive = {"source": lambda x, y, k: spot(x, y)} if "source" in drive else drive
    return tn.Helmholtz([X, Y, k], lambda x, y, k: k**2 * (1 + 0.4 * lens(x, y)), **drive)


def rippled(x, *p):
    """k² on a line, with a decaying ripple for each parameter."""
    return 6 + bell(0.2, 1.1)(x) * sum(q * np.cos(j * x + j) / (j + 1) for j, q in enumerate(p))


def random_line(count, make=lambda: tn.uniform(-1, 1, 5), **drive):
    modes = [LINE, *(make() for _ in range(count))]
    return tn.Helmholtz(modes, rippled, **(drive or {"source": lambda x, *p: bell(-0.5)(x)}))


def one_line(p, **drive):
    return tn.Helmholtz([LINE], lambda x: rippled(x, *p), **(drive or {"source": bell(-0.5)}))
