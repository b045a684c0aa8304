"""Far fields, cross sections and fluxes."""

from .radiation import cross_section, far_field, flux

__all__ = ["cross_section", "far_field", "flux"]
