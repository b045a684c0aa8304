"""Parameters: modes without a derivative, whose nodes are the values that they take."""

from __future__ import annotations

from functools import cached_property

import numpy as np
import scipy.sparse
import scipy.special
from numpy.typing import ArrayLike

from .._util import checks
from .._util.text import printable
from .mode import Mode, read_only

_SAME = 1e-12  # of the largest value: a value that was computed twice differs by less

_MOST_NORMAL_POINTS = 100  # beyond, the outer weights are below 1e-78, and only add rounding


class Parameter(Mode):
    """A list of values, with weights that add up to one.

    Attributes:
        values: The nodes, as a real array.
        name: What messages, plots and xarray call it, or None.
    """

    kind = "parameter"
    _interpolates = False

    def __init__(self, values: np.ndarray, weights: np.ndarray, name: str | None = None) -> None:
        if name is not None and not (isinstance(name, str) and name):
            raise TypeError(f"name must be a string that is not empty, or None, not {name!r}")
        self.values, self.name = read_only(np.array(values, float)), name
        self.nodes, self.weights = read_only(self.values + 0j), read_only(weights + 0j)
        self.start, self.stop = float(self.values.min()), float(self.values.max())

    def interpolation(self, points: np.ndarray) -> scipy.sparse.csr_array:
        """The matrix that takes nodal values to those at `points`, which must be admitted."""
        nodes = self._nearest(points)
        index = np.arange(len(nodes)), nodes
        return scipy.sparse.csr_array((np.ones(len(nodes)), index), shape=(len(nodes), len(self)))

    def _nearest(self, points: np.ndarray) -> np.ndarray:
        """The number of the nearest node to each point."""
        order = np.argsort(self.values, kind="stable")
        ordered = self.values[order]
        return order[np.searchsorted((ordered[1:] + ordered[:-1]) / 2, points)]

    def _is_node(self, points: np.ndarray) -> np.ndarray:
        return np.abs(points - self.values[self._nearest(points)]) <= self._slack

    @property
    def _slack(self) -> float:
        return _SAME * float(np.abs(self.values).max())

    def _refusal(self, points: np.ndarray) -> str:
        """Why there is no case at one of the points, if so."""
        if not (stray := points[~self._is_node(points)]).size:
            return ""
        return (
            f"does not list {float(stray[0])!r}; its nearest value is "
            f"{float(self.values[self._nearest(stray[:1])[0]])!r}. For values in between, solve "
            "with uniform(start, stop, points)"
        )

    def _between(self) -> np.ndarray:
        """Values at which interpolation is about as bad as it gets, in ordinary use."""
        return np.zeros(0)

    def _span(self) -> str:
        return f"{len(self)} values from {self.start:g} to {self.stop:g}"

    def __repr__(self) -> str:
        return printable(f"<{self.kind}{f' {self.name}' if self.name else ''}: {self._span()}>")


class _Gauss(Parameter):
    """The nodes of a Gauss rule, with the polynomial through them in between."""

    _interpolates = True

    def interpolation(self, points: np.ndarray) -> scipy.sparse.csr_array:
        rows = np.eye(len(self))[self._nearest(points)]
        if (between := ~self._is_node(points)).any():
            terms = self._barycentric / (points[between, None] - self.values)
            rows[between] = terms / terms.sum(axis=1, keepdims=True)
        return scipy.sparse.csr_array(rows)

    @cached_property
    def _barycentric(self) -> np.ndarray:
        gaps = np.abs(self.values[:, None] - self.values) + np.eye(len(self))
        logs = np.log(gaps).sum(axis=1)
        return np.exp(logs.min() - logs) * (-1.0) ** np.arange(len(self))

    def _gaps(self) -> np.ndarray:
        return (self.values[1:] + self.values[:-1]) / 2


class Uniform(_Gauss):
    """Evenly likely values in an interval."""

    kind = "uniform"

    def __init__(self, start: float, stop: float, points: int, name: str | None = None) -> None:
        x, weights = scipy.special.roots_legendre(points)
        super().__init__((start + stop) / 2 + (stop - start) / 2 * x, weights / 2, name)
        self.start, self.stop = start, stop

    def _refusal(self, points: np.ndarray) -> str:
        outside = (points < self.start - self._slack) | (points > self.stop + self._slack)
        if not outside.any():
            return ""
        return (
            f"runs from {self.start:g} to {self.stop:g}, and {points[outside][0]:g} is outside; "
            "solve on a wider interval"
        )

    def _between(self) -> np.ndarray:
        return np.r_[self.start, self._gaps(), self.stop]


class Normal(_Gauss):
    """Normally distributed values. `start` and `stop` are the outermost nodes."""

    kind = "normal"

    def __init__(self, mean: float, deviation: float, points: int, name: str | None = None) -> None:
        x, weights = scipy.special.roots_hermitenorm(points)
        super().__init__(mean + deviation * x, weights / weights.sum(), name)
        self.mean, self.deviation = mean, deviation

    def _refusal(self, points: np.ndarray) -> str:
        return ""

    def _between(self) -> np.ndarray:
        gaps = self._gaps()
        near = gaps[np.abs(gaps - self.mean) <= 2 * self.deviation]
        return near if len(self) > 1 else self.mean + self.deviation * np.array([-1.0, 1.0])

    def _span(self) -> str:
        return f"{len(self)} values, with mean {self.mean:g} and deviation {self.deviation:g}"


def parameter(values: ArrayLike, *, name: str | None = None) -> Parameter:
    """A list of cases, to stand among the `axes` of a problem. One `solve` then serves them all.

    It is a mode without a derivative: callables, `separable`, `pair` and arrays get it as one more
    coordinate. Its values have equal weights in `u.mean()` and `u.variance()`.

    Args:
        values: Real numbers, in any order. `u.at` takes these and no others.
        name: What messages, plots and xarray call it.

    Returns:
        A mode, whose `.values` are those that were given.

    Raises:
        TypeError: The values are not real numbers.
        ValueError: They are not a flat list, there are none, or one is not finite.

    Examples:
        The flux of a Gaussian source, π exp(-k²/2) / 2k, at three wave numbers:

        >>> import numpy as np, tnhelm as tn
        >>> x = tn.dvr_axis([-5, 0, 5], 24, layer=tn.ECS(wavelength=(2, 2 * np.pi)))
        >>> k = tn.parameter([1, 2, 3])
        >>> problem = tn.Helmholtz([x, k], lambda x, k: k**2, lambda x, k: np.exp(-(x**2)))
        >>> tn.flux(tn.solve(problem)).round(4).tolist()
        [0.9527, 0.1063, 0.0058]
    """
    array = np.asarray(values, dtype=object)
    if array.ndim != 1 or not array.size:
        raise ValueError(
            f"values must be a flat list of at least one number, but its shape is {array.shape}; "
            "for several quantities, use one parameter for each, or list the cases' numbers"
        )
    nodes = np.array([checks.real("each of the values", value) for value in array])
    return Parameter(nodes, np.full(len(nodes), 1 / len(nodes)), name)


def uniform(start: float, stop: float, points: int, *, name: str | None = None) -> Parameter:
    """A parameter that runs over an interval, on which all values are equally likely.

    Its nodes are those of the Gauss-Legendre rule, so means converge exponentially with `points`.
    Between them the wave is a polynomial in the parameter, and `solve` warns if that is too coarse.

    Args:
        start: The least value.
        stop: The greatest.
        points: The number of nodes.
        name: What messages, plots and xarray call it.

    Returns:
        A mode, for the `axes` of a problem. Its `.values` are the nodes.

    Raises:
        TypeError: An argument is of the wrong kind.
        ValueError: `stop` is not above `start`, or `points` is below 1.

    Examples:
        >>> import tnhelm as tn
        >>> p = tn.uniform(0, 3, 2)
        >>> print(f"{(p.weights @ p.values**2).real:.6f}")  # the mean of p²
        3.000000
    """
    start, stop = checks.real("start", start), checks.real("stop", stop)
    if not start < stop:
        raise ValueError(
            f"stop must be above start, but they are {stop:g} and {start:g}; for one value, use "
            "parameter([value])"
        )
    return Uniform(start, stop, checks.integer("points", points), name)


def normal(mean: float, deviation: float, points: int, *, name: str | None = None) -> Parameter:
    """A parameter with a normal distribution.

    Its nodes are those of the Gauss-Hermite rule, which reach about 2√points deviations from the
    mean: the problem must make sense there too. Elsewhere the wave is a polynomial in the
    parameter, and `solve` warns if that is too coarse within two deviations.

    Args:
        mean: The mean.
        deviation: The standard deviation.
        points: The number of nodes, up to 100.
        name: What messages, plots and xarray call it.

    Returns:
        A mode, for the `axes` of a problem. Its `.values` are the nodes.

    Raises:
        TypeError: An argument is of the wrong kind.
        ValueError: `deviation` is not positive, or `points` is out of range.

    Examples:
        >>> import tnhelm as tn
        >>> tn.normal(1.5, 0.1, 2).values.round(9).tolist()
        [1.4, 1.6]
    """
    mean, deviation = checks.real("mean", mean), checks.positive("deviation", deviation)
    if checks.integer("points", points) > _MOST_NORMAL_POINTS:
        raise ValueError(
            f"points must be at most {_MOST_NORMAL_POINTS}, but it is {points}; for a wave that "
            "varies so fast, pass samples of the distribution to parameter(values)"
        )
    return Normal(mean, deviation, int(points), name)
