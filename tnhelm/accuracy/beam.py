"""Which axes lie across a beam, and so need fewer nodes than a wave of number k."""

import math
from collections.abc import Sequence

import numpy as np

from .error_model import Peak

_SPECTRUM = 3  # standard deviations of a spectrum that the first grid carries; the wave corrects it
_LONG = (
    4  # widths, from which a body counts as a guide: fewer risk a further solve, more cost nodes
)


def driven_wavenumbers(sources: Sequence[Peak], k: float, d: int) -> tuple[np.ndarray, np.ndarray]:
    """The largest wave number that sources send along each axis, and their beams' directions.

    A source radiates where its spectrum meets the sphere of radius k. That is mostly along the
    axis on which it is thinnest, and also along any other on which it is nearly as thin.
    """
    limits, forward = np.zeros(d), [np.zeros((0, d))]
    for peak in sources:
        means, spreads = np.zeros(d), np.full(d, 1e9 * k)  # a sheet has no width along its normal
        means[list(peak.part.modes)], spreads[list(peak.part.modes)] = peak.means, peak.spreads
        along = int(np.argmax(np.abs(means) + _SPECTRUM * spreads))
        ratios = spreads / (abs(means[along]) + spreads[along] or 1.0)
        widths = _SPECTRUM * spreads / np.sqrt(np.maximum(1 - ratios**2, 1e-20))
        widths[along], means[along] = np.inf, 0
        limits = np.maximum(limits, np.abs(means) + widths)
        if widths.min() < k > np.linalg.norm(means):
            normal = np.eye(d)[along] * math.sqrt(k**2 - means @ means)
            forward.append(np.array([means + normal, means - normal]) / k)
    return limits, np.vstack(forward)[:4]


def scattered_wavenumbers(scatterers: Sequence[Peak], k: float, d: int) -> np.ndarray:
    """What a medium adds to those, by its own spectrum and by refraction.

    A ray turns by the slope of k² over its path, and at most by twice the critical angle. In a
    guide, which is far longer than wide, it keeps within that angle of the axis.
    """
    added = np.zeros(d)
    for peak in scatterers:
        modes, own = list(peak.part.modes), np.abs(peak.means) + _SPECTRUM * peak.spreads
        path = min(peak.widths.max() if len(modes) == d else np.inf, 1e9 / k)
        most = math.sqrt(peak.height) * np.where(path > _LONG * peak.widths, 1, 2)
        turn = np.minimum(peak.height * peak.spreads * path / k, most)
        added[modes] = np.maximum(added[modes], np.hypot(own, turn))
    return added
