"""The far field as a linear functional of the sources: one product of factors for a direction."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from ...fields.background import Background
from ...fields.rules import elements, gauss
from ...problems.helmholtz import Helmholtz
from ...problems.plane_waves import PlaneWaves
from .. import box, preconditions


def far_field_factors(problem: Helmholtz, directions: ArrayLike) -> list[np.ndarray]:
    """For each axis an (m, box nodes) array, such that A(nⱼ) = Σᵢ g[i] Πₖ factors[k][j, iₖ].

    Here g holds the nodal values of f + (k² - background) u. By reciprocity, the product is the
    wave that the background makes of a plane wave from nⱼ, times weights and `green_factor`.
    """
    factors = weighted_factors(problem, returning_waves(problem, directions))
    return [f * np.sqrt(box.weights(axis)) for f, axis in zip(factors, problem.axes, strict=True)]


def returning_waves(problem: Helmholtz, directions: ArrayLike) -> PlaneWaves:
    """The plane waves that come in from the directions, which are checked."""
    preconditions.require_open(problem.axes, "far_field")
    rows = preconditions.unit_directions(directions, problem.axes)
    waves = PlaneWaves.of(problem._medium, background_of(problem), -rows)
    length = max(axis.stop - axis.start for axis in problem.axes)
    if (np.abs(waves.k2) * length**2 < 1e-6).any():
        raise ValueError(
            "the energy is at the threshold: k² tends to 0 far away, so nothing travels and no "
            "layer absorbs; raise k2 or the energy"
        )
    if (closed := np.flatnonzero(waves.k2.real <= 0)).size:
        other = "" if waves.background.mode is None else "look into the other half-space, "
        raise ValueError(
            f"there is no open wave along row {closed[0]} of directions: k² tends to "
            f"{waves.k2[closed[0]].real:g} far away, where the wave decays; {other}raise k2 or "
            "the energy, or use breakup(u) for waves that are bound to an axis"
        )
    return waves


def weighted_factors(problem: Helmholtz, waves: PlaneWaves) -> list[np.ndarray]:
    """The same for functions on the box. The Green's factor is shared out, lest it overflow."""
    k = waves.k[:, None]
    shares = [green_factor(k, 1), *[_per_axis(k)] * (len(problem.axes) - 1)]
    if (layers := waves.layers) is not None:
        inside = layers.means[problem.axes[layers.mode]._box]
        shares[layers.mode] = shares[layers.mode] * inside / waves.inverse_density[:, None]
    return [_integrals(problem, waves, mode) * share for mode, share in enumerate(shares)]


def _integrals(problem: Helmholtz, waves: PlaneWaves, mode: int) -> np.ndarray:
    """The waves times the nodes' rule. Across a beam there are too few nodes for some of them.

    Those would pass for slower ones, and are integrated against the basis functions instead.
    """
    axis, rows = problem.axes[mode], waves.nodal(mode) * box.rule(problem, mode)
    numbers = np.abs(waves.k * waves.directions[:, mode])
    if (fast := numbers * axis._spacing > 2).any() and mode != waves.background.mode:
        edges, order = elements(axis)
        unit, weights = gauss(order + int(numbers.max() * np.diff(edges).max() / 3) + 8)
        x = (edges[:-1, None] + np.diff(edges)[:, None] * unit).ravel()
        values = replace(waves, directions=waves.directions[fast]).at(mode, x)
        values = values * np.outer(np.diff(edges), weights).ravel()
        rows[fast] = values @ axis.interpolation(x)[:, axis._box] / np.sqrt(box.weights(axis))
    return rows


def background_of(problem: Helmholtz) -> Background:
    """The medium against which the problem's wave is the scattered one."""
    if problem.incident is None:
        return problem._medium.background
    return problem._incident_wave.background


def green_factor(k: complex | np.ndarray, dimension: int) -> np.ndarray:
    """The far field of a unit point source at the origin."""
    return 0.5j / k * _per_axis(k) ** (dimension - 1)


def _per_axis(k: complex | np.ndarray) -> np.ndarray:
    return np.sqrt(k / (2j * np.pi))
