"""A model under PyTorch's autograd, whose gradients are the conjugates of the derivatives.

There are three functions: the data, their linearisation J t, and its adjoint Jᴴ g. The last two are
linear, and each is the other's gradient. So every route to a first derivative is open.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import torch
from torch.fx.experimental.proxy_tensor import get_proxy_mode

from ...backend import to_host
from ...scans.fingerprint import Fingerprint
from .bridge import SECOND_DERIVATIVES, Bridge
from .linearisation import Linearisation

Tensors = Sequence[torch.Tensor]


def differentiable(bridge: Bridge, arrays: Sequence[Any]) -> torch.Tensor:
    """The data, as a function of the arrays that PyTorch can differentiate once."""
    if torch.compiler.is_compiling():  # the solver is no part of a compiled graph
        return torch.compiler.disable(differentiable)(bridge, arrays)
    return _Data.apply(_Call(bridge, len(arrays)), *map(torch.as_tensor, arrays))[0]


class _Call:
    """One call of a model. It keeps its waves, however often the model is called after it.

    Under `vmap` it has waves for each contrast of the batch.
    """

    def __init__(self, bridge: Bridge, count: int) -> None:
        self.bridge, self.count = bridge, count
        self._solved: dict[str, Sequence[Linearisation]] = {}

    def solved(self, arrays: Tensors) -> Sequence[Linearisation]:
        """The waves at the contrast that these arrays hold."""
        if (key := Fingerprint(_on_host(arrays)).digest) not in self._solved:
            self._solved[key] = self.bridge.solved(arrays)
        return self._solved[key]


def _on_host(tensors: Tensors) -> list[np.ndarray]:
    """The values of tensors, unless they only stand for other values."""
    if get_proxy_mode() is not None:
        raise NotImplementedError(
            "ForwardModel solves outside PyTorch, so a trace such as torch.func.linearize would "
            "take its result for a constant; use torch.func.jvp, which reuses the waves as well"
        )
    try:
        return [to_host(tensor) for tensor in tensors]
    except RuntimeError as error:
        raise NotImplementedError(
            "ForwardModel cannot read these tensors, as under vectorize=True or is_grads_batched="
            "True; use torch.func.jacrev, jacfwd or vmap"
        ) from error


def _tensor(values: np.ndarray, like: torch.Tensor) -> torch.Tensor:
    return torch.as_tensor(values, device=like.device)


class _OnHost(torch.autograd.Function):
    """Takes a call, the arrays of the contrast, and then any others. Gives a tuple."""

    @staticmethod
    def setup_context(context: Any, inputs: tuple, output: Any) -> None:
        context.call, *given = inputs
        context.save_for_backward(*given[: context.call.count])
        context.save_for_forward(*given[: context.call.count])

    @classmethod
    def vmap(cls, info: Any, axes: tuple, call: _Call, *given: torch.Tensor) -> tuple:
        def one(index: int) -> Tensors:
            pairs = zip(given, axes[1:], strict=True)
            return cls.apply(call, *(x if k is None else x.select(k, index) for x, k in pairs))

        results = tuple(map(torch.stack, zip(*map(one, range(info.batch_size)), strict=True)))
        return results, (0,) * len(results)


class _Fixed(torch.autograd.Function):
    """The contrast at which a derivative is taken. Differentiating by it raises, and gives no 0."""

    generate_vmap_rule = True

    @staticmethod
    def forward(array: torch.Tensor) -> torch.Tensor:
        return array.view_as(array)

    @staticmethod
    def setup_context(context: Any, inputs: tuple, output: Any) -> None:
        pass

    @staticmethod
    def backward(context: Any, *_: torch.Tensor) -> tuple:
        raise NotImplementedError(SECOND_DERIVATIVES)

    jvp = backward


class _Data(_OnHost):
    @staticmethod
    def forward(call: _Call, *arrays: torch.Tensor) -> Tensors:
        return (_tensor(call.bridge.evaluator.data(call.solved(arrays)), arrays[-1]),)

    @staticmethod
    def backward(context: Any, gradient: torch.Tensor) -> tuple:
        arrays = map(_Fixed.apply, context.saved_tensors)
        return None, *_Backward.apply(context.call, *arrays, gradient)

    @staticmethod
    def jvp(context: Any, _: None, *tangents: torch.Tensor) -> Tensors:
        return _Forward.apply(context.call, *map(_Fixed.apply, context.saved_tensors), *tangents)


class _Forward(_OnHost):
    @staticmethod
    def forward(call: _Call, *both: torch.Tensor) -> Tensors:
        arrays, tangents = both[: call.count], _on_host(both[call.count :])
        return (_tensor(call.bridge.forward(call.solved(arrays), arrays, tangents), arrays[-1]),)

    @staticmethod
    def backward(context: Any, gradient: torch.Tensor) -> tuple:
        call, arrays = context.call, context.saved_tensors
        return *[None] * (1 + call.count), *_Backward.apply(call, *arrays, gradient)

    @staticmethod
    def jvp(context: Any, _: None, *both: torch.Tensor) -> Tensors:
        return _Forward.apply(context.call, *context.saved_tensors, *both[context.call.count :])


class _Backward(_OnHost):
    @staticmethod
    def forward(call: _Call, *given: torch.Tensor) -> Tensors:
        arrays, (gradient,) = given[:-1], _on_host(given[-1:])
        derivatives = call.bridge.backward(call.solved(arrays), arrays, gradient.conj())
        return tuple(_tensor(d.conj(), a) for d, a in zip(derivatives, arrays, strict=True))

    @staticmethod
    def backward(context: Any, *tangents: torch.Tensor) -> tuple:
        call, arrays = context.call, context.saved_tensors
        return *[None] * (1 + call.count), *_Forward.apply(call, *arrays, *tangents)

    @staticmethod
    def jvp(context: Any, *tangents: torch.Tensor) -> Tensors:
        return _Backward.apply(context.call, *context.saved_tensors, tangents[-1])
