"""The three fixed-rank sweeps of Snoeijer and Vanroose. In 2D, all three are their Algorithm 1."""

from collections.abc import Sequence

from ...tensors import Tucker
from ..run import Run
from . import workspace
from .step import Step
from .updates import core_update, thin_update, wide_update


class Version1(Step):
    """A wide update of every mode."""

    name = "v1"

    def sweep(self, x: Tucker, run: Run) -> Tucker:
        for mode in range(len(x.ranks)):
            x = wide_update(x, mode, run)
        return x

    def work_entries(self, shape: Sequence[int], ranks: Sequence[int]) -> int:
        return workspace.wide_updates(shape, ranks)


class _ReadsRows(Step):
    """Thin updates keep the row space of the core, so a bad guess is made faint, and not zero."""

    def zeroed(self, x: Tucker) -> Tucker:
        return x._times(1e-15 / (x._norm() or 1.0))


class Version2(_ReadsRows):
    """A thin update of every mode, and one solve for the core after the last sweep."""

    name = "v2"

    def sweep(self, x: Tucker, run: Run) -> Tucker:
        for mode in range(len(x.ranks)):
            x = thin_update(x, mode, run)
        return x

    def finish(self, x: Tucker, run: Run) -> Tucker:
        return core_update(x, run)

    def work_entries(self, shape: Sequence[int], ranks: Sequence[int]) -> int:
        return workspace.thin_updates(shape, ranks)


class Version3(_ReadsRows):
    """Thin updates of all modes but the last, whose wide update also renews the core."""

    name = "v3"

    def sweep(self, x: Tucker, run: Run) -> Tucker:
        last = len(x.ranks) - 1
        for mode in range(last):
            x = thin_update(x, mode, run)
        return wide_update(x, last, run)

    def work_entries(self, shape: Sequence[int], ranks: Sequence[int]) -> int:
        return workspace.wide_updates(shape, ranks)
