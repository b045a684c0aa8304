"""Fields that are projected on the nodes' basis functions, and not sampled."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from .convert import as_field
from .field import Field, Modified
from .grid import Grid


def averaged(field: Any) -> Field:
    """A field projected on each node's basis function, for sharp surfaces.

    Node i takes ∫ f lᵢ / ∫ lᵢ, where lᵢ is its basis function (a hat, for finite differences). A
    jump that is sampled makes an error of first order in the step; projected, the same grid gives
    two or three digits more. The integrals locate every jump by bisection. They are exact for
    planes across an axis, and good to about 1e-6 for a curve in 2D and 1e-4 for a surface in 3D,
    and better on finer grids. Small bodies and thin films get more points once they are seen; one
    below about 1/30 of the box in 3D, or 1/250 in 2D, and also below the grid's step, may not be.

    Wrap the whole of k² or of a source. Sums, `separable` and `pair` keep their structure, in any
    dimension, and a product is projected as a whole. Nodal values, `point` and `analytic` parts
    pass through unchanged. The layers continue the value that the formula has on the box's edge.
    As in any Galerkin method, the nodal values ring beside a jump; the wave does not.

    Args:
        field: Any field, or a callable of the coordinates.

    Returns:
        A field, for k², a potential or a source.

    Raises:
        TypeError: `field` is nothing that a problem takes as a field.

    Examples:
        A slab of index 1.3, whose faces lie between the nodes. It reflects 0.18 of the wave,
        and without `averaged` this grid gives 0.12.

        >>> import tnhelm as tn
        >>> axis = tn.dvr_axis([-1, 0, 1], 14, layer=tn.ECS(width=5))
        >>> k2 = tn.averaged(lambda x: 25 * (1 + 0.69 * (abs(x) < 0.3)))
        >>> u = tn.solve(tn.Helmholtz([axis], k2, incident=[1]))
        >>> print(f"{abs(u([[-0.9]])[0]):.2f}")
        0.18
    """
    return Averaged((as_field(field, "the argument of averaged"),))


class Averaged(Modified):
    """A field whose formulas are projected."""

    def _grids(self, grid: Grid) -> Sequence[Grid]:
        return [replace(grid, averaged=True)]

    def _plus(self, constant: complex) -> Field:
        return Averaged((self.parts[0] + constant,))
