"""Where a `point` spoils the values of a wave.

The wave is infinite at a point source, so the polynomials of the elements that touch it ring,
most of all on the lines through it. The size of their highest terms shows by how much.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import scipy.sparse
from numpy.polynomial import legendre

from .._util.errors import warn
from ..fields.rules import nudge
from ..findings import NearPointWarning
from ..grids import Axis, ElementAxis
from ..grids.lagrange import lobatto

_TOLERATED = 0.02  # of a value. Less warns of sound ones, and more misses errors of a tenth
_SUSPECTS = 1024  # the worst values, which are traced to a point: more take longer with many points
_TERMS = -1, -2  # each is left out in turn, since one alone has zeros where the error has none
_LEAST_ORDER = 5  # below it, the terms that are left cannot carry even a smooth wave


def check_clearance(
    points: np.ndarray,
    axes: Sequence[Axis],
    coordinates: Sequence[np.ndarray],
    values: np.ndarray,
    smoothed: Callable[[list[Any]], np.ndarray],
    typical: float,
) -> None:
    """Warn if one of the `points` spoils any of the `values`.

    Args:
        points: The positions of the sources, as rows.
        axes: Those of the wave.
        coordinates: Where the values are, as d arrays that broadcast to their shape.
        values: The wave there.
        smoothed: Gives the same values once a matrix for each axis has acted on the nodes.
        typical: The size of the wave in the box, against which a value near zero is judged.
    """
    elements = [axis for axis in axes if isinstance(axis, ElementAxis)]
    if len(elements) < len(axes) or not values.size or not typical:
        return
    pairs = list(zip(elements, points.T, strict=True))
    others = (smoothed([_without(term, axis, x) for axis, x in pairs]) for term in _TERMS)
    errors = sum(np.abs(values - other) for other in others) / np.maximum(np.abs(values), typical)
    errors = np.ravel(errors)
    suspects = np.flatnonzero(errors > _TOLERATED)
    suspects = suspects[np.argsort(-errors[suspects])[:_SUSPECTS]]
    places = np.array([np.broadcast_to(x, values.shape).flat[suspects] for x in coordinates])
    near = np.ones((len(suspects), len(points)), bool)
    for axis, x, sources in zip(elements, places, points.T, strict=True):
        first, last = _touched(axis, sources)
        near &= (axis._boundaries[first] <= x[:, None]) & (x[:, None] <= axis._boundaries[last + 1])
    if near.any():
        worst, source = np.argwhere(near)[0]
        warn(
            f"the wave at ({_listed(places[:, worst])}) may be off by "
            f"{min(errors[suspects[worst]], 1):.0%}, since it shares an element with "
            f"point(({_listed(points[source])})), where it is infinite; put edges of elements "
            "ever closer around the point, as further numbers in scatter's box or dvr_axis's "
            "boundaries",
            NearPointWarning,
        )


def _listed(place: np.ndarray) -> str:
    return ", ".join(f"{x:g}" for x in place)


def _touched(axis: ElementAxis, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The first and the last element that each coordinate lies in or on."""
    inner = axis._boundaries[1:-1]
    return np.searchsorted(inner, x - nudge(axis)), np.searchsorted(inner, x + nudge(axis))


def _without(term: int, axis: ElementAxis, x: np.ndarray) -> Any:
    """The matrix that takes one Legendre term out of the elements at `x`."""
    order, size = axis._order, len(axis)
    if order < _LEAST_ORDER:
        return scipy.sparse.csr_array(scipy.sparse.identity(size))
    basis = legendre.legvander(2 * lobatto(order)[0] - 1, order - 1)
    highest = np.outer(basis[:, term], np.linalg.inv(basis)[term])
    starts = np.unique(_touched(axis, x)) * (order - 1) + axis._box.start - axis._dirichlet[0]
    rows, columns = (starts[:, None] + local.ravel() for local in np.indices((order, order)))
    free = (np.minimum(rows, columns) >= 0) & (np.maximum(rows, columns) < size)
    entries = np.broadcast_to(highest.ravel(), rows.shape)[free], (rows[free], columns[free])
    return scipy.sparse.csr_array(
        scipy.sparse.identity(size) - scipy.sparse.csr_array(entries, shape=(size, size))
    )
