"""Pictures. Each function draws on the Matplotlib axes `ax`, or on new ones, and returns them.

Waves are sampled from their factors, so the size of the grid hardly matters.
"""

try:
    import matplotlib  # noqa: F401
except ImportError as error:
    raise ImportError(
        "plots need Matplotlib, which is not installed; run `pip install matplotlib`, or install "
        "tnhelm[plot]"
    ) from error

from .observables import cross_sections, far_field, rank_study
from .octant import ionization
from .ports import profile, s_matrix
from .ranks import convergence, factors, singular_values
from .slices import wave
from .spread import observable

__all__ = [
    "convergence",
    "cross_sections",
    "factors",
    "far_field",
    "ionization",
    "observable",
    "profile",
    "rank_study",
    "s_matrix",
    "singular_values",
    "wave",
]
