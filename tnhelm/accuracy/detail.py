"""What a problem's fields ask of the elements of each axis, before there is any grid."""

import functools
import math
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
from numpy.polynomial import legendre

from ..fields.jumps import crossings
from ..fields.rules import gauss
from .dispersion import wave_error
from .features import Feature, between, spread
from .whole import Lines

ORDERS = np.arange(4, 45)
"""Those whose errors are predicted. Beyond them, rounding grows and the nodes gain little."""

_SAMPLES = 64  # of a line in each cell; the Legendre terms near this degree are aliased
_LINES = 7, 31  # through a smooth and a sharp peak: a fairer mean, against the time to plan
_EVEN = 2  # probes for each node of the trial axis, which should see each ripple or jump of a term
_GRADED = np.geomspace(1e-7, 0.02, 32)  # further probes beside a peak, as shares of the box
_WIDEST = 16  # of a cell at a peak, in the peak's widths; in a wider one the samples would miss it


@dataclass(eq=False)
class Bump:
    """A peak of a term, with lines through it that are drawn from the term's own distribution.

    Attributes:
        anchors: The peak, then a point on each further line.
        widths: Along each of the term's axes, ∫|g| over the largest |g|.
        norms: The L2 norms of the lines along each axis, all together.
        faces: For each axis, where the term jumps across a plane.
        sharp: Whether it also jumps across a surface that no element's edge can follow.
    """

    feature: Feature
    anchors: np.ndarray
    height: float
    widths: np.ndarray
    norms: list[float] = field(default_factory=list)
    faces: list[np.ndarray] = field(default_factory=list)
    sharp: bool = False
    is_complex: bool = False


def bumps(feature: Feature) -> list[Bump]:
    """Probe a term around each of its peaks."""
    return [bump for peak in feature.peaks if (bump := _bump(feature, peak))]


def _bump(feature: Feature, peak: np.ndarray) -> Bump | None:
    points = [_probes(x, centre) for x, centre in zip(feature.grid.points, peak, strict=True)]
    weights = [np.gradient(x) for x in points]
    sizes = [np.abs(feature.varying(line)[0]) for line in feature.lines(peak[None], points)]
    if not (height := max(size.max() for size in sizes)):
        return None
    masses = [size * w for size, w in zip(sizes, weights, strict=True)]
    widths = [
        m.sum() / s.max() if s.any() else math.inf for m, s in zip(masses, sizes, strict=True)
    ]
    bump = Bump(feature, peak[None], height, np.array(widths))
    for count in _LINES:
        if len(points) > 1 and not feature.is_product:
            bump.anchors = np.vstack([peak, spread(points, masses, peak, count)])
        lines = feature.lines(bump.anchors, points)
        found = [_faces(bump, k, *pair) for k, pair in enumerate(zip(points, lines, strict=True))]
        bump.faces, bump.sharp = [faces for faces, _ in found], any(rest for _, rest in found)
        if not bump.sharp:
            break
    bump.is_complex = any(map(np.iscomplexobj, lines))
    pairs = zip(lines, weights, strict=True)
    bump.norms = [math.sqrt((np.abs(feature.varying(g)) ** 2 @ w).sum()) for g, w in pairs]
    return bump


def _probes(nodes: np.ndarray, centre: float) -> np.ndarray:
    start, stop = nodes[[0, -1]]
    near = centre + (stop - start) * np.concatenate([-_GRADED, _GRADED])
    even = between(nodes, _EVEN * len(nodes))
    return np.unique(np.r_[start, stop, even, near[(start < near) & (near < stop)]])


def _faces(bump: Bump, mode: int, x: np.ndarray, lines: np.ndarray) -> tuple[np.ndarray, bool]:
    """The places at which many of the lines jump, and whether any jumps elsewhere."""
    at, columns = bump.feature.at, list(bump.anchors.T[:, :, None])
    found = crossings(at, [*columns[:mode], x[None], *columns[mode + 1 :]], lines, mode, 1)[0]
    if not len(found.width):
        return np.zeros(0), False
    before, found = np.abs(found.after - found.before), found.halved(at, 8)
    found = found.only(np.abs(found.after - found.before) > before / 2)  # else it is only steep
    alike = np.abs(found.places - found.places[:, None]) <= found.width + found.width[:, None]
    shared = alike.sum(axis=1) >= min(len(lines), max(3, len(lines) // 4))
    first = shared & ~np.tril(alike, -1).any(axis=1)
    return found.only(first).halved(at, 34).places, not shared.all()


@dataclass(eq=False)
class Demand:
    """Predicts the error that elements of one axis would leave in the wave.

    Attributes:
        mode: The axis.
        length: That of its box.
        medium: k² on the lines where it is largest.
        details: Each bump, with the wave number of what multiplies it along this axis, and the
            factor from the error of its double integral to the wave's relative error.
        points: The coordinates of point sources.
        radius: How far from them the wave is to be right.
    """

    mode: int
    length: float
    medium: Lines
    details: list[tuple[Bump, complex, float]]
    points: np.ndarray
    radius: float
    dimension: int

    def phases(self, starts: np.ndarray, sizes: np.ndarray) -> np.ndarray:
        """k h for each of these cells, with a mean of k that leans toward its largest value."""
        unit, rule = gauss(_SAMPLES)
        x = starts[:, None] + sizes[:, None] * unit
        k2 = np.abs(self.medium.along(self.mode, x.ravel())).max(axis=0).reshape(x.shape)
        return sizes * (k2**2 @ rule) ** 0.25

    def detail_errors(
        self, starts: np.ndarray, sizes: np.ndarray
    ) -> Iterator[tuple[Bump, np.ndarray]]:
        """Each bump's part of `errors`."""
        x = starts[:, None] + sizes[:, None] * gauss(_SAMPLES)[0]
        for bump, k, factor in self.details:
            yield bump, factor * _tails(bump, self.mode, k, x, sizes)

    def errors(self, starts: np.ndarray, sizes: np.ndarray) -> np.ndarray:
        """For each of these cells as an element, the error at each of `ORDERS`."""
        phases = self.phases(starts, sizes)[:, None]
        errors = wave_error(ORDERS, phases, self.length / sizes[:, None])
        for bump, part in self.detail_errors(starts, sizes):
            errors = np.maximum(errors, part)
            own = bump.feature.modes.index(self.mode)
            width = bump.widths[own]
            unseen = _near(bump.anchors[:1, own], width, starts, sizes) & (sizes > _WIDEST * width)
            errors[unseen] = np.maximum(errors[unseen], 1.0)
        return np.maximum(errors, self._point_errors(starts, sizes)) if len(self.points) else errors

    def _point_errors(self, starts: np.ndarray, sizes: np.ndarray) -> np.ndarray:
        """The wave is singular at a point, which limits polynomials to a Bernstein ellipse.

        A point also spoils the elements that touch it. That term fits errors measured in 2D.
        """
        reach = self.radius / math.sqrt(self.dimension)  # the share that falls on this axis
        offsets = np.abs(starts + sizes / 2 - self.points[:, None]).min(axis=0)
        z = 2 * (offsets + 1j * reach) / sizes
        errors = self.dimension * np.abs(z + np.sqrt(z - 1) * np.sqrt(z + 1))[:, None] ** -(
            ORDERS - 1.0
        )
        ratios = np.minimum(sizes / reach, 10) * (2 * offsets < sizes + reach)
        return np.minimum(errors + 1e-6 * ratios[:, None] ** 15 * (14 / ORDERS) ** 4, 1)


def _near(places: np.ndarray, reach: float, starts: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    return (np.abs(starts + sizes / 2 - places[:, None]) < sizes / 2 + reach).any(axis=0)


def _tails(bump: Bump, mode: int, k: complex, x: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """The norm of what each order leaves out of ∬g in each cell, relative to that of g."""
    own = bump.feature.modes.index(mode)
    if not bump.norms[own]:
        return np.zeros((len(x), len(ORDERS)))
    ends = bump.feature.grid.points[own][[0, -1]]
    lines = bump.feature.line(bump.anchors, own, np.concatenate([ends[:1], x.ravel(), ends[1:]]))
    values = bump.feature.varying(lines)[:, 1:-1].reshape(-1, *x.shape)
    terms = (values * np.exp(1j * k * x) if k else values) @ _double_integral()
    squares = (terms.real**2 + terms.imag**2).sum(axis=0)
    tails = np.sqrt(squares[:, ::-1].cumsum(axis=1)[:, ::-1][:, ORDERS])
    return tails * sizes[:, None] ** 2.5 / bump.norms[own]


@functools.cache
def _double_integral() -> np.ndarray:
    """From values at Gauss's points of [0, 1] to the orthonormal Legendre terms of ∬."""
    unit, rule = gauss(_SAMPLES)
    scale = 2 * np.arange(_SAMPLES) + 1
    terms = rule[:, None] * legendre.legvander(2 * unit - 1, _SAMPLES - 1) * scale
    return legendre.legint(terms, 2, scl=0.5, axis=1)[:, :_SAMPLES] / np.sqrt(scale)
