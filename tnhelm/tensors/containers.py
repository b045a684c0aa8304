"""Earlier names of `x.to_tensorly()` and `host_copy`."""

from typing import Any

from .formats import LowRank, host_copy

from_tensorly = host_copy


def to_tensorly(x: LowRank) -> Any:
    """`x.to_tensorly()`."""
    return x.to_tensorly()
