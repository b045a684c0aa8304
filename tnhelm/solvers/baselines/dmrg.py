"""Two-site DMRG, also called MALS.

See Oseledets and Dolgov, "Solution of linear systems and matrix inversion in the TT-format", SIAM
J. Sci. Comput. 34 (2012). As there, ranks are cut by the local residual, not by singular values,
and a few random directions keep the sweeps from stalling in frames that are blind to the residual.
"""

from typing import Any

from ...backend import Array
from ...tensors import Train, Tucker
from ...tensors.contraction import contract
from ..run import Run
from ..steps.step import Step

_KICK = 3
"""Random directions added at each bond on the way out: more save sweeps, and slow each."""


class DMRG(Step):
    """Solve for each two neighbouring cores together, out and back, and part them by an SVD."""

    name, format = "dmrg", "tt"

    def sweep(self, x: Train, run: Run) -> Train:
        cores, bonds, xp = list(x.cores), range(len(x.cores) - 1), run.backend.xp
        for k in bonds[:-1]:
            left, right = self.split(cores, k, run)
            kick = run.backend.random(run.rng, len(left), _KICK)
            q, r = xp.linalg.qr(xp.concat([left, kick], axis=1))
            cores[k : k + 2] = _cores(q, r[:, : len(right)] @ right, cores[k : k + 2])
        for k in reversed(bonds):
            left, right = self.split(cores, k, run)
            q, r = xp.linalg.qr(right.T)
            cores[k : k + 2] = _cores(left @ r.T, q.T, cores[k : k + 2])
        return Train(cores)

    def split(self, cores: list[Array], k: int, run: Run) -> tuple[Array, Array]:
        """The solution for the cores k and k + 1, as a product of two thin matrices."""
        local, norm = run.local([*cores[:k], None, None, *cores[k + 2 :]]), run.backend.xp.linalg
        pair = local.solve(contract("amnb", (cores[k], "ams"), (cores[k + 1], "snb")))
        matrix = pair.reshape(pair.shape[0] * pair.shape[1], -1)
        allowance = run.allowance / len(cores) ** 0.5
        # What is below this share of the pair cannot matter, however rough it is.
        share = allowance / (run.system.operator.size * float(norm.vector_norm(pair)) + allowance)
        short: Any = Tucker(matrix, [None, None]).rounded(share, run.max_rank[k + 1])
        left, right = short.factors[0], short.core @ short.factors[1].T
        low, high = len(right) if run.rank else 1, len(right)
        while low < high:
            rank = (low + high) // 2
            lost = (left[:, rank:] @ right[rank:]).reshape(pair.shape)
            is_enough = norm.vector_norm(local.apply(lost)) <= allowance / 2
            low, high = (low, rank) if is_enough else (rank + 1, high)
        return left[:, :high], right[:high]


def _cores(left: Array, right: Array, like: list[Array]) -> tuple[Array, Array]:
    return left.reshape(*like[0].shape[:2], -1), right.reshape(-1, *like[1].shape[1:])
