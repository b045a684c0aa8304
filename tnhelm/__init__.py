"""Wave scattering problems, solved directly in low-rank tensor form."""

from . import findings, gallery, units
from ._util.errors import AccuracyWarning, ConvergenceError, SamplingWarning
from .accuracy.estimate import estimate_error
from .accuracy.solve import solve
from .fields import analytic, averaged, cp_approximation, pair, pixels, point, radial, separable
from .grids import ECS, PML, dvr_axis, fd_axis
from .grids.parameters import normal, parameter, uniform
from .physics import breakup, coupled_channels, cross_section, far_field, flux, rank_study
from .physics.atoms import ThreeElectronAtom, TwoElectronAtom
from .physics.inverse import ForwardModel
from .physics.scattering import s_matrix, scatter
from .problems.beams import beam
from .problems.hamiltonian import Hamiltonian
from .problems.helmholtz import Helmholtz
from .problems.linear import LinearSystem
from .problems.ports import ports
from .problems.solution import Solution
from .scans import ScanError, scan
from .solvers.eigen.eigenstates import eigenstates
from .storage import load

__version__ = "0.3.0"

__all__ = [
    "ECS",
    "PML",
    "AccuracyWarning",
    "ConvergenceError",
    "ForwardModel",
    "Hamiltonian",
    "Helmholtz",
    "LinearSystem",
    "SamplingWarning",
    "ScanError",
    "Solution",
    "ThreeElectronAtom",
    "TwoElectronAtom",
    "analytic",
    "averaged",
    "beam",
    "breakup",
    "coupled_channels",
    "cp_approximation",
    "cross_section",
    "dvr_axis",
    "eigenstates",
    "estimate_error",
    "far_field",
    "fd_axis",
    "findings",
    "flux",
    "gallery",
    "load",
    "normal",
    "pair",
    "parameter",
    "pixels",
    "point",
    "ports",
    "radial",
    "rank_study",
    "s_matrix",
    "scan",
    "scatter",
    "separable",
    "solve",
    "uniform",
    "units",
]


def __getattr__(name: str) -> object:
    """Load `tnhelm.plot`, and Matplotlib with it, only when it is first used."""
    if name == "plot":
        from importlib import import_module

        return import_module(".plot", __name__)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
