"""The forward model of an inverse problem: from a contrast to data, and back by the adjoint."""

from __future__ import annotations

import importlib
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from tensorly.tt_tensor import TTTensor
from tensorly.tucker_tensor import TuckerTensor

from ... import backend as backends
from ..._util import checks
from ...problems.helmholtz import Helmholtz
from ...tensors.parameters import Layout
from .bridge import Bridge
from .contrast import check_shape, checked_problems, read
from .evaluation import Evaluator
from .linearisation import Linearisation
from .receivers import Directions, Points


class ForwardModel:
    """Data as a function of a contrast that is added to k², with derivatives in low rank.

    `model(contrast)` solves (-Δ - k² - contrast) u = f for each problem, and reads the receivers.
    Each derivative costs one more solve a problem, whatever the number of receivers and of
    parameters. This is the adjoint-state method: see Plessix, Geophys. J. Int. 167 (2006) 495.

    The model keeps its last waves. They serve for the derivatives at the same contrast, and as
    guesses at the next, so the data depend on earlier calls within `tol`.

    The contrast is any field. It is read like k²: a formula continues into the layers with its
    value on the edge, and an array has a value for each node. Plane waves and far fields belong to
    the background of the problems as given, and count only the contrast in the box. If that
    reaches the edge, they warn. The derivatives are still those of the data that are returned.

    Args:
        problems: Problems on the same axes, with sources, plane waves or both. Their k² may
            differ, as at several frequencies. `with_source` makes ones that share their work.
        points: An (m, d) array of receivers in the box. The data are `u(points)`: under a plane
            wave, the scattered wave.
        directions: An (m, d) array in place of `points`. The data are `far_field(u, directions)`.
        tol: The relative residual of every solve, and so about the error of every result.

    Attributes:
        problems: The problems, without the contrast.
        shape: That of the data: the numbers of problems and of receivers.
        tol: As given.

    Raises:
        TypeError: `problems` holds something else.
        ValueError: The axes differ, a point is outside the box, a direction has no far field, or
            not exactly one of `points` and `directions` is given.

    Examples:
        >>> import numpy as np
        >>> import tnhelm as tn
        >>> axis = tn.dvr_axis([-4, -2, 0, 2, 4], 10, layer=tn.ECS(wavelength=np.pi))
        >>> problems = [tn.Helmholtz([axis] * 2, 4, incident=n) for n in ((1, 0), (0, 1))]
        >>> model = tn.ForwardModel(problems, directions=[[1, 0], [0, 1], [-1, 0]])
        >>> bump = tn.separable(*[lambda x: np.exp(-(x**2))] * 2)
        >>> model(bump).shape
        (2, 3)
        >>> born = model.derivative(0, bump)[0, 0]  # forward, in a weak medium
        >>> round(float(abs(born)), 4), round(np.sqrt(np.pi) / 4, 4).item()
        (0.4431, 0.4431)
        >>> core, factors = model.gradient(0, [[1, 0, 0], [0, 0, 0]])
        >>> x, y = (np.exp(-(axis.nodes.real**2)) @ factor for factor in factors)
        >>> round(float(abs(x @ core @ y)), 4)
        0.4431
    """

    def __init__(
        self,
        problems: Sequence[Helmholtz],
        *,
        points: ArrayLike | None = None,
        directions: ArrayLike | None = None,
        tol: float = 1e-6,
    ) -> None:
        listed = checked_problems(problems)
        if (points is None) == (directions is None):
            raise ValueError(
                "give the receivers as either points= or directions=; for both, use two models"
            )
        self.problems, self.tol = tuple(listed), checks.positive("tol", tol)
        if self.tol >= 1:
            raise ValueError(f"tol must be below 1, but it is {tol}")
        receivers = Directions(directions, listed) if points is None else Points(points, listed)
        self._evaluator = Evaluator(listed, receivers, self.tol)
        self.shape = self._evaluator.shape

    def __call__(self, contrast: Any) -> Any:
        """The data, as a complex array with a row for each problem and a column for each receiver.

        If the contrast is a PyTorch or JAX array of nodal values, or a TensorLy CP, Tucker or TT
        tensor of such arrays, the data are an array of that library. It has first derivatives
        under `backward()`, `jax.grad` and `jax.jit`. Higher ones raise `NotImplementedError`.

        Args:
            contrast: The field to add to k².

        Returns:
            An array of the model's `shape`.

        Raises:
            ValueError: The contrast does not fit the grid, or is not finite.
            ConvergenceError: A solve missed `tol`. The message says which.
        """
        layout, arrays = Layout.of(contrast)
        if not (libraries := set(map(backends.library_of, arrays)) - {"numpy"}):
            return self._evaluator.data(self._at(contrast))
        if len(libraries) > 1:
            raise TypeError("contrast mixes PyTorch and JAX arrays; move them to one library")
        check_shape(layout.shape, self.problems[0])
        module = importlib.import_module(f".{libraries.pop()}_bridge", __package__)
        return module.differentiable(Bridge(self._evaluator, layout), arrays)

    def derivative(self, contrast: Any, change: Any) -> np.ndarray:
        """The derivative of `model(contrast + t * change)` by t, at t = 0.

        Args:
            contrast: The field that is added to k².
            change: Another field. The data are analytic in the contrast, so it may be complex.

        Returns:
            A complex NumPy array in the shape of the data.

        Raises:
            ValueError: A field does not fit the grid, or is not finite.
            ConvergenceError: A solve missed `tol`.
        """
        field = read(change, self.problems[0], "change")
        return self._evaluator.derivative(self._at(contrast), field)

    def gradient(self, contrast: Any, weights: ArrayLike) -> TuckerTensor | TTTensor:
        """The tensor G with Σ weights · derivative(contrast, change) = Σ G · change.

        Nothing is conjugated, and the last sum runs over the nodal values, layers included. For
        the misfit ½‖model(c) - data‖², the weights are conj(model(c) - data). Its gradient is then
        Re G for a real contrast, and conj(G) for a complex one.

        Args:
            contrast: The field that is added to k².
            weights: An array in the shape of the data.

        Returns:
            A Tucker tensor or, from four dimensions on, a train, in TensorLy's active backend.

        Raises:
            ValueError: The contrast or the weights do not fit, or are not finite.
            ConvergenceError: A solve missed `tol`.
        """
        checked = self._evaluator.weights(weights)
        gradient = self._evaluator.gradient(self._at(contrast), checked)
        return gradient._map(backends.get(None).asarray).to_tensorly()

    def __repr__(self) -> str:
        (count, size), kind = self.shape, self._evaluator.receivers.name
        return f"<ForwardModel of {count} problem{'s' * (count > 1)} and {size} {kind}>"

    def _at(self, contrast: Any) -> Sequence[Linearisation]:
        return self._evaluator.at(read(contrast, self.problems[0], "contrast"))
