"""Atoms of two and three electrons in coupled partial waves: H⁻, He, Li, Be⁺ and the like."""

from ..._util.moved import moved
from .axes import StretchedECS
from .experiment import experiment_fit
from .ground_state import BoundState, GroundState
from .impact_results import ElectronImpact
from .results import Photoionization, Shells
from .three_electrons import ThreeElectronAtom, ThreeElectronPhotoionization
from .two_electrons import TwoElectronAtom

__all__ = [
    "BoundState",
    "ElectronImpact",
    "GroundState",
    "Photoionization",
    "ThreeElectronAtom",
    "ThreeElectronPhotoionization",
    "TwoElectronAtom",
    "experiment_fit",
]

moved("physics.atom", GroundState, Photoionization, TwoElectronAtom, experiment_fit)
moved("physics.atom.axes", StretchedECS)
moved("physics.atom.atom", TwoElectronAtom)
moved("physics.atom.results", GroundState, Photoionization, Shells)
