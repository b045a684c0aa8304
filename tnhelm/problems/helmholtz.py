"""The problems that users hand in. Their input is checked here, once."""

import math
from collections.abc import Sequence
from functools import cached_property, partial
from typing import Any

import numpy as np
import scipy.sparse
from numpy.typing import ArrayLike

from .._util import checks, memory
from ..fields import Expansion, Field, Grid, as_field, separable
from ..grids import Axis
from ..operators import Term, kronecker_sum


class Helmholtz:
    """The problem (-Δ - k²) u = f, with outgoing waves at the absorbing ends.

    Args:
        axes: One axis for each dimension, from `fd_axis` or `dvr_axis`.
        k2: The squared wave number, as a field: a number, a callable of d broadcastable arrays,
            an array or TensorLy tensor of nodal values, `separable`, `pair`, `radial`, or a sum.
        source: The field f.
        incident: The direction n of a plane wave exp(i k₀ n·x), where k₀² is the value of k² in
            the corners of the box. The solution is then the scattered wave.
        terms: `tnhelm.extend.Term` objects to add to the operator. Observables, files and error
            estimates cannot account for them, and refuse such a problem.

    Attributes:
        axes: The axes, as a tuple.
        shape: The number of nodes on each axis.
        incident: The unit direction of the plane wave, or None.
    """

    _name = "k2"
    _terms: tuple[Term, ...] = ()
    _factor = 1.0  # the user's equation is this multiple of the Helmholtz equation

    def __init__(
        self,
        axes: Sequence[Axis],
        k2: Any,
        source: Any = None,
        *,
        incident: ArrayLike | None = None,
        terms: Sequence[Term] = (),
    ) -> None:
        self.axes = checked_axes(axes)
        self.shape = tuple(len(axis) for axis in self.axes)
        if not isinstance(terms, Sequence) or not all(isinstance(term, Term) for term in terms):
            raise TypeError("terms must be a list of tnhelm.extend.Term objects")
        self._terms = tuple(terms)
        self._k2_grid = Grid(self.axes, self._name, False)
        self._source_grid = Grid(self.axes, "source", True)
        self._k2 = checked_field(k2, self._k2_grid)
        if source is None and incident is None:
            raise ValueError("nothing drives the wave: give a source, or an incident direction")
        self._given_source = None if source is None else checked_field(source, self._source_grid)
        self.incident = None if incident is None else self._direction(incident)
        parts = [] if self._given_source is None else [self._given_source]
        parts += [] if self.incident is None else [self._scattering_source(self.incident)]
        self._source: Field = sum(parts[1:], parts[0])

    def to_scipy(self) -> tuple[scipy.sparse.csr_array, np.ndarray]:
        """The sparse matrix and the right-hand side, for the nodal values in C order."""
        nodes = math.prod(self.shape)
        entries = sum(nodes * axis.stiffness.nnz // len(axis) for axis in self.axes)
        memory.require(
            4 * (entries + nodes**2 * bool(self._terms)),
            f"the sparse matrix of {describe_shape(self.shape)} nodes",
            "use fewer points, or solve(problem), which never forms it",
        )
        second = [scipy.sparse.diags_array(1 / axis.weights) @ axis.stiffness for axis in self.axes]
        k2, source = (values.ravel() for values in self._sampled())
        matrix = kronecker_sum(second) - scipy.sparse.diags_array(k2)
        matrix = matrix + self._assembled_terms() if self._terms else matrix
        return scipy.sparse.csr_array(self._factor * matrix), self._factor * source

    def __repr__(self) -> str:
        return f"<{type(self).__name__} problem on {describe_shape(self.shape)} nodes>"

    def _assembled_terms(self) -> scipy.sparse.csr_array:
        """The user's own terms, found column by column."""
        root = math.prod(np.ix_(*(np.sqrt(axis.weights) for axis in self.axes)))
        units = np.eye(math.prod(self.shape)).reshape(-1, *self.shape)
        columns = [sum(term.apply(unit * root) for term in self._terms) / root for unit in units]
        return scipy.sparse.csr_array(np.reshape(columns, (len(units), -1)).T)

    def _refuse_terms(self) -> None:
        if self._terms:
            raise ValueError(
                "this problem has terms of its own, which observables, files and error estimates "
                "cannot account for; work with u.tensor or u(points)"
            )

    def _on(self, axes: Sequence[Axis]) -> "Helmholtz":
        """The same problem on other axes."""
        self._refuse_terms()
        return Helmholtz(axes, self._k2, self._given_source, incident=self.incident)

    def _equation(self) -> str:
        """The problem in a few words."""
        if self.incident is None:
            return "(-Δ - k²) u = f"
        direction = ", ".join(f"{component:.3g}" for component in self.incident)
        return f"(-Δ - k²) u = f: the scattered wave, for incidence along ({direction})"

    def _sampled(self) -> tuple[np.ndarray, np.ndarray]:
        """k² and f on the full grid, with no compression."""
        index = np.ix_(*map(np.arange, self.shape))
        k2 = self._k2.sample(self._k2_grid, index)
        source = self._source.sample(self._source_grid, index)
        return np.broadcast_to(k2, self.shape) + 0j, np.broadcast_to(source, self.shape) + 0j

    def _expanded(self, accuracy: float) -> tuple[Expansion, Expansion]:
        """k² and f as low-rank terms, which must not be written to.

        The latest and the finest are remembered, under their exact accuracy, so that an answer
        does not depend on earlier calls. The memory is replaced whole: threads need no lock.
        """
        if (terms := self._expansions.get(accuracy)) is None:
            _ = self._background  # read now, in case a callable's variables change later
            k2 = self._k2.expand(self._k2_grid, accuracy)
            terms = k2, self._source.expand(self._source_grid, accuracy)
            self._expansions = dict(sorted(self._expansions.items())[:2]) | {accuracy: terms}
        return terms

    @cached_property
    def _expansions(self) -> dict[float, tuple[Expansion, Expansion]]:
        return {}

    def _template(self) -> Any:
        """An array that the user passed in from PyTorch or JAX, if there is one."""
        found = self._k2.template()
        return self._source.template() if found is None else found

    @cached_property
    def _background(self) -> complex:
        """k₀²: the value of k² in the corner of the box that is farthest from the walls."""
        corner = [
            np.array([axis._box.start if axis._absorbs == (True, False) else axis._box.stop - 1])
            for axis in self.axes
        ]
        return complex(np.ravel(self._k2.sample(self._k2_grid, corner))[0])

    def _direction(self, incident: ArrayLike) -> np.ndarray:
        rows = checks.rows("incident", incident, len(self.axes))
        if len(rows) != 1 or not rows.any():
            raise ValueError("incident must be one direction, and not zero; try (1, 0, …, 0)")
        if not all(all(axis._absorbs) for axis in self.axes):
            raise ValueError(
                "incident needs an open box, since a plane wave does not vanish on a wall; use "
                "absorb='both' on every axis, or give the source (k² - k₀²)·u_in yourself"
            )
        direction = rows[0] / np.abs(rows).max()
        return direction / np.linalg.norm(direction)

    def _scattering_source(self, direction: np.ndarray) -> Field:
        """(k² - k₀²) exp(i k₀ n·x)."""
        k2 = self._background
        if k2.real <= 0:
            raise ValueError(
                f"incident needs a positive k2 far from the scatterer, but it is {k2.real:g} in "
                "the corner of the box, where no wave can travel"
            )
        ends = [[axis._box.start, axis._box.stop - 1] for axis in self.axes]
        corners = [np.array([a, (a, b)[k % 2], (b, a)[k % 2]]) for k, (a, b) in enumerate(ends)]
        if (step := np.abs(self._k2.sample(self._k2_grid, corners) - k2).max()) > 0.1 * abs(k2):
            raise ValueError(
                f"incident needs k2 to tend to one constant, but it differs by {step:.3g} between "
                "the corners of the box; enlarge the box, or for a step in k2 give a source"
            )
        waves = [partial(_plane_wave, np.sqrt(k2) * component) for component in direction]
        return (self._k2 - (k2 if k2.imag else k2.real)) * separable(*waves)


def _plane_wave(k: complex, x: np.ndarray) -> np.ndarray:
    return np.exp(1j * k * x)


def checked_axes(axes: Any) -> tuple[Axis, ...]:
    """`axes` as a tuple of at least one axis."""
    if isinstance(axes, Axis):
        raise TypeError("axes must be a list with one axis for each dimension, such as [axis] * 3")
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


def describe_shape(shape: Sequence[int]) -> str:
    """Write a grid's shape for people."""
    if len(shape) > 4 and len(set(shape)) == 1:
        return f"{shape[0]}^{len(shape)}"
    return " × ".join(map(str, shape))
