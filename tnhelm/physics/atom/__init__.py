"""Two-electron atoms in coupled partial waves: H⁻, He, Li⁺ and the like."""

from .atom import TwoElectronAtom
from .experiment import experiment_fit
from .results import GroundState, Photoionization

__all__ = ["GroundState", "Photoionization", "TwoElectronAtom", "experiment_fit"]
