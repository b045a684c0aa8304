"""The problems that users hand in. Their input is checked here, once."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np
import scipy.sparse
from numpy.typing import ArrayLike

from .._util import memory
from .._util.text import describe_shape as describe_shape
from .._util.text import printable
from ..backend import Backend
from ..fields import Expansion, Field, Grid, as_field
from ..fields.density import Density
from ..fields.point import points_in
from ..grids import Axis
from ..grids.cases import has_parameters, refusal_of_parameters
from ..operators import Term
from .incidence import checked_incidence, incident_wave
from .incident import Incidence, Incident
from .linear import LinearSystem, WaveSystem
from .medium import FINEST, Expanded, Medium, is_projected
from .singularities import Singularities
from .sparse import sparse_entries, sparse_operator


class Helmholtz:
    """The problem (-Δ - k²) u = f, with outgoing waves at the absorbing ends.

    Time goes as exp(-iωt), so Im k² > 0 absorbs. A plane wave adds the source (k² - b) u_in, where
    b is the background of k² and u_in the wave in that background alone. Then u is the scattered
    wave, and `u.total` is u + u_in.

    Args:
        axes: One axis for each dimension, from `fd_axis` or `dvr_axis`. A `parameter`, `uniform`
            or `normal` may stand anywhere among them. Fields then get it as one more coordinate,
            and `incident` may be a function of the parameters' values.
        k2: The squared wave number, as a field: a number, a callable of d broadcastable arrays,
            an array or TensorLy tensor of nodal values, `separable`, `pair`, `radial`, or a sum.
        source: The field f.
        incident: The direction n in which a plane wave exp(i k n·x) comes in. The background is
            read from k² on the rim of the box. It is a constant, or films and a substrate along
            one axis; then k is that of the side that the wave comes from. In one dimension, a slab
            with the same medium on both sides is a scatterer. Toward a wall, u_in includes the
            mirror image. Along a Neumann wall it is the plane wave alone, as in a plane of
            symmetry. Along a periodic axis, k n must match `bloch`. It may also be a `beam`, or
            one of the `ports`; under a port, u is the whole wave.
        density: A field ρ, for -ρ ∇·(∇u / ρ) - k² u = f. It may be complex or negative. In
            two-dimensional optics, ρ = ε gives the other polarisation. Layers belong to the
            background. Put flat jumps on edges of elements, and wrap curved ones in `averaged`.
        background: The k² that the incident wave and the far field live in, in place of the one
            that is read from the rim: a number, or a field that varies along one axis, such as
            `separable(1, f)`. k² must equal it on the open faces of the box.
        terms: `tnhelm.extend.Term` objects to add to the operator. Observables, files and error
            estimates cannot account for them, and refuse such a problem.

    Attributes:
        axes: The axes, as a tuple.
        shape: The number of nodes on each axis.
        incident: The unit direction of the plane wave, the beam or the port; or None.

    Raises:
        TypeError: An argument is of the wrong kind.
        ValueError: A field does not fit the axes, nothing drives the wave, the density is zero
            somewhere, or the incident wave cannot come in: out of a wall, against `bloch`, or
            through a background that is none of the above.

    Examples:
        >>> import numpy as np
        >>> import tnhelm as tn
        >>> axis = tn.dvr_axis([-2, 0, 2], 14, layer=tn.ECS(wavelength=(2, np.pi)))
        >>> glass = tn.Helmholtz([axis] * 2, lambda x, z: np.where(z < 0, 9, 4), incident=(0, -1))
        >>> print(f"{abs(tn.solve(glass).total([[0, -1]])[0]):.4f}")  # Fresnel's 2 / (1 + n)
        0.8000
    """

    _name = "k2"
    _terms: tuple[Term, ...] = ()
    _given_background: Field | None = None
    _density: Field | None = None
    _factor = 1.0  # the user's equation is this multiple of the Helmholtz equation
    _scattering: Field | None = None  # the incident wave's source, unless `_source` is all there is

    _with_parameters: ClassVar[type]  # it builds on this class, so `parametric` sets it here

    def __new__(cls, axes: Any = (), *args: Any, **options: Any) -> Self:
        is_plain = cls is not Helmholtz or not has_parameters(axes)
        return object.__new__(cls if is_plain else cls._with_parameters)

    def __init__(
        self,
        axes: Sequence[Axis],
        k2: Any,
        source: Any = None,
        *,
        incident: ArrayLike | Incidence | None = None,
        background: Any = None,
        density: Any = None,
        terms: Sequence[Term] = (),
    ) -> None:
        self.axes = checked_axes(axes)
        self.shape = tuple(len(axis) for axis in self.axes)
        if not isinstance(terms, Sequence) or not all(isinstance(term, Term) for term in terms):
            raise TypeError("terms must be a list of tnhelm.extend.Term objects")
        self._terms = tuple(terms)
        for term in terms:
            term._check_shape(self.shape)
        self._k2_grid = Grid(self.axes, self._name, False)
        self._source_grid = replace(self._k2_grid, name="source", source=True)
        self._k2 = checked_field(k2, self._k2_grid)
        if background is not None:
            self._given_background = checked_field(
                background, replace(self._k2_grid, name="background")
            )
        if density is not None:
            self._density = checked_field(density, replace(self._k2_grid, name="density"))
        if background is not None or density is not None:
            _ = self._medium.background  # a field that will not do is refused now
        self._drive(source, incident)

    def with_source(
        self, source: Any = None, *, incident: ArrayLike | Incidence | None = None
    ) -> Self:
        """The same medium under another source or plane wave. k² is not compressed again.

        The problems share their compressions, whichever of them is solved first.

        Args:
            source: The new right-hand side. The old one is dropped.
            incident: The new direction, beam or port. The old one is dropped too.

        Returns:
            A problem of the same class. This one is not changed.

        Raises:
            ValueError: Neither is given, or the one that is does not fit.

        Examples:
            >>> import numpy as np
            >>> import tnhelm as tn
            >>> k2 = 4 + tn.radial(lambda r: np.exp(-(r**2)))
            >>> problem = tn.Helmholtz([tn.fd_axis(-5, 5, 60)] * 2, k2, incident=(1, 0))
            >>> problem.with_source(incident=(3, 4)).incident.round(3).tolist()
            [0.6, 0.8]
        """
        other, kind = object.__new__(type(self)), type(self)
        for name, value in vars(self).items():
            if not isinstance(getattr(kind, name, None), cached_property):
                setattr(other, name, value)
        other._medium = self._medium
        other._drive(source, incident)
        return other

    def _drive(self, source: Any, incident: ArrayLike | Incidence | None) -> None:
        """Set all that depends on the right-hand side."""
        if source is None and incident is None:
            raise ValueError("nothing drives the wave: give a source, or an incident direction")
        self._given_source = None if source is None else checked_field(source, self._source_grid)
        if self._given_source is not None and self._factor != 1:
            self._given_source /= self._factor
        self.incident = None if incident is None else checked_incidence(incident, self.axes)
        self._scattering = None if incident is None else self._incident_wave.source(self._medium)
        parts = [part for part in (self._weighted_source, self._scattering) if part is not None]
        self._source: Field = sum(parts[1:], parts[0])

    def to_scipy(self) -> tuple[scipy.sparse.csr_array, np.ndarray]:
        """The discrete problem, for SciPy's solvers.

        Returns:
            The sparse matrix and the right-hand side, for the nodal values in C order.

        Raises:
            ValueError: The matrix would not fit in memory.

        Examples:
            >>> import tnhelm as tn
            >>> axis = tn.fd_axis(0, 3, 2, absorb=None)
            >>> tn.Helmholtz([axis], 0.5, 1).to_scipy()[0].toarray().real.round(9).tolist()
            [[1.5, -1.0], [-1.0, 1.5]]
        """
        terms = [*self._terms, *self._medium.terms(FINEST, Backend())]
        memory.require(
            4 * sparse_entries(self.axes, terms),
            f"the sparse matrix of {describe_shape(self.shape)} nodes",
            "use fewer points, or solve(problem), which never forms it",
        )
        k2, source = self._sampled()
        matrix = sparse_operator(self._medium.lines, k2, terms)
        return self._factor * matrix, self._factor * source.ravel()

    def system(self) -> LinearSystem:
        """The discrete problem as a `LinearSystem`, whose unknowns are nodal values times √weights.

        In those the plain norm is the quadrature norm. Its products read the fields to rounding.

        Examples:
            >>> import tnhelm as tn
            >>> from tnhelm.extend import from_tensorly
            >>> system = tn.gallery.gaussian_2d(points=60).system()
            >>> x, b = from_tensorly(tn.solve(system).tensor), system.right_side()
            >>> (system.apply(x) - b).norm() < 1e-6 * b.norm()
            True
        """
        return WaveSystem(self)

    def __repr__(self) -> str:
        return printable(f"<{type(self).__name__} problem on {describe_shape(self.shape)} nodes>")

    def _refuse_terms(self) -> None:
        if self._terms:
            raise ValueError(
                "this problem has terms of its own, which observables, files and error estimates "
                "cannot account for; work with u.tensor or u(points)"
            )

    def _on(self, axes: Sequence[Axis]) -> Helmholtz:
        """The same problem on other axes."""
        self._refuse_terms()
        options: dict[str, Any] = {"incident": self.incident, "background": self._given_background}
        return Helmholtz(axes, self._k2, self._given_source, density=self._density, **options)

    @cached_property
    def _transposed(self) -> Self:
        """A problem in the medium whose matrix is the transpose: under the opposite Bloch phase."""
        if (medium := self._medium.transposed) is self._medium:
            return self
        other = self.with_source(0)
        other.axes, other._medium, other._k2_grid = medium.grid.axes, medium, medium.grid
        other._source_grid = replace(self._source_grid, axes=other.axes)
        return other

    def _equation(self) -> str:
        """The problem in a few words."""
        if self.incident is None:
            return self._formula()
        return f"{self._formula()}: {self._incident_wave._named()}"

    def _formula(self) -> str:
        return "(-Δ - k²) u = f" if self._medium.density is None else "-ρ ∇·(∇u / ρ) - k² u = f"

    def _sampled(self) -> tuple[np.ndarray, np.ndarray]:
        """k² and f on the full grid, with no compression."""
        index = np.ix_(*map(np.arange, self.shape))
        k2 = self._medium.weighted.sample(self._k2_grid, index)
        source = self._source.sample(self._source_grid, index)
        return np.broadcast_to(k2, self.shape) + 0j, np.broadcast_to(source, self.shape) + 0j

    def _expanded(self, accuracy: float) -> tuple[Expansion, Expansion]:
        """k² and f as low-rank terms, which must not be written to.

        They are remembered as `Medium` remembers k².
        """
        if (terms := self._expansions.get(accuracy)) is None:
            terms = self._medium.expanded(accuracy), self._source_terms(accuracy)
            self._expansions = dict(sorted(self._expansions.items())[:2]) | {accuracy: terms}
        return terms

    def _source_terms(self, accuracy: float) -> Expansion:
        """f as low-rank terms. An incident wave's share comes from those of k², if they will do."""
        source, scattering = self._source, self._scattering
        if scattering and (terms := self._incident_wave.terms(self._medium, accuracy)):
            source = Expanded(terms)
            source = source if self._weighted_source is None else self._weighted_source + source
        return source.expand(self._source_grid, accuracy)

    @cached_property
    def _weighted_source(self) -> Field | None:
        """The given source, as the discrete equation holds it under the density."""
        source = self._given_source
        return None if source is None else self._medium.weigh(source, self._source_grid)

    @cached_property
    def _expansions(self) -> dict[float, tuple[Expansion, Expansion]]:
        return {}

    def _template(self) -> Any:
        """An array that the user passed in from PyTorch or JAX, if there is one."""
        found = self._k2.template()
        return self._source.template() if found is None else found

    @cached_property
    def _medium(self) -> Medium:
        grid = replace(self._k2_grid, name="density")
        density = None if self._density is None else Density.checked(self._density, grid)
        return Medium(self._k2, self._k2_grid, self._given_background, density)

    @cached_property
    def _background(self) -> complex:
        """k₀²: the value of k² far away, on the side that is farthest from the walls."""
        return self._medium.background.level

    @cached_property
    def _singularities(self) -> Singularities:
        """The point sources, each with k² at the nearest node."""
        points = points_in(self._given_source, self._source_grid)
        pairs = zip(self.axes, points.positions.T, strict=True)
        nodes = [a._box.start + abs(a._clamped[a._box] - x[:, None]).argmin(1) for a, x in pairs]
        grid = replace(self._k2_grid, plain=True)
        k2 = self._k2.sample(grid, nodes) if len(points.strengths) else points.strengths
        return Singularities(self.axes, points.positions, points.strengths, k2)

    @cached_property
    def _projected(self) -> bool:
        """Whether k² or the source `is_projected`."""
        fields = (self._k2, self._k2_grid), (self._given_source, self._source_grid)
        return any(field is not None and is_projected(field, grid) for field, grid in fields)

    @cached_property
    def _incident_wave(self) -> Incident:
        """u_in, which gives its values when called with d arrays of coordinates."""
        assert self.incident is not None
        return incident_wave(self._medium, self.incident)


def _plane_wave(k: complex, x: np.ndarray) -> np.ndarray:
    """A factor of the incident wave in the pickles of version 0.1."""
    return np.exp(1j * k * x)


def checked_axes(axes: Any) -> tuple[Axis, ...]:
    """`axes` as a tuple of at least one axis."""
    if isinstance(axes, Axis):
        raise TypeError("axes must be a list with one axis for each dimension, such as [axis] * 3")
    if has_parameters(axes):
        raise refusal_of_parameters("this")
    if not isinstance(axes, Sequence) or not all(isinstance(axis, Axis) for axis in axes):
        raise TypeError("axes must be a list of axes made by fd_axis or dvr_axis")
    if not axes:
        raise ValueError("axes is empty; give one axis for each dimension")
    return tuple(axes)


def checked_field(value: Any, grid: Grid) -> Field:
    """`value` as a field that fits `grid`."""
    field = as_field(value, grid.name)
    field.check(grid)
    return field
