"""A Riemannian Gauss-Newton method on the tensors of one rank.

See Kressner, Steinlechner and Vandereycken, "Preconditioned low-rank Riemannian optimization for
linear systems with tensor product structure", SIAM J. Sci. Comput. 38 (2016). Each step solves
P A P ξ = P (b - A x) on the tangent space, which leaves out the curvature, and rounds x + ξ. As
there, the preconditioner is block Jacobi on the overlapping frames whose sum is the tangent space.
A residual method stands in for conjugate gradients, since A need not be Hermitian.
"""

import math
from itertools import accumulate, pairwise
from typing import Any

from ...backend import Array
from ...tensors import LowRank, Train, Tucker
from ...tensors.contraction import fold, mode_product, unfold
from ..run import Run
from ..steps.step import Step

_FORCING, _MOST_ITERATIONS = 0.01, 60
"""How far a step's equation is solved: further costs iterations, and less far costs steps."""

_STEPS = 1, 0.5, 0.25, 0.1
"""The lengths that are tried, until one does not double the residual."""


class Riemannian(Step):
    """One sweep is one step."""

    name = "riemannian"

    def __init__(self, format: str = "tucker") -> None:
        self.format = format

    def start(self, guess: LowRank | None, run: Run) -> LowRank:
        rough = guess or run.system.precondition(run.system.right_side(self.format), 1e-3)
        return super().start(rough, run)

    def sweep(self, x: Any, run: Run) -> LowRank:
        space = (_TrainSpace if self.format == "tt" else _TuckerSpace)(x, run)
        b = run.system.right_side(self.format)
        residual = [local.rhs - y for local, y in zip(space.locals, space.image(x), strict=True)]
        step = _newton(space, residual, run)
        for length in _STEPS:
            parts = [length * part for part in step]
            new = space.tensor([*parts[:-1], space.centre + parts[-1]]).rounded(0, run.rank)
            if (
                not run.history
                or (b - run.system.apply(new, 0.1 * run.residual)).norm() < 2 * run.residual
            ):
                break
        return new


def _newton(space: Any, residual: list[Array], run: Run) -> list[Array]:
    """Generalised conjugate residuals. A tangent vector is a list, with a part in each frame."""
    xp, ends = run.backend.xp, [0, *accumulate(math.prod(part.shape) for part in residual)]

    def flat(parts: list[Array]) -> Array:
        return xp.concat([part.reshape(-1) for part in parts])

    def listed(v: Array) -> list[Array]:
        return [v[i:j].reshape(p.shape) for (i, j), p in zip(pairwise(ends), residual, strict=True)]

    r = flat(residual)
    earlier: list[tuple[Array, Array]] = []
    step, goal = 0 * r, _FORCING * xp.linalg.vector_norm(r)
    while len(earlier) < _MOST_ITERATIONS and xp.linalg.vector_norm(r) > goal:
        run.iterations += 1
        parts = [local.precondition(p) for local, p in zip(space.locals, listed(r), strict=True)]
        z, w = flat(parts), flat(space.image(space.tensor(parts)))
        for old_z, old_w in earlier:
            z, w = z - (overlap := old_w.conj() @ w) * old_z, w - overlap * old_w
        if not (size := xp.linalg.vector_norm(w)) > 0:
            break
        earlier.append((z := z / size, w := w / size))
        step, r = step + (weight := w.conj() @ r) * z, r - weight * w
    return listed(step)


class _TuckerSpace:
    """Changes of each factor, with the row space of the core held fixed; and of the core."""

    def __init__(self, x: Tucker, run: Run) -> None:
        self.x, self.run, self.modes, self.centre = x, run, range(len(x.ranks)), x.core
        self.rows = [run.backend.xp.linalg.qr(unfold(x.core, k).T)[0].T for k in self.modes]
        self.locals = [run.local(x.frame(k)).thin(k, self.rows[k]) for k in self.modes]
        self.locals.append(run.local(x.factors))

    def image(self, y: Tucker) -> list[Array]:
        *opened, core = self.run.images(y, [*map(self.x.frame, self.modes), self.x.factors])
        return [*(unfold(opened[k], k) @ self.rows[k].conj().T for k in self.modes), core]

    def tensor(self, parts: list[Array]) -> Tucker:
        xp, core, first = self.run.backend.xp, parts[-1], self.x.ranks
        for k in self.modes:
            block = fold(self.rows[k], k, first)
            for j in range(k):
                block = mode_product(block, self.run.backend.identity(core.shape[j], first[j]), j)
            core = xp.concat([core, block], axis=k)
        return Tucker(core, [xp.concat([self.x.factors[k], parts[k]], axis=1) for k in self.modes])


class _TrainSpace:
    """Changes of each core, between left-orthonormal and right-orthonormal ones."""

    def __init__(self, x: Train, run: Run) -> None:
        self.x, self.run, self.lefts, centre = x, run, [], x.cores[0]
        for following in x.cores[1:]:
            q, r = run.backend.xp.linalg.qr(centre.reshape(-1, centre.shape[2]))
            self.lefts.append(q.reshape(*centre.shape[:2], -1))
            centre = mode_product(following, r, 0)
        self.centre = centre
        self.frames = [[*self.lefts[:k], None, *x.cores[k + 1 :]] for k in range(len(x.cores))]
        self.locals = list(map(run.local, self.frames))

    def image(self, y: Train) -> list[Array]:
        return self.run.images(y, self.frames)

    def tensor(self, parts: list[Array]) -> Train:
        """Each core is [[left, part], [0, right]]."""
        xp, cores = self.run.backend.xp, []
        for k, (left, part) in enumerate(zip([*self.lefts, None], parts, strict=True)):
            rows = [part if left is None else xp.concat([left, part], axis=2)]
            if k:
                right = self.x.cores[k]
                before = self.run.backend.zeros(
                    (*right.shape[:2], rows[0].shape[2] - part.shape[2])
                )
                rows.append(xp.concat([before, right], axis=2))
            cores.append(xp.concat(rows))
        return Train(cores)
