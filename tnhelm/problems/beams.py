"""A beam: the wave of the background that has a given profile on a plane."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._util import checks, memory
from .._util.errors import warn
from .._util.text import printable
from ..backend import norm, single_blas_thread
from ..fields import Field, Grid, as_field, averaged
from ..findings import CoarseGridWarning, CutOffWarning, NoWaveWarning
from ..grids import Axis
from ..tensors import Tucker
from ..tensors.bases import peak
from ..tensors.contraction import mode_products, unfold
from ..tensors.rounded import rounded_sum
from .incident import Incidence, NodalWave, checked_axis
from .medium import Medium
from .passage import Passage
from .spectra import Spectrum, bandwidth, own_waves, plane_waves, summed

_NAME = "the profile of a beam"
_LOST = 1e-3  # the share of a profile whose loss is warned of

_TOL, _FINEST, _COARSEST = 1e-3, 1e-10, 1e-7
"""The wave is rounded to this share of what the nodes miss of its profile, within these bounds.
Finer takes in the noise of the spectrum, which raises the ranks and the time."""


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
    field = as_field(profile, _NAME)
    return Beam(field, checks.real("position", position), checks.integer("axis", axis, -(2**31)))


@dataclass(frozen=True, eq=False, repr=False)
class Beam(Incidence):
    """What `beam` was given."""

    profile: Field
    position: float
    axis: int

    def __repr__(self) -> str:
        return printable(f"<beam along axis {self.axis}, with its profile at {self.position:g}>")

    def _on(self, medium: Medium) -> NodalWave:
        axes, background = medium.grid.axes, medium.background
        mode = checked_axis(self.axis, axes)
        every = np.ravel(background.level if background.mode is None else background.layers)
        b = every if background.mode == mode else np.full(len(axes[mode]), background.level)
        if not axes[mode]._absorbs[0]:
            raise ValueError(
                f"a beam comes in through the left end of axis {mode}, which has no layer; use "
                "absorb='both' or 'left' there, or a sheet of sources on the wall"
            )
        if any(medium.layers_along(k) for k in range(len(axes)) if k != background.mode):
            raise ValueError("a beam needs the layers of k2 and of the density on the same axis")
        if (b[0] if background.mode == mode else every).real.max() <= 0:
            raise ValueError("a beam needs a positive k2 where it comes from, or no wave travels")
        passage = Passage(axes[mode], b, medium.layers_along(mode), self.position)
        with single_blas_thread(), np.errstate(under="ignore"):
            x = self._summed(medium, mode, passage, math.sqrt(every.real.max()))
        box, size = passage.nodes._box, len(passage.nodes)
        line = np.pad(x._factor(mode), [(box.start, size - box.stop), (0, 0)])
        held = [passage.nodes if k == mode else axis for k, axis in enumerate(axes)]
        return NodalWave(axes, background, x.replaced(mode, line, x.core), held)

    def _summed(self, medium: Medium, mode: int, passage: Passage, k: float) -> Tucker:
        """The wave on the nodes across, and on those of the passage's box."""
        axes, background = medium.grid.axes, medium.background
        across = {j: axis for j, axis in enumerate(axes) if j != mode}
        fine = {j: a.refined() for j, a in across.items() if a._open_sides and j != background.mode}
        table, tol = _read(self.profile, across, list((across | fine).values()), k)
        fibres = {j: unfold(table, place) for place, j in enumerate(across)}
        needed = {j: bandwidth(axes[j], own, fibres[j], tol) for j, own in fine.items()}
        depth = max(abs(axes[mode].stop - self.position), abs(axes[mode].start - self.position))

        def spectrum(j: int, sign: int) -> Spectrum:
            if j in fine:
                return plane_waves(axes[j], fine[j], (k, needed[j]), depth, sign)
            layers = background.profiles[j] if j == background.mode else np.zeros(len(axes[j]))
            return own_waves(medium.lines[j], layers, sign)

        parts = []
        for sign, lines in passage.parts.items():
            part, lost = summed(table, [spectrum(j, sign) for j in across], lines, mode, tol)
            parts.append(part)
            if lost > _LOST and not sign:
                warn(
                    f"{lost:.1%} of the beam's profile is too steep to come through the layers "
                    f"before position={self.position:g}, and is left out; give the profile on a "
                    "plane before them, or use a sheet of sources",
                    CutOffWarning,
                )
        return (rounded_sum(parts, tol) if parts[1:] else parts[0].rounded(tol))._tucker()


def _read(
    profile: Field, across: dict[int, Axis], fine: Sequence[Axis], k: float
) -> tuple[np.ndarray, float]:
    """The profile on the `fine` axes, and the accuracy that those `across` and the box leave it.

    A formula is projected, so its edges may be sharp.
    """
    grid = Grid(tuple(across.values()), _NAME, True)
    if not across:
        return np.array(profile.at(grid, [np.zeros(())]) + 0j), 0.0
    memory.require(8 * math.prod(map(len, fine)), _NAME, "use fewer points")
    profile.check(grid)
    plain = _table(profile, grid)
    maps = [a.interpolation(f._clamped).toarray() for a, f in zip(grid.axes, fine, strict=True)]
    table = between = mode_products(plain, maps)
    if profile.is_formula:
        table = _table(averaged(profile), replace(grid, axes=tuple(fine)))
    box = tuple(axis._box for axis in fine)
    misfit = norm(table[box] - between[box]) / (norm(table[box]) or 1.0)
    faces = [
        (peak(unfold(plain, place)[axis._box][end.index]) / (peak(plain) or 1.0), end.position, j)
        for place, (j, axis) in enumerate(across.items())
        for end in axis._open_sides
    ]
    if not table.any():
        warn(f"{_NAME} is zero throughout the box, so it sends out no wave", NoWaveWarning)
    elif faces and max(faces)[0] > _LOST:
        warn(
            "the box cuts off the profile of the beam: at {1:g} on axis {2} it still has {0:.1e} "
            "of its peak; enlarge the box".format(*max(faces)),
            CutOffWarning,
        )
    elif misfit > 10 * _LOST and any(k * axis._spacing > np.pi for axis in grid.axes):
        warn(
            f"the nodes across the beam miss {min(misfit, 1):.0%} of its profile, and are too few "
            "for its steep waves; use shorter elements there",
            CoarseGridWarning,
        )
    edge = max((share for share, *_ in faces), default=0.0)
    return table, max(min(_TOL * misfit, _COARSEST), edge / 10 * (edge <= _LOST), _FINEST)


def _table(field: Field, grid: Grid) -> np.ndarray:
    return field.sample(grid, np.ix_(*map(np.arange, grid.shape))) + np.zeros(grid.shape, complex)
