"""The digests of version 0.1, by which its folders are still found.

They left out much that a function can depend on. The walk of today adds such parts only where a
function has them, so the digest of that function matches no old one, and it is computed again.
"""

import types
from typing import Any

import numpy as np

from ..grids import ECS, PML
from .fingerprint import Fingerprint

_MODULES = {
    "errors": "AccuracyWarning ConvergenceError",
    "estimate": "estimate_error",
    "fields.cp": "cp_approximation",
    "fields.function": "analytic",
    "fields.radial": "radial",
    "fields.structured": "pair separable",
    "grids.axis": "Axis",
    "grids.elements": "dvr_axis fd_axis",
    "grids.layers": "ECS PML",
    "hamiltonian": "Hamiltonian",
    "loading": "load",
    "operators.term": "Term",
    "physics.atom.atom": "TwoElectronAtom",
    "physics.coupled": "coupled_channels",
    "physics.fragments": "breakup",
    "physics.radiation": "cross_section far_field flux",
    "physics.ranks": "rank_study",
    "problem": "Helmholtz",
    "solution": "Solution",
    "solvers.eigenstates": "eigenstates",
    "solvers.projectors": "projector",
    "solvers.run": "LocalSystem Run",
    "solvers.solve": "solve",
    "solvers.step": "Step",
    "tensors.contraction": "contract",
    "tensors.formats": "Tucker",
}
"""Where the public names were defined."""

_HOMES = {name: f"tnhelm.{path}" for path, names in _MODULES.items() for name in names.split()}


class ReleasedFingerprint(Fingerprint):
    """A fingerprint whose digest is the one that version 0.1 gave to a plain function or value."""

    def _code(self, code: types.CodeType) -> list[Any]:
        return super()._code(code)[:3]

    def _name(self, thing: Any) -> list[Any]:
        module, name = super()._name(thing)
        if str(module).startswith("tnhelm.") and not module.startswith("tnhelm.plot"):
            module = _HOMES.get(name.partition(".")[0], module)
        return [module, name]

    def _object(self, thing: Any) -> list[Any]:
        parts = super()._object(thing)
        if type(thing) in (ECS, PML):  # they have gained fields, which are None unless given
            state = parts[2].items()
            parts[2] = {key: value for key, value in state if value is not None or key == "width"}
        return parts

    def _by_name(self, thing: Any, name: str) -> list[Any]:
        """All ufuncs looked alike, so only one that the code calls by its own name is certain."""
        return [] if isinstance(thing, np.ufunc) and name in self.names else [name]
