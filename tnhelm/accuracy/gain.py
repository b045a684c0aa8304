"""Where a medium amplifies. Most often that is a loss, written for the other time convention."""

import numpy as np

from ..fields.pixels import Pixels
from ..fields.survey import describe_place
from ..findings import GainWarning
from .survey import Finding, ProblemSurvey, once_per_medium

_ROUNDING = 1e-7  # of |k²|: a lower limit would take the rounding of single precision for gain
_OVERSHOOT = 0.3  # of a lossy image, by which cubic interpolation can undershoot it


@once_per_medium
def gain(survey: ProblemSurvey) -> Finding:
    """Whether Im k² < 0 anywhere."""
    k2 = survey.k2
    lossy = [part for part in k2.parts if np.iscomplexobj(part.at(list(part.landmarks.T)))]
    places = np.vstack([k2.corner, *(k2.placed(part, part.landmarks) for part in lossy)])
    values = k2.at(places)
    worst, slack = values.imag.argmin(), _ROUNDING * np.abs(values).max()
    if any(isinstance(leaf, Pixels) for part in lossy for leaf, _ in part.field.leaves(part.grid)):
        slack += _OVERSHOOT * max(values.imag.max(), 0)
    if values[worst].imag >= -slack:
        return None
    place = describe_place(places[worst], k2.step)
    figure, loss = f"Im k² = {values[worst].imag:.3g}", "Im k² > 0"
    if k2.grid.name == "potential":
        figure, loss = f"Im (V - E) = {-values[worst].imag / 2:.3g}", "Im V < 0 or Im E > 0"
    return GainWarning(
        f"the medium amplifies here: {figure} at {place}. The time factor is exp(-iωt), so "
        f"loss is {loss}; if it is meant to absorb, take the complex conjugate"
    )
