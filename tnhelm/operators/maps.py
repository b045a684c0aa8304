"""What a method of one's own needs of A x = b: products with A, Aᴴ and a preconditioner, and b."""

from abc import ABC, abstractmethod
from collections.abc import Callable

from .._util import checks
from ..backend import Backend
from ..tensors import LowRank, backend_of
from ..tensors.arithmetic import checked_rounding
from ..tensors.formats import in_double
from .images import image
from .inverse import preconditioned
from .operator import Operator


class LinearMaps(ABC):
    """The four methods that `LinearSystem` and `run.system` share."""

    _factor = 1.0  # A is this multiple of the operator

    @property
    @abstractmethod
    def shape(self) -> tuple[int, ...]:
        """The number of entries along each mode of x."""

    @abstractmethod
    def _operator_on(self, backend: Backend) -> Operator: ...

    @abstractmethod
    def _right_side(self, format: str) -> LowRank: ...

    def apply(self, x: LowRank, tol: float = 0) -> LowRank:
        """A x, without the full tensor, and without the ranks of all terms side by side.

        Args:
            x: A `Tucker` or a `Train`, from any backend.
            tol: The error in the Frobenius norm, relative to A x. At 0 only rounding is dropped.

        Returns:
            A complex tensor of the same format and backend, in double precision.

        Raises:
            TypeError: `x` is neither, or carries a gradient; or a term has no train form.
            ValueError: A mode of `x` has another size, `x` is not finite, or `tol` is negative.
        """
        return self._mapped(image, x, tol, self._factor)

    def adjoint(self, x: LowRank, tol: float = 0) -> LowRank:
        """Aᴴ x, so that `y.inner(apply(x)) == adjoint(y).inner(x)`. The rest is as for `apply`."""
        return self._mapped(lambda a, *rest: image(a.transposed, *rest), x, tol, self._factor)

    def precondition(self, x: LowRank, tol: float = 1e-3) -> LowRank:
        """K⁻¹ x, where K is the separable part: the sum of the terms that act on one mode alone.

        For a wave problem that is -Δ less the constant and one-axis parts of k². If there is no
        such term, K is the Kronecker sum, the Kronecker product or the number that stands best
        for A. The rest is as for `apply`, and `tol` is relative to K⁻¹ x.
        """
        return self._mapped(preconditioned, x, tol, 1 / self._factor)

    def right_side(self, format: str = "tucker") -> LowRank:
        """b, as a `Tucker` for `"tucker"` and as a `Train` for `"tt"`.

        Raises:
            ValueError: The format is unknown, or a Tucker core would not fit in memory.
        """
        b = self._right_side(checks.choice("format", format, ("tucker", "tt")))
        return b._map(lambda array: 1 * array)

    def _mapped(
        self,
        function: Callable[[Operator, LowRank, float], LowRank],
        x: LowRank,
        tol: float,
        factor: float,
    ) -> LowRank:
        if not isinstance(x, LowRank):
            raise TypeError(
                f"x must be a Tucker or a Train, not {type(x).__name__}; read a TensorLy tensor "
                "with from_tensorly, and an array with Tucker(array, [None] * array.ndim)"
            )
        require_shape("x", x.shape, self.shape)
        tol, _ = checked_rounding([x], tol, None)
        x = in_double(x)
        if (log_size := x._log_norm()) == -float("inf"):
            return x._rounded(0, x.ranks)
        x = x._grown(-log_size)._orthonormal()
        return function(self._operator_on(backend_of(x)), x, tol)._times(factor)._grown(log_size)


def require_shape(name: str, found: tuple[int, ...], shape: tuple[int, ...]) -> None:
    """Raise unless a tensor has the shape of the system, and name the first mode that differs."""
    if len(found) != len(shape):
        raise ValueError(f"{name} has {len(found)} modes, but the system has {len(shape)}")
    for mode, (own, size) in enumerate(zip(found, shape, strict=True)):
        if own != size:
            raise ValueError(f"mode {mode} of {name} has {own} entries, but the system has {size}")
