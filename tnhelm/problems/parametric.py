"""A problem with parameters among its axes. Each of its cases is an ordinary problem."""

from __future__ import annotations

import copy
from collections.abc import Sequence
from typing import Any, Self

import numpy as np
import scipy.sparse

from .._util import memory
from .._util.text import describe_shape, printable
from ..fields import Field, as_field
from ..fields.background import Background
from ..fields.calls import check_arguments
from ..fields.field import Constant
from ..fields.restriction import restricted
from ..grids import Mode
from ..grids.cases import Cases
from ..operators import Term
from .hamiltonian import Driven, Hamiltonian
from .helmholtz import Helmholtz
from .incident import Incidence
from .sparse import sparse_entries


class ParametricProblem(Helmholtz):
    """What `Helmholtz` and `Hamiltonian.driven` make if there are parameters among the axes.

    Its fields are those of all the modes, as the user gave them.

    Attributes:
        energy: E, if the equation is (H - E) u = s. Then `_medium_fields` holds the potential.
    """

    energy: complex | None = None
    _has_formulas = True

    def __init__(
        self,
        axes: Sequence[Mode],
        k2: Any,
        source: Any = None,
        *,
        incident: Any = None,
        background: Any = None,
        density: Any = None,
        terms: Sequence[Term] = (),
    ) -> None:
        self._place(axes)
        given = {self._name: k2, "background": background, "density": density}
        self._medium_fields = {
            name: as_field(value, name)
            for name, value in given.items()
            if value is not None or name == self._name
        }
        self._terms = terms  # type: ignore[assignment]
        self._drive(source, incident)
        self._terms = tuple(terms)

    def _place(self, axes: Sequence[Mode]) -> None:
        self._cases = Cases(axes)
        self.axes, self.shape = self._cases.modes, tuple(map(len, axes))  # type: ignore[assignment]
        if not self._cases.space:
            raise ValueError("axes holds parameters only; add an axis from fd_axis or dvr_axis")

    def _drive(self, source: Any, incident: Any) -> None:
        self._given_source = None if source is None else as_field(source, "source")
        self.incident = incident
        self._shared: Helmholtz | None = None  # a case whose medium all others have
        if self._is_steered:
            count = len(self._cases.parameters)
            check_arguments(incident, count, "incident", "one for each of the parameters")
        elif not (incident is None or isinstance(incident, Incidence)):
            self.incident = copy.deepcopy(incident)
        self._typical = self._case(self._cases.centre)
        if not self._is_steered:
            self.incident = self._typical.incident

    def with_source(self, source: Any = None, *, incident: Any = None) -> Self:
        other = copy.copy(self)
        other._drive(source, incident)
        return other

    @property
    def _is_steered(self) -> bool:
        """Whether the incident wave is given by a function of the parameters."""
        return callable(self.incident) and not isinstance(self.incident, Incidence)

    def _incidence(self, case: np.ndarray) -> Any:
        """What `incident=` is in one case."""
        return self.incident(*case.tolist()) if self._is_steered else self.incident  # type: ignore[misc,operator]

    def _field(self, name: str, case: np.ndarray) -> Field | None:
        """One of the fields, in one case."""
        field = self._given_source if name == "source" else self._medium_fields.get(name)
        return None if field is None else restricted(field, self._cases, case, name)

    def _case(self, case: np.ndarray) -> Helmholtz:
        """The ordinary problem at one value of each parameter."""
        try:
            source, incident = self._field("source", case), self._incidence(case)
            if self._shared is not None:
                return self._shared.with_source(source, incident=incident)
            fields = {name: self._field(name, case) for name in self._medium_fields}
            return self._made(fields.pop(self._name), source, incident, **fields)
        except (TypeError, ValueError) as error:
            error.add_note(f"tnhelm: this is about {self._cases.named(case)}")
            raise

    def _made(self, medium: Any, source: Any, incident: Any, **fields: Any) -> Helmholtz:
        """A problem of this kind in space, for k² or the potential."""
        space = self._cases.space
        if self.energy is not None:
            return Driven(Hamiltonian(space, medium), self.energy, source, incident)
        return Helmholtz(space, medium, source, incident=incident, terms=self._terms, **fields)

    def _composed(
        self, k2: Any, source: Any, incident: Any, background: Background, named: Any, points: Any
    ) -> Helmholtz:
        """The same for k² and f in the units of -Δ - k², with their background and points."""
        medium, given = k2, source
        if self.energy is not None:
            medium, given = self.energy - k2 / 2, source and source / 2
        bare = self._made(medium, Constant(0.0), None)
        bare._medium.background, bare._medium.given = background, named
        problem = bare.with_source(given, incident=incident)
        if points is not None:
            problem._singularities = Helmholtz(bare.axes, k2, points)._singularities
        return problem

    def to_scipy(self) -> tuple[scipy.sparse.csr_array, np.ndarray]:
        cases = self._cases
        memory.require(
            6 * cases.count * sparse_entries(cases.space, self._terms),
            f"the sparse matrix of {describe_shape(self.shape)} nodes",
            "use fewer cases, or solve(problem), which never forms it",
        )
        matrices, sources = zip(*(self._case(case).to_scipy() for case in cases.all()), strict=True)
        numbers = np.arange(cases.count * len(sources[0])).reshape(
            *cases.shape, *self._typical.shape
        )
        d, count = len(cases.space), len(cases.shape)
        order = numbers.transpose(cases.merged(range(count, count + d), range(count))).ravel()
        matrix = scipy.sparse.csr_array(scipy.sparse.block_diag(matrices, "csr"))
        return matrix[order][:, order], np.concatenate(sources)[order]

    def system(self) -> Any:
        raise ValueError(
            "a problem with parameters is many systems; take u.at(...).problem for one "
            "case, or to_scipy() for the matrix of all"
        )

    def __repr__(self) -> str:
        kind, cases = type(self._typical).__name__, self._cases
        nodes = describe_shape(self._typical.shape)
        return printable(
            f"<{kind} problem on {nodes} nodes, in {describe_shape(cases.shape)} cases>"
        )

    def _template(self) -> Any:
        fields = *self._medium_fields.values(), self._given_source
        arrays = (field.template() for field in fields if field is not None)
        return next((array for array in arrays if array is not None), None)

    def _equation(self) -> str:
        return self._typical._formula() if self._is_steered else self._typical._equation()


class ParametricDriven(ParametricProblem):
    """(H - E) u = s, where the potential or the source has parameters."""

    _name = "potential"

    def __init__(self, hamiltonian: Hamiltonian, energy: complex, source: Any) -> None:
        self.hamiltonian, self.energy = hamiltonian, energy
        super().__init__(hamiltonian.axes, hamiltonian._potential, source)
        self.energy = self._typical.energy  # type: ignore[attr-defined]


Helmholtz._with_parameters, Driven._with_parameters = ParametricProblem, ParametricDriven
