"""Well-posed problems, each drawn from a seed.

The small ones have every kind of axis, layer and field, on grids that resolve nothing. The large
ones are 3D scatterers on sound grids, with enough nodes for the product on a skeleton.
"""

import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np
from tensorly.cp_tensor import CPTensor
from tensorly.tt_tensor import TTTensor
from tensorly.tucker_tensor import TuckerTensor

import tnhelm as tn

NODES = {1: 120, 2: 40, 3: 14, 4: 8}
"""About the most nodes on an axis, for each dimension."""

KINDS = ("number", "callable", "array", "cp", "tucker", "tt", "separable", "pair", "radial")

SCATTERERS = ("narrow", "separated", "sharp", "averaged", "complex")


def draw(seed: int) -> tuple[tn.Helmholtz, dict[str, Any]]:
    """A problem and the options to solve it with.

    It is well posed because waves can leave or are damped: Im k² ≥ 0 far from the scatterer, and
    a box with no layer has Im k² > 0.
    """
    rng = np.random.default_rng(seed)
    d = int(rng.choice([1, 2, 3, 4], p=[0.1, 0.35, 0.35, 0.2]))
    ends = [(None, "left", "right", "both", "both")[k] for k in rng.integers(5, size=d)]
    axes = [_axis(rng, NODES[d], absorb) for absorb in ends]
    damped = not any(ends) or rng.random() < 0.3
    background = rng.uniform(-1, 5) + 1j * rng.uniform(0.3, 1) * damped
    k2 = sum((_field(rng, axes) for _ in range(rng.integers(1, 3))), background)
    source = _field(rng, axes) * 10 ** rng.uniform(-3, 3)
    options = {"tol": 10 ** -rng.uniform(2, 10), "format": str(rng.choice(["tucker", "tt"]))}
    return tn.Helmholtz(axes, k2, source), options | {"seed": seed}


def draw_large(seed: int) -> tuple[tn.Helmholtz, dict[str, Any], str]:
    """A problem on 30 to 50 nodes an axis, the options to solve it with, and its scatterer's kind.

    No warning is due, except that a `"sharp"` one may be too coarsely sampled.
    """
    rng = np.random.default_rng(seed)
    kind, k = SCATTERERS[seed % len(SCATTERERS)], rng.uniform(1, 3)
    layer = tn.ECS(rng.uniform(0.7, 1.1), wavelength=2 * math.pi / k, reflection=1e-3)
    axes = [tn.dvr_axis([-3, -1, 1, 3], int(rng.integers(10, 13)), layer=layer) for _ in range(3)]

    def body(width: float, reach: float, lossy: bool = False) -> Callable:
        centre, height = rng.uniform(-reach, reach, 3), rng.uniform(0.3, 0.8) * k**2
        height *= np.exp(1j * rng.uniform(0, math.pi)) if lossy else rng.choice([1, -1])
        mixing = np.linalg.qr(rng.standard_normal((3, 3)))[0] * rng.uniform(1, 1.3, (3, 1)) / width
        return functools.partial(_ellipsoid, mixing, centre, height, kind in ("sharp", "averaged"))

    match kind:
        case "narrow":
            bodies = [body(0.36, 1.5), body(0.8, 0.5)][: rng.integers(1, 3)]
        case "separated":
            bodies = [body(0.45, 1.6, rng.random() < 0.3) for _ in range(rng.integers(2, 5))]
        case "complex":
            bodies = [body(0.8, 0.6, True), body(0.5, 1.3, True)]
        case _:
            bodies = [body(rng.uniform(1, 2), 0.7, rng.random() < 0.3)]

    def k2(*x: np.ndarray) -> np.ndarray:
        return k**2 + sum(each(*x) for each in bodies)

    drives = [
        {"incident": rng.standard_normal(3)},
        {"source": tn.radial(lambda r: np.exp(-4 * r**2), rng.uniform(-1, 1, 3))},
        {"source": tn.point(rng.uniform(-2, 2, 3))},
    ]
    medium = tn.averaged(k2) if kind == "averaged" else k2
    problem = tn.Helmholtz(axes, medium, **drives[rng.integers(3)])
    return problem, {"tol": 10 ** -rng.uniform(2, 8), "format": "tucker", "seed": seed}, kind


def _ellipsoid(
    mixing: np.ndarray, centre: np.ndarray, height: complex, sharp: bool, *x: np.ndarray
):
    offsets = [y - c for y, c in zip(x, centre, strict=True)]
    square = sum(sum(m * y for m, y in zip(row, offsets, strict=True)) ** 2 for row in mixing)
    return height * (square < 1 if sharp else np.exp(-square))


def _axis(rng: np.random.Generator, most: int, absorb: Any):
    length = rng.uniform(2, 4) * most**0.3
    start = -length * rng.uniform(0.3, 0.7)
    layer = tn.ECS(rng.uniform(0.2, 1.2))
    if rng.random() < 0.4:
        layer = tn.PML(strength=rng.uniform(1, 5))
    points = int(rng.integers(max(2, most // 4), 0.6 * most + 1))
    if rng.random() < 0.5:
        return tn.fd_axis(start, start + length, points, absorb=absorb, layer=layer)
    order = int(rng.integers(3, min(8, most // 3 + 2)))
    edges = np.cumsum([0, *rng.uniform(1, 2, max(1, points // order))])
    return tn.dvr_axis(start + length * edges / edges[-1], order, absorb=absorb, layer=layer)


def _field(rng: np.random.Generator, axes: list):
    """A field of size about one, real or complex. Arrays and tensors are pure noise."""
    d, shape = len(axes), [len(axis) for axis in axes]
    kind = rng.choice([kind for kind in KINDS if kind != "pair" or d > 1])
    is_complex = rng.random() < 0.6
    height = rng.uniform(0.3, 1.5) * (np.exp(2j * math.pi * rng.random()) if is_complex else -1)
    centre, slope = rng.uniform(-1, 1, d), rng.uniform(0.3, 1.2, d)
    mixing = np.diag(slope) + 0.3 * rng.standard_normal((d, d))
    rank = int(rng.integers(1, 4))

    def noise(*sizes: int) -> np.ndarray:
        return rng.uniform(-1, 1, sizes) + (1j * rng.uniform(-1, 1, sizes) if is_complex else 0)

    def tilted(*x: np.ndarray) -> np.ndarray:
        rows = (sum(m * (y - c) for m, y, c in zip(row, x, centre, strict=True)) for row in mixing)
        return height / (1 + sum(row**2 for row in rows)) ** 2

    def line(k: int):
        return lambda x: np.exp(-slope[k] * (x - centre[k]) ** 2 + 1j * is_complex * x)

    def ridge(x: np.ndarray, y: np.ndarray) -> np.ndarray:
        return height * np.exp(-abs(x - y - centre[0]))

    bonds = [1, *[rank] * (d - 1), 1]
    match kind:
        case "number":
            value = height / 5
        case "callable":
            value = tilted
        case "array":
            value = noise(*shape) / 2
        case "cp":
            value = CPTensor((noise(rank) / rank, [noise(n, rank) for n in shape]))
        case "tucker" if d > 1:
            value = TuckerTensor((noise(*[rank] * d) / rank, [noise(n, rank) for n in shape]))
        case "tt" | "tucker":
            value = TTTensor([noise(bonds[k], n, bonds[k + 1]) for k, n in enumerate(shape)])
        case "separable":
            value = height * tn.separable(*map(line, range(d)))
        case "pair":
            value = tn.pair(*map(int, rng.choice(d, 2, replace=False)), ridge)
        case _:
            value = tn.radial(lambda r: height / np.cosh(slope[0] * r), centre)
    return tn.separable(*[1] * d) * value
