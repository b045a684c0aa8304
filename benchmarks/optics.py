"""What a density, a focused beam and a scattering matrix cost, beside a plain solve."""

from functools import partial

import numpy as np
import scipy.special

import tnhelm as tn

from .harness import Bench, require

K = 2 * np.pi
WATER, BONE = K / 3, K / 5.6 + 0.4j / 8.685889638  # in 1/mm, at 500 kHz
SKULL = {40: 53.590, 60: 42.174, 80: 33.763, 100: 27.910}
"""|p| in kPa at these depths in mm: benchmark 3 of Aubry and others, arXiv:2202.04552."""


def skull(water: complex, bone: complex):
    return tn.separable(1, 1, lambda z: np.where((z > 30) & (z < 36.5), bone, water))


def tank(half: float, order: int) -> list:
    layer = tn.ECS(wavelength=(3, 60), reflection=1e-4)
    x = tn.dvr_axis(np.linspace(-half, half, round(half / 3.5) + 1), order, layer=layer)
    z = tn.dvr_axis(np.r_[np.linspace(0, 30, 5), np.linspace(36.5, 102, 9)], order, layer=layer)
    return [x, x, z]


def piston(order: int, dense: bool):
    disc = tn.averaged(tn.pair(0, 1, lambda x, y: x**2 + y**2 < 10**2))
    sheet = -2j * WATER * 60 * disc * tn.separable(1, 1, tn.point(0))
    density = skull(1000, 1850) if dense else None
    problem = tn.Helmholtz(tank(15, order), skull(WATER**2, BONE**2), sheet, density=density)
    return tn.solve(problem, tol=1e-4)


def against_the_table(dense: bool, u) -> dict:
    error = float(abs(abs(u([[0, 0, z] for z in SKULL])) / [*SKULL.values()] - 1).max())
    require(error < 0.005 if dense else error > 0.3, f"the pressure is off by {error:.1%}")
    return {"rank": max(u.ranks), "error": error}


def bowl(order: int):
    """A bowl of 64 mm, in radius and across, that shines through the skull on a small lesion."""
    beam = tn.beam(lambda x, y: (x**2 + y**2 < 32**2) * focusing(np.hypot(x, y)))
    lesion = 0.05 * WATER**2 * tn.radial(lambda r: np.exp(-(r**2) / 9), (2, 0, 60))
    k2, density = skull(WATER**2, BONE**2) + lesion, skull(1000, 1850)
    return tn.solve(tn.Helmholtz(tank(35, order), k2, incident=beam, density=density), tol=1e-4)


def focusing(r: np.ndarray) -> np.ndarray:
    return np.exp(-1j * WATER * np.hypot(r, 64))


def against_hankel(u) -> dict:
    """Hold the beam at its focus against a Hankel transform and Airy's formula for the slab."""
    t, w = (scipy.special.roots_legendre(1500) + np.array([[1], [0]])) / 2
    q, water = WATER * np.sin(np.pi * t / 2), WATER * np.cos(np.pi * t / 2)
    spectrum = scipy.special.j0(np.outer(q, 32 * t)) @ (focusing(32 * t) * 32**2 * t * w)
    bone = np.sqrt(BONE**2 - q**2)
    ratio = bone / 1.85 / water
    slab = np.cos(6.5 * bone) - 0.5j * (ratio + 1 / ratio) * np.sin(6.5 * bone)
    exact = np.sum(spectrum * np.exp(51.5j * water) / slab * q * water * w) * np.pi / 2
    error = float(abs((u.total([[0, 0, 58]]) - u([[0, 0, 58]]))[0] / exact - 1))
    require(error < 0.01, f"the focus is off by {error:.1%}")
    return {"rank": max(u.ranks), "error": error}


def bump(x, y, z):
    return np.exp(-((x - 0.2) ** 2) / 1.5 - (y + 0.1 * z) ** 2 / 2 - z**2 / 1.7)


def smooth(k: float, elements: int, dense: bool, method: str):
    layer = tn.ECS(wavelength=K / k, reflection=1e-5)
    problem = tn.Helmholtz(
        [tn.dvr_axis(np.linspace(-5, 5, elements + 1), 14, layer=layer)] * 3,
        lambda *x: k**2 * (1 + 0.2 * bump(*x)),
        incident=(0, 0.6, 0.8),
        density=(lambda *x: 1 + 0.5 * bump(*x)) if dense else None,
    )
    return tn.solve(problem, tol=1e-4, method=method)


def conserves_power(u) -> dict:
    """The optical theorem, by a product rule on the sphere."""
    cosines, weights = scipy.special.roots_legendre(40)
    turns, sines = np.exp(K * 1j * np.arange(80) / 80), np.sqrt(1 - cosines**2)
    across = np.outer(sines, turns).ravel()
    pattern = tn.cross_section(u, np.c_[across.real, across.imag, cosines.repeat(80)])
    error = float(abs(pattern @ weights.repeat(80) * K / 80 / tn.cross_section(u) - 1))
    require(error < 3e-3, f"the optical theorem is off by {error:.1e}")
    return {"rank": max(u.ranks), "error": error}


def taper(length: float):
    """A fibre whose core narrows from a radius of 6 wavelengths to 3, and its axes."""
    layer = tn.ECS(np.pi / 4, wavelength=1, reflection=1e-4)
    x = tn.dvr_axis(np.linspace(-18, 18, 7), 12, layer=layer)
    z = tn.dvr_axis(np.linspace(0, length, round(0.4 * length) + 1), 18, layer=layer)

    def k2(x, y, z):
        radius = 4.5 - 1.5 * np.tanh(9 * (z / length - 0.5))
        return K**2 * (1 + 0.02 * np.exp(-(((x**2 + y**2) / radius**2) ** 2)))

    return [x, x, z], k2


def one_solve(length: float):
    """The taper under a Gaussian sheet of sources."""
    bell = partial(lambda width, x: np.exp(-((x / width) ** 2)), 5)
    source = tn.separable(bell, bell, lambda z: np.exp(-8 * (z - 2) ** 2))
    return tn.solve(tn.Helmholtz(*taper(length), source), tol=1e-4)


def matrix(length: float, count: int | None):
    ports = tn.ports(*taper(length))
    sides = ([port for port in ports if port.side == side][:count] for side in ("left", "right"))
    return tn.s_matrix([port for side in sides for port in side], tol=1e-4)


def is_reciprocal(s: np.ndarray) -> dict:
    error, gain = float(abs(s - s.T).max()), float(np.linalg.norm(s, 2)) - 1
    require(max(error, gain) < 1e-3, f"S is unsymmetric by {error:.1e}, and gains {gain:.1e}")
    return {"ports": len(s), "error": error}


def run(bench: Bench) -> None:
    order = 14 if bench.quick else 18
    plain, dense = (
        bench.timed(
            partial(piston, order, d), partial(against_the_table, d), case="skull", density=d
        )
        for d in (False, True)
    )
    bench.target("a layered density, over none", dense.seconds / plain.seconds, at_most=1.2)

    measure = bench.timed if bench.quick else bench.isolated
    focused = measure(partial(bowl, 14 if bench.quick else 16), against_hankel, case="bowl")
    bench.target("a focused bowl, peak MB", focused.megabytes, at_most=500)

    for k, elements in [(2.0, 2)] if bench.quick else [(K, 6), (2 * K, 11)]:
        plain, galerkin, dense = (
            bench.timed(
                partial(smooth, k, elements, d, method),
                conserves_power,
                case=f"bump in {round(10 * k / K)} wavelengths",
                density=d,
                method=method,
            )
            for d, method in ((False, "adaptive"), (False, "galerkin"), (True, "adaptive"))
        )
        case = f"a smooth density in {round(10 * k / K)} wavelengths, over none"
        bench.target(case, dense.seconds / plain.seconds, at_most=4)
        bench.target(f"{case} by the same step", dense.seconds / galerkin.seconds, at_most=4)

    length, count = (15, 1) if bench.quick else (300, None)
    whole = bench.timed(partial(matrix, length, count), is_reciprocal, case="taper, S")
    if not bench.quick:
        single = bench.timed(partial(one_solve, length), lambda u: {}, case="taper, one solve")
        share = whole.seconds / whole.facts.get("ports", np.nan) / single.seconds
        bench.target("the taper's S-matrix, solves for each port", share, at_most=1.5)
