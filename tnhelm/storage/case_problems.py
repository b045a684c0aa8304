"""A problem with parameters in a file: the terms of its fields, and the cases solved alone."""

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse

from ..fields import Field
from ..fields.background import Background
from ..fields.field import Constant
from ..fields.separation import Terms, Weights
from ..grids.cases import Cases
from ..problems.affine import Affine
from ..problems.family import Family, PointTerms
from ..problems.helmholtz import Helmholtz
from ..problems.parametric import ParametricProblem
from ..tensors.coefficients import CaseTable, Coefficients
from .archive import Archive, Entries, within
from .coefficients import coefficient_entries, read_coefficients, tabulated
from .fields import StoredField, field_entries, read_field

_ACCURACY = 1e-9  # of the terms, as in the file of one wave: coarser would spoil a later solve


class _Stored(NamedTuple):
    """The terms of k² and of the given source, and each case's `_setting`."""

    k2: Terms
    source: Terms | None
    settings: Weights
    layered: list[int]
    points: PointTerms | None = None


def _setting(
    background: Background, direction: Any, layered: list[int], shape: tuple
) -> np.ndarray:
    """The background's level, the direction or zeros, and the profiles along the `layered` axes."""
    lines = [
        background.profiles[k] if k == background.mode else np.zeros(shape[k]) for k in layered
    ]
    return np.r_[
        background.level + 0j, np.zeros(len(shape)) if direction is None else direction, *lines
    ]


def affine_entries(affine: Affine, like: Coefficients) -> Entries:
    """The terms, with their weights in the same form as `like`."""
    problem, shape = affine.problem, affine.k2.grid.shape
    cases, accuracy = problem._cases, min(affine.accuracy, _ACCURACY)
    rows = cases.all() if isinstance(like, CaseTable) else cases.some(512)
    layered: Any = sorted({m.background.mode for m in affine.surroundings.media(rows)[0]} - {None})

    def settings(rows: np.ndarray) -> np.ndarray:
        if (level := affine.surroundings.level) is not None:
            values = np.pad(level(rows) + 0j, ((0, 0), (0, len(shape))))
        else:
            media, owners = affine.surroundings.media(rows)
            values = np.array([_setting(m.background, None, layered, shape) for m in media])[owners]
        if problem.incident is not None:
            values[:, 1 : 1 + len(shape)] = affine.surroundings.directions(rows)
        return values

    entries: Entries = {"accuracy": accuracy, "layered": np.array(layered, np.int64)}
    entries |= {
        "projected": problem._typical._projected,
        "named": problem._typical._medium.given is not None,
    }
    entries |= within(
        "settings", coefficient_entries(tabulated(settings, cases, like, 10 * affine.tol))
    )
    if affine.source is not None and affine.source.points is not None:
        entries |= within("points", affine.source.points._asdict())
    for name, family in (("k2", affine.k2), ("source", affine.source)):
        entries |= {f"{name}/terms": 0 if family is None else len(family)}
        if family is not None:
            weights = tabulated(family.terms.at, cases, like, affine.tol)
            entries |= within(f"{name}/weights", coefficient_entries(weights))
            for number, term in enumerate(family.expansions(accuracy)):
                entries |= within(f"{name}/term{number}", field_entries(term))
    return entries


class StoredProblem(ParametricProblem):
    """What a file keeps. Between the nodes of a parameter, its fields are interpolated."""

    _has_formulas = False

    def __init__(
        self, cases: Cases, alone: dict[int, Helmholtz], group: Archive | None, energy: Any
    ) -> None:
        self._place(cases.modes)
        self._alone, self.energy, self._medium_fields, self._shared = alone, energy, {}, None
        self._given_source, self._is_redriven = None, False
        self._entries = {} if group is None else group.contents()
        self._stored = self._interpolated() if group is None else self._read(group)
        self.incident = None
        self._typical = next(iter(alone.values())) if alone else self._case(cases.centre)
        self.incident = self._typical.incident

    def _read(self, group: Archive) -> _Stored:
        cases, shape = self._cases, tuple(map(len, self._cases.space))
        self._accuracy = group.value("accuracy", float)
        self._is_projected, self._is_named = (
            group.value(key, bool) for key in ("projected", "named")
        )
        layered = group.array("layered", int, [None]).tolist()
        group.require(set(layered) <= set(range(len(shape))), "layered", "names no axis")

        def weights(group: Archive, width: int) -> Weights:
            table = read_coefficients(group, cases, width)
            return lambda rows: table.at(cases.rows(list(rows.T)))

        def terms(group: Archive) -> Terms | None:
            numbers = range(group.value("terms", int))
            fields: list[Field] = [
                self._field_of(read_field(group / f"term{s}", shape)) for s in numbers
            ]
            return Terms(fields, weights(group / "weights", len(fields))) if fields else None

        k2, width = terms(group / "k2"), 1 + len(shape) + sum(shape[k] for k in layered)
        group.require(k2, "k2/terms", "is zero")
        assert k2 is not None
        source, points = terms(group / "source"), None
        if source is not None and "points/positions" in group:
            positions = group.array("points/positions", float, [None, len(shape)])
            size = len(source.fields), len(positions)
            points = PointTerms(positions, group.array("points/strengths", complex, size))
        return _Stored(k2, source, weights(group / "settings", width), layered, points)

    def _interpolated(self) -> _Stored | None:
        """The same from the cases themselves, if all are there and have nothing else."""
        cases, problems = self._cases, [self._alone[n] for n in sorted(self._alone)]
        first = problems[0]
        is_plain = first._density is None and isinstance(first.incident, np.ndarray | None)
        if len(problems) < cases.count or not is_plain:
            return None
        self._accuracy = max(max(p._expansions) for p in problems)
        self._is_projected, self._is_named = first._projected, first._medium.given is not None
        table = CaseTable(scipy.sparse.eye_array(cases.count, format="csr"), cases.shape)
        backgrounds = [p._medium.background for p in problems]
        layered = sorted({b.mode for b in backgrounds if b.mode is not None})
        pairs = zip(backgrounds, problems, strict=True)
        settings = np.array([_setting(b, p.incident, layered, first.shape) for b, p in pairs])

        def weights(rows: np.ndarray) -> np.ndarray:
            return table.at(cases.rows(list(rows.T)))

        sources = [p._given_source for p in problems if p._given_source is not None]
        k2 = Terms([p._k2 for p in problems], weights)
        return _Stored(
            k2,
            Terms(sources, weights) if sources else None,
            lambda r: weights(r) @ settings,
            layered,
        )

    def _field_of(self, terms: Any) -> Field:
        shape = tuple(map(len, self._cases.space))
        return StoredField(terms, shape, self._accuracy, projected=self._is_projected)

    def _drive(self, source: Any, incident: Any) -> None:
        self._is_redriven = True
        super()._drive(source, incident)

    def _case(self, case: np.ndarray) -> Helmholtz:
        problem = self._alone.get(self._cases.number(case)) or self._combined(case)  # type: ignore[arg-type]
        if not self._is_redriven:
            return problem
        return problem.with_source(self._field("source", case), incident=self._incidence(case))

    def _combined(self, case: np.ndarray) -> Helmholtz:
        if (stored := self._stored) is None:
            raise ValueError(
                f"the file does not hold the problem in {self._cases.named(case)}; set it up again "
                "from its formulas, and pass this solution as guess"
            )
        probe = Helmholtz(self._cases.space, 1, 1)
        k2, source = (
            terms and self._field_of(Family(terms, grid).at(case).expand(grid, self._accuracy))
            for terms, grid in ((stored.k2, probe._k2_grid), (stored.source, probe._source_grid))
        )
        (level, *rest), d = stored.settings(case[None])[0], len(probe.shape)
        direction, lines = (
            np.real(rest[:d]),
            np.split(rest[d:], np.cumsum([probe.shape[k] for k in stored.layered])),
        )
        profiles = dict(zip(stored.layered, lines, strict=False))
        mode = max(profiles, key=lambda k: np.abs(profiles[k]).max(), default=None)
        level = complex(level if abs(level.imag) > 1e-13 * abs(level) else level.real)
        background = Background(level)
        if mode is not None and np.abs(profiles[mode]).max() > self._accuracy * abs(level):
            background = Background(level, {mode: profiles[mode]}, mode)
        direction[np.abs(direction) < self._accuracy] = 0
        incident = direction if np.linalg.norm(direction) > 0.1 else None
        named = Constant(level) if self._is_named else None
        points = (
            stored.points and stored.source and stored.points.at(stored.source.at(case[None])[0])
        )
        return self._composed(k2, source, incident, background, named, points)
