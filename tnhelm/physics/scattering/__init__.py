"""Far fields, cross sections and fluxes."""

from .radiation import cross_section, far_field, flux
from .receivers import far_field_factors

__all__ = ["cross_section", "far_field", "far_field_factors", "flux"]
