"""How sharp the resonances of a body can be, from the barriers that hold a wave inside it."""

import numpy as np

from ..fields.part import Part
from ..fields.rules import between
from ..fields.survey import Survey

_SAMPLES = 256  # on a line through the body; the barrier's integral need only be right to a tenth
_WEAKEST = 1e-6  # a coupling below this has a width that double precision can hardly tune k² to


def coupling(k2: Survey) -> float:
    """About the least share of a wave's amplitude that reaches a resonance: 1 / √Q.

    A mode that is so weakly driven hides in a residual of that size. Two grids that both put it
    off resonance would then agree on a wrong wave. On a line, any stack of layers can be a cavity.
    """
    if len(k2.grid.axes) == 1:
        return _WEAKEST if k2.height else 1.0
    bodies = [(part, peak) for part in k2.parts if part.modes[1:] for peak in part.peaks]
    return max(min((_through(k2, *body) for body in bodies), default=1.0), _WEAKEST)


def _through(k2: Survey, part: Part, peak: np.ndarray) -> float:
    """A wave that circles a body needs two axes, so the second weakest coupling counts."""
    points = [between(axis, _SAMPLES) for axis in part.grid.axes]
    centre = k2.placed(part, peak[None])[0]
    for k, x in enumerate(points):  # the middles of a ring's chords give its centre
        mass = np.abs(part.varying(peak[None], k, x)[0]) * np.gradient(x)
        centre[part.modes[k]] = mass @ x / mass.sum() if mass.any() else peak[k]
    found = []
    for mode, x in zip(part.modes, points, strict=True):
        r, along = x - centre[mode], np.arange(len(centre)) == mode
        values = k2.at(np.where(along, x[:, None], centre))
        sides = (r[r > 0], values[r > 0]), (-r[r < 0][::-1], values[r < 0][::-1])
        found.append(max(_tunnelling(*side) for side in sides))
    return sorted(found)[1]


def _tunnelling(r: np.ndarray, k2: np.ndarray) -> float:
    """exp(-∫ κ dr), with κ² = l² / r² - k² for the largest l that travels further in (WKB).

    There is no barrier while r² k² grows, which is Herglotz's condition for rays to escape. Loss
    bounds Q by Re k² / Im k².
    """
    if len(r) < 2 or k2[-1].real <= 0:
        return 1.0
    outside = r[-1] * np.geomspace(1.01, 10, 32)
    r, k2 = np.r_[r, outside], np.r_[k2, np.full(len(outside), k2[-1])]
    squares = np.maximum.accumulate(r**2 * k2.real)
    barrier = np.sqrt(np.maximum(squares / r**2 - k2.real, 0)) * (squares > 0)
    inside = k2[max(np.argmax(barrier > 1e-6 * barrier.max()) - 1, 0)]
    return max(np.exp(-barrier @ np.gradient(r)), np.sqrt(abs(inside.imag) / (abs(inside) or 1)))
