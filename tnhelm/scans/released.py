"""The digests of earlier releases, by which their folders are still found.

Those of 0.1 left out much that a function can depend on. The walk of today adds such parts only
where a function has them, so that function matches no old digest, and it is computed again. Those
of 0.2 left out the types of scalars and some digits of tensors: where that matters, it is a doubt.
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


class SecondRelease(Fingerprint):
    """A fingerprint whose digest is the one that release 0.2 gave."""

    _lazy = ()

    def _scalar(self, number: np.generic) -> Any:
        if number.dtype.itemsize > 8 and number.dtype != complex:
            return repr(number)
        # The digits of a single-precision 0.1 show its type, but those of 0.5 do not.
        is_narrow = number.dtype.char in "efF" and complex(str(number)) == number.item()
        if is_narrow or number.dtype.kind in "mM":
            self.doubts.append(f"it holds a {number.dtype}")
        return number.item()

    def _tensor(self, tensor: Any) -> list[Any]:
        *kind, values = super()._tensor(tensor)
        if values.dtype.kind in "iu" and (np.abs(values.astype(float)) >= 2**53).any():
            self.doubts.append("it holds integers that a double cannot")
        return [*kind, values if values.dtype.kind in "fc" else values.astype(float)]


class FirstRelease(SecondRelease):
    """A fingerprint whose digest is the one that release 0.1 gave to a plain function or value."""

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
