"""Atoms of two and three electrons in coupled partial waves: H⁻, He, Li, Be⁺ and the like."""

from ..._util.moved import moved
from .atom import ThreeElectronAtom, TwoElectronAtom
from .axes import StretchedECS
from .experiment import experiment_fit
from .results import GroundState, Photoionization, Shells, ThreeElectronPhotoionization

__all__ = [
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
