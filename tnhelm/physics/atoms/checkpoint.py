"""The file from which an interrupted photoionisation goes on."""

import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ...storage import archive
from ...storage.atomic import checked_path
from .continuum import Stage
from .sector import Sector
from .wave import Wave, shape

_CONTENT = "atom"


class Checkpoint:
    """The latest stage of the sweeps for one atom, state, axis, energy and gauge.

    Args:
        path: The file.
        sectors: The channels of each wave that the photon drives.
        nodes: Those of the axis.
        problem: The other numbers that fix the problem.

    Attributes:
        saved: The stage of each sector that has begun.

    Raises:
        ValueError: The path cannot be a file, or its file holds something else. Such a file is
            never overwritten.
    """

    def __init__(
        self, path: Any, sectors: list[Sector], nodes: np.ndarray, problem: list[float]
    ) -> None:
        self._name, self._nodes = checked_path("checkpoint", path), len(nodes)
        self._groups = {s: f"waves/{s.total}/" if len(sectors) > 1 else "" for s in sectors}
        self._problem = np.r_[sectors[0].electrons, sectors[0].lmax, problem, nodes]
        file = Path(self._name)
        if not file.parent.is_dir() or file.is_dir():
            raise ValueError(
                f"checkpoint must name a file in a folder that exists, not {self._name!r}"
            )
        self.saved, self._has_warned = self._read() if file.exists() else {}, False

    def keep(self, stage: Stage) -> None:
        """Replace the file. Failing to warns, once."""
        self.saved[stage.x.sector] = stage
        entries = {"content": _CONTENT, "problem": self._problem}
        for sector, (x, threshold, before) in self.saved.items():
            own = {"threshold": threshold, "before": np.atleast_1d(before)}
            own |= {f"factors/{l}": u for l, u in enumerate(x.factors)}
            own |= {f"cores/{k}": x.cores[ls] for k, ls in enumerate(sector.stored)}
            entries |= {self._groups[sector] + key: value for key, value in own.items()}
        try:
            archive.write(self._name, entries)
        except OSError as error:
            if not self._has_warned:
                self._has_warned = True
                warnings.warn(
                    f"checkpoint {self._name!r} could not be written ({error}); the sweeps go on",
                    stacklevel=2,
                )

    def _read(self) -> dict[Sector, Stage]:
        with archive.reading(self._name) as file:
            is_atom = "content" in file and file.value("content", str) == _CONTENT
            problem = file.array("problem", complex, (None,)) if is_atom else np.empty(0)
            if problem.shape != self._problem.shape or not np.allclose(
                problem, self._problem, 1e-12, 0
            ):
                raise ValueError(
                    f"checkpoint {self._name!r} belongs to another atom, state, axis, energy or "
                    "gauge, and would be overwritten; give each a file of its own"
                )
            return {
                sector: self._stage(replace(file, prefix=group), sector)
                for sector, group in self._groups.items()
                if not group or f"{group}threshold" in file
            }

    def _stage(self, file: archive.Archive, sector: Sector) -> Stage:
        factors = [file.array(f"factors/{l}", complex, (self._nodes, None)) for l in sector.momenta]
        ranks = [u.shape[1] for u in factors]
        cores = {
            ls: file.array(f"cores/{k}", complex, shape(sector, ls, ranks))
            for k, ls in enumerate(sector.stored)
        }
        before = file.array("before", float, (None,), finite=False)
        return Stage(Wave(sector, factors, cores), file.value("threshold", float), before)
