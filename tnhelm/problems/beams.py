"""A beam: the wave of the background that has a given profile on a plane."""

import functools
import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from .._util import checks, memory
from .._util.errors import warn
from .._util.text import printable
from ..backend import norm, single_blas_thread
from ..fields import Field, Grid, as_field, averaged
from ..fields.background import ROUNDING
from ..fields.rules import nudge
from ..findings import CoarseGridWarning, CutOffWarning, NoWaveWarning
from ..grids.quadrature import quadrature
from ..tensors import Tucker
from ..tensors.bases import adjoint, column_basis, peak
from ..tensors.contraction import mode_products, unfold
from ..tensors.rounded import rounded_sum, row_norms
from .incident import Incidence, NodalWave, checked_axis
from .medium import Medium
from .spectra import Spectrum, own_waves, plane_waves
from .stack import Stack, outgoing

_ACCURACY = 1e-10  # to which the wave is rounded: finer raises its ranks, and those of its source
_LOST = 1e-3  # the share of a profile whose loss is warned of
_BLOCKED = 1e3  # a wave that the layers weaken by more cannot be sent through them


def beam(profile: Any, position: float = 0, *, axis: int = -1) -> "Beam":
    """For `incident=`: the wave that runs up an axis, and has this profile on a plane across it.

    It is the angular spectrum, ∫ p̂(q) exp(i q·x + i √(k² - q²) (z - position)) dq, with no
    paraxial approximation and no echo from the sides of the box. Before the plane it is the wave
    that converges on it, and the evanescent part decays to both sides. In a layered background,
    the profile is that of the part that runs up, and what the layers reflect is added. The
    problem's u is what the scatterers add to it, and `u.total` is the sum.

    Args:
        profile: A field of the other coordinates, in their order. It is zero outside the box, and
            may have sharp edges. A factor exp(i q·x) tilts the beam, and a curved phase focuses it.
        position: The coordinate of the plane. It may lie outside the box.
        axis: The axis along which the beam runs.

    Returns:
        An object for `Helmholtz`, `with_source` or `scatter`.

    Raises:
        TypeError: An argument is of the wrong kind.

    Examples:
        On its axis, a round aperture gives exp(ikz) - (z / r) exp(ikr), r being from its rim.

        >>> import numpy as np, tnhelm as tn
        >>> axis = tn.dvr_axis([-2, 0, 2], 14, layer=tn.ECS(wavelength=2))
        >>> aperture = tn.beam(lambda x, y: x**2 + y**2 < 1.5**2, position=-2)
        >>> u = tn.solve(tn.Helmholtz([axis] * 3, np.pi**2, incident=aperture))
        >>> print(f"{abs(u.total([[0, 0, 0]])[0]):.3f}")  # |1 - 0.8i|
        1.281
    """
    field = as_field(profile, "the profile of a beam")
    return Beam(field, checks.real("position", position), checks.integer("axis", axis, -(2**31)))


@dataclass(frozen=True, eq=False, repr=False)
class Beam(Incidence):
    """What `beam` was given."""

    profile: Field
    position: float
    axis: int

    def __repr__(self) -> str:
        return printable(f"<beam along axis {self.axis}, with its profile at {self.position:g}>")

    def _named(self) -> str:
        return "the scattered wave of a beam"

    def _on(self, medium: Medium) -> NodalWave:
        with single_blas_thread(), np.errstate(under="ignore"):
            return NodalWave(medium.grid.axes, medium.background, _Passage(self, medium).wave())


class _Passage:
    """A beam in a medium.

    Attributes:
        b: The background along the beam's axis.
        run: The nodes from the first interface to the last, or None if it meets none.
    """

    def __init__(self, beam: Beam, medium: Medium) -> None:
        axes, background = medium.grid.axes, medium.background
        self.medium, self.z0, self.mode = medium, beam.position, checked_axis(beam.axis, axes)
        self.axis, self.layers = axes[self.mode], medium.layers_along(self.mode)
        if not self.axis._absorbs[0]:
            raise ValueError(
                f"a beam comes in through the left end of axis {self.mode}, which has no layer; "
                "use absorb='both' or 'left' there"
            )
        if any(medium.layers_along(k) for k in range(len(axes)) if k != background.mode):
            raise ValueError("a beam needs the layers of k2 and of the density on the same axis")
        is_crossed = background.mode == self.mode
        self.b = np.broadcast_to(
            background.layers if is_crossed else background.level, len(self.axis)
        )
        every = np.ravel(background.level if background.mode is None else background.layers)
        if (self.b[0] if is_crossed else every.real.max()).real <= 0:
            raise ValueError("a beam needs a positive k2 where it comes from, or no wave travels")
        self.k, self.run = math.sqrt(every.real.max()), self._run()
        self.across = [k for k in range(len(axes)) if k != self.mode]
        self.open = [k for k in self.across if axes[k]._open_sides and k != background.mode]
        self.read = [axes[k].refined() if k in self.open else axes[k] for k in self.across]
        self.table = self._table(beam.profile)

    def _run(self) -> slice | None:
        axis, box = self.axis, self.axis._box
        rows = quadrature(axis)
        lines = [self.b] if self.layers is None else [self.b, self.layers.means]
        differ = [np.any([abs(v - v[e]) > ROUNDING * peak(v) for v in lines], 0) for e in (0, -1)]
        if not differ[0].any() and axis._absorbs[1]:
            return None
        joints = np.r_[rows.nodes[rows.sides > 0], box.stop - 1]
        first = joints[:-1][
            joints[:-1] <= max(np.r_[np.flatnonzero(differ[0]), box.stop][0], box.start)
        ][-1]
        last = np.r_[0, np.flatnonzero(differ[1])][-1] if axis._absorbs[1] else box.stop
        return slice(first, joints[(joints > first) & (joints >= min(last, box.stop - 1))][0] + 1)

    def _table(self, profile: Field) -> np.ndarray:
        """The profile on the nodes of `read`. A formula is projected, so its edges may be sharp."""
        axes = tuple(self.medium.grid.axes[k] for k in self.across)
        if not axes:
            return np.array(
                profile.at(Grid((), "the profile of a beam", True), [np.zeros(())]) + 0j
            )
        memory.require(8 * math.prod(map(len, self.read)), "a beam's profile", "use fewer points")
        own = Grid(axes, "the profile of a beam", True)
        profile.check(own)
        plain = profile.sample(own, np.ix_(*map(np.arange, own.shape))) + np.zeros(own.shape)
        maps = [a.interpolation(f._clamped).toarray() for a, f in zip(axes, self.read, strict=True)]
        table = between = mode_products(plain + 0j, maps)
        if profile.is_formula:
            grid = replace(own, axes=tuple(self.read))
            table = averaged(profile).sample(grid, np.ix_(*map(np.arange, grid.shape)))
            table = table + np.zeros(grid.shape, complex)
        self._check(plain, table, between)
        return table

    def _check(self, plain: np.ndarray, table: np.ndarray, between: np.ndarray) -> None:
        axes = [self.medium.grid.axes[k] for k in self.across]
        if not table.any():
            warn("the profile of the beam is zero throughout the box", NoWaveWarning)
        for place, (k, axis) in enumerate(zip(self.across, axes, strict=True)):
            for end in axis._open_sides:
                if (edge := peak(unfold(plain, place)[axis._box][end.index])) > _LOST * peak(plain):
                    warn(
                        f"the box cuts off the profile of the beam: at {end.position:g} on axis "
                        f"{k} it still has {edge / peak(plain):.1e} of its peak; enlarge the box",
                        CutOffWarning,
                    )
                    return
        box = np.ix_(*(np.arange(len(a))[a._box] for a in self.read))
        misfit = norm((table - between)[box]) / (norm(table[box]) or 1.0)
        if misfit > 10 * _LOST and any(self.k * axis._spacing > np.pi for axis in axes):
            warn(
                f"the nodes across the beam miss {min(misfit, 1):.0%} of its profile, and are too "
                "few for its steep waves; use shorter elements there",
                CoarseGridWarning,
            )

    def wave(self) -> Tucker:
        """The nodal values."""
        z, run = self.axis._clamped[self.axis._box], self.run
        if run is not None and self.z0 > self.axis._clamped[run.start] + nudge(self.axis):
            parts = [self._summed(0, self._through)]
        else:
            parts = [self._summed(1, self._forward)]
            parts += [self._summed(-1, self._backward)] if z[0] < self.z0 else []
        return rounded_sum(parts, _ACCURACY)  # type: ignore[return-value]

    def _spectra(self, sign: int) -> list[Spectrum]:
        axes, background = self.medium.grid.axes, self.medium.background
        depth = max(abs(self.axis.stop - self.z0), abs(self.axis.start - self.z0))
        spectra = []
        for k, fine in zip(self.across, self.read, strict=True):
            layers = background.profiles[k] if k == background.mode else np.zeros(len(axes[k]))
            if k in self.open:
                spectra.append(plane_waves(axes[k], fine, self.k, depth, sign))
            else:
                spectra.append(own_waves(self.medium.lines[k], layers, sign))
        return spectra

    def _summed(self, sign: int, along: Any) -> Tucker:
        """Σ amplitude × wave across × `along(level, amplitude)`, in bases that hold just that."""
        spectra = self._spectra(sign)
        amplitudes = mode_products(self.table, [s.analysis for s in spectra])
        heights = [np.abs(s.synthesis).max(axis=0) for s in spectra]
        sizes = np.abs(amplitudes) * functools.reduce(np.multiply.outer, heights, 1.0)
        shares = [row_norms(unfold(sizes, k)) for k in range(sizes.ndim)]
        kept = [np.flatnonzero(each >= _ACCURACY * each.max()) for each in shares]
        spectra = [s.only(i) for s, i in zip(spectra, kept, strict=True)]
        amplitudes, sizes = amplitudes[np.ix_(*kept)], sizes[np.ix_(*kept)]
        sums = functools.reduce(np.add.outer, [s.levels for s in spectra], np.array(0j))
        levels, which = np.unique(sums, return_inverse=True)
        memory.require(3 * len(levels) * len(self.axis), "the waves of a beam", "use a smaller box")
        weights = np.sqrt(np.bincount(which.ravel(), sizes.ravel() ** 2))
        lines = along(levels, weights)
        columns = [
            s.synthesis * (share[i] / h[i])
            for s, share, h, i in zip(spectra, shares, heights, kept, strict=True)
        ]
        bases = [column_basis(c, _ACCURACY * norm(c) / 100) for c in (*columns, lines.T * weights)]
        maps = [adjoint(u) @ s.synthesis for u, s in zip(bases, spectra, strict=False)]
        slices = (
            mode_products(amplitudes * f[which.reshape(sums.shape)], maps)
            for f in (lines @ bases[-1].conj()).T
        )
        last = np.pad(
            bases.pop(), [(self.axis._box.start, len(self.axis) - self.axis._box.stop), (0, 0)]
        )
        bases.insert(self.mode, last)
        return Tucker(np.stack(list(slices), self.mode), bases)

    @cached_property
    def _z(self) -> np.ndarray:
        return self.axis._clamped[self.axis._box]

    def _forward(self, levels: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """The (levels, box nodes) waves that set out from the plane, and their reflections."""
        normal = outgoing(self.b[0] - levels)[:, None]
        lines = np.exp(1j * normal * np.maximum(self._z - self.z0, 0)) * (self._z >= self.z0)
        if self.run is not None:
            first = self.run.start - self.axis._box.start
            arriving = np.exp(1j * normal * max(self._z[first] - self.z0, 0))
            lines[:, first:] = 0
            lines += arriving * self._scattered(levels)
        return lines

    def _backward(self, levels: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """Those that converge on the plane, or decay away from it."""
        normal = outgoing(np.conj(self.b[0] - levels)).conj()[:, None]
        return np.exp(1j * normal * np.minimum(self._z - self.z0, 0)) * (self._z < self.z0)

    def _scattered(self, levels: np.ndarray) -> np.ndarray:
        """The reflection before the run, and the whole wave from there on, for unit amplitude."""
        assert self.run is not None
        z, start = self._z, self.axis._box.start
        first, last = self.run.start - start, self.run.stop - 1 - start
        normals = outgoing(self.b[[0, -1]] - levels[:, None])
        stack = Stack(self.axis, self.b, self.layers, self.run)
        inside = stack.lit(levels, normals, [0] * len(levels))
        before = (inside[:, :1] - 1) * np.exp(1j * normals[:, :1] * (z[first] - z[:first]))
        after = inside[:, -1:] * np.exp(1j * normals[:, 1:] * (z[last + 1 :] - z[last]))
        return np.hstack([before, inside, after])

    def _through(self, levels: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """The waves from the left, whose upward part is 1 on a plane in or beyond the layers."""
        assert self.run is not None
        axis, z, first = self.axis, self._z, self.run.start - self.axis._box.start
        lines, plane = self._scattered(levels), np.array([min(self.z0, axis.stop)])
        entering = outgoing(self.b[0] - levels)[:, None]
        travels = (self.b[0] - levels).real > 0
        lines[:, :first] += np.exp(1j * (entering * travels[:, None]) * (z[:first] - z[first]))
        rows = quadrature(axis)
        at = rows.interpolation(plane)
        near = np.abs(axis._clamped - plane).argmin()
        near += int(rows.sides[rows.nodes == near].any() and near + 1 < len(axis)) * (
            1 if plane >= axis._clamped[near] else -1
        )
        normal = outgoing(self.b[near] - levels)
        value, slope = (((at @ m)[:, axis._box] @ lines.T)[0] for m in (rows.values, rows.slopes))
        upward = (value + slope / (1j * normal)) / 2 * np.exp(1j * normal * (self.z0 - plane))
        passes = travels & (_BLOCKED * np.abs(upward) > 1)
        if (lost := norm(weights[~passes]) / (norm(weights) or 1.0)) > _LOST:
            warn(
                f"{lost:.1%} of the beam's profile is too steep to come through the layers before "
                f"position={self.z0:g}, and is left out; give the profile on a plane before them",
                CutOffWarning,
            )
        return lines * (passes / np.where(passes, upward, 1))[:, None]
