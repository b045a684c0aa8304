"""Example problems, defined once for the command, the tests, the notebooks and the benchmarks.

Each returns a `Helmholtz` problem. A DVR rounds `points` to whole elements. The first five follow
Snoeijer and Vanroose, "Solving for the low-rank tensor components of a scattering wave function".
"""

from collections.abc import Callable, Mapping
from itertools import combinations
from types import MappingProxyType
from typing import NamedTuple

import numpy as np

from ._util import checks
from .fields import Field, analytic, pair, separable
from .grids import ECS, dvr_axis, fd_axis
from .problems.hamiltonian import Hamiltonian
from .problems.helmholtz import Helmholtz

__all__ = [
    "PROBLEMS",
    "constant_3d",
    "dvr_3d",
    "gaussian_2d",
    "gaussian_3d",
    "quadrant",
    "temkin_poet",
    "three_body",
    "two_body",
]


def gaussian_3d(*, points: int = 100) -> Helmholtz:
    """k² = 2 + exp(-r²) and f = -exp(-r²) on [-10, 10]³.

    Args:
        points: The nodes inside the box, on each axis.

    Examples:
        >>> import tnhelm as tn
        >>> tn.gallery.gaussian_3d().shape
        (168, 168, 168)
    """
    return Helmholtz([fd_axis(-10, 10, points)] * 3, k2=_gaussian_medium, source=_gaussian_source)


def gaussian_2d(*, points: int = 1000) -> Helmholtz:
    """k² = 2 + exp(-r²) and f = -exp(-r²) on [-10, 10]².

    Args:
        points: The nodes inside the box, on each axis.

    Examples:
        >>> import tnhelm as tn
        >>> tn.gallery.gaussian_2d().shape
        (1668, 1668)
    """
    bump = separable(_gaussian, _gaussian)
    return Helmholtz([fd_axis(-10, 10, points)] * 2, k2=2 + bump, source=-bump)


def constant_3d(*, points: int = 100) -> Helmholtz:
    """k² = 4 and f = -exp(-r²) on [-10, 10]³.

    Args:
        points: The nodes inside the box, on each axis.

    Examples:
        >>> import tnhelm as tn
        >>> tn.gallery.constant_3d().shape
        (168, 168, 168)
    """
    return Helmholtz([fd_axis(-10, 10, points)] * 3, k2=4, source=-separable(*[_gaussian] * 3))


def dvr_3d(*, points: int | None = None, order: int = 7) -> Helmholtz:
    """k² = 2 + sech²(r) and f = -exp(-r²) on [-10, 10]³, on a FEM-DVR.

    By default the box has five elements and each layer one, so that orders 7 and 14 give the
    paper's 41 and 90 nodes. The paper does not state its k²; this one is not separable.

    Args:
        points: The nodes inside the box, on each axis.
        order: The nodes of each element.

    Examples:
        >>> import tnhelm as tn
        >>> tn.gallery.dvr_3d().shape
        (41, 41, 41)
    """
    order = checks.integer("order", order, 2)
    elements = 5 if points is None else _elements(points, order)
    axis = dvr_axis(np.linspace(-10, 10, elements + 1), order, layer=ECS(width=4))
    return Helmholtz([axis] * 3, k2=_sech_medium, source=-separable(*[_gaussian] * 3))


def quadrant(energy: float = 2, *, points: int = 1000) -> Helmholtz:
    """k² = energy - exp(-|x - y|) and f = -exp(-r²) on [0, 10]², with walls at 0.

    The ridge follows the contour into the layers, on each side of its kink.

    Args:
        energy: The value of k² far from the ridge.
        points: The nodes inside the box, on each axis.

    Examples:
        >>> import tnhelm as tn
        >>> tn.gallery.quadrant().shape
        (1334, 1334)
    """
    ridge = analytic(pair(0, 1, _ridge))
    return Helmholtz(
        [fd_axis(0, 10, points, absorb="right")] * 2,
        k2=checks.real("energy", energy) - ridge,
        source=-separable(_gaussian, _gaussian),
    )


def two_body(energy: float = 1, *, points: int = 200) -> Helmholtz:
    """Two particles in the wells of `three_body`, with its repulsion and its source.

    Args:
        energy: The total energy, in hartree.
        points: The nodes inside the box, on each axis.

    Examples:
        >>> import tnhelm as tn
        >>> tn.gallery.two_body().shape
        (267, 267)
    """
    return _particles_in_wells(2, energy, points)


def three_body(energy: float = 1, *, points: int = 100) -> Helmholtz:
    """(H - energy) u = x y z exp(-r²) on [0, 20]³, with walls at 0.

    V = -4.5 Σᵢ exp(-xᵢ²) + 2 Σᵢ<ⱼ exp(-0.1 (xᵢ + xⱼ)²). One well binds at -1.020304.

    Args:
        energy: The total energy, in hartree.
        points: The nodes inside the box, on each axis.

    Examples:
        >>> import tnhelm as tn
        >>> tn.gallery.three_body().shape
        (134, 134, 134)
    """
    return _particles_in_wells(3, energy, points)


def temkin_poet(energy: float = 1, *, points: int = 180) -> Helmholtz:
    """Helium with both electrons in s waves, on a FEM-DVR over [0, 60]².

    V = -2/r₁ - 2/r₂ + 1/max(r₁, r₂), and `energy` counts from the double-ionisation threshold.
    The source is (r₁ + r₂) r₁ r₂ exp(-27 (r₁ + r₂)/16): a monopole on the screened ground state.

    Args:
        energy: The total energy, in hartree.
        points: The nodes inside the box, on each axis.

    Examples:
        >>> import tnhelm as tn
        >>> tn.gallery.temkin_poet().shape
        (251, 251)
    """
    edges = 60 * np.linspace(0, 1, _elements(points, 10) + 1) ** 1.3
    axis = dvr_axis(edges, 10, absorb="right", layer=ECS(width=30))
    repulsion = pair(0, 1, _monopole)
    potential = analytic(_on_each_axis(2, _nucleus) + repulsion)
    orbitals = separable(*[_orbital] * 2)
    return Hamiltonian([axis] * 2, potential).driven(energy, _on_each_axis(2, abs) * orbitals)


def _particles_in_wells(count: int, energy: float, points: int) -> Helmholtz:
    potential = -4.5 * _on_each_axis(count, _gaussian)
    for i, j in combinations(range(count), 2):
        potential += pair(i, j, _soft_repulsion)
    hamiltonian = Hamiltonian([fd_axis(0, 20, points, absorb="right")] * count, potential)
    return hamiltonian.driven(energy, separable(*[_odd_gaussian] * count))


# Plain pickle stores a function by its name, so these are no lambdas, and keep their names.


def _gaussian(x: np.ndarray) -> np.ndarray:
    return np.exp(-(x**2))


def _odd_gaussian(x: np.ndarray) -> np.ndarray:
    return x * _gaussian(x)


def _gaussian_medium(x: np.ndarray, y: np.ndarray, z: np.ndarray) -> np.ndarray:
    return 2 + np.exp(-(x**2) - y**2 - z**2)


def _gaussian_source(x: np.ndarray, y: np.ndarray, z: np.ndarray) -> np.ndarray:
    return -np.exp(-(x**2) - y**2 - z**2)


def _sech_medium(x: np.ndarray, y: np.ndarray, z: np.ndarray) -> np.ndarray:
    return 2 + np.cosh(np.sqrt(x**2 + y**2 + z**2)) ** -2


def _ridge(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    return np.exp(np.where(x.real > y.real, y - x, x - y))


def _soft_repulsion(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    return 2 * np.exp(-0.1 * (x + y) ** 2)


def _monopole(r: np.ndarray, s: np.ndarray) -> np.ndarray:
    return np.where(r.real > s.real, 1 / r, 1 / s)


def _nucleus(r: np.ndarray) -> np.ndarray:
    return -2 / r


def _orbital(r: np.ndarray) -> np.ndarray:
    return r * np.exp(-27 / 16 * r)


def _on_each_axis(count: int, function: Callable[[np.ndarray], np.ndarray]) -> Field:
    """Σᵢ function(xᵢ)."""
    terms = [separable(*(function if k == i else 1 for k in range(count))) for i in range(count)]
    return sum(terms[1:], terms[0])


def _elements(points: int, order: int) -> int:
    return max(1, round((checks.integer("points", points) + 1) / (order - 1)))


class Entry(NamedTuple):
    """A problem of the gallery.

    Attributes:
        build: Makes the problem. It takes the keyword `points`.
        summary: One line on what it is.
        tol: A residual that it reaches at low rank.
    """

    build: Callable[..., Helmholtz]
    summary: str
    tol: float


PROBLEMS: Mapping[str, Entry] = MappingProxyType(
    {
        "gaussian-3d": Entry(gaussian_3d, "3D, k² = 2 + exp(-r²), Gaussian source", 1e-6),
        "gaussian-2d": Entry(gaussian_2d, "2D, k² = 2 + exp(-r²), Gaussian source", 1e-6),
        "constant-3d": Entry(constant_3d, "3D, k² = 4, Gaussian source", 1e-6),
        "dvr-3d": Entry(dvr_3d, "3D, k² = 2 + sech²(r), on a FEM-DVR", 1e-6),
        "quadrant": Entry(quadrant, "2D between two walls, k² = 2 - exp(-|x - y|)", 1e-2),
        "two-body": Entry(two_body, "two particles in short-range wells", 1e-6),
        "three-body": Entry(three_body, "three particles in short-range wells", 1e-3),
        "temkin-poet": Entry(temkin_poet, "helium with both electrons in s waves", 1e-3),
    }
)
"""The problems by their names on the command line."""
