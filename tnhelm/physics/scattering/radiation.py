"""What a wave carries away: its far field, its cross sections and its flux."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from ...backend import single_blas_thread
from ...problems.helmholtz import Helmholtz
from ...problems.parametric_solution import ParametricSolution
from ...problems.plane_waves import IncidentWave, PlaneWaves
from ...problems.solution import Solution, require_solution
from ...tensors import dot
from ...tensors.sampling import at_rows
from .. import box, preconditions
from . import linear_cases
from .cases import in_each_case
from .receivers import green_factor as green_factor
from .receivers import returning_waves, weighted_factors
from .sources import driven_by, radiating

_BATCH = 2**21  # values of the plane waves that are held at once: memory against Python's share
_LOSSLESS = 2e-5  # Im k² / |k²| below which a background is real, but for a scatterer's tail


def far_field(u: Solution, directions: ArrayLike) -> np.ndarray:
    """The amplitude A(n) in u → A(n) exp(i k |x|) / |x|^((d-1)/2).

    Far away k² must tend to a background b: one constant, or layers along one axis. If it does
    not, use `breakup` or `flux`. With g = f + (k² - b) u, reciprocity gives

        A(n) = (i / 2k) (k / 2πi)^((d-1)/2) ∫ ψ(y) g(y) dy

    over the box, where ψ is exp(-i k n·y) with all that layers and walls make of it, and k is the
    wave number of the half-space into which n points. Waves that a film guides are not part of A.
    With a density, g also holds what its changes scatter, and the integral is weighted by 1/ρ.

    Args:
        u: A solution.
        directions: An (m, d) array. The length of a row does not matter.

    Returns:
        The m complex amplitudes. With parameters, an array of shape (m, *parameters).

    Raises:
        ValueError: The box is closed along an axis, or a direction is zero, points through a
            wall, or into a medium in which no wave travels.

    Warns:
        AccuracyWarning: k² tends to no such background, the box cuts g off, or `u` has not
            converged.

    Examples:
        >>> import numpy as np
        >>> import tnhelm as tn
        >>> axis = tn.dvr_axis([-5, 0, 5], 18, layer=tn.ECS(wavelength=np.pi))
        >>> u = tn.solve(tn.Helmholtz([axis] * 3, 4, tn.radial(lambda r: np.exp(-(r**2)))))
        >>> print(f"{tn.far_field(u, [0, 0, 1])[0].real:.4f}")  # √π / 4e
        0.1630
    """
    if isinstance(u, ParametricSolution):
        at_once = partial(linear_cases.amplitudes, u, directions)
        return in_each_case(u, partial(far_field, directions=directions), at_once)
    require_solution(u)
    return _amplitudes(u, returning_waves(u.problem, directions))


def _amplitudes(u: Solution, waves: PlaneWaves) -> np.ndarray:
    rows, step = waves.directions, max(1, _BATCH // sum(u.shape))
    with single_blas_thread():
        terms, parts = radiating(u), []
        for batch in np.split(rows, range(step, len(rows), step)):
            factors = weighted_factors(u.problem, replace(waves, directions=batch))
            parts.append(sum(at_rows(g, factors) for g in terms))
    return np.concatenate(parts)


def cross_section(u: Solution, directions: ArrayLike | None = None) -> np.ndarray | float:
    """The cross section for the plane wave of `Helmholtz(..., incident=n)`.

    It is a power, over the power that the incident wave carries through a unit area across its
    direction. The differential one is |A|² Re k / Re k_in, with k of the half-space that is looked
    into. The total is Im ∫ ū_in g / k_in, which in a uniform medium is the optical theorem. It
    counts all that is scattered, into guided waves too, and what a complex k² absorbs. With a
    density, k / ρ takes the place of k.

    Args:
        u: The scattered wave.
        directions: An (m, d) array, or None for the total.

    Returns:
        The m differential cross sections, or the total. Each parameter adds a dimension.

    Raises:
        ValueError: `u` was not driven by a plane wave alone; the total is asked for in a
            background that absorbs, where it has no meaning; or as for `far_field`.

    Examples:
        >>> import numpy as np
        >>> import tnhelm as tn
        >>> axis = tn.dvr_axis([-4, -2, 0, 2, 4], 10, layer=tn.ECS(wavelength=np.pi))
        >>> k2 = 4 + tn.radial(lambda r: np.exp(-(r**2)))
        >>> u = tn.solve(tn.Helmholtz([axis] * 2, k2, incident=(1, 0)))
        >>> angles = np.linspace(0, 2 * np.pi, 40, endpoint=False)
        >>> pattern = tn.cross_section(u, np.c_[np.cos(angles), np.sin(angles)])
        >>> print(f"{2 * np.pi * pattern.mean():.3f} {tn.cross_section(u):.3f}")
        0.245 0.245
    """
    if isinstance(u, ParametricSolution):
        at_once = partial(linear_cases.cross_sections, u, directions)
        return in_each_case(u, partial(cross_section, directions=directions), at_once)
    require_solution(u)
    problem = u.problem
    if problem.incident is None or not isinstance(incident := problem._incident_wave, IncidentWave):
        raise ValueError(
            "cross_section needs a plane wave, but u was driven by a source, beam or port; solve "
            "Helmholtz(..., incident=direction), or use flux(u), far_field(u, directions) or "
            "breakup(u)"
        )
    if problem._given_source is not None:
        raise ValueError("cross_section needs a plane wave alone; drop the problem's source")
    background, layers = incident.background, incident.waves.layers
    k = (incident.waves.k * incident.waves.inverse_density)[0].real
    if directions is not None:
        waves = returning_waves(problem, directions)
        return np.abs(_amplitudes(u, waves)) ** 2 * (waves.k * waves.inverse_density).real / k
    values = np.ravel(background.level if background.mode is None else background.layers)
    for name, own in (("k2", values), ("density", 1 / (layers.along if layers else np.ones(1)))):
        if (lossy := own[np.abs(own.imag) > _LOSSLESS * np.abs(own).max()]).size:
            raise ValueError(
                f"a total cross section needs a real {name} far away, but it is {lossy[0]:g}, so "
                "the background absorbs too; use cross_section(u, directions) or flux(u)"
            )
    factors = [
        (factor.conj() * (layers.factor(mode) if layers else 1))[None, axis._box]
        * box.rule(problem, mode)
        for mode, (factor, axis) in enumerate(zip(incident.factors, u.axes, strict=True))
    ]
    with single_blas_thread():
        return float(sum(at_rows(g, factors)[0] for g in radiating(u)).imag / k)


def flux(u: Solution) -> float:
    """The total flux Im ∫ f̄ u that the source sends out, whatever the potential.

    For real k² it all leaves the box, and where there is a far field it equals ∫ k |A|² dΩ, plus
    what films guide. For (H - E) u = s it is the probability current 2 Im ⟨s|u⟩. With a density,
    f / ρ takes the place of f, and k / ρ that of k.

    Args:
        u: A solution.

    Returns:
        The flux, which includes what a complex k² absorbs. Each parameter adds a dimension.

    Raises:
        ValueError: The problem has terms of its own, or a port drives it.

    Examples:
        >>> import numpy as np
        >>> import tnhelm as tn
        >>> axis = tn.dvr_axis([-5, 0, 5], 18, layer=tn.ECS(wavelength=np.pi))
        >>> u = tn.solve(tn.Helmholtz([axis], 4, lambda x: np.exp(-(x**2))))
        >>> round(tn.flux(u), 4)  # π / 4e²
        0.1063
    """
    if isinstance(u, ParametricSolution):
        return in_each_case(u, flux, partial(linear_cases.fluxes, u))  # type: ignore[return-value]
    _, source = preconditions.fields_of(u)
    if u.problem.incident is not None and not u.problem._incident_wave.is_scattered:
        raise ValueError(
            "a port sends in unit power, so flux has nothing to add; |port.amplitude(u)|² is the "
            "share that leaves by a port"
        )
    with single_blas_thread():
        f = box.source_values(source, u.axes)
        if preconditions.shows_cuts(u):
            preconditions.check_source(box.profiles(f, u.axes), u.axes, driven_by(u))
        rules = [box.rule(u.problem, k) / np.sqrt(box.weights(a)) for k, a in enumerate(u.axes)]
        measures = [u.problem._medium.measure(k)[a._box] for k, a in enumerate(u.axes)]
        f = f._map_modes([(r * m)[:, None].__mul__ for r, m in zip(rules, measures, strict=True)])
        return dot(f, box.restricted(u._host, u.axes)).imag + _missed_flux(u.problem)


def _missed_flux(problem: Helmholtz) -> float:
    points, density = problem._singularities, problem._medium.density
    if not points or (density and not density.field.is_formula):
        return 0.0
    return points.missed_flux(density.inverse(*points.positions.T) if density else 1.0)
