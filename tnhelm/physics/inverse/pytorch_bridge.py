"""A model under PyTorch's autograd, whose gradients are the conjugates of the derivatives."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import torch

from .bridge import SECOND_DERIVATIVES, Bridge


def differentiable(bridge: Bridge, arrays: Sequence[Any]) -> torch.Tensor:
    """The data, as a function of the arrays that PyTorch can differentiate once."""
    return _Data.apply(_Call(bridge), *map(torch.as_tensor, arrays))


class _Call:
    """One call of a model. It keeps its waves, however often the model is called after it."""

    solved: Any

    def __init__(self, bridge: Bridge) -> None:
        self.bridge = bridge


def _tensor(values: np.ndarray, like: torch.Tensor) -> torch.Tensor:
    return torch.as_tensor(values, device=like.device)


class _Data(torch.autograd.Function):
    @staticmethod
    def forward(call: _Call, *arrays: torch.Tensor) -> torch.Tensor:
        call.solved = call.bridge.solved(arrays)
        return _tensor(call.bridge.evaluator.data(call.solved), arrays[-1])

    @staticmethod
    def setup_context(context: Any, inputs: tuple, output: torch.Tensor) -> None:
        context.call, *arrays = inputs
        context.save_for_backward(*arrays)
        context.save_for_forward(*arrays)

    @staticmethod
    def backward(context: Any, gradient: torch.Tensor) -> tuple:
        return None, *_Backward.apply(context.call, gradient, *context.saved_tensors)

    @staticmethod
    def jvp(context: Any, _: None, *tangents: torch.Tensor) -> torch.Tensor:
        return _Forward.apply(context.call, *context.saved_tensors, *tangents)


class _Derivative(torch.autograd.Function):
    """A node of the graph, so that differentiating it raises, and does not give zero."""

    @staticmethod
    def setup_context(context: Any, inputs: tuple, output: Any) -> None:
        pass

    @staticmethod
    def backward(context: Any, *_: torch.Tensor) -> tuple:
        raise NotImplementedError(SECOND_DERIVATIVES)

    jvp = backward


class _Backward(_Derivative):
    @staticmethod
    def forward(call: _Call, gradient: torch.Tensor, *arrays: torch.Tensor) -> tuple:
        derivatives = call.bridge.backward(call.solved, arrays, gradient.conj())
        return tuple(_tensor(d.conj(), a) for d, a in zip(derivatives, arrays, strict=True))


class _Forward(_Derivative):
    @staticmethod
    def forward(call: _Call, *both: torch.Tensor) -> torch.Tensor:
        arrays, tangents = both[: len(both) // 2], both[len(both) // 2 :]
        return _tensor(call.bridge.forward(call.solved, arrays, tangents), arrays[-1])
