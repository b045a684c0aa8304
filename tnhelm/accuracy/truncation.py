"""Whether the box cuts off a source or a scatterer, and what error that makes."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..grids import Axis
from .features import Feature

CUT_OFF = 1e-3
"""The share of its peak that a source may still have on the edge of the box. The error that it
leaves in the wave is about as large, for a tail that falls like a Gaussian."""

_INWARD = 0.02  # of the box: the step with which a tail's decay is measured, against rounding


class Cut(NamedTuple):
    """The most that a term has left on one face of the box.

    Attributes:
        size: Its modulus there, or that of its contrast.
        mode: The axis that crosses the face.
        end: 0 for the left face, and -1 for the right.
        place: Where it has that much, in the term's own coordinates.
        length: The distance over which it falls by a factor e beyond the face.
    """

    size: float
    mode: int
    end: int
    place: np.ndarray
    length: float
    feature: Feature


def explain_cut(
    name: str, share: float, axes: Sequence[Axis], mode: int, end: int, limit: float = CUT_OFF
) -> str:
    """The figure and the remedies."""
    other = {
        "source": "wrap a source that runs on for ever in analytic(...)",
        "scatterer": "let a background that runs on for ever depend on one coordinate only",
    }
    return (
        f"the box cuts off the {name}: at {(axes[mode].start, axes[mode].stop)[end]:g} on axis "
        f"{mode} it still has {share:.1e} of its peak, and what lies beyond is left out; enlarge "
        f"the box until that is below {limit:.1g}, or {other.get(name, other['source'])}"
    )


def cuts(feature: Feature, axes: Sequence[Axis], layered: int | None, incident: bool) -> list[Cut]:
    """What a term has left on each face that has a layer.

    Args:
        feature: A term of the source or of k².
        axes: All of the problem's axes.
        layered: The axis along which the background varies, if there is one.
        incident: Whether a plane wave makes all contrast a source. If not, k² may go on unchanged.
    """
    faces = [(k, end) for k, axis in enumerate(axes) for end in (0, -1) if axis._absorbs[end]]
    places = feature.extremes
    continued = feature.grid.source and (feature.analytic or not feature.field.is_formula)
    if continued or not (faces and len(places)):
        return []
    bounds = np.array([x[[0, -1]] for x in feature.grid.points]).T
    on = np.array([[k == mode for k in feature.modes] for mode, _ in faces])[:, None]
    ends = np.array([end for _, end in faces])
    edge = np.where(on, bounds[ends][:, None], places)
    inward = _INWARD * on * (bounds[1] - bounds[0]) * (1 + 2 * ends)[:, None, None]
    kept = on | np.equal(feature.modes, -1 if layered is None else layered)
    starts = [edge] if feature.grid.source else [edge, np.where(kept, edge, bounds[1])]
    rows = np.array([[start + j * inward for j in range(3)] for start in starts])
    values = feature.at(list(np.moveaxis(rows, -1, 0)))
    sizes, decays = _tails(values[0])
    if feature.grid.source:
        sizes = np.abs(values[0, 0])
    else:
        contrast = np.abs(values[0, 0] - values[1, 0])
        sizes = np.maximum(
            contrast if incident else np.minimum(contrast, sizes), _tails(values[1])[0]
        )
    return [
        Cut(
            row[i],
            mode,
            end,
            place[i],
            decay[i] * _INWARD * (axes[mode].stop - axes[mode].start),
            feature,
        )
        for (mode, end), row, place, decay, i in zip(
            faces, sizes, edge, decays, sizes.argmax(axis=1), strict=True
        )
    ]


def cut_error(
    cut: Cut, axes: Sequence[Axis], peak: np.ndarray, wavevectors: np.ndarray, weights: np.ndarray
) -> float:
    """What lies beyond a face, relative to the whole term, by their Fourier transforms.

    Each is taken as the product of its lines along the axes, the whole through `peak`.

    Args:
        cut: What the term has left on the face.
        axes: The problem's axes, which resolve it.
        peak: Where the term peaks.
        wavevectors: Rows at which to compare the transforms.
        weights: Theirs, in the L2 norm.
    """
    term, anchors = cut.feature, np.array([cut.place, peak])
    transforms = np.array([[cut.size], [1.0]]) * np.sqrt(weights) + 0j
    for k, mode in enumerate(term.modes):
        axis, q = axes[mode], wavevectors[:, mode]
        x, rule = axis._clamped[axis._box], np.abs(axis.weights[axis._box])
        lines = term.varying(term.line(anchors, k, x))
        heights = np.abs(lines).max(axis=1, keepdims=True)
        lines = np.where(heights > 0, lines / np.maximum(heights, 1e-300), 1.0)
        factors = (lines * rule) @ np.exp(-1j * np.outer(x, q))
        if mode == cut.mode:
            factors[0], transforms[1] = 1 / (1 / cut.length + 1j * q), transforms[1] * heights[1]
        transforms *= factors / (rule @ np.abs(lines[1]))
    beyond, whole = np.linalg.norm(transforms, axis=1)
    return float(min(beyond / whole, 1.0)) if whole and cut.mode in term.modes else 1.0


def _tails(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """How far a geometric tail still falls, and its length in steps, from three values inwards."""
    outer, inner = np.abs(values[1] - values[0]), np.abs(values[2] - values[1])
    growth = np.maximum(
        np.divide(inner, outer, out=np.ones_like(outer), where=outer > 1e-200), 1 + 2 * _INWARD
    )
    return outer / (growth - 1), 1 / np.log(growth)
