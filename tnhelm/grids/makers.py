"""The two axes that users make."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from .._util import checks, memory
from .axis import Axis
from .elements import Absorb, ElementAxis, Walls
from .layers import ECS, Layer

_DEFAULT_LAYER = ECS()


def fd_axis(
    start: float,
    stop: float,
    points: int,
    *,
    absorb: Absorb = "both",
    layer: Layer = _DEFAULT_LAYER,
    walls: Walls = "dirichlet",
    bloch: float = 0,
) -> Axis:
    """An axis with second-order differences: u″ ≈ (u₋ - 2u + u₊) / h².

    Args:
        start: The left end of the box.
        stop: The right end of the box.
        points: The number of nodes strictly inside the box, so h = (stop - start) / (points + 1).
        absorb: The ends that get a layer: `"both"`, `"left"`, `"right"` or None.
        layer: `ECS(...)` or `PML(...)`, added outside the box.
        walls: What an end without a layer is: `"dirichlet"` (u = 0), `"neumann"` (u′ = 0), or a
            pair for left and right. A Neumann wall has a node on it. `"periodic"` joins the two
            ends, and there are no layers; the node on the left face stands for both faces.
        bloch: For a periodic axis, the real number in u(x + period) = exp(i·bloch·period) u(x).

    Returns:
        The axis. Its length counts the nodes of the layers too.

    Raises:
        ValueError: The box is empty, an option is unknown, a Neumann wall has no free end, or
            `bloch` is given without periodic ends.

    Examples:
        >>> import tnhelm as tn
        >>> tn.fd_axis(0, 1, 3, absorb=None, walls=("neumann", "dirichlet")).nodes.real.tolist()
        [0.0, 0.25, 0.5, 0.75]
    """
    start, stop = checks.real("start", start), checks.real("stop", stop)
    if start >= stop:
        raise ValueError(f"start must be less than stop, but the box is [{start:g}, {stop:g}]")
    points = checks.integer("points", points)
    memory.require(32 * points, f"an axis of {points} points", "use fewer points")
    return ElementAxis(np.linspace(start, stop, points + 2), 2, absorb, layer, walls, bloch)


def dvr_axis(
    boundaries: ArrayLike,
    order: int,
    *,
    absorb: Absorb = "both",
    layer: Layer = _DEFAULT_LAYER,
    walls: Walls = "dirichlet",
    bloch: float = 0,
) -> Axis:
    """A finite-element discrete variable representation (FEM-DVR).

    The basis is the Lagrange polynomials of each element's Gauss-Lobatto points, whose quadrature
    makes the mass and every potential diagonal (Rescigno and McCurdy, Phys. Rev. A 62, 032706,
    2000). The error falls exponentially with `order` where the fields are smooth in each element.

    Args:
        boundaries: The increasing edges of the elements of the box. Two that differ only by
            rounding, in single precision too, count as one.
        order: The number of Gauss-Lobatto points in each element.
        absorb: The ends that get a layer: `"both"`, `"left"`, `"right"` or None.
        layer: `ECS(...)` or `PML(...)`. Unless it names a wavelength, its elements are as long as
            the one that it adjoins.
        walls: What an end without a layer is: `"dirichlet"` (u = 0), `"neumann"` (u′ = 0), or a
            pair for left and right. A Neumann wall has a node on it. `"periodic"` joins the two
            ends, and there are no layers; the node on the left face stands for both faces.
        bloch: For a periodic axis, the real number in u(x + period) = exp(i·bloch·period) u(x).

    Returns:
        The axis. Its length counts the nodes of the layers too.

    Raises:
        ValueError: The edges do not increase, an option is unknown, a Neumann wall has no free
            end, or `bloch` is given without periodic ends.

    Examples:
        >>> import tnhelm as tn
        >>> tn.dvr_axis([0, 1, 2, 3], 8, absorb="right", walls="neumann")
        <axis [0, 3], 28 nodes, DVR of order 8, ECS (right), Neumann (left)>
    """
    if np.ndim(boundaries) != 1 or np.size(boundaries) < 2:
        raise ValueError(
            "boundaries must list at least two edges, such as np.linspace(-10, 10, 11)"
        )
    edges = checks.rows("boundaries", boundaries, 1)[:, 0]
    edges = checks.distinct_places(edges) if (np.diff(edges) > 0).all() else edges
    return ElementAxis(edges, checks.integer("order", order, 2), absorb, layer, walls, bloch)
