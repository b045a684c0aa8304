"""Fields that depend on the distance from a point."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import scipy.special

from .._util import checks
from ..tensors.bases import peak
from .calls import Formula, check_arguments, of_coordinates, require_finite
from .compression.compress import compress, first_that_fits
from .compression.gaussians import fit
from .compression.points import cloud
from .compression.samples import NOISE, WHOLE, Samples
from .expansion import Expansion, from_products, total
from .field import Field
from .function import Pointwise
from .grid import Grid
from .reading import Reading

_TERMS = 60  # Gaussians: a smooth f needs under half as many, and more would only cancel
_FEW_TERMS = 3  # in 3D, where a Tucker tensor is found and applied faster than a longer sum

_REMEDY = (
    "This radial(f) is not a short sum of Gaussians; smooth its steps and shells, "
    "or write it as a sum of separable(...) terms."
)


def radial(f: Formula, center: Any = 0) -> Field:
    """The field f(|x - center|), which is cheap in any dimension and on any grid.

    It is fitted as a sum of Gaussians Σₘ cₘ exp(-aₘ r²), each of which is a product over the
    axes. If that fails, or takes more than three terms in 3D, it is compressed like a callable.

    Args:
        f: A callable of the distance r.
        center: One coordinate for each axis, or one number for them all.

    Returns:
        A field, for k², a potential or a source.

    Raises:
        TypeError: `f` is no callable of one argument, or `center` is not real.

    Examples:
        >>> import numpy as np, tnhelm as tn
        >>> axis = tn.dvr_axis([-6, -2, 2, 6], 14, absorb=None)
        >>> trap = tn.Hamiltonian([axis] * 2, tn.radial(np.square))
        >>> print(f"{tn.eigenstates(trap)[0].energy.real:.5f}")
        1.41421
    """
    if not callable(f) or isinstance(f, Field):
        raise TypeError(f"f must be a callable of the distance r, not {type(f).__name__}")
    f = of_coordinates(f)
    check_arguments(f, 1, "f", "the distance r")
    if np.ndim(center) == 0:
        return Radial(f, 0.0, checks.real("center", center))
    return Radial(f, 0.0, tuple(checks.real("center", x) for x in center))


@dataclass(frozen=True, eq=False)
class Radial(Pointwise):
    """A callable of the distance from `center`."""

    center: float | tuple[float, ...]

    def _relative(self, grid: Grid, coordinates: list[np.ndarray]) -> list[np.ndarray]:
        if isinstance(self.center, tuple) and len(self.center) != len(grid.axes):
            raise ValueError(
                f"the center of {grid.name} must be one number, or one for each of the "
                f"{len(grid.axes)} axes, but it has {len(self.center)}"
            )
        center = np.broadcast_to(self.center, len(coordinates))
        return [x - c for x, c in zip(coordinates, center, strict=True)]

    def _values(self, grid: Grid, coordinates: list[np.ndarray]) -> np.ndarray:
        distance = np.sqrt(sum(x * x for x in self._relative(grid, coordinates)))
        return self._call(grid, [distance])

    def _samples(self, grid: Grid) -> Samples:
        samples = self._rated(grid).samples(grid.source)
        return replace(samples, points=self._relative(grid, samples.points))

    def _trial_arguments(self, grid: Grid) -> list[np.ndarray]:
        return [np.sqrt(sum(x * x for x in self._relative(grid, super()._trial_arguments(grid))))]

    def _rated(self, grid: Grid) -> Reading:
        """Any mesh crosses a shell, and the centre is always looked at, so a search will do."""
        reading = super()._rated(grid)
        return replace(reading, affordable=WHOLE)

    def _jumps(self, grid: Grid) -> list[np.ndarray]:
        """A sphere touches the edge of an element in one point at most."""
        return super()._jumps(grid) if len(grid.axes) == 1 else Field._jumps(self, grid)

    def _summits(self, grid: Grid) -> np.ndarray:
        """Just off the centre, where a formula may have a pole."""
        first, last = np.array([x[[0, -1]] for x in grid.points]).T
        offsets = np.where(self.center < (first + last) / 2, 1e-6, -1e-6) * (last - first)
        return np.clip(self.center + offsets, first, last)[None]

    def _line(self, grid: Grid, anchors: np.ndarray, k: int, x: np.ndarray) -> np.ndarray:
        centre = np.broadcast_to(self.center, len(grid.axes))
        squares = np.delete((anchors - centre) ** 2, k, axis=1).sum(axis=1, keepdims=True)
        return self._call(grid, [np.sqrt(squares + (x - centre[k]) ** 2)])

    def check(self, grid: Grid) -> None:
        relative = self._relative(grid, grid.points)
        self._probe(grid, [int(abs(x).argmin()) for x in relative])

    def _expand(self, grid: Grid, tol: float) -> Expansion:
        self.check(grid)
        reading = self._reading(grid)
        if grid.analytic or len(grid.axes) == 1 or reading.held:
            return super()._expand(grid, tol)
        terms, extend = _FEW_TERMS if len(grid.axes) == 3 else _TERMS, reading.grid.extend
        routes = [
            lambda: self._gaussians(grid, tol, terms).mapped(extend),
            lambda: compress(self._samples(grid), tol).mapped(extend).normalised(),
        ]
        return first_that_fits(routes)

    def _gaussians(self, grid: Grid, tol: float, terms: int) -> Expansion:
        """Fit in s, which is r² mapped to [0, 1]. It is a sum of one-axis terms, the `parts`."""
        samples = self._samples(grid)
        squares = [x * x for x in samples.points]
        least = sum(x.min() for x in squares)
        span = sum(np.ptp(x) for x in squares)
        if span <= 1e-12 * least:
            return Expansion(error=np.inf, remedy=_REMEDY)
        parts = [(x - x.min()) / span for x in squares]
        s = _occurring(parts)
        r = np.sqrt(least + span * s)
        values = self._call(grid, [r])
        require_finite(values, [r], f"{grid.name}, as a function of r,")
        scale, slope = peak(values), (values[-1] - values[0]) / s[-1]
        wanted, tol, noise = tol, max(tol, samples.rounding), samples.rounding * scale
        if not scale:
            return Expansion()
        if not grid.source and (error := peak(values - values[0] - slope * s)) <= noise:
            profiles = {k: slope * part for k, part in enumerate(parts)}
            return total([Expansion(values[0].item(), profiles, error=error)])
        log_density = _log_density(s, parts, samples.weights) if samples.weights else None
        exponents, coefficients, error = fit(s, values, log_density, tol, terms)
        if not grid.source and abs(coefficients[0]) <= min(NOISE, tol - error) * scale:
            error += abs(coefficients[0]) / scale
            coefficients[0] = 0
        factors = {k: np.exp(-np.outer(part, exponents)) for k, part in enumerate(parts)}
        factors[0] = factors[0] * coefficients
        result = replace(
            from_products(factors, grid.source),
            error=error if grid.source else error * scale,
            remedy=_REMEDY if error > max(tol, samples.floor) else "",
        )
        return samples.settled(result, wanted, 1.0 if grid.source else scale)


def _occurring(parts: list[np.ndarray]) -> np.ndarray:
    """Values of Σₖ parts[k][iₖ]: at both ends, on two walks between them, and at random."""
    least = most = np.zeros(1)
    for part in map(np.unique, parts):
        least = np.unique(np.add.outer(least, part[:24]))[:256]
        most = np.unique(np.add.outer(most, part[-8:]))[-64:]
    steps = [np.diff(np.sort(part)) for part in parts]
    turns = np.concatenate([np.linspace(0, 1, len(step)) for step in steps])
    walk = np.concatenate(steps)
    centre = np.array([[part.argmin() for part in parts]])
    nodes = cloud(centre, [len(part) for part in parts], 2000, np.random.default_rng(0))[0]
    random = sum(part[i] for part, i in zip(parts, nodes.T, strict=True))
    return np.unique(np.r_[least, most, walk.cumsum(), walk[turns.argsort()].cumsum(), random])


def _log_density(s: np.ndarray, parts: list[np.ndarray], weights: list[np.ndarray]) -> np.ndarray:
    """The logarithm of the volume per unit of log s, to within a modest factor.

    The volume below s, or above it, is at most exp(βs) Πₖ Σᵢ wᵢ exp(-β parts[k][i]), for β of
    that sign, and the least such bound is nearly attained.
    """
    gap = s[s > 1e-13][0]
    betas = np.r_[-np.geomspace(1, 1e4, 25), 0, np.geomspace(1, 30 / gap, 100)]
    logs = np.zeros(len(betas))
    for part, w in zip(parts, weights, strict=True):
        logs += scipy.special.logsumexp(np.log(w) - np.outer(betas, part), axis=1)
    bound = np.full(len(s), np.inf)
    for beta, log in zip(betas, logs, strict=True):
        np.minimum(bound, log + beta * s, out=bound)
    return bound
