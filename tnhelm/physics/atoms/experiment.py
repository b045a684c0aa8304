"""Published cross sections of hydrogen, helium and lithium."""

import numpy as np
from numpy.typing import ArrayLike

from ...units import Mb, eV, kb

_THRESHOLD = 24.587 * eV

LITHIUM_ENERGIES = np.array([175, 200, 300, 400, 500]) * eV
LITHIUM_TOTALS = {
    "Henke, Gullikson and Davis (1993)": np.array([407.9, 287.9, 94.6, 41.5, 21.4]) * kb,
    "Verner and Yakovlev (1995)": np.array([397.3, 279.2, 91.4, 40.1, 20.9]) * kb,
}
"""A compilation, as the package periodictable gives it, and a fit to Hartree–Slater values."""

_IMPACT = """
14.6 5.44  15.0 7.62  15.6 10.8  16.1 13.7  16.6 16.3  17.1 17.3  17.6 20.7  18.4 23.5  19.3 27.5
20.4 31.1  22.0 36.1  24.0 41.5  25.6 44.4  28.3 49.5  30.5 51.0  34.1 55.3  38.1 58.3  42.9 60.7
48.6 62.7  55.2 62.1  63.0 61.1  72.1 59.6  84.0 57.8  94.0 54.0  102 54.2  113 50.7  130.2 48.3
158.2 44.3
"""
HYDROGEN_ENERGIES, HYDROGEN_IONIZATION = np.array(_IMPACT.split(), float).reshape(-1, 2).T * [
    [eV],
    [Mb],
]
"""Some of the points of Shah, Elliott and Gilbody, J. Phys. B 20, 3501 (1987), as QTNM/QTNMSim
tabulates them, for ionisation by electron impact. Their normalisation is uncertain by 6.8 %."""


def experiment_fit(photon_energy: ArrayLike) -> np.ndarray | float:
    """Helium's total cross section by the fit of Verner, Ferland, Korista and Yakovlev (1996).

    The fit is smooth: it leaves out the resonances between 57 and 79 eV.

    Args:
        photon_energy: One energy or an array of them, in hartree.

    Returns:
        The cross sections in square bohr, zero below the threshold of 24.587 eV.

    Raises:
        ValueError: An energy is negative or not finite.

    Examples:
        >>> import tnhelm as tn
        >>> print(f"{experiment_fit(40 * tn.units.eV) / tn.units.Mb:.2f}")
        3.16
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


def hydrogen_ionization(energy: ArrayLike) -> np.ndarray:
    """The measurements of Shah et al., joined by straight lines, and NaN beyond them."""
    return np.interp(
        np.asarray(energy, float), HYDROGEN_ENERGIES, HYDROGEN_IONIZATION, np.nan, np.nan
    )


def lithium_compilation(photon_energy: ArrayLike) -> np.ndarray:
    """The totals of Henke et al., as a power law between their energies, and NaN beyond them."""
    totals = np.log(LITHIUM_TOTALS["Henke, Gullikson and Davis (1993)"])
    logarithms = np.log(np.maximum(photon_energy, np.finfo(float).tiny))
    return np.exp(np.interp(logarithms, np.log(LITHIUM_ENERGIES), totals, np.nan, np.nan))
