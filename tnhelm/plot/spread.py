"""An observable against one parameter, with its spread over the others."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import ArrayLike

from .._util import checks
from ..physics.scattering.cases import in_each_case
from ..problems.parametric_solution import ParametricSolution
from ..problems.solution import Solution
from . import canvas

_MARKED = 24  # values of a parameter up to which each gets a marker


def observable(
    u: Solution,
    values: ArrayLike | Callable[[Solution], float],
    *,
    against: int = 0,
    samples: int = 32,
    label: str = "",
    ax: Axes | None = None,
) -> Axes:
    """Draw an observable against a parameter. Over any others, draw its mean and its spread.

    The band reaches one standard deviation to each side of the mean.

    Args:
        u: The solution of a problem with parameters.
        values: A real number for each case, as an array such as `cross_section(u)`; or a function
            that gives it for the `Solution` of one case, such as `flux`.
        against: The parameter, counted from 0 among the parameters.
        samples: If a function is given, and the other parameters have more cases than this, so
            many random ones stand for them.
        label: The curve's name in the legend.
        ax: Where to draw.

    Returns:
        The axes.

    Raises:
        TypeError: `u` has no parameters, or the values are not real.
        ValueError: There is no such parameter, or not one value for each case.

    Examples:
        >>> import numpy as np, tnhelm as tn
        >>> x = tn.dvr_axis([-5, 0, 5], 24, layer=tn.ECS(wavelength=(2, 2 * np.pi)))
        >>> modes = [x, tn.parameter([1, 2, 3], name="k"), tn.normal(1, 0.05, 6)]
        >>> source = lambda x, k, width: np.exp(-((x / width) ** 2))
        >>> u = tn.solve(tn.Helmholtz(modes, lambda x, k, width: k**2, source), tol=1e-4)
        >>> tn.plot.observable(u, tn.flux(u)).get_xlabel()
        'k'
    """
    if not isinstance(u, ParametricSolution):
        raise TypeError("u must be the Solution of a problem with a parameter among its axes")
    cases, count = u._cases, len(u._cases.shape)
    if checks.integer("against", against, -count) >= count:
        raise ValueError(f"against must be between 0 and {count - 1}, but it is {against}")
    p, j = cases.parameters[against], against % count
    weights: np.ndarray
    if callable(values) and cases.count > checks.integer("samples", samples, 2) * len(p):
        rows = np.tile(cases.sample(samples, np.random.default_rng(0)), (len(p), 1, 1))
        rows[:, :, j] = p.values[:, None]
        found = [[values(u._quick(row)) for row in group] for group in rows]
        table, weights = _real(found, rows.shape[:2]), np.ones(rows.shape[:2])
    else:
        table = _real(in_each_case(u, values) if callable(values) else values, cases.shape)
        shaped = table, cases.weights().reshape(cases.shape)
        table, weights = (np.moveaxis(x, j, 0).reshape(len(p), -1) for x in shaped)
    mean = np.average(table, axis=1, weights=weights)
    deviation = np.average((table - mean[:, None]) ** 2, axis=1, weights=weights) ** 0.5
    order, ax = np.argsort(p.values), canvas.axes_for(ax)
    x, mean, deviation = p.values[order], mean[order], deviation[order]
    style = canvas.next_style(ax) | ({"marker": ""} if len(p) > _MARKED else {})
    ax.plot(x, mean, label=label, **style)
    if table.shape[1] > 1:
        band = mean - deviation, mean + deviation
        ax.fill_between(x, *band, color=style["color"], alpha=0.2, linewidth=0)
    name = getattr(values, "__name__", "").replace("_", " ")
    return canvas.finish(ax, p.name or f"parameter {j}", "" if "<" in name else name)


def _real(values: Any, shape: tuple[int, ...]) -> np.ndarray:
    array = np.asarray(values)
    if array.dtype.kind not in "iuf":
        raise TypeError("values must be real numbers; of a complex amplitude, draw abs(...) ** 2")
    if array.squeeze().shape != tuple(n for n in shape if n != 1):
        raise ValueError(
            f"values must have one number for each case, in the shape {shape}, but theirs is "
            f"{array.shape}; of a far field, pick one direction"
        )
    return array.reshape(shape)
