"""Far fields, cross sections, fluxes and the matrix between ports."""

from .radiation import cross_section, far_field, flux
from .receivers import far_field_factors
from .s_matrix import s_matrix
from .scatter import scatter

__all__ = ["cross_section", "far_field", "far_field_factors", "flux", "s_matrix", "scatter"]
