"""A problem's modes, sorted into space and parameters. A case is a value for each parameter."""

import math
from collections.abc import Sequence
from typing import Any, TypeVar

import numpy as np
import scipy.sparse

from .._util import checks
from .axis import Axis
from .mode import Mode
from .parameters import Parameter

T = TypeVar("T")


def has_parameters(modes: Any) -> bool:
    """Whether what a user passed as `axes` holds a parameter."""
    return isinstance(modes, Sequence) and any(isinstance(mode, Parameter) for mode in modes)


class Cases:
    """All combinations of the parameters' values. Arrays of cases have one in each row.

    Attributes:
        modes: The axes and the parameters, in the user's order.
        space: The axes.
        parameters: The others.
        shape: The number of values of each parameter.
        count: Their product.
    """

    def __init__(self, modes: Sequence[Mode]) -> None:
        if not all(isinstance(mode, Axis | Parameter) for mode in modes):
            raise TypeError(
                "axes must be a list of what fd_axis, dvr_axis, parameter, uniform and normal make"
            )
        self.modes = tuple(modes)
        self.space = tuple(mode for mode in modes if isinstance(mode, Axis))
        self.parameters = tuple(mode for mode in modes if isinstance(mode, Parameter))
        self.shape = tuple(map(len, self.parameters))
        self.count = math.prod(self.shape)

    def split(self, items: Sequence[T]) -> tuple[list[T], list[T]]:
        """One item for each mode, as those of the axes and those of the parameters."""
        pairs = list(zip(items, self.modes, strict=True))
        return [x for x, m in pairs if m._is_spatial], [x for x, m in pairs if not m._is_spatial]

    def merged(self, space: Sequence[T], parameters: Sequence[T]) -> list[T]:
        """Undo `split`."""
        own, others = iter(space), iter(parameters)
        return [next(own if mode._is_spatial else others) for mode in self.modes]

    @property
    def places(self) -> list[int]:
        """For each mode, its number once the axes are put first."""
        d = len(self.space)
        return self.merged(range(d), range(d, len(self.modes)))

    def values(self, nodes: np.ndarray) -> np.ndarray:
        """The cases at rows of node numbers."""
        return np.column_stack([p.values[i] for p, i in zip(self.parameters, nodes.T, strict=True)])

    def all(self) -> np.ndarray:
        """Every case, in C order."""
        return self.values(np.indices(self.shape).reshape(len(self.shape), -1).T)

    def weights(self) -> np.ndarray:
        """Their probabilities."""
        weights = np.ones(1)
        for p in self.parameters:
            weights = np.outer(weights, p.weights.real).ravel()
        return weights

    def sample(self, count: int, rng: np.random.Generator, likely: bool = True) -> np.ndarray:
        """Random cases at the nodes: by their weights, or else all alike."""
        shares = [p.weights.real if likely else None for p in self.parameters]
        nodes = [rng.choice(n, count, p=w) for n, w in zip(self.shape, shares, strict=True)]
        return self.values(np.column_stack(nodes))

    def some(self, count: int) -> np.ndarray:
        """Every case or, if there are more than `count`, so many fixed ones with the extremes."""
        if self.count <= count:
            return self.all()
        cases = self.sample(count, np.random.default_rng(0), likely=False)
        cases[:2] = self.extremes
        return cases

    @property
    def extremes(self) -> np.ndarray:
        """The case of all the least values, and that of all the greatest."""
        return np.array([[p.values.min(), p.values.max()] for p in self.parameters]).T

    @property
    def centre(self) -> np.ndarray:
        """The case of the median values."""
        return np.array([np.sort(p.values)[len(p) // 2] for p in self.parameters])

    def checked(self, values: Sequence[Any]) -> np.ndarray:
        """One case, as a user names it."""
        if len(values) != len(self.parameters):
            raise TypeError(
                f"give one value for each of the {len(self.parameters)} parameter(s), in their "
                f"order among the axes, not {len(values)}; for a list of them, write u.at(*values)"
            )
        case = np.array(
            [checks.real(f"the value of {self.label(j)}", x) for j, x in enumerate(values)]
        )
        self.rows(list(case[:, None]))
        return case

    def rows(self, columns: Sequence[np.ndarray]) -> list[scipy.sparse.csr_array]:
        """For each parameter, the interpolation to its own list of values, which are checked."""
        for j, (p, x) in enumerate(zip(self.parameters, columns, strict=True)):
            if refusal := p._refusal(x):
                raise ValueError(f"{self.label(j)} {refusal}")
        return [p.interpolation(x) for p, x in zip(self.parameters, columns, strict=True)]

    def number(self, case: np.ndarray) -> int | None:
        """The place of a case in `all`, unless it lies between the nodes."""
        number = 0
        for p, x in zip(self.parameters, case[:, None], strict=True):
            if not p._is_node(x)[0]:
                return None
            number = number * len(p) + int(p._nearest(x)[0])
        return number

    def label(self, j: int) -> str:
        """What a message calls one of the parameters."""
        p, place = self.parameters[j], self.places.index(len(self.space) + j)
        kind = "" if p.kind == "parameter" else f"{p.kind}, "
        return f"parameter {p.name or j} ({kind}axis {place})"

    def named(self, case: np.ndarray) -> str:
        """What a message calls a case."""
        pairs = zip(self.parameters, case, strict=True)
        values = (f"{p.name} = {x:.6g}" if p.name else f"{x:.6g}" for p, x in pairs)
        return f"the case ({', '.join(values)})"


def refusal_of_parameters(what: str, remedy: str = "") -> ValueError:
    """The error for a function that handles one case at a time."""
    remedy = (
        remedy or "leave them out of the axes, and call it for each value, in a loop or with scan"
    )
    return ValueError(f"{what} takes no parameters; {remedy}")
