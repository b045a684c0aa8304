"""What is recorded of each sweep."""

from typing import Any, NamedTuple, Self


class _Figures(NamedTuple):
    residual: float
    ranks: tuple[int, ...]
    seconds: float
    iterations: int


class SweepRecord(_Figures):
    """One entry of `Solution.history`. It unpacks as its four figures, without `method`.

    Attributes:
        residual: The true relative residual after the sweep.
        ranks: The ranks after the sweep.
        seconds: The time that the sweep took, with its residual.
        iterations: The GMRES iterations of all its local systems.
        method: The name of the step that made the sweep; `""` in files older than release 0.3.
    """

    method: str = ""

    def __new__(
        cls,
        residual: float,
        ranks: tuple[int, ...],
        seconds: float,
        iterations: int,
        method: str = "",
    ) -> Self:
        record = super().__new__(cls, residual, ranks, seconds, iterations)
        record.method = method
        return record

    def _replace(self, **changes: Any) -> Self:
        fields: dict[str, Any] = {**self._asdict(), "method": self.method, **changes}
        return type(self)(**fields)

    def __repr__(self) -> str:
        return f"{super().__repr__()[:-1]}, method={self.method!r})"
