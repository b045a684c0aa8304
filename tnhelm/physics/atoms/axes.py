"""The radial axis: the default one, and tests of whether an axis is good enough."""

import math
from dataclasses import dataclass

import numpy as np
import scipy.sparse
import scipy.sparse.linalg
import scipy.special

from ...grids import ECS, Axis, dvr_axis
from ...units import eV
from .coulomb import bound_state

# Lengths are in units of 1/Z, and energies in units of Z². Finer or longer axes cost as n² with
# each electron's rank on top; these keep the flux within 0.05 % for two, and 0.3 % for three.
_ORDER = 12
_ELEMENT = {2: 9.0, 3: 8.0}
_FIRST_ELEMENTS = {2: (1.4, 3.6, 6.0), 3: (1.8, 4.2, 7.5)}
_LAYER_ELEMENTS = {2: 3, 3: 2}
_ANGLE = math.radians(40)
_STRETCH = 5.0

_BANDS = {2: 0.92 * 2.0 ** np.arange(5), 3: 1.3 * 1.6 ** np.arange(5)}
"""The highest photon energy of each default axis. Narrower bands share fewer ground states."""

_BOXES = (155, 155, 113, 80, 66)
"""For two electrons, one for each band. Slow electrons and Rydberg states need the longer ones."""

_SHORT_BOX, _DECAYS = 67.5, 13
"""For three electrons; or so many decay lengths of the ground state, if that is more."""

_IMPACT_PHASE, _IMPACT_BOXES, _IMPACT_ELEMENT = 100, (50, 100), 11
"""For electron impact: k times the box, the range of the box, and k times an element. The errors
from the box fall as its inverse, and the time grows as its square at least."""

_THRESHOLD_PHASE, _THRESHOLD_BOX = 43, 160
"""Just above the threshold of ionisation: the box times the momentum that is left, and its most."""

_HIGHEST_IMPACT = 150 * eV
"""Faster electrons cost as k³, and an energy above this is more often one that lacks its `eV`."""

_EXCITED_TAIL = 1e-9
"""The probability that an excited electron may have in the outer fifth of a default box. A cross
section errs by about three times its root."""


@dataclass(frozen=True)
class StretchedECS(ECS):
    """Complex scaling with steps that grow exponentially, to absorb slow electrons as well."""

    def path(self, fraction: np.ndarray) -> np.ndarray:
        return super().path(np.expm1(_STRETCH * fraction) / _STRETCH)


def default_axis(charge: float, photon_energy: float, extent: float = 0) -> Axis:
    """For two electrons, the axis that the photon energies within a factor of two share.

    Its box reaches `extent` at least. Without a photon the far electron is slow, and the elements
    that are added grow with its wavelength.
    """
    band = _band(charge, photon_energy, 2)
    box, element = _BOXES[band] / charge, _ELEMENT[2] / 1.5**band / charge
    if photon_energy or extent <= box:
        return graded_axis(charge, max(box, extent), element)
    sizes = [size / charge for size in _FIRST_ELEMENTS[2]]
    while sum(sizes) < extent:
        sizes.append(max(element, 2 * math.sqrt(sum(sizes) / charge)))
    return _with_layer(sizes, _LAYER_ELEMENTS[2] * element)


def impact_axis(k: float) -> Axis:
    """For an electron of momentum k on hydrogen. Fast electrons part sooner, in a shorter box."""
    if k**2 / 2 > _HIGHEST_IMPACT:
        raise ValueError(
            f"the default grids serve electrons of up to {_HIGHEST_IMPACT / eV:.0f} eV, but "
            f"{describe_energy(k**2 / 2, 'energy')}, or else pass an axis"
        )
    box = float(np.clip(_IMPACT_PHASE / k, *_IMPACT_BOXES))
    if k > 1:
        box = max(box, min(_THRESHOLD_PHASE / math.sqrt(k**2 - 1), _THRESHOLD_BOX))
    return graded_axis(1, box, min(_ELEMENT[2], _IMPACT_ELEMENT / k))


def excited_extent(outer: float, shell: int) -> float:
    """The box that holds an electron of this n, which sees the charge `outer`."""
    return float(scipy.special.gammainccinv(2 * shell + 1, _EXCITED_TAIL)) * shell / (1.6 * outer)


def three_electron_axis(charge: float, repulsion: float, photon_energy: float) -> Axis:
    """For three electrons, the axis that a band of photon energies shares."""
    band = _band(charge, photon_energy, 3)
    box = max(_SHORT_BOX / charge, _DECAYS / outer_decay(charge, 3, repulsion))
    return graded_axis(charge, box, _ELEMENT[3] / 1.3**band / charge, electrons=3)


def outer_decay(charge: float, electrons: int, repulsion: float) -> float:
    """Roughly a lower bound on κ, where the ground state falls off as e^{-κr}."""
    screening = {2: 0.85, 3: 1.8}[electrons] * repulsion
    return max((charge - screening) / (electrons - 1), 0.01 * charge)


def _band(charge: float, photon_energy: float, electrons: int) -> int:
    tops = _BANDS[electrons] * charge**2
    if photon_energy > tops[-1]:
        raise ValueError(
            f"the default grids resolve photon energies up to {tops[-1]:.4g} hartree "
            f"({tops[-1] / eV:.4g} eV), but {describe_energy(photon_energy)}, "
            "or else pass a finer axis"
        )
    return int(np.searchsorted(tops, photon_energy))


def describe_energy(energy: float, name: str = "photon_energy") -> str:
    """A reminder of the unit, for messages."""
    return (
        f"{name} is {energy:g} hartree ({energy / eV:.4g} eV); "
        f"if you mean {energy:g} eV, write {energy:g} * tnhelm.units.eV"
    )


def graded_axis(charge: float, box: float, element: float, electrons: int = 2) -> Axis:
    """Elements of one length out to about `box`, and shorter ones near the nucleus."""
    sizes = [size / charge for size in _FIRST_ELEMENTS[electrons] if size / charge < element]
    sizes += [element] * round((box - sum(sizes)) / element)
    return _with_layer(sizes, _LAYER_ELEMENTS[electrons] * element)


def _with_layer(sizes: list[float], width: float) -> Axis:
    layer = StretchedECS(_ANGLE, width)
    return dvr_axis(np.cumsum([0, *sizes]), _ORDER, absorb="right", layer=layer)


def check_axis(axis: Axis) -> None:
    """Raise unless `axis` can be a radius."""
    example = "such as dvr_axis([0, 1, 3, 7, *range(12, 80, 5)], 12, absorb='right')"
    if not isinstance(axis, Axis):
        raise TypeError(f"axis must be None or an axis {example}, not {type(axis).__name__}")
    if axis.start != 0 or not axis._dirichlet[0]:
        raise ValueError(
            f"axis must start with a Dirichlet wall at r = 0, {example}, but it is {axis!r}"
        )


def nucleus_error(axis: Axis, charge: float) -> float:
    """The relative error of the energy of the ion's 1s state."""
    r = axis.nodes[axis._box].real
    state = np.sqrt(axis.weights[axis._box].real) * bound_state(charge, 1, 0, r)
    kinetic = axis._kinetic[axis._box, axis._box].real
    energy = state @ (kinetic @ state / 2 - charge / r * state)
    return abs(2 * energy / charge**2 + 1) + abs(state @ state - 1)


def wave_error(axis: Axis, charge: float, outer: float, k: float) -> float:
    """The relative error of one electron's flux, from a coarse grid and from reflection together.

    The source f = r e^{-Zr} drives a p wave of momentum k in the field -Z′/r, with Z′ = `outer`.
    Then Im⟨f|u⟩ = π⟨φ|f⟩² is known in closed form.
    """
    r, root = axis.nodes, np.sqrt(axis.weights)
    source = root * r * np.exp(-charge * r)
    matrix = axis._kinetic / 2 + scipy.sparse.diags_array(1 / r**2 - outer / r - k**2 / 2)
    flux = (source @ scipy.sparse.linalg.spsolve(matrix.tocsc(), source)).imag
    gamow = -4 * outer / math.expm1(-2 * math.pi * outer / k) if outer else 2 * k / math.pi
    overlap = 2 * math.exp(-2 * outer / k * math.atan(k / charge)) / (charge**2 + k**2) ** 2
    return float(abs(flux / (math.pi * gamow * (k**2 + outer**2) * overlap**2) - 1))


def elements_for(k: float) -> str:
    """What resolves electrons of momentum k, for messages."""
    return f"elements of order {_ORDER} and at most {_ELEMENT[2] / k:.3g} bohr"
