"""Common units, in atomic units. Multiply to convert to atomic units, and divide to convert back.

`99 * eV` is 99 eV in hartree, and `result.total / Mb` is a cross section in megabarn. The values
are those of CODATA 2022.
"""

__all__ = ["Mb", "barn", "eV", "kb"]

eV: float = 1 / 27.211386245981
"""One electronvolt, in hartree."""

Mb: float = 1e-22 / 5.29177210544e-11**2
"""One megabarn, 10⁻¹⁸ cm², in square bohr."""

kb: float = Mb / 1e3
"""One kilobarn, in square bohr."""

barn: float = Mb / 1e6
"""One barn, 10⁻²⁴ cm², in square bohr."""
