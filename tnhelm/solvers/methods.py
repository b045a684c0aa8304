"""From the arguments `method` and `format` to a step."""

import dataclasses
from collections.abc import Callable
from typing import Any

import numpy as np

from .._util import checks, memory
from ..problems.helmholtz import describe_shape
from .baselines.dmrg import DMRG
from .baselines.gmres import GMRES
from .baselines.least_squares import LeastSquares
from .baselines.riemannian import Riemannian
from .controls import Controls, rank_limits
from .selector import Selector
from .steps.adaptive import Adaptive
from .steps.amen import TrainStep
from .steps.direct import Direct
from .steps.fixed_rank import Version1, Version2, Version3
from .steps.full import FullGrid
from .steps.lippmann_schwinger import LippmannSchwinger
from .steps.marching.step import Marching
from .steps.separable import DefaultTrainStep
from .steps.step import Step
from .steps.user import UserStep

METHODS: dict[str, Callable[[], Step]] = {
    "adaptive": Selector,
    "v1": Version1,
    "v2": Version2,
    "v3": Version3,
    "full": FullGrid,
    "galerkin": Adaptive,
    "lippmann-schwinger": LippmannSchwinger,
    "marching": Marching,
    "direct": Direct,
}

BASELINES: dict[str, Callable[[str], Step]] = {
    "dmrg": lambda _: DMRG(),
    "gmres": GMRES,
    "riemannian": Riemannian,
    "least-squares": LeastSquares,
}
"""Each is made for a format, and runs as a user's step would."""

_FOR_TRAINS = "adaptive", "galerkin"
"""The methods that run `TrainStep` for the format "tt"."""

_CHOSEN = "lippmann-schwinger", "marching", "direct"
"""The selector's other steps. They sweep Tucker tensors, which become trains if asked."""

TRAINS_FROM = 4
"""The dimension from which a train is faster than a Tucker tensor; see docs/performance.md."""

_TYPICAL_RANK = 8
"""Adaptive ranks must fit in memory up to here: higher refuses sooner, and more that would fit."""


def chosen_format(shape: tuple[int, ...], method: Any, format: Any, ranks: Any = None) -> str:
    """The format of the result: as asked, or as the method needs, or the faster one."""
    checks.choice("format", format, ("tucker", "tt", None))
    if not isinstance(method, str):
        own = UserStep(method).format
        if format not in (None, own):
            raise ValueError(
                f"method {method!r} sweeps {'trains' if own == 'tt' else 'Tucker tensors'}; use "
                f"format={own!r}, or give its class the attribute format = {format!r}"
            )
        return own
    checks.choice("method", method, METHODS | BASELINES)
    if method == "dmrg" and format == "tucker":
        raise ValueError("method 'dmrg' sweeps trains; use format='tt', and terms that have sites")
    converts = method in _CHOSEN and (ranks is None or len(shape) <= 2)
    if format == "tt" and method not in (*_FOR_TRAINS, *BASELINES, "full") and not converts:
        raise ValueError(
            f"method {method!r} sweeps Tucker tensors; use format='tucker', or method='adaptive'"
        )
    per_mode = np.ndim(ranks) == 1 and len(ranks) == len(shape)
    suits_trains = method in (*_FOR_TRAINS, *BASELINES) and len(shape) >= TRAINS_FROM
    return format or ("tt" if method == "dmrg" or (suits_trains and not per_mode) else "tucker")


def chosen_step(method: Any, controls: Controls, format: str) -> tuple[Step, Controls]:
    """The step for a method, and the controls with rank limits in that step's own format.

    Raises:
        ValueError: The ranks do not suit the method, or its sweeps cannot fit in memory.
    """
    shape, name = controls.shape, method if isinstance(method, str) else None
    if name in ("v1", "v2", "v3", "riemannian") and controls.rank is None:
        raise ValueError(f"method {name!r} works at fixed rank; give rank=, or use 'adaptive'")
    # A train of three cores is a Tucker tensor, and only that has a skeleton for its products.
    is_free = not (controls.rank or controls.is_capped)
    is_tucker = name == "adaptive" and len(shape) == 3 and is_free
    own = BASELINES[name](format) if name in BASELINES else method
    step = METHODS[name]() if name in METHODS else UserStep(own)
    if name in ("lippmann-schwinger", "marching") and len(shape) == 1:
        raise ValueError(
            f"method {name!r} cannot run: 1D is one banded solve; use method='adaptive'"
        )
    if name and (len(shape) == 1 or name == "full"):
        step = FullGrid("direct" if name == "adaptive" else name)
        controls = dataclasses.replace(controls, rank=None, max_rank=shape, full_rank=shape)
    elif (
        name in METHODS and format == "tt" and len(shape) == 2
    ):  # a matrix: the Tucker sweep is faster
        names = ["max_rank", "full_rank", *(["rank"] if controls.rank else [])]
        controls = dataclasses.replace(
            controls, **{n: getattr(controls, n)[1:2] * 2 for n in names}
        )
    elif name in _FOR_TRAINS and format == "tt" and not is_tucker:
        step = DefaultTrainStep() if name == "adaptive" else TrainStep()
    elif (name in _CHOSEN or is_tucker) and format == "tt":
        full = rank_limits("max_rank", None, shape, "tucker")
        controls = dataclasses.replace(controls, max_rank=full, full_rank=full)

    ranks = controls.rank or [min(rank, _TYPICAL_RANK) for rank in controls.max_rank]
    what, remedy = f"a Tucker solve at rank {max(ranks)}", "use format='tt', or a lower rank"
    if isinstance(step, FullGrid):
        what, remedy = "a full-grid solve", "use method='adaptive', or fewer points"
    elif step.format == "tt":
        what, remedy = f"a train of rank {max(ranks)}", "use a lower rank, or fewer points"
    memory.require(
        step.work_entries(shape, ranks), f"{what} on {describe_shape(shape)} nodes", remedy
    )
    return step, controls
