"""Refuse work that cannot fit in memory, before it is allocated."""

import contextlib
import functools
import math
import os
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

import numpy as np
import psutil

ITEM = 16
"""Bytes in one complex128."""

_SHARE = 0.7  # of the memory: more admits larger problems, and less leaves room for temporaries

# Once it has freed a block of nearly 32 MB, glibc's malloc keeps the memory of smaller ones for use
# again. Faulting each temporary in afresh would take a fifth of a sweep. This block is not touched.
np.empty(2**25 - 2**14, np.uint8)


def _cgroup_limits(root: Path = Path("/")) -> Iterator[int]:
    """The limits of this process's control group and of those above it, in versions 1 and 2."""
    groups = [("", "/"), ("memory", "/")]
    with contextlib.suppress(OSError, ValueError):
        lines = (root / "proc/self/cgroup").read_text(encoding="utf-8").splitlines()
        groups += [(kinds, path) for _, kinds, path in (line.split(":", 2) for line in lines)]
    for controllers, path in groups:
        if controllers and "memory" not in controllers.split(","):
            continue
        mount, group = root / "sys/fs/cgroup" / controllers, PurePosixPath(path.lstrip("/"))
        names = ["memory.limit_in_bytes"] if controllers else ["memory.max", "memory.high"]
        for file in (mount / each / name for each in (group, *group.parents) for name in names):
            with contextlib.suppress(OSError, ValueError):  # no such group, or "max"
                yield int(file.read_text(encoding="ascii"))


def _address_limits() -> Iterator[int]:
    """What `ulimit -v` and `ulimit -d` leave, beyond what the libraries have mapped."""
    process = psutil.Process()
    for name, mapped in (("RLIMIT_AS", "vms"), ("RLIMIT_DATA", "data")):
        if hasattr(psutil, name):
            allowed, _ = process.rlimit(getattr(psutil, name))
            if allowed != psutil.RLIM_INFINITY:
                yield max(allowed - getattr(process.memory_info(), mapped), allowed // 10)


@functools.cache
def _installed() -> int:
    return min([psutil.virtual_memory().total, *_cgroup_limits(), *_address_limits()])


def limit() -> int:
    """Bytes that a solve may plan for: `TNHELM_MEMORY_GB`, or 70 % of what the process may have."""
    setting = os.environ.get("TNHELM_MEMORY_GB")
    if not setting:
        return int(_SHARE * _installed())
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


class TooLargeError(ValueError):
    """A job would not fit in memory."""


def fits(entries: int) -> bool:
    """Whether this many complex numbers fit."""
    return entries * ITEM <= limit()


def require(entries: int, what: str, remedy: str) -> None:
    """Raise `ValueError` unless this many complex numbers fit."""
    if not fits(entries):
        raise TooLargeError(
            f"{what} would take {describe(entries * ITEM)} of memory, and the limit is "
            f"{describe(limit())}; {remedy}"
        )
