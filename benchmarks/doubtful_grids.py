"""Problems on axes that may or may not do, each with the true error of a solution.

Each is drawn from a seed, in a unit of length between 1e-7 and 1e4.
"""

from collections.abc import Callable

import numpy as np

import tnhelm as tn

from . import hard_problems
from .separated import Stack
from .solved_problems import Dice, relative

Doubtful = tuple[tn.Helmholtz, Callable[[tn.Solution], float]]


def duct(dice: Dice) -> Doubtful:
    """Hard walls, near a cutoff or not. A source in the middle leaves the odd modes alone."""
    rng, k, unit = dice.rng, dice.k, dice.wavelength
    width = unit / 2 * (rng.integers(1, 6) + rng.choice([-1, 1]) * 10 ** rng.uniform(-3, -0.4))
    place, size = width * rng.choice([0.5, rng.uniform(0.3, 0.45)]), min(width / 12, unit / 6)
    layer = tn.ECS(np.pi / 4, width=unit * 10 ** rng.uniform(0.2, 1.4))
    along = tn.dvr_axis(np.linspace(-unit, unit, 3), 16, layer=layer)
    across = tn.dvr_axis(np.linspace(0, width, 4), 16, absorb=None, walls="neumann")
    q = np.arange(80) * np.pi / width
    beta = np.sqrt(k**2 - q**2 + 0j)
    shares = np.where(q, 2, 1) * np.cos(q * place) * np.exp(-((q * size) ** 2) / 4) / width
    x = rng.uniform([0, 0], [unit, width], (200, 2))
    waves = 0.5j / beta * np.exp(1j * np.outer(x[:, 0], beta)) * np.cos(np.outer(x[:, 1], q))
    bell = tn.radial(lambda r: np.exp(-((r / size) ** 2)) / (size * np.sqrt(np.pi)), place)
    problem = tn.Helmholtz([along, across], k**2, tn.separable(tn.point([0]), bell))
    return problem, lambda u: relative(u(x), waves @ shares)


def wide_beam(dice: Dice) -> Doubtful:
    """Far fewer nodes across it than a wavelength would need, and sometimes too few."""
    known = hard_problems.sheet_of_sources(dice)
    layer = tn.ECS(np.pi / 4, wavelength=dice.wavelength)
    edges = np.linspace(*known.box[0], dice.rng.choice([2, 3, 6, 9]))
    length = np.linspace(0, known.box[1][1], 4)
    axes = [
        tn.dvr_axis(edges, int(dice.rng.integers(8, 18)), layer=layer),
        tn.dvr_axis([known.box[1][0], *length], 26, layer=layer),
    ]
    return tn.Helmholtz(axes, known.k2, known.source), known.error


def single_precision(dice: Dice) -> Doubtful:
    """The edges of elements, or the faces of a slab, were rounded to single precision."""
    faces = dice.centre[-1] + dice.wavelength * np.array([-0.7, dice.rng.uniform(0.3, 0.9)])
    rounded = faces.astype(np.float32).astype(float)
    edges, faces = (faces, rounded) if dice.chance(0.5) else (rounded, faces)
    stack = Stack(faces, (dice.k * np.array([1, dice.rng.uniform(1.3, 2), 1])) ** 2)
    edges = np.sort(np.r_[edges, edges + dice.wavelength * np.array([-1, 1]), edges.mean()])
    axis = tn.dvr_axis(edges, 14, layer=tn.ECS(np.pi / 4, wavelength=dice.wavelength))
    x = np.linspace(axis.start, axis.stop, 50, dtype=np.float32)[:, None]
    exact = stack.plane_wave(np.ones(1)).wave(x.astype(float))
    return tn.Helmholtz([axis], stack, incident=[1]), lambda u: relative(u.total(x), exact)


KINDS = duct, wide_beam, single_precision


def draw(seed: int) -> tuple[tn.Helmholtz, Callable[[tn.Solution], float], str]:
    """A problem, the function that gives a solution's error, and the name of its kind."""
    kind = KINDS[seed % len(KINDS)]
    return *kind(Dice(np.random.default_rng(seed), 2, 6, 1e-4)), kind.__name__
