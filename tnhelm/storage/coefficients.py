"""Parameters in a file, and vectors that depend on them."""

import numpy as np
import scipy.sparse

from ..fields.separation import Weights
from ..grids.cases import Cases
from ..grids.parameters import Normal, Parameter, Uniform, normal, parameter, uniform
from ..tensors import Train
from ..tensors.coefficients import CaseTable, CaseTrain, Coefficients, sampled_train
from .archive import Archive, Entries
from .tensors import read_cores


def parameter_entries(p: Parameter) -> Entries:
    """The nodes and weights, and what it takes to make the parameter again."""
    entries: Entries = {"kind": p.kind, "name": p.name or "", "values": p.values}
    entries |= {"range": [p.start, p.stop]} if isinstance(p, Uniform) else {}
    entries |= {"range": [p.mean, p.deviation]} if isinstance(p, Normal) else {}
    return entries | {"weights": p.weights.real}


def read_parameter(group: Archive) -> Parameter:
    """The parameter that `parameter_entries` wrote."""
    kind, name = group.choice("kind", "parameter", "uniform", "normal"), group.value("name", str)
    values = group.array("values", float, [None])
    numbers = [] if kind == "parameter" else group.array("range", float, [2]).tolist()
    with group.checking():
        if not numbers:
            return parameter(values, name=name or None)
        make = uniform if kind == "uniform" else normal
        return make(numbers[0], numbers[1], len(values), name=name or None)


def tabulated(weights: Weights, cases: Cases, like: Coefficients, tol: float) -> Coefficients:
    """A function of rows of cases, at the nodes, in the same form as `like`."""
    if not isinstance(like, CaseTrain):
        return CaseTable(scipy.sparse.csr_array(weights(cases.all())), cases.shape)
    for error in (1e-3 * tol, 1e-2 * tol):
        found = sampled_train(lambda i: weights(cases.values(i)), cases.shape, like.order, error)
        if found is not None:
            return found
    raise ValueError("the fields vary too much among the cases for a file; save u.at(...) for each")


def coefficient_entries(c: Coefficients) -> Entries:
    """The arrays of a table or a train."""
    if isinstance(c, CaseTrain):
        return {"order": np.array(c.order, np.int64)} | c.values._entries()
    assert isinstance(c, CaseTable)
    table = c.values.tocoo()
    return {"index": np.array([table.row, table.col], np.int64), "values": table.data + 0j}


def read_coefficients(group: Archive, cases: Cases, width: int) -> Coefficients:
    """Vectors of that length."""
    if "order" in group:
        order = group.array("order", int, [len(cases.shape)]).tolist()
        group.require(sorted(order) == list(range(len(order))), "order", "must list the parameters")
        cores = read_cores(group, [width, *(cases.shape[j] for j in order)])
        return CaseTrain(Train(cores), tuple(order))
    values = group.array("values", complex, [None])
    group.require(cases.count <= 10**8, "values", "cannot be a table of so many cases")
    index = group.array("index", int, [2, len(values)])
    group.require(((index >= 0) & (index < [[cases.count], [width]])).all(), "index", "overruns")
    table = scipy.sparse.csr_array((values, tuple(index)), shape=(cases.count, width))
    return CaseTable(table, cases.shape)
