"""Far fields, cross sections and fluxes."""

from .radiation import cross_section, far_field, flux
from .receivers import far_field_factors
from .scatter import scatter

__all__ = ["cross_section", "far_field", "far_field_factors", "flux", "scatter"]
