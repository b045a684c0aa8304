"""Two-electron atoms in coupled partial waves: H⁻, He, Li⁺ and the like."""

from ..._util.moved import moved
from .atom import TwoElectronAtom
from .axes import StretchedECS
from .experiment import experiment_fit
from .results import GroundState, Photoionization, Shells

__all__ = ["GroundState", "Photoionization", "TwoElectronAtom", "experiment_fit"]

moved("physics.atom", GroundState, Photoionization, TwoElectronAtom, experiment_fit)
moved("physics.atom.axes", StretchedECS)
moved("physics.atom.atom", TwoElectronAtom)
moved("physics.atom.results", GroundState, Photoionization, Shells)
