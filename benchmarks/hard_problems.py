"""Problems for `scatter` on which a guess about the fields would go wrong, with their exact waves.

Each is drawn from a seed, in a unit of length between 1e-7 and 1e4.
"""

import math
from dataclasses import replace

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.special import hankel1, j1, jv

import tnhelm as tn

from .separated import Ball, Exact, Stack, free_points, green_far
from .solved_problems import Dice, Solved, relative


def _layers(dice: Dice, stack: Stack, ends: tuple, listed: list, cosine: float) -> Solved:
    n = np.r_[math.sqrt(1 - cosine**2), np.zeros(dice.d - 2), cosine] if dice.d > 1 else np.ones(1)
    box = [*dice.box()[1:], (ends[0], *listed, ends[1])]
    return Solved(box, lambda *x: stack(x[-1]), stack.plane_wave(n), incident=n, total=True)


def thin_margins(dice: Dice) -> Solved:
    """Thick layers that nearly fill the box. Half of them have one medium on both sides."""
    rng, length = dice.rng, 2 * dice.half * dice.rng.uniform(1, 8)
    faces = dice.centre[-1] + length * np.r_[0, np.sort(rng.random(rng.integers(2))), 1]
    index = np.r_[1, rng.uniform(1.1, 2, len(faces) - 1), rng.choice([1, 1.5])]
    ends = faces[[0, -1]] + length * 10 ** rng.uniform(-3.5, -1.5, 2) * [-1, 1]
    stack = Stack(faces, (dice.k * index) ** 2)
    return _layers(dice, stack, ends, list(faces) * dice.chance(0.7), rng.uniform(0.5, 1))


def rounded_faces(dice: Dice) -> Solved:
    """The box lists each face in single precision, or twice with a change in the last digit."""
    faces = dice.centre[-1] + dice.half * np.sort(dice.rng.uniform(-0.9, 0.9, 3))
    stack = Stack(faces, (dice.k * np.r_[1, dice.rng.uniform(1.1, 2, 3)]) ** 2)
    twice = np.sort(np.r_[faces, np.nextafter(faces, np.inf)])
    listed = faces.astype(np.float32) if dice.chance(0.5) else twice
    return _layers(dice, stack, dice.box()[-1], list(listed), dice.rng.uniform(0.5, 1))


def transparent_slab(dice: Dice) -> Solved:
    """It reflects nothing and shifts no phase, so its far field is zero."""
    faces = dice.centre[-1] + np.array([0, 2 * dice.rng.integers(1, 6) * dice.wavelength])
    ends = faces + dice.wavelength * dice.rng.uniform(0.1, 2, 2) * [-1, 1]
    return _layers(dice, Stack(faces, (dice.k * np.array([1, 1.5, 1])) ** 2), ends, list(faces), 1)


def faint_substrate(dice: Dice) -> Solved:
    """Near the angle of total external reflection, as of X-rays."""
    step = 10 ** dice.rng.uniform(-8, -4)
    stack = Stack(dice.centre[-1:], dice.k**2 * np.array([1, 1 - step]))
    cosine = math.sqrt(step) * dice.rng.choice([0.3, 0.7, 1.5])
    return _layers(dice, stack, dice.box()[-1], list(stack.faces), cosine)


def faint_body(dice: Dice) -> Solved:
    """A sharp disc or a Gaussian, for which Born's far field is exact."""
    k, d, n = dice.k, dice.d, dice.direction()
    height, sharp = k**2 * 10 ** dice.rng.uniform(-8.5, -6.5), d == 2 and dice.chance(0.5)
    radius = dice.half * (0.7 if sharp else 0.25)

    def far_field(m: np.ndarray) -> np.ndarray:
        q = np.maximum(k * radius * np.linalg.norm(m - n, axis=1), 1e-9)
        form = 2 * j1(q) / q if sharp else np.exp(-(q**2) / 4)
        phase = np.exp(-1j * k * (m - n) @ dice.centre)
        return green_far(k, d) * height * (math.pi * radius**2) ** (d / 2) * form * phase

    k2 = dice.field(
        lambda r: height * (r < radius if sharp else np.exp(-((r / radius) ** 2))), k**2
    )
    return Solved(dice.box(), k2, Exact(None, far_field), incident=n)


def _paraxial(dice: Dice, source: object, k2: object, wave: object, width: float) -> Solved:
    box = [(-4.5 * width, 4.6 * width)] * (dice.d - 1) + [(-2 * dice.wavelength, 6 * dice.half)]
    return Solved(box, k2, Exact(wave), source)


def guide(dice: Dice) -> Solved:
    """A sheet sends the lowest mode down a graded guide, whose profile the box cuts off."""
    k, width = dice.k, dice.wavelength * dice.rng.uniform(2, 6)
    beta = math.sqrt(k**2 - 2 * (dice.d - 1) / width**2)
    bell = [lambda x: np.exp(-((x / width) ** 2))] * (dice.d - 1)

    def wave(x: np.ndarray) -> np.ndarray:
        across = (x[:, :-1] ** 2).sum(axis=1) / width**2
        return 0.5j / beta * np.exp(1j * beta * np.abs(x[:, -1]) - across)

    def k2(*x: np.ndarray) -> np.ndarray:
        return k**2 - 4 * sum(y**2 for y in x[:-1]) / width**4 + 0 * x[-1]

    return _paraxial(dice, tn.separable(*bell, tn.point([0])), k2, wave, width)


def sheet_of_sources(dice: Dice) -> Solved:
    """A wide beam, against its angular spectrum."""
    k, width = dice.k, dice.wavelength * dice.rng.uniform(3, 12)
    t, w = np.polynomial.legendre.leggauss(120)
    q, w = 6 * (t + 1) / width, 6 * w / width
    normal = np.sqrt(k**2 - q**2)

    def wave(x: np.ndarray) -> np.ndarray:
        phases = np.outer(np.linalg.norm(x[:, :-1], axis=1), q)
        rings = np.cos(phases) / np.sqrt(np.pi) if dice.d == 2 else jv(0, phases) * q * width / 2
        along = 0.5j / normal * np.exp(1j * np.outer(np.abs(x[:, -1]), normal))
        return (rings * along) @ (w * width * np.exp(-((q * width) ** 2) / 4))

    bell = [lambda x: np.exp(-((x / width) ** 2))] * (dice.d - 1)
    return _paraxial(dice, tn.separable(*bell, tn.point([0])), k**2, wave, 1.3 * width)


def near_points(dice: Dice) -> Solved:
    """Values from a hundredth of a wavelength on, on the lines through a point, and its flux."""
    k, d = dice.k * (1 + 1j * dice.chance(0.6) * dice.rng.uniform(0.02, 0.3)), dice.d
    place = dice.centre + 0.5 * dice.half * dice.rng.uniform(-1, 1, (1, d))
    exact = free_points(k, place, np.array([1 - 2j]))
    near = place + np.kron(np.geomspace(0.01, 0.4, 5)[:, None] * dice.half, np.eye(d))
    flux = 5 * (k.real / (4 * np.pi) if d == 3 else 0.25 - np.angle(k) / (2 * np.pi))

    def further(u: tn.Solution) -> float:
        return max(relative(u(near), exact.wave(near)), abs(tn.flux(u) / flux - 1))

    source = tn.point(place[0], 1 - 2j)
    problem = Solved(dice.box(), k**2, exact, source, points=place, wavelength=dice.wavelength / 4)
    return replace(problem, further=further)


def line_of_sources(dice: Dice) -> Solved:
    """A Gaussian line in three dimensions, against the sum of its two-dimensional waves."""
    k, width, centre = dice.k, dice.half / 4, dice.centre
    t, w = np.polynomial.legendre.leggauss(400)
    t, w = t * 10 / width, w * 10 / width
    dip = min(0.4 * k, 0.5 / dice.half)  # the contour passes the branch points ±k
    q, w = t - 1j * dip * np.tanh(2 * t / k), w * (1 - 2j * dip / k / np.cosh(2 * t / k) ** 2)
    across = np.sqrt(k**2 - q**2)

    def wave(x: np.ndarray) -> np.ndarray:
        rho, z = np.linalg.norm((x - centre)[:, :2], axis=1), x[:, 2] - centre[2]
        waves = 0.25j * hankel1(0, np.outer(rho, across)) * np.exp(1j * np.outer(z, q))
        return waves @ (w * np.exp(-((q * width) ** 2) / 4)) * width / (2 * np.sqrt(np.pi))

    bell = tn.radial(lambda r: np.exp(-((r / width) ** 2)), centre[2])
    source = tn.separable(tn.point(centre[0]), tn.point(centre[1]), bell)
    return Solved(dice.box(), k**2, Exact(wave), source)


def cavity(dice: Dice) -> Solved:
    """Two barriers in one dimension, or a dense rod in two, on a resonance with Q up to 1e8."""
    k, unit = dice.k, dice.wavelength
    if dice.d == 1:
        thickness, decay = unit * dice.rng.uniform(0.3, 0.7), 2 * k
        gap = (2 * math.atan(decay / k) + math.pi * dice.rng.integers(1, 4)) / k

        def stack(stretch: float) -> Stack:
            faces = np.cumsum([0, thickness, gap * (1 + stretch), thickness])
            return Stack(faces, np.array([k**2, -(decay**2), k**2, -(decay**2), k**2]))

        def loss(stretch: float) -> float:
            return abs(stack(stretch).plane_wave(np.ones(1)).wave(np.array([[9 * unit]]))[0]) ** -2

        best = stack(minimize_scalar(loss, (-1e-4, 1e-4), tol=1e-12).x)
        return _layers(dice, best, best.faces[[0, -1]] + [-unit, unit], list(best.faces), 1)
    order = int(dice.rng.choice(list(_ROD)))
    radius, n = _ROD[order] / k, dice.direction()
    ball = Ball(k, dice.centre, lambda r: 10 * k**2 * np.exp(-((r / radius) ** 4)), [2.4 * radius])
    box = [(c - 2.3 * radius, c + 2.35 * radius) for c in dice.centre]
    return Solved(box, dice.field(ball.contrast, k**2), ball.plane_wave(n), incident=n)


_ROD = {12: 5.757707777613618, 14: 6.653026439008819, 16: 7.547459039073281, 19: 8.888120672746325}
"""For some orders, k times the radius at which that rod resonates, from its radial equation."""

KINDS = {
    thin_margins: {1: (12, 7), 2: (6, 7)},
    rounded_faces: {1: (20, 6), 2: (8, 6)},
    transparent_slab: {1: (3, 7)},
    faint_substrate: {2: (6, 5), 3: (4, 5)},
    faint_body: {2: (4, 3), 3: (4, 4)},
    guide: {2: (20, 5), 3: (10, 4)},
    sheet_of_sources: {2: (30, 6), 3: (15, 5)},
    near_points: {2: (8, 7), 3: (4, 6)},
    line_of_sources: {3: (4, 4)},
    cavity: {1: (3, 4), 2: (3, 3)},
}
"""For each kind and dimension, the most wavelengths across and the most digits."""
CASES = [(kind, d, *limits) for kind, table in KINDS.items() for d, limits in table.items()]


def draw(seed: int) -> tuple[Solved, float]:
    """A problem, and the accuracy to ask for. Consecutive seeds go through all kinds."""
    rng, (kind, d, most, digits) = np.random.default_rng(seed), CASES[seed % len(CASES)]
    across, accuracy = most ** rng.random(), 10 ** -rng.uniform(2, digits)
    problem = kind(Dice(rng, d, across, accuracy))
    problem.labels.update(kind=kind.__name__, d=d, wavelengths=across, accuracy=accuracy)
    return problem, accuracy
