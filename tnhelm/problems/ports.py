"""The modes that carry power through the ends of an axis: of guides, ducts and gratings alike."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._util.errors import warn
from .._util.text import printable
from ..backend import single_blas_thread
from ..fields import Expansion, Field
from ..fields.background import Background
from ..findings import ReflectionWarning
from ..grids import Axis, ElementAxis
from ..tensors import CP, LowRank, Tucker
from ..tensors.bases import peak
from .cross_section import CrossSection
from .guided import Guided, guided_modes
from .helmholtz import Helmholtz
from .incident import Incidence, Incident, checked_axis
from .medium import Expanded, Medium
from .solution import Solution, require_solution
from .wave import Wave

_REFLECTED = 0.01  # of a mode's amplitude, from which its layer is warned of
_SAME = 1e-5  # of k²: the residual up to which a mode is one of another problem's cross-section
_ALIKE = 0.9  # the amplitude from which a mode on another grid is the same one


def ports(axes: Sequence[Axis], k2: Any, *, density: Any = None, axis: int = -1) -> list[Port]:
    """The modes that carry power through the two ends of an axis.

    A layer continues the medium that it meets on the face of the box. There waves have the form
    φ exp(±iβz). A port is such a mode with Re β² > 0 that does not leak into a layer at the side:
    a guided mode of a fibre, an open mode of a duct, or an order of a grating. Its power is
    β ∫ |φ|² / ρ = 1. Degenerate modes are orthogonal, and on a periodic axis each is one order.

    Args:
        axes: As for `Helmholtz`.
        k2: The same.
        density: The same.
        axis: The axis along which the modes run. An end with a wall has no ports.

    Returns:
        The left ports, and then the right ones. On each side β falls.

    Raises:
        ValueError: The axis has no layer, or neither end has a mode; the message says why.

    Warns:
        ReflectionWarning: A layer would send a mode back, as it does near the mode's cutoff.

    Examples:
        A duct of width 1 has β² = k² - (nπ)².

        >>> import tnhelm as tn
        >>> across = tn.dvr_axis([0, 1], 14, absorb=None)
        >>> along = tn.dvr_axis([0, 1, 2], 14, layer=tn.ECS(wavelength=(0.8, 3)))
        >>> [(port.side, round(port.beta, 3)) for port in tn.ports([across, along], 7**2)]
        [('left', 6.255), ('left', 3.086), ('right', 6.255), ('right', 3.086)]
    """
    problem = Helmholtz(axes, k2, 0, density=density)
    mode, medium = checked_axis(axis, problem.axes), problem._medium
    if not all(each._is_spatial for each in problem.axes):
        raise ValueError("ports takes no parameters, since each case has its own modes; use scan")
    if not (ends := problem.axes[mode]._open_sides):
        raise ValueError(
            f"axis {mode} has no layer, so no power leaves along it; give it one, or name the "
            "axis that has with axis="
        )
    found: list[Port] = []
    with single_blas_thread():
        sections = [CrossSection(medium, mode, {mode: end.side}) for end in ends]
        first = guided_modes(sections[0])
        for section, end in zip(sections, ends, strict=True):
            modes, at_cutoff = first if _are_equal(section, sections[0]) else guided_modes(section)
            found += [Port(problem, mode, end.side, each) for each in modes]
            _check_layer(section, [each.beta for each in modes] + [0.0] * at_cutoff)
    if not found:
        raise ValueError(f"no mode carries power along axis {mode}: {_explain_none(sections[0])}")
    return found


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
        self._impedance, self._face = guided.impedance, _face(problem.axes[mode], side)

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

    def amplitude(self, u: Solution) -> complex:
        """The amplitude with which the total wave leaves in this mode, on the face of the box.

        Its square modulus is a power: a share of that of a port which was sent in. A plane wave
        brings in k cos θ / ρ through each unit of area.

        Args:
            u: A solution, under any source or incident wave.

        Raises:
            ValueError: Its medium has no such mode at this end.
        """
        require_solution(u)
        port, problem = self._in(u.problem._medium), u.problem
        own = (
            0 if problem.incident is None else problem._incident_wave.leaving(problem._medium, port)
        )
        return complex((1 + port._mismatch) * port._projected(u._host)[port._face] + own)

    def __repr__(self) -> str:
        order = f", order {self.order}" if self.order else ""
        return printable(f"<Port on the {self.side}, β = {self.beta:.8g}{order}>")

    def _named(self) -> str:
        return _NAMED

    def _projected(self, x: LowRank) -> np.ndarray:
        """The amplitude of nodal values in this profile, for each node of the axis."""
        x, mode = x._tucker(), self._mode
        dual = self._guided.dual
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


_NAMED = "the whole wave, for a mode that comes in by a port"


@dataclass(frozen=True, eq=False)
class Sheet(Incident):
    """The sources on a face that send a mode in. Nothing is split off, so u is the whole wave.

    Attributes:
        mode: The axis.
        side: Its end.
        profile: The mode's nodal values, with one entry along that axis.
        sheet: Those of the source, on the face.
    """

    axes: Sequence[Axis]
    background: Background
    mode: int
    side: int
    profile: np.ndarray
    sheet: np.ndarray

    is_scattered = False
    waves = property(lambda self: self)

    @property
    def values(self) -> CP:  # type: ignore[override]
        return CP({k: np.zeros((len(axis), 1), complex) for k, axis in enumerate(self.axes)})

    def __call__(self, coordinates: Sequence[np.ndarray]) -> np.ndarray:
        return np.zeros(np.broadcast_shapes(*map(np.shape, coordinates)))

    def _named(self) -> str:
        return _NAMED

    def source(self, medium: Medium) -> Field:
        return Expanded(self.terms(medium, 1e-14), projected=True)

    def terms(self, medium: Medium, accuracy: float) -> Expansion:
        axis = self.axes[self.mode]
        factors: list[Any] = [None] * len(self.axes)
        factors[self.mode] = np.eye(len(axis), 1, -_face(axis, self.side), dtype=complex)
        roots = [np.sqrt(np.abs(axis.weights))[:, None] for axis in self.axes]
        x = Tucker(self.sheet, factors)._map_modes([root.__mul__ for root in roots])
        x = x._train().rounded(accuracy)._map_modes([root.__rtruediv__ for root in roots])
        return Expansion(tensors=x._normalised(), error=accuracy)

    def leaving(self, medium: Medium, port: Any) -> complex:
        """The sheet sends as much outward as inward, which is no part of the wave in the box."""
        is_own = (port._mode, port._side) == (self.mode, self.side)
        return -np.sum(port._guided.dual * self.profile) if is_own else 0.0


def _face(axis: Axis, side: int) -> int:
    return axis._box.stop - 1 if side else axis._box.start


def _are_equal(a: CrossSection, b: CrossSection) -> bool:
    same = np.array_equal(a.inverse_density, b.inverse_density) and not (a.matrix != b.matrix).nnz
    return same and _step(a) == _step(b)


def _step(section: CrossSection) -> float:
    """That of finite differences on the face, on which a mode's power depends."""
    axis = section.medium.grid.axes[section.mode]
    is_stepped = isinstance(axis, ElementAxis) and axis._order == 2
    return float(f"{axis._last_size(section.ends[section.mode]):.10g}") if is_stepped else 0.0  # type: ignore[attr-defined]


def _check_layer(section: CrossSection, betas: Sequence[complex]) -> None:
    """Warn of the mode that the layer reflects most."""
    axis, side = section.medium.grid.axes[section.mode], section.ends[section.mode]

    def reflected(beta: complex) -> float:
        if beta or not isinstance(axis, ElementAxis):
            return axis._reflection(side, beta**2)
        # At its cutoff a mode is constant along the axis, unless the layer pulls it down.
        return 10 * abs(axis._layer_segment(side).impedance(0) / section.largest**0.5)

    share, beta = max(((reflected(beta), abs(beta)) for beta in betas), default=(0, 0))
    if share > _REFLECTED:
        shortest = 2 * np.pi / abs(section.largest) ** 0.5
        longest = 2 * np.pi / beta if beta else 1e5 * shortest
        what = f"about {min(share, 1):.0%} of the mode with β = {beta:.3g}" if beta else "a mode"
        near = "near" if beta else "at"
        why = f", which is {near} its cutoff" if longest > 2 * shortest else ""
        warn(
            f"the {('left', 'right')[side]} layer of axis {section.mode} reflects {what}{why}; "
            f"use ECS(wavelength=({shortest:.3g}, {longest:.3g})) there",
            ReflectionWarning,
        )


def _explain_none(section: CrossSection) -> str:
    k2 = section.largest.real
    if k2 <= 0:
        return f"k2 is at most {k2:.3g} on the face, so no wave travels there"
    if not section.threshold:
        return (
            "every mode of the cross-section is below its cutoff; raise k2, widen the duct, or "
            "give it walls='neumann'"
        )
    if k2 <= section.threshold * (1 + 1e-6):
        return (
            "k2 is nowhere on the face above its value in the layers at the side, so nothing "
            "guides a wave; close the other axes with walls or make them periodic, or use "
            "far_field or beam for an open space"
        )
    return (
        "the core binds no mode that stays clear of the layers at the side; widen the box, or "
        "raise the contrast"
    )
