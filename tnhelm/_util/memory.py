"""Refuse work that cannot fit in memory, before it is allocated."""

import contextlib
import functools
import math
import os
from pathlib import Path

ITEM = 16
"""Bytes in one complex128."""


@functools.cache
def _installed() -> int:
    total = 16 * 10**9  # for systems that do not say
    with contextlib.suppress(AttributeError, ValueError, OSError):
        total = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    with contextlib.suppress(ValueError, OSError):
        total = min(total, int(Path("/sys/fs/cgroup/memory.max").read_text()))
    return total


def limit() -> int:
    """Bytes that one job may plan for: `TNHELM_MEMORY_GB`, or 70 % of the machine's memory."""
    setting = os.environ.get("TNHELM_MEMORY_GB")
    if not setting:
        return int(0.7 * _installed())
    try:
        return int(float(setting) * 1e9)
    except (ValueError, OverflowError):
        raise ValueError(f"TNHELM_MEMORY_GB must be a number, but it is {setting!r}") from None


def describe(size: int) -> str:
    """Write a number of bytes for people, even one too large for a float."""
    if size >= 10**18:
        return f"10^{math.log10(size) - 9:.0f} GB"
    for unit, factor in (("PB", 1e15), ("TB", 1e12), ("GB", 1e9), ("MB", 1e6)):
        if size >= factor:
            return f"{size / factor:.3g} {unit}"
    return f"{size / 1e3:.3g} kB"


def fits(entries: int) -> bool:
    """Whether this many complex numbers fit."""
    return entries * ITEM <= limit()


def require(entries: int, what: str, remedy: str) -> None:
    """Raise `ValueError` unless this many complex numbers fit."""
    if not fits(entries):
        raise ValueError(
            f"{what} would take {describe(entries * ITEM)} of memory, and the limit is "
            f"{describe(limit())}; {remedy}"
        )
