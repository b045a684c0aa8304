"""Where a medium amplifies. Most often that is a loss, written for the other time convention."""

from collections.abc import Sequence

import numpy as np

from ..fields.nodal import Nodal
from ..fields.pixels import Pixels
from .features import Feature, describe_place
from .terms import holds
from .whole import Whole

_ROUNDING = 1e-7  # of |k²|: a lower limit would take the rounding of single precision for gain
_OVERSHOOT = 0.3  # of a lossy image, by which cubic interpolation can undershoot it


def lowest_places(
    term: Feature, points: Sequence[np.ndarray], lines: list[np.ndarray]
) -> np.ndarray:
    """Rows at which a term may have its least imaginary part, given `lines` through its peaks."""
    found = [term.extremes]
    for k, (x, line) in enumerate(zip(points, lines, strict=True)):
        found.append(term.peaks.copy())
        found[-1][:, k] = x[line.imag.argmin(axis=1)]
    if isinstance(term.field, Nodal) and term.field.values.ndim == len(term.modes):
        values = term.scale * term.field.values[tuple(term.grid.spans)]
        index = np.unravel_index(values.imag.argmin(), values.shape)
        found.append(np.array([[x[i] for x, i in zip(term.grid.points, index, strict=True)]]))
    return np.vstack(found)


def explain_gain(k2: Whole, places: np.ndarray) -> str:
    """The warning, if k² amplifies at one of these rows of coordinates."""
    values = k2.at(places)
    worst, slack = values.imag.argmin(), _ROUNDING * np.abs(values).max()
    if any(holds(term.field, Pixels) for term in k2.terms):
        slack += _OVERSHOOT * max(values.imag.max(), 0)
    if values[worst].imag >= -slack:
        return ""
    place = describe_place(places[worst], k2.grid.axes[0]._spacing)
    figure, loss = f"Im k² = {values[worst].imag:.3g}", "Im k² > 0"
    if k2.grid.name == "potential":
        figure, loss = f"Im (V - E) = {-values[worst].imag / 2:.3g}", "Im V < 0 or Im E > 0"
    return (
        f"the medium amplifies here: {figure} at {place}. The time factor is exp(-iωt), so "
        f"loss is {loss}; if it is meant to absorb, take the complex conjugate"
    )
