"""What a grid misses of the wave near a `point`, where that is infinite.

The wave of a point is ∫ exp(k²t) Πₖ Hₖ(t) dt, with Hₖ the heat kernel of one axis. The grid has its
own kernels, which differ from the true ones only at short times and so nearby (Ewald's split, Ann.
Phys. 369, 253, 1921). That difference is exact where k² is uniform, and the leading term elsewhere.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from .._util.errors import warn
from ..fields.rules import slack
from ..findings import NearPointWarning
from ..grids import Axis, ElementAxis, dvr_axis

_TOLERATED = 0.02  # of a value. Less warns of sound ones, and more misses errors of a tenth
_PLACES, _SUSPECTS, _CULPRITS = 2**16, 512, 8
"""The values that a check sorts, the nearest that it examines, and their points: more cost time."""
_STEP = 0.4  # in the logarithm of time: the trapezoidal rule is then right to eleven digits
_TIMES = np.exp(-_STEP * np.arange(80))  # as shares of the last
_LAST = 4, 40
"""The last time in units of 1/k², and of the squared step. By then the waves that the grid cannot
carry have died out; later, the errors of the others would grow."""
_REACH = 8  # in roots of that time. There the kernel has fallen to 1e-7


@dataclass(frozen=True, eq=False)
class Singularities:
    """The point sources of a problem.

    Attributes:
        axes: The problem's.
        positions: A row for each point.
        strengths: Their integrals.
        k2: The medium at each.
    """

    axes: Sequence[Axis]
    positions: np.ndarray
    strengths: np.ndarray
    k2: np.ndarray

    def __bool__(self) -> bool:
        """Whether there are any that can be accounted for. In one dimension they are kinks."""
        known = all(isinstance(axis, ElementAxis) for axis in self.axes)
        return known and len(self.axes) > 1 and len(self.positions) > 0

    def missed(self, coordinates: Sequence[np.ndarray]) -> np.ndarray:
        """The true wave less the grid's, at d broadcastable arrays of coordinates."""
        shape = np.broadcast_shapes(*map(np.shape, coordinates))
        total = np.zeros(shape, complex)
        for position, strength, k2 in zip(self.positions, self.strengths, self.k2, strict=True):
            times = self._last(k2) * _TIMES
            weights = strength * np.exp(k2 * times) * times * _STEP
            pairs = zip(self.axes, position, coordinates, strict=True)
            kernels = [self._kernels(axis, y, np.asarray(x), times) for axis, y, x in pairs]
            for sign, factors in zip((1, -1), zip(*kernels, strict=True), strict=True):
                total += sign * _summed([factors[0] * weights, *factors[1:]], shape)
        return total

    def missed_flux(self, weights: np.ndarray | float) -> float:
        """The same for Im ∫ f̄ u, with a weight at each point. With loss, Im u has a kink there."""
        if not self.k2.imag.any():
            return 0.0
        if len(self.axes) > 3:
            warn(
                "a point in a medium with loss sends out an infinite flux in more than three "
                "dimensions, so this one depends on the grid; give the source a width",
                NearPointWarning,
            )
            return 0.0
        return float(np.vdot(self.strengths, weights * self.missed(list(self.positions.T))).imag)

    def check(self, coordinates: Sequence[np.ndarray], sizes: np.ndarray) -> None:
        """Warn if much is missed of values of these sizes, among those nearest to the points."""
        some = np.arange(0, sizes.size, sizes.size // _PLACES + 1)
        places = np.transpose([np.broadcast_to(x, sizes.shape).flat[some] for x in coordinates])
        distances, owners = KDTree(self.positions).query(places)
        nearest = distances.argsort()[:_SUSPECTS]
        kept = list(dict.fromkeys(owners[nearest]))[:_CULPRITS]
        few = Singularities(self.axes, self.positions[kept], self.strengths[kept], self.k2[kept])
        vars(few)["_patches"] = self._patches
        errors = np.abs(few.missed(list(places[nearest].T))) / sizes.flat[some[nearest]]
        if errors.max(initial=0) <= _TOLERATED:
            return
        place, point = places[(worst := nearest[errors.argmax()])], self.positions[owners[worst]]
        warn(
            f"the wave at ({_listed(place)}) may be off by {min(errors.max(), 1):.0%}, since it "
            f"shares an element with point(({_listed(point)})), or lies next to one that does, and "
            "is infinite at the point; use scatter, which accounts for that, or put edges of "
            "elements ever closer around the point",
            NearPointWarning,
        )

    def _last(self, k2: complex) -> float:
        steps = [axis._spacing for axis in self.axes]
        step = min(max(steps), 10 * min(steps))  # else a fine axis would have too many nodes nearby
        return _LAST[0] / max(abs(k2), _LAST[0] / (_LAST[1] * step**2))

    def _kernels(
        self, axis: Axis, source: float, x: np.ndarray, times: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The true and the discrete kernel from `source` to `x`, with a last index for time."""
        reach = _REACH * math.sqrt(times[0])
        patch, values, vectors = self._patch(axis, source - reach, source + reach)
        source = np.clip(source, patch.start, patch.stop)
        near = np.abs(x - np.clip(x, patch.start, patch.stop)) <= slack(axis)
        y = np.clip(x[near], patch.start, patch.stop)
        (left, right), period = patch._sides, 2 * (patch.stop - patch.start)
        turns = np.arange(-(count := int(reach / period) + 1), count + 1)
        images = np.add.outer([source, 2 * patch.start - source], period * turns).ravel()
        signs = np.outer([1, left.mirror], float(left.mirror * right.mirror) ** turns).ravel()
        seen = (patch.start - reach < images) & (images < patch.stop + reach)
        exponents = np.subtract.outer(y, images[seen])[:, None] ** 2 / (-4 * times[:, None])
        true, discrete = np.zeros((2, *x.shape, len(times)))
        true[near] = np.exp(np.maximum(exponents, -600)) @ signs[seen] / np.sqrt(4 * np.pi * times)
        rows = patch.interpolation(np.r_[source, y]).real
        decays = np.exp(np.maximum(-np.outer(values, times), -600))
        discrete[near] = rows[1:] @ ((vectors * (rows[:1] @ vectors)) @ decays)
        return true, discrete

    def _patch(self, axis: Axis, start: float, stop: float) -> tuple[Axis, np.ndarray, np.ndarray]:
        """The elements on a span and next to it, and their modes. They repeat past an open end."""
        assert isinstance(axis, ElementAxis)
        edges = axis._boundaries
        for end, place, size in zip(
            axis._sides, (start, stop), np.diff(edges)[[0, -1]], strict=True
        ):
            if axis._order > 2:  # twenty nodes to the kernel's width carry it well enough
                size = max(size, (stop - start) / (2 * _REACH) * axis._order / 20)
            count = 0 if end.mirror else math.ceil(end.outward * (place - end.position) / size) + 1
            edges = np.union1d(edges, end.position + end.outward * size * np.arange(count + 1))
        edges = edges[max(np.searchsorted(edges, start) - 2, 0) : np.searchsorted(edges, stop) + 2]
        if (key := (id(axis), edges.tobytes())) not in self._patches:
            walls = tuple("dirichlet" if end.vanishes else "neumann" for end in axis._sides)
            patch = dvr_axis(edges, axis._order, absorb=None, walls=walls)  # type: ignore[arg-type]
            values, vectors = np.linalg.eigh(patch._kinetic.real.toarray())
            self._patches[key] = patch, values, vectors / np.sqrt(patch.weights.real)[:, None]
        return self._patches[key]

    @cached_property
    def _patches(self) -> dict[tuple[int, bytes], tuple[Axis, np.ndarray, np.ndarray]]:
        return {}


def _summed(factors: Sequence[np.ndarray], shape: tuple[int, ...]) -> np.ndarray:
    """The sum of the product over the last index. On a mesh, that is one matrix product."""
    sizes = [factor[..., 0].size for factor in factors]
    free = [k for k, size in enumerate(sizes) if size > 1]
    if len(free) < 2 or math.prod(sizes) != math.prod(shape):
        return np.asarray(math.prod(factors)).sum(axis=-1)
    rest = np.asarray(math.prod(f for k, f in enumerate(factors) if k != free[-1]))
    last = factors[free[-1]].reshape(-1, len(_TIMES))
    return (rest.reshape(-1, len(_TIMES)) @ last.T).reshape(shape)


def _listed(place: np.ndarray) -> str:
    return ", ".join(f"{x:g}" for x in place)
