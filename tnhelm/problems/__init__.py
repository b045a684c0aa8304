"""What users hand in and get back, checked once."""

from .._util.moved import moved
from . import parametric as parametric
from .hamiltonian import Driven, Hamiltonian
from .helmholtz import Helmholtz, _plane_wave
from .solution import Solution, SweepRecord
from .state import State

__all__ = ["Hamiltonian", "Helmholtz", "Solution", "State"]

moved("problem", Helmholtz, _plane_wave)
moved("hamiltonian", Driven, Hamiltonian)
moved("solution", Solution, SweepRecord)
moved("state", State)
