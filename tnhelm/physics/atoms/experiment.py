"""Helium's measured photoionisation cross section."""

import numpy as np
from numpy.typing import ArrayLike

from ...units import Mb, eV

_THRESHOLD = 24.587 * eV


def experiment_fit(photon_energy: ArrayLike) -> np.ndarray | float:
    """Helium's total cross section by the fit of Verner, Ferland, Korista and Yakovlev (1996).

    The fit is smooth: it leaves out the resonances between 57 and 79 eV.

    Args:
        photon_energy: One energy or an array of them, in hartree.

    Returns:
        The cross sections in square bohr, zero below the threshold of 24.587 eV.
    """
    energy = np.asarray(photon_energy)
    if energy.dtype.kind not in "iuf":
        raise TypeError(f"photon_energy must hold real numbers, but it is {photon_energy!r}")
    if not (np.isfinite(energy) & (energy >= 0)).all():
        raise ValueError(f"photon_energy must be finite and not negative, but it is {energy}")
    x = energy / (13.61 * eV) - 0.4434
    y = np.hypot(x, 2.136)
    shape = ((x - 1) ** 2 + 2.039**2) * y**-3.906 * (1 + np.sqrt(y / 1.469)) ** -3.188
    return np.where(energy < _THRESHOLD, 0.0, 949.2 * Mb * shape)[()]
