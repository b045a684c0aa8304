"""Put the edges of elements where fields jump across a plane, and average what is left."""

from collections.abc import Sequence

import numpy as np

from ..fields import Field
from ..fields.arithmetic import Sum
from ..fields.averaged import Averaged
from ..fields.pixels import Pixels
from .detail import Bump
from .terms import holds, parts_of

_MOST = 4096, 64, 24  # breaks on an axis in 1, 2 and more dimensions; more cost too many nodes
_SAME = 1e-9  # of the box. A shorter element would ruin the conditioning


def follow(bump: Bump, breaks: list[np.ndarray]) -> bool:
    """Add a bump's planes of discontinuity to `breaks`. Return whether that leaves it smooth."""
    term, faces = bump.feature, bump.faces
    if isinstance(image := term.field, Pixels) and len(term.modes) == len(image.box):
        faces = []
        for mode, (start, stop), size in zip(
            term.modes, image.box, image.values.shape, strict=True
        ):
            breaks[mode] = joined(breaks[mode], [start, stop])
            faces.append(np.linspace(start, stop, 2 * size + 1)[bool(image.order) :: 2])
    smooth = not (bump.sharp or holds(term.field, Pixels))
    for mode, places in zip(term.modes, faces, strict=True):
        if len(places) > _MOST[min(len(breaks), len(_MOST)) - 1]:
            smooth = False
        else:
            breaks[mode] = joined(breaks[mode], places)
    return smooth


def joined(breaks: np.ndarray, places: Sequence[float] | np.ndarray) -> np.ndarray:
    """The breaks, with those of the places that lie between them."""
    for place in places:
        if breaks[0] < place < breaks[-1] and np.abs(breaks - place).min() > _SAME * np.ptp(breaks):
            breaks = np.sort(np.r_[breaks, place])
    return breaks


def averaged_where(field: Field, rough: Sequence[Bump]) -> Field:
    """The field, with each term averaged that holds one of these bumps."""
    if isinstance(field, Sum):
        return Sum(tuple(averaged_where(part, rough) for part in field.parts))
    formulas = {_formula(part) for bump in rough for part in parts_of(bump.feature.field)}
    return field if formulas.isdisjoint(map(_formula, parts_of(field))) else Averaged((field,))


def _formula(field: Field) -> Field:
    """A source's constant is taken into one of its formulas, which makes a new field of that."""
    return getattr(field, "origin", None) or field
