"""The kinds of `AccuracyWarning`, so that each can be filtered alone.

Examples:
    >>> import warnings
    >>> import tnhelm as tn
    >>> laser = tn.Helmholtz([tn.fd_axis(0, 1, 40, absorb=None)], 4 - 0.1j, 1)
    >>> with warnings.catch_warnings(action="ignore", category=tn.findings.GainWarning):
    ...     tn.solve(laser).converged
    True
"""

from ._util.errors import AccuracyWarning


class CoarseGridWarning(AccuracyWarning):
    """An axis has too few nodes for the wave."""


class ReflectionWarning(AccuracyWarning):
    """An absorbing layer sends part of the wave back."""


class UnresolvedFieldWarning(AccuracyWarning):
    """The nodes misrepresent a source or a scatterer."""


class CutOffWarning(AccuracyWarning):
    """The box cuts off a source, a scatterer or a potential."""


class GainWarning(AccuracyWarning):
    """The medium amplifies, as a loss does that was written for the other time convention."""


class NoWaveWarning(AccuracyWarning):
    """Nothing was seen of a source or a scatterer, so it sends out no wave."""


class NoFarFieldWarning(AccuracyWarning):
    """The wave has no far field of the form that was asked for."""


class NearPointWarning(AccuracyWarning):
    """A value was read so near a `point` that the grid cannot hold the wave there."""


class CompressionWarning(AccuracyWarning):
    """A field's low-rank terms are less accurate than the tolerance."""


class NotConvergedWarning(AccuracyWarning):
    """The residual is above the tolerance."""


class PartialWaveWarning(AccuracyWarning):
    """An atom's result needs more angular momenta than it was given."""


class InterpolationWarning(AccuracyWarning):
    """A parameter has too few points for the wave between them."""


class IncompleteWarning(AccuracyWarning):
    """A state or a channel may be missing from the result."""


class UncheckedWarning(AccuracyWarning):
    """A check could not run, so its fault may be there."""
