"""One mode at one end of an axis: its profile, its amplitude in a wave, and its source."""

from __future__ import annotations

import math
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._util import memory
from .._util.text import printable
from ..grids import ElementAxis
from ..tensors import LowRank, Tucker
from ..tensors.bases import peak
from .cross_section import CrossSection
from .guided import Guided, guided_modes
from .helmholtz import Helmholtz
from .incident import Incidence
from .medium import Medium
from .parametric_solution import ParametricSolution
from .sheet import Sheet, face_node
from .solution import Solution, require_solution
from .wave import Wave

_SAME = 1e-5  # of k²: the residual up to which a mode is one of another problem's cross-section
_ALIKE = 0.9  # the amplitude from which a mode on another grid is the same one


class Port(Incidence):
    """A mode at one end of an axis. `ports` makes it, and `incident=port` sends it in.

    Attributes:
        side: `"left"` or `"right"`.
        beta: Its wave number along the axis. It is complex if the cross-section absorbs.
        order: For each periodic axis the integer m in its wave number there, bloch + 2πm / period.

    Examples:
        >>> import tnhelm as tn
        >>> axis = tn.dvr_axis([0, 1, 2], 12, layer=tn.ECS(wavelength=(2, 4)))
        >>> k2 = lambda z: 4 + 5 * (z > 1)
        >>> left, right = tn.ports([axis], k2)
        >>> u = tn.solve(tn.Helmholtz([axis], k2, incident=left))
        >>> print(f"{abs(left.amplitude(u)) ** 2:.4f} {abs(right.amplitude(u)) ** 2:.4f}")
        0.0400 0.9600
    """

    def __init__(self, problem: Helmholtz, mode: int, side: int, guided: Guided) -> None:
        self._problem, self._mode, self._side, self._guided = problem, mode, side, guided
        self.side, self.beta, self.order = ("left", "right")[side], guided.beta, guided.order
        self._impedance, self._face = guided.impedance, face_node(problem.axes[mode], side)

    def profile(self, points: ArrayLike) -> np.ndarray:
        """The mode φ, of unit power, at points of the cross-section.

        Args:
            points: An (m, d - 1) array of the other coordinates, in their order.

        Returns:
            The m complex values.

        Raises:
            ValueError: A point lies outside the box, or has the wrong length.
        """
        axes = [axis for k, axis in enumerate(self._problem.axes) if k != self._mode]
        table = self._guided.profile.squeeze(self._mode)
        if not axes:
            return np.full(len(np.atleast_2d(points)), table)
        return Wave(axes, Tucker(table, [None] * len(axes)))(points)

    def amplitude(self, u: Solution | ParametricSolution) -> Any:
        """The amplitude with which the total wave leaves in this mode, on the face of the box.

        Its square modulus is a power: a share of that of a port which was sent in. A plane wave
        brings in k cos θ / ρ through each unit of area.

        Args:
            u: A solution, under any source or incident wave.

        Returns:
            A complex number or, with parameters, an array with a dimension for each.

        Raises:
            ValueError: Its medium has no such mode at this end.
        """
        if isinstance(u, ParametricSolution):
            cases = u._cases
            memory.require(2 * cases.count, "an amplitude in each case", "pick cases by u.at(...)")
            return np.reshape([self.amplitude(u._measured(c)) for c in cases.all()], cases.shape)
        require_solution(u)
        port, problem = self._in(u.problem._medium), u.problem
        own = (
            0 if problem.incident is None else problem._incident_wave.leaving(problem._medium, port)
        )
        return complex((1 + port._mismatch) * port._projected(u._host)[port._face] + own)

    def __repr__(self) -> str:
        order = f", order {self.order}" if self.order else ""
        return printable(f"<Port on the {self.side}, β = {self.beta:.8g}{order}>")

    @cached_property
    def _weighted_flux(self) -> np.ndarray:
        weights = (
            np.ones(1) if k == self._mode else a.weights for k, a in enumerate(self._problem.axes)
        )
        return self._guided.flux * math.prod(np.ix_(*weights))

    @property
    def _square(self) -> complex:
        """Its power without the conjugate: 1 for a standing mode, and 0 for a travelling order."""
        return np.sum(self._weighted_flux * self._guided.profile)

    def _driven(self, x: LowRank) -> complex:
        """The integral of nodal values times this port's source, over ρ."""
        return -2j * self._projected(x, self._weighted_flux)[self._face]

    def _projected(self, x: LowRank, table: np.ndarray | None = None) -> np.ndarray:
        """For each node of the axis, the amplitude in this profile, or the sum with a `table`."""
        x, mode, dual = x._tucker(), self._mode, self._guided.dual if table is None else table
        for k, factor in enumerate(x.factors):
            if k != mode and factor is not None:
                dual = np.moveaxis(np.tensordot(factor, dual, (0, k)), 0, k)
        line = (x.core * dual).sum(axis=tuple(k for k in range(dual.ndim) if k != mode))
        return line if x.factors[mode] is None else x.factors[mode] @ line

    @cached_property
    def _mismatch(self) -> complex:
        """What the layer sends back in, as a share of the wave on the face, with a minus sign."""
        axis = self._problem.axes[self._mode]
        if not isinstance(axis, ElementAxis):
            return 0.0
        return (
            1j * axis._layer_segment(self._side).impedance(self.beta**2) / self._impedance - 1
        ) / 2

    def _on(self, medium: Medium) -> Sheet:
        port, axes, mode = self._in(medium), medium.grid.axes, self._mode
        nodes = np.ix_(*([port._face] if k == mode else range(len(a)) for k, a in enumerate(axes)))
        layers = math.prod(medium.measure(k)[i] for k, i in enumerate(nodes))
        sheet = -2j * port._guided.flux / (axes[mode].weights[port._face] * layers)
        return Sheet(axes, medium.background, mode, self._side, port._guided.profile, sheet)

    def _in(self, medium: Medium) -> Port:
        """The same mode in another problem's medium, whose grid may differ."""
        own, axes, mode = self._problem.axes, medium.grid.axes, self._mode
        if medium is self._problem._medium:
            return self
        if len(axes) == len(own) and axes[mode]._absorbs[self._side]:
            section = CrossSection(medium, mode, {mode: self._side})
            problem = self._problem.with_source(0)
            problem.axes, problem._medium = axes, medium
            if all(np.array_equal(own[k].nodes, axes[k].nodes) for k in section.free):
                profile = self._guided.profile.ravel()
                misfit = peak(section.matrix @ profile - self.beta**2 * profile) / peak(profile)
                density = np.vdot(profile, section.inverse_density * profile * self._impedance)
                misfit += abs((density / np.vdot(profile, self._guided.flux) - 1) * section.largest)
                if misfit <= _SAME * abs(section.largest):
                    return Port(problem, mode, self._side, self._guided)
            elif (match := self._matched(section)) is not None:
                return Port(problem, mode, self._side, match)
        raise ValueError(
            f"{self!r} is no mode of this problem; find ports with its axes, k2 and density"
        )

    def _matched(self, section: CrossSection) -> Guided | None:
        axes, table = section.medium.grid.axes, self._guided.profile
        for k in section.free:
            old = self._problem.axes[k]
            matrix = old.interpolation(np.clip(axes[k]._clamped, old.start, old.stop)).toarray()
            table = np.moveaxis(np.tensordot(matrix, table, (1, k)), 0, k)
        table = table * (section.box_weights > 0).reshape(table.shape)
        modes = guided_modes(section)[0]
        return next(
            (each for each in modes if abs(np.sum(each.dual * table) - 1) < 1 - _ALIKE), None
        )
