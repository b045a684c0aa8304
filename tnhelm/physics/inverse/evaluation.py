"""All problems of a model at one contrast, and the memory of the last contrast."""

import contextlib
import functools
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ..._util.arrays import plain
from ..._util.errors import warn
from ..._util.recording import recording
from ...backend import single_blas_thread
from ...fields import Field
from ...fields.field import Constant
from ...fields.nodal import Factored, Nodal
from ...problems.helmholtz import Helmholtz
from ...scans.fingerprint import Fingerprint
from ...solvers.driver import field_accuracy
from ...tensors import LowRank
from ...tensors.rounded import rounded_sum
from .contrast import check_rim, expanded, with_contrast
from .linearisation import ROUNDING, Linearisation
from .receivers import Receivers


class Evaluator:
    """Solves the problems at a contrast, unless that is the last one. See `ForwardModel`."""

    def __init__(self, problems: Sequence[Helmholtz], receivers: Receivers, tol: float) -> None:
        self.problems, self.receivers, self.tol = problems, receivers, tol
        self.shape = len(problems), len(receivers.rows)

    @functools.cached_property
    def _last(self) -> list[tuple[str | None, Sequence[Linearisation]]]:
        """One pair of a digest and its waves. It is replaced whole: threads need no lock."""
        return [(None, ())]

    @functools.cached_property
    def _warned(self) -> set[type[Warning]]:
        return set()

    def at(self, contrast: Field) -> Sequence[Linearisation]:
        """The solved problems. The last contrast is known again by its numbers.

        A callable may give others at each call. So it is compressed first, as a solve would do.
        """
        known, last = self._last[0]
        is_numbers = isinstance(contrast, Constant | Nodal | Factored)
        if is_numbers and (digest := Fingerprint(contrast).digest) == known:
            return last
        guesses = [last[k].wave if last else None for k in range(len(self.problems))]
        with self._working():
            problems = with_contrast(self.problems, contrast)
            if not is_numbers:
                terms = [p._medium.expanded(field_accuracy(self.tol)) for p in problems]
                if (digest := Fingerprint(terms).digest) == known:
                    return last
            check_rim(contrast, self.problems, self.receivers.radiated)
            pairs = zip(problems, guesses, strict=True)
            solved = [
                Linearisation(problem, self.receivers, self.tol, guess, f"problem {number}")
                for number, (problem, guess) in enumerate(pairs)
            ]
        self._last[0] = digest, solved
        return solved

    def data(self, solved: Sequence[Linearisation]) -> np.ndarray:
        """A new array of the data."""
        return np.array([each.data for each in solved])

    def derivative(self, solved: Sequence[Linearisation], change: Field) -> np.ndarray:
        """The derivative of the data along a field."""
        with self._working():
            by_density = {p._density: p for p in self.problems}
            terms = {rho: expanded(change, p, self.tol) for rho, p in by_density.items()}
            pairs = zip(solved, self.problems, strict=True)
            return np.array([each.derivative(terms[p._density]) for each, p in pairs])

    def weights(self, value: Any) -> np.ndarray:
        """`value` as a finite complex array in the shape of the data."""
        weights = plain(value, "weights")
        if weights.dtype.kind not in "biufc":
            raise TypeError(f"weights must be an array of numbers, not of {weights.dtype}")
        if weights.shape != self.shape and (1, *weights.shape) != self.shape:
            raise ValueError(
                f"weights must have the shape of the data, {self.shape}: a row for each problem "
                f"and a column for each receiver; but it has {weights.shape}"
            )
        if not np.isfinite(weights).all():
            raise ValueError("weights must be finite, but it holds NaN or infinity; check the loss")
        return weights.reshape(self.shape).astype(complex)

    def gradient(self, solved: Sequence[Linearisation], weights: np.ndarray) -> LowRank:
        """The sum of the problems' gradients. A problem without weight takes no solve."""
        used = np.flatnonzero(weights.any(axis=1)).tolist() or [0]
        parts = (part for row in used for part in solved[row].gradients(weights[row]))
        with self._working():
            return functools.reduce(lambda a, b: rounded_sum([a, b], ROUNDING * self.tol), parts)

    @contextlib.contextmanager
    def _working(self) -> Iterator[None]:
        """Give each kind of warning once: an optimiser would repeat it with other figures."""
        log: list[Warning] = []
        try:
            with recording() as log, single_blas_thread():
                yield
        finally:
            for warning in log:
                if (kind := type(warning)) not in self._warned:
                    warn(warning)
                    self._warned.add(kind)
