"""What a wave carries away: its far field, its cross sections and its flux."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from ..._util.errors import warn
from ...backend import single_blas_thread
from ...fields import Expansion
from ...grids import Axis
from ...problems.solution import Solution
from ...tensors.formats import LowRank
from ...tensors.sampling import at_rows
from .. import box, preconditions

_BATCH = 2**21


def far_field(u: Solution, directions: ArrayLike) -> np.ndarray:
    """The amplitude A(n) in u → A(n) exp(i k₀ |x|) / |x|^((d-1)/2).

    It is the transform of g = f + (k² - k₀²) u over the box, with images in the walls:
    A(n) = (i / 2k₀) (k₀ / 2πi)^((d-1)/2) ∫ exp(-i k₀ n·y) g(y) dy. So k² must tend to one
    constant k₀²; if it does not, use `breakup` or `flux`.

    Args:
        u: A solution.
        directions: An (m, d) array. The length of a row does not matter.

    Returns:
        The m complex amplitudes.
    """
    k2, source = preconditions.fields_of(u)
    preconditions.require_open(u.axes, "far_field")
    rows = preconditions.unit_directions(directions, u.axes)
    with single_blas_thread():
        background = _background(u, k2)
        k = _wave_number(background, u.axes)
        g = _radiating(u, replace(k2, constant=k2.constant - background), source)
        step = max(1, _BATCH // sum(g.shape))
        parts = [
            at_rows(g, [_waves(axis, k, n) for axis, n in zip(u.axes, part.T, strict=True)])
            for part in np.split(rows, range(step, len(rows), step))
        ]
    return green_factor(k, 0) * np.concatenate(parts)


def cross_section(u: Solution, directions: ArrayLike | None = None) -> np.ndarray | float:
    """The cross section for the plane wave of `Helmholtz(..., incident=n)`.

    Args:
        u: The scattered wave.
        directions: An (m, d) array, for the differential cross sections |A|². Without it the
            result is the total, from the forward amplitude by the optical theorem. The total
            includes what a complex k² absorbs.
    """
    preconditions.require_solution(u)
    if u.problem.incident is None:
        raise ValueError(
            "cross_section needs a plane wave, but u was driven by a source; solve "
            "Helmholtz(..., incident=direction), or use flux(u), far_field(u, directions) or "
            "breakup(u)"
        )
    if u.problem._given_source is not None:
        raise ValueError("cross_section needs a plane wave alone; drop the problem's source")
    if directions is not None:
        return np.abs(far_field(u, directions)) ** 2
    k = _wave_number(u.problem._background, u.axes)
    if abs(k.imag) > 1e-5 * k.real:
        raise ValueError(
            f"a total cross section needs a real k2 far away, but it is {k**2:g}; use flux(u)"
        )
    forward = far_field(u, u.problem.incident)[0]
    return float((forward / green_factor(k, len(u.axes))).imag / k.real)


def flux(u: Solution) -> float:
    """The total flux Im ∫ f̄ u that the source sends out, whatever the potential.

    For real k² it all leaves the box, and where there is a far field it equals k₀ ∫ |A|² dΩ.
    For (H - E) u = s it is the probability current 2 Im ⟨s|u⟩.
    """
    _, source = preconditions.fields_of(u)
    with single_blas_thread():
        f = box.source_values(source, u.axes)
        preconditions.check_source(box.profiles(f, u.axes), u.axes, _driver(u))
        return box.inner(f, box.restricted(u._host, u.axes)).imag


def green_factor(k: complex, dimension: int) -> complex:
    """The far field of a unit point source at the origin."""
    return 0.5j / k * _per_axis(k) ** (dimension - 1)


def _per_axis(k: complex) -> complex:
    return complex(np.sqrt(k / (2j * np.pi)))


def _waves(axis: Axis, k: complex, cosines: np.ndarray) -> np.ndarray:
    """exp(-i k n y) less its mirror image, with this axis's share of the Green's factor."""
    y, q = box.nodes(axis), k * cosines[:, None]
    scale = _per_axis(k) * np.sqrt(box.weights(axis))
    if all(axis._absorbs):
        return scale * np.exp(-1j * q * y)
    wall = box.origin(axis)
    pair = 2 * np.cos(q * (y - wall)) if any(axis._neumann) else -2j * np.sin(q * (y - wall))
    return scale * np.exp(-1j * q * wall) * pair


def _background(u: Solution, k2: Expansion) -> complex:
    """k₀²: the value in the far corner, unless a ridge runs through that corner."""
    corner = u.problem._background
    if u.problem.incident is not None:
        return corner
    rng, faces = np.random.default_rng(0), list(preconditions.edges(u.axes))
    index = [rng.integers(a._box.start, a._box.stop, (len(faces), 64)) for a in u.axes]
    for row, (mode, end) in enumerate(faces):
        index[mode][row] = range(len(u.axes[mode]))[u.axes[mode]._box][end]
    values = np.sort(k2.sample([nodes.ravel() for nodes in index]))
    typical = values[len(values) // 2]
    spread = np.median(np.abs(values - typical)) + 1e-4 * abs(typical) + k2.error
    if abs(corner - typical) <= 10 * spread:
        return corner
    return complex(values[np.abs(values[16:] - values[:-16]).argmin() + 8])  # the commonest


def _wave_number(k2: complex, axes: Sequence[Axis]) -> complex:
    if abs(k2) * max(axis.stop - axis.start for axis in axes) ** 2 < 1e-6:
        raise ValueError(
            "the energy is at the threshold: k² tends to 0 far away, so nothing travels and no "
            "layer absorbs; raise k2 or the energy"
        )
    if k2.real <= 0:
        raise ValueError(
            f"there is no open wave: k² tends to {k2.real:g} far away, where the wave decays; "
            "raise k2 or the energy, or use breakup(u) for waves that are bound to an axis"
        )
    return complex(np.sqrt(k2))


def _radiating(u: Solution, contrast: Expansion, source: Expansion) -> LowRank:
    """g = f + (k² - k₀²) u on the box, with a warning if it has not died out on the edge."""
    x, f = box.restricted(u._host, u.axes), box.source_values(source, u.axes)
    induced = box.times(contrast, x, u.axes)
    wave, given, scattering = (box.profiles(part, u.axes) for part in (x, f, induced))
    whole = [np.maximum(*pair) for pair in zip(given, scattering, strict=True)]
    share, mode, end = preconditions.edge_share(scattering, whole, u.axes)
    face = preconditions.face_name(u.axes, mode, end)
    near, edge = _contrasts(scattering[mode], wave[mode], u.axes, mode, end)
    if share > 1e-6 and edge > max(0.4 * near, 1e-4 * abs(u.problem._background)):
        warn(
            f"k² does not tend to one constant: at {face} it is still off by {edge:.1e} (rms), "
            "so the wave has no far field of this form; use breakup(u) for the channel "
            "amplitudes, or flux(u) for the total"
        )
    elif share > preconditions.CUT_OFF:
        warn(
            f"the box cuts off the scatterer: at {face}, (k² - k₀²) u still has {share:.1e} of "
            f"its peak; enlarge the box until that is below {preconditions.CUT_OFF:g} or, "
            "if k² tends to no constant, use breakup(u) or flux(u)"
        )
    else:
        preconditions.check_source(given, u.axes, _driver(u))
    return box.total([f, induced])


def _contrasts(
    scattering: np.ndarray, wave: np.ndarray, axes: Sequence[Axis], mode: int, end: int
) -> np.ndarray:
    """The rms of k² - k₀² that the wave meets some way inside a face, and on it."""
    y = box.nodes(axes[mode])
    slices = [np.abs(y - (0.6 * y[end] + 0.4 * box.origin(axes[mode]))).argmin(), end]
    return scattering[slices] / np.where(wave[slices] > 0, wave[slices], np.inf)


def _driver(u: Solution) -> str:
    return "source" if u.problem.incident is None else "scatterer"
