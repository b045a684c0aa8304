"""Small, complex and off-centre inverse problems."""

import numpy as np

import tnhelm as tn

LAYER = tn.ECS(np.pi / 4, wavelength=4, reflection=1e-2)


def axes(d):
    """Unequal axes, which are not meant to resolve the wave."""
    if d == 5:
        thin = tn.ECS(np.pi / 4, wavelength=4, reflection=0.2)
        return [tn.fd_axis(-3, 3.2, 3 + k % 2, layer=thin) for k in range(d)]
    order = {1: 9, 2: 7, 3: 5}[d]
    return [
        tn.fd_axis(-3, 3.2, 2 * order + 1, layer=LAYER)
        if k == 1
        else tn.dvr_axis([-3, 0.1 * k, 3], order + k % 2, layer=LAYER)
        for k in range(d)
    ]


def blob(d, height, shift, sharpness=1.3):
    centres = shift * np.cos(1 + np.arange(d))
    profiles = [lambda x, c=c: np.exp(-sharpness * (x - c) ** 2) for c in centres]
    return height * tn.separable(*profiles)


def nodal(field, grid):
    """The values that a term of k² has on all nodes."""
    return tn.Helmholtz(grid, field, 1)._sampled()[0]


def problems(d):
    """A plane wave, a source at another frequency, and both at once."""
    direction, source = 1 + np.arange(d), blob(d, 1 - 2j, 0.4)
    first = tn.Helmholtz(axes(d), 2.5 + blob(d, 0.3, -0.2), incident=direction)
    second = tn.Helmholtz(axes(d), 2 + 0.05j, source)
    return [first, second, first.with_source(source, incident=-direction[::-1])]


def rows(d, count=3):
    return np.random.default_rng(0).uniform(-2.5, 2.5, (count, d))


def weights(model):
    rng = np.random.default_rng(1)
    return rng.normal(size=model.shape) + 1j * rng.normal(size=model.shape)
