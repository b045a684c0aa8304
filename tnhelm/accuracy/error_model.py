"""The error that the elements of one axis would leave in the wave, before there is any grid."""

import functools
import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import legendre

from ..fields.part import Part
from ..fields.rules import between, gauss
from ..fields.survey import Survey, spread
from ..grids import Axis
from .dispersion import wave_error

ORDERS = np.arange(4, 45)
"""Those whose errors are predicted. Beyond them, rounding grows and the nodes gain little."""

_SAMPLES = 64  # of a line in each cell; the Legendre terms near this degree are aliased
_LINES = 7, 31  # through a smooth and a sharp peak: a fairer mean, against the time to plan
_GRADED = np.geomspace(1e-7, 0.02, 32)  # probes beside a peak, as shares of the box
_POINTLIKE = 64  # widths in the box, from which a peak sends out a point's wave; fewer add nodes
_WIDEST = 16  # of a cell at a peak, in the peak's widths; in a wider one the samples would miss it


@dataclass(frozen=True, eq=False)
class Peak:
    """A peak of a part g, with lines through it that are drawn from the part's own distribution.

    Attributes:
        anchors: The peak, then a point on each further line.
        widths: Along each of the part's axes, ∫|g| over the largest |g|.
        norms: The L2 norms of the lines along each axis, all together.
        means: The mean wave number of their spectra.
        spreads: Its standard deviation.
    """

    part: Part
    anchors: np.ndarray
    height: float
    widths: np.ndarray
    norms: np.ndarray
    means: np.ndarray
    spreads: np.ndarray


def probes(axis: Axis, centres: np.ndarray) -> np.ndarray:
    """Two points for each node of a trial axis, and more that close in on the `centres`."""
    near = np.add.outer(centres, (axis.stop - axis.start) * np.r_[-_GRADED, _GRADED])
    x = np.union1d(between(axis, 2 * len(axis)), near[(axis.start < near) & (near < axis.stop)])
    return x[np.diff(x, prepend=-np.inf) > 1e-10 * np.ptp(x)]


def peaks_of(part: Part, sharp: bool, unit: float = 1.0) -> Iterator[Peak]:
    """Measure a part around each of its peaks. `unit` turns its height into one of k²."""
    for place in part.peaks:
        points = list(map(probes, part.grid.axes, place[:, None]))
        rules, anchors = list(map(np.gradient, points)), place[None]
        sizes = [np.abs(part.varying(anchors, k, x)[0]) for k, x in enumerate(points)]
        if not (height := max(size.max() for size in sizes)):
            continue
        masses = list(map(np.multiply, sizes, rules))
        widths = [
            m.sum() / s.max() if s.any() else np.inf for m, s in zip(masses, sizes, strict=True)
        ]
        if len(points) > 1:
            anchors = np.vstack([place, spread(points, masses, place, _LINES[sharp])])
        lines = (part.varying(anchors, k, x) / height for k, x in enumerate(points))
        norms, means, spreads = np.transpose(list(map(_moments, lines, points, rules)))
        yield Peak(part, anchors, unit * height, np.array(widths), height * norms, means, spreads)


def _moments(lines: np.ndarray, x: np.ndarray, rule: np.ndarray) -> tuple[float, float, float]:
    """The norm of the lines, and the mean and the standard deviation of their wave number."""
    if not (square := (np.abs(lines) ** 2 @ rule).sum()):
        return 0.0, 0.0, 0.0
    mean = (lines[:, :-1].conj() * lines[:, 1:]).imag.sum() / square
    variance = (np.abs(np.diff(lines)) ** 2 / np.diff(x)).sum() / square - mean**2
    return math.sqrt(square), mean, math.sqrt(max(variance, 0))


@dataclass(frozen=True, eq=False)
class ErrorModel:
    """Predicts the error that elements of one axis would leave in the wave.

    Attributes:
        mode: The axis.
        length: That of its box.
        medium: The survey of k².
        details: Each peak, with the wave number of what multiplies it along this axis, and the
            factor from the error of its double integral to the wave's relative error.
        limit: The largest wave number along the axis, if it lies across a beam, or infinity.
    """

    mode: int
    length: float
    medium: Survey
    details: list[tuple[Peak, complex, float]]
    limit: float

    def phases(self, starts: np.ndarray, sizes: np.ndarray) -> np.ndarray:
        """k h for each of these cells, with a mean of k that leans toward its largest value."""
        unit, rule = gauss(_SAMPLES)
        x = starts[:, None] + sizes[:, None] * unit
        k2 = np.abs(self.medium.lines(self.mode, x.ravel())).max(axis=0).reshape(x.shape)
        return sizes * np.minimum((k2**2 @ rule) ** 0.25, self.limit)

    def detail_errors(
        self, starts: np.ndarray, sizes: np.ndarray
    ) -> Iterator[tuple[Peak, np.ndarray]]:
        """Each peak's part of `errors`."""
        x = starts[:, None] + sizes[:, None] * gauss(_SAMPLES)[0]
        for peak, k, factor in self.details:
            yield peak, factor * _tails(peak, self.mode, k, x, sizes)

    def errors(self, starts: np.ndarray, sizes: np.ndarray) -> np.ndarray:
        """For each of these cells as an element, the error at each of `ORDERS`."""
        phases = self.phases(starts, sizes)[:, None]
        errors = wave_error(ORDERS, phases, self.length / sizes[:, None])
        for peak, detail in self.detail_errors(starts, sizes):
            errors = np.maximum(errors, detail)
            own = peak.part.modes.index(self.mode)
            width, offsets = peak.widths[own], np.abs(starts + sizes / 2 - peak.anchors[0, own])
            unseen = (offsets < sizes / 2 + width) & (sizes > _WIDEST * width)
            errors[unseen] = np.maximum(errors[unseen], 1.0)
            if np.count_nonzero(small := _POINTLIKE * peak.widths < self.length) > 1 and small[own]:
                share = np.minimum(np.maximum(phases, sizes[:, None] / self.length), 1)
                errors = np.maximum(errors, share * _pole_errors(offsets, width, sizes))
        return errors


def _pole_errors(offsets: np.ndarray, width: float, sizes: np.ndarray) -> np.ndarray:
    """From a cell far wider than a peak, its wave has a pole, which bounds a Bernstein ellipse."""
    z = 2 * (offsets + 1j * width) / sizes
    radii = np.abs(z + np.sqrt(z - 1) * np.sqrt(z + 1))
    return (sizes > _WIDEST * width)[:, None] * radii[:, None] ** -(ORDERS - 1.0) / ORDERS


def _tails(peak: Peak, mode: int, k: complex, x: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """The norm of what each order leaves out of ∬g in each cell, relative to that of g."""
    own = peak.part.modes.index(mode)
    if not peak.norms[own]:
        return np.zeros((len(x), len(ORDERS)))
    ends = peak.part.grid.points[own][[0, -1]]
    lines = peak.part.varying(peak.anchors, own, np.concatenate([ends[:1], x.ravel(), ends[1:]]))
    values = lines[:, 1:-1].reshape(-1, *x.shape)
    terms = (values * np.exp(1j * k * x) if k else values) @ _double_integral()
    squares = (terms.real**2 + terms.imag**2).sum(axis=0)
    tails = np.sqrt(squares[:, ::-1].cumsum(axis=1)[:, ::-1][:, ORDERS])
    return tails * sizes[:, None] ** 2.5 / peak.norms[own]


@functools.cache
def _double_integral() -> np.ndarray:
    """From values at Gauss's points of [0, 1] to the orthonormal Legendre terms of ∬."""
    unit, rule = gauss(_SAMPLES)
    scale = 2 * np.arange(_SAMPLES) + 1
    terms = rule[:, None] * legendre.legvander(2 * unit - 1, _SAMPLES - 1) * scale
    return legendre.legint(terms, 2, scl=0.5, axis=1)[:, :_SAMPLES] / np.sqrt(scale)
