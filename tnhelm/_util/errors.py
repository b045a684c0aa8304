"""The ways in which tnhelm reports an answer that it cannot vouch for."""

import contextlib
import os
import sys
import warnings
from typing import Any


class AccuracyWarning(UserWarning):
    """The result may be less accurate than it looks. The message gives the figure and a remedy.

    Each kind of finding is a subclass, in `tnhelm.findings`.
    """


class SamplingWarning(UserWarning):
    """A callable was not evaluated at every node, so a small feature could have been missed.

    Nothing points to a fault, which is why this is no `AccuracyWarning`.
    """


class ConvergenceError(RuntimeError):
    """The tolerance was missed.

    Attributes:
        solution: The best solution found.
        reason: Why the sweeps ended: `"rank"`, `"sweeps"`, `"stall"`, `"singular"`,
            `"rounding"`, `"memory"` or `"field"`; from `scatter`, also `"grid"`.

    Examples:
        >>> import tnhelm as tn
        >>> try:
        ...     tn.solve(tn.gallery.gaussian_2d(points=40), max_rank=2)
        ... except tn.ConvergenceError as error:
        ...     print(error.reason, error.solution.ranks)
        rank (2, 2)
    """

    def __init__(self, message: str, solution: Any = None, reason: str = "stall") -> None:
        super().__init__(message)
        self.solution = solution
        self.reason = reason


def warn(message: str | Warning, category: type[Warning] = AccuracyWarning) -> None:
    """Issue a warning that points at the first caller outside this package.

    A `message` that is a warning keeps its own category.
    """
    own = os.path.dirname(os.path.dirname(__file__)) + os.sep, contextlib.__file__
    frame, level = sys._getframe(), 1
    while frame.f_back is not None and frame.f_code.co_filename.startswith(own):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)
