"""Twelve long or strong media in 3D. Lengths are in wavelengths of the background."""

import dataclasses
from collections.abc import Callable
from functools import partial

import numpy as np

import tnhelm as tn

K, TOL = 2 * np.pi, 1e-4


@dataclasses.dataclass(frozen=True)
class Case:
    """k² = K² (1 + contrast(x, y, z)) in the box [-half, half]² × span, lit along z.

    Attributes:
        across: The number of elements on x and y, and their order.
        along: The same on z.
        waist: That of a beam, which a thin sheet of sources at z = 0 sends; None for a plane wave.
        units: The most time that the solve should take, in FFT solves of `wide-lens`.
        is_round: Whether z is an axis of symmetry.
    """

    contrast: Callable
    half: float
    span: tuple[float, float]
    across: tuple[int, int]
    along: tuple[int, int]
    waist: float | None
    units: float
    is_round: bool = True

    def k2(self, x, y, z):
        return K**2 * (1 + self.contrast(x, y, z))

    def source(self, x, y, z):
        if self.waist is None:
            return K**2 * self.contrast(x, y, z) * np.exp(1j * K * z)
        return bell(self.waist, x) * bell(self.waist, y) * bell(SHEET, z)

    def drive(self) -> dict:
        if self.waist is None:
            return {"incident": (0, 0, 1)}
        return {"source": tn.separable(*(partial(bell, w) for w in (*[self.waist] * 2, SHEET)))}

    def solved(self, higher: int = 0, tol: float = TOL) -> tn.Solution:
        """The wave, on elements whose order is raised by `higher`."""
        layer = tn.ECS(np.pi / 4, wavelength=1, reflection=tol)
        x, z = (
            tn.dvr_axis(np.linspace(*span, count + 1), order + higher, layer=layer)
            for span, (count, order) in zip(self.box[1:], (self.across, self.along), strict=True)
        )
        return tn.solve(tn.Helmholtz([x, x, z], self.k2, **self.drive()), tol=tol, progress=False)

    def scattered(self) -> tn.Solution:
        return tn.scatter(self.box, self.k2, **self.drive(), accuracy=1e-3)

    @property
    def box(self) -> list[tuple[float, float]]:
        return [(-self.half, self.half), (-self.half, self.half), self.span]


SHEET = 8**-0.5


def bell(width, t, power=2):
    return np.exp(-((t / width) ** power))


def core(x, y, radius):
    return bell(radius**2, x * x + y * y)


def rise(z, middle, length):
    return (1 + np.tanh(6 * (z - middle) / length)) / 2


def ball(radius, x, y, z):
    return 0.2 * np.exp(-(x * x + y * y + z * z) / radius**2)


def lens(radius: float, units: float) -> Case:
    half = 3.5 * radius
    grid = (round(half / 3), 20), (round(half / 1.25), 18)
    return Case(partial(ball, radius), half, (-half, half), *grid, None, units)


def bent_lens(x, y, z):
    return 0.15 * bell(10, x - z * z / 80) * bell(14, y - z / 5) * bell(16, z)


def graded_rod(x, y, z):
    return (x * x + y * y) / 257**2 * (rise(z, 667, 6) - rise(z, 133, 6))


def graded_fibre(x, y, z):
    return 0 * z - np.minimum(x * x + y * y, 900) / 163**2


def nitride_guide(x, y, z):
    return 0 * z + 0.92 * core(x, y, 0.4)


def wire_with_gaps(x, y, z):
    return 4.8 * core(x, y, 0.2) * (1 - bell(0.12, z - 4) - bell(0.12, z - 8))


def fibre_grating(x, y, z):
    return core(x, y, 3) * (0.03 + 0.025 * np.cos(2.018 * K * z) * bell(45, z - 70, 6))


def narrowing_core(x, y, z):
    return 0.02 * core(x, y, 6 - 3 * rise(z, 150, 200))


def two_cores(x, y, z):
    return 0.03 * core(x, y, 2.5) + 0.028 * core(x - 9 + 4 * bell(110, z - 200, 4), y - 1, 2.6)


CASES = {
    "lens-10": lens(10, 1.5),
    "lens-20": lens(20, 5),
    "lens-40": lens(40, 18),
    "lens-80": lens(80, 90),
    "bent-lens": Case(bent_lens, 56, (-56, 56), (24, 20), (45, 18), None, 5, False),
    "fibre-lens": Case(graded_rod, 53, (-2, 800), (12, 12), (290, 20), 5.8, 5),
    "clad-fibre": Case(graded_fibre, 43, (-2, 260), (9, 14), (68, 24), 5, 5),
    "straight": Case(nitride_guide, 2.4, (-2, 100), (6, 10), (54, 18), 0.5, 3),
    "wire": Case(wire_with_gaps, 1, (-2, 12), (5, 10), (42, 12), 0.25, 3),
    "bragg": Case(fibre_grating, 12, (-2, 142), (4, 12), (96, 16), 3, 5),
    "taper": Case(narrowing_core, 18, (-2, 300), (6, 12), (121, 18), 5, 7),
    "coupler": Case(two_cores, 18, (-2, 400), (9, 12), (161, 18), 2.8, 25, False),
}
