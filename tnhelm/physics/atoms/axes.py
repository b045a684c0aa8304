"""The radial axis: the default one, and tests of whether an axis is good enough."""

import math
from dataclasses import dataclass

import numpy as np
import scipy.sparse
import scipy.sparse.linalg

from ...grids import ECS, Axis, dvr_axis
from ...units import eV
from .coulomb import bound_state

# Lengths are in units of 1/Z, and energies in units of Z².
_ORDER = 12
_FIRST_ELEMENTS = (1.4, 3.6, 6.0)
_ELEMENT = 9.0
_BOXES = (155, 155, 113, 80, 66)
"""One for each band of photon energies. Each band ends at twice the energy of the one before."""
_FIRST_BAND = 0.92
_LAYER_ELEMENTS = 3
_ANGLE = math.radians(40)
_STRETCH = 5.0


@dataclass(frozen=True)
class StretchedECS(ECS):
    """Complex scaling with steps that grow exponentially, to absorb slow electrons as well."""

    def path(self, fraction: np.ndarray) -> np.ndarray:
        return super().path(np.expm1(_STRETCH * fraction) / _STRETCH)


def default_axis(charge: float, photon_energy: float) -> Axis:
    """The axis that the photon energies within a factor of two share."""
    band = math.ceil(math.log2(max(1.0, photon_energy / (_FIRST_BAND * charge**2))))
    if band >= len(_BOXES):
        highest = 2 ** (len(_BOXES) - 1) * _FIRST_BAND * charge**2
        raise ValueError(
            f"the default grids resolve photon energies up to {highest:.4g} hartree "
            f"({highest / eV:.4g} eV), but {describe_energy(photon_energy)}, "
            "or else pass a finer axis"
        )
    return graded_axis(charge, _BOXES[band] / charge, _ELEMENT / 1.5**band / charge)


def describe_energy(photon_energy: float) -> str:
    """A reminder of the unit, for messages."""
    return (
        f"photon_energy is {photon_energy:g} hartree ({photon_energy / eV:.4g} eV); "
        f"if you mean {photon_energy:g} eV, write {photon_energy:g} * tnhelm.units.eV"
    )


def graded_axis(charge: float, box: float, element: float) -> Axis:
    """Elements of one length out to about `box`, and shorter ones near the nucleus."""
    sizes = [size / charge for size in _FIRST_ELEMENTS if size / charge < element]
    sizes += [element] * round((box - sum(sizes)) / element)
    layer = StretchedECS(_ANGLE, _LAYER_ELEMENTS * element)
    return dvr_axis(np.cumsum([0, *sizes]), _ORDER, absorb="right", layer=layer)


def check_axis(axis: Axis) -> None:
    """Raise unless `axis` can be a radius."""
    example = "such as dvr_axis([0, 1, 3, 7, *range(12, 80, 5)], 12, absorb='right')"
    if not isinstance(axis, Axis):
        raise TypeError(f"axis must be None or an axis {example}, not {type(axis).__name__}")
    if axis.start != 0 or axis._absorbs[0]:
        raise ValueError(f"axis must start with a wall at r = 0, {example}, but it is {axis!r}")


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


def remedy(axis: Axis, k: float) -> str:
    """What to change if `wave_error` is large."""
    if k * axis.ends[1].imag < 4:
        return (
            f"the layer is too short for electrons of momentum {k:.3g}; "
            f"pass an axis with ECS(width={10 / k:.3g}) or more"
        )
    return (
        f"the nodes are too far apart for electrons of momentum {k:.3g}; "
        f"pass an axis with elements of order {_ORDER} and at most {_ELEMENT / k:.3g} bohr"
    )
