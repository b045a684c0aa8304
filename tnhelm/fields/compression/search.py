"""Looking for the nodes at which an approximation is worst."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.linalg import blas

from ..._util import memory
from ...tensors import Dense
from ...tensors.algebra import log_norm
from ...tensors.bases import log_l2
from ..expansion import Expansion
from .points import cloud, landmarks, mesh, scatter, window
from .samples import WHOLE, Samples, slabs

_COARSE = 1e6  # the nodes in the scan of a large grid: more find smaller features, and take longer
_DIRECT = 1e7  # up to here every node is scanned at once: a search first would save little
_WINDOW = 4e4  # adjacent nodes scanned around a feature: a sharp one may be wrong at only a few
_SCAN_MODES = 9  # with more axes, a scan would see little but the corners
_CLOUD = 600  # random nodes in a quick look: more steady its estimate, at a cost in every round
_CLIMBS = 12  # the most clouds on the way up a missed bump, each about twice as near as the last
_KEPT = 32  # bad nodes that a look reports: more find several features at once, and widen a cross


class Verdict(NamedTuple):
    """The error of an approximation, and some bad nodes, the worst first."""

    error: float
    worst: np.ndarray


class Search:
    """Measures errors on fresh points, and remembers the features that it has come across.

    Attributes:
        scale: The largest magnitude among the values that have been seen.
        features: Nodes at which the samples stand out from their value far away, most first.
    """

    def __init__(self, samples: Samples, scale: float = 0.0) -> None:
        self.samples, self.scale = samples, scale
        self.rng = np.random.default_rng(0)
        self._landmarks = landmarks(samples)
        far = 0.0 if samples.weights else samples.rows(samples.far[None]).item()
        self._peak = self._landmarks[16:17]
        self.features = self._near(Expansion(far), self._peak, self._landmarks).worst
        if len(samples.shape) > 3:
            self.features = self._near(Expansion(far), self.features[:2], self.features).worst
        self._peak, self._spots = self.features[:1], [self.features[0]]

    def unit(self) -> float:
        """What a relative tolerance is multiplied by, to compare it with an error."""
        return 1.0 if self.samples.weights else self.scale

    def hold(self) -> None:
        """Compute all values once and keep them, if they are few enough."""
        samples = self.samples
        if not samples.held and samples.size <= WHOLE and memory.fits(4 * samples.size):
            table = samples.on_mesh([np.arange(size) for size in samples.shape])
            self.samples = replace(
                samples, at=Dense(tuple(range(table.ndim)), table)._at, held=True
            )

    def glance(self, approximation: Expansion, pivots: np.ndarray) -> Verdict:
        """A quick estimate, from around the largest feature and a few of the `pivots`."""
        centres = np.vstack([self._peak, pivots[:1], pivots[self.rng.permutation(len(pivots))[:2]]])
        return self._near(approximation, centres, np.vstack([self._landmarks, pivots]))

    def examine(self, approximation: Expansion, goal: float = 0.0) -> Verdict:
        """The error over the whole grid if it is small, or else as far as a search can tell.

        The search scans a coarse mesh, and then climbs from the worst nodes, so that the faint
        tail of a missed bump leads to its top, and looks closely where it has met features. If it
        finds no error above `goal`, and that is
        affordable, every node is looked at after all.
        """
        samples = self.samples
        if not (samples.held or samples.size <= min(samples.affordable, _DIRECT)):
            verdict = self._searched(approximation, goal)
            if verdict.error > goal or samples.size > samples.affordable:
                return verdict
        return self._scan(approximation, [np.arange(size) for size in samples.shape], whole=True)

    def _searched(self, approximation: Expansion, goal: float) -> Verdict:
        samples, verdict = self.samples, Verdict(0.0, self.features)
        if len(samples.shape) <= _SCAN_MODES:
            verdict = self._scan(approximation, mesh(samples, _COARSE), whole=False)
        (error, worst), noise = verdict, 4 * samples.rounding * self.unit()
        for climb in range(_CLIMBS):
            centres = np.vstack([self._peak, worst[: 5 if climb % 2 == 0 else 2]])
            known = np.vstack([self._landmarks, worst, np.array(samples.shape) - 1 - centres])
            found, worst = self._near(approximation, centres, known, 2 * _CLOUD)
            rising, error = found > 1.2 * error, max(error, found)
            settled = error <= noise or (climb >= 5 and not rising)
            if climb >= 2 and (settled or error > 1e-3 * self.unit()):
                break
        if error <= goal and len(samples.shape) <= 4:
            windows = [window(centre, samples.shape, _WINDOW) for centre in self._spots]
            closer = [self._scan(approximation, nodes, whole=True) for nodes in windows]
            error, worst = max([Verdict(error, worst), *closer], key=lambda verdict: verdict.error)
        if error > goal:
            self._spots = [*self._spots[-3:], worst[0]]
        return Verdict(error, worst)

    def _near(
        self, approximation: Expansion, centres: np.ndarray, known: np.ndarray, count: int = _CLOUD
    ) -> Verdict:
        """Look at `known` nodes, and at fresh ones at every distance from the `centres`."""
        samples = self.samples
        fresh, log_density = cloud(centres, samples.shape, count, self.rng)
        points = np.vstack([fresh, scatter(centres, samples.shape, count // 2, self.rng), known])
        values = samples.rows(points)
        errors = np.abs(values - approximation.sample(list(points.T)))
        self._note(points, values)
        groups = np.linspace(0, len(points) - 1, _KEPT * (len(points) // _KEPT + 1)).round()
        groups = groups.astype(int).reshape(_KEPT, -1)
        bad = groups[np.arange(_KEPT), errors[groups].argmax(axis=1)]
        worst = points[bad[np.argsort(-errors[bad], kind="stable")]]
        if not samples.weights:
            return Verdict(float(errors.max()), worst)
        logs = sum(np.log(w)[nodes] for w, nodes in zip(samples.weights, fresh.T, strict=True))
        wrong, norm = (log_l2(v[: len(fresh)], logs - log_density) for v in (errors, values))
        return Verdict(_ratio(wrong, norm), worst)

    def _scan(self, approximation: Expansion, subsets: list[np.ndarray], whole: bool) -> Verdict:
        """Look at every node of a mesh. Unless it is `whole`, it stands for the nodes between."""
        weights, points, sizes, parts = self.samples.weights, [], [], []
        for index in slabs(subsets):
            errors = self.samples.at(index) - approximation.sample(index)
            if errors.dtype.kind == "c":
                errors = np.abs(errors)
            where = np.unravel_index(blas.idamax(errors.ravel()), errors.shape)
            points.append([nodes.flat[i] for nodes, i in zip(index, where, strict=True)])
            sizes.append(abs(errors[where]))
            if weights:
                errors *= 1 / max(sizes[-1], 1e-300)
                errors *= errors
                for w, nodes in zip(weights[::-1], index[::-1], strict=True):
                    errors = np.dot(errors.reshape(-1, nodes.size), w[nodes.ravel()])
                parts.append(errors.item())
        worst = np.array(points)[np.argsort(sizes, kind="stable")[::-1][:_KEPT]]
        self._note(worst, self.samples.rows(worst))
        if not weights:
            return Verdict(float(max(sizes)), worst)
        unseen = sum(math.log(w.sum() / w[s].sum()) for w, s in zip(weights, subsets, strict=True))
        wrong = log_l2(np.array(sizes) * np.sqrt(parts), 0.0 if whole else unseen)
        return Verdict(_ratio(wrong, log_norm(approximation.tensors, weights)), worst)

    def _note(self, points: np.ndarray, values: np.ndarray) -> None:
        sizes = np.abs(values)
        if sizes.max() > self.scale:
            self.scale = float(sizes.max())
            if self.samples.weights:
                self._peak = points[sizes.argmax()][None]


def _ratio(log_error: float, log_size: float) -> float:
    return 0.0 if log_error == -math.inf else math.exp(min(log_error - log_size, 0.0))


def search_stride(shape: Sequence[int]) -> int:
    """About the largest gap, in nodes, between those that the scan of a large grid looks at."""
    count = max(int(_COARSE ** (1 / len(shape))), 2) if len(shape) <= _SCAN_MODES else 2
    return math.ceil(max(shape) / (count - 1))
