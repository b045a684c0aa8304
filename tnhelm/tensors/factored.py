"""A tensor train whose cores are each a small core times a factor."""

from collections.abc import Sequence
from dataclasses import dataclass

from ..backend import Array, triangle
from .bases import adjoint, column_basis
from .contraction import mode_product, unfold
from .train import Train

SHORT_AXIS = 24
"""An axis of at most so many nodes is not worth a factor."""


@dataclass(frozen=True, eq=False)
class FactoredTrain(Train):
    """cores[k] = small[k] ×₂ factors[k]. The factors are orthonormal, or None for the identity."""

    small: Sequence[Array]
    factors: Sequence[Array | None]

    @classmethod
    def of(cls, small: Sequence[Array], factors: Sequence[Array | None]) -> "FactoredTrain":
        """Multiply the cores out."""
        pairs = zip(small, factors, strict=True)
        return cls(
            [g if u is None else mode_product(g, u, mode=1) for g, u in pairs], small, factors
        )

    @classmethod
    def from_train(cls, x: Train) -> "FactoredTrain":
        """The same train."""
        factors = [
            None if g.shape[1] <= SHORT_AXIS else column_basis(unfold(g, 1), 0) for g in x.cores
        ]
        pairs = zip(x.cores, factors, strict=True)
        small = [g if u is None else mode_product(g, adjoint(u), mode=1) for g, u in pairs]
        return cls(x.cores, small, factors)

    def _times(self, factor: complex) -> "FactoredTrain":
        small = [self.small[0] * factor, *self.small[1:]]
        return FactoredTrain(super()._times(factor).cores, small, self.factors)

    def centres(self) -> list[Array]:
        """Each small core of an orthonormal train, once all weight has been moved into it."""
        centres = [self.small[0]]
        for following in self.small[1:]:
            weight = triangle(centres[-1].reshape(-1, centres[-1].shape[2]))
            centres.append(mode_product(following, weight, mode=0))
        return centres
