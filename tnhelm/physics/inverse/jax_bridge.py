"""A model under JAX's transformations: the data, their linearisation, and its transpose.

Each is a primitive that runs on the host. Outside `jit` it is called directly, so that its errors
keep their types.
"""

from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
from jax.extend.core import Primitive
from jax.interpreters import ad, batching, mlir

from .bridge import SECOND_DERIVATIVES, Bridge


def differentiable(bridge: Bridge, arrays: Sequence[Any]) -> jax.Array:
    """The data, as a function of the arrays that JAX can differentiate once."""
    floats = [jnp.asarray(array, jnp.result_type(array, float)) for array in arrays]
    return _DATA.bind(*floats, bridge=bridge)[0]


def _primitive(name: str, compute: Callable[..., list], shapes: Callable[..., list]) -> Primitive:
    """`compute(bridge, arrays)` gives the results, and `shapes(bridge, arrays)` their kinds."""

    def direct(*arrays: Any, bridge: Bridge) -> list:
        pairs = zip(compute(bridge, arrays), shapes(bridge, arrays), strict=True)
        return [jnp.asarray(result, kind.dtype) for result, kind in pairs]

    def compiled(*arrays: Any, bridge: Bridge) -> list:
        kinds = shapes(bridge, arrays)

        def on_host(*values: Any) -> list:
            pairs = zip(compute(bridge, values), kinds, strict=True)
            return [result.astype(kind.dtype) for result, kind in pairs]

        return jax.pure_callback(on_host, kinds, *arrays)

    def batched(arrays: Sequence[Any], axes: Sequence[Any], *, bridge: Bridge) -> tuple:
        def one(index: Any) -> list:
            pairs = zip(arrays, axes, strict=True)
            taken = [a if axis is None else jnp.take(a, index, axis) for a, axis in pairs]
            return primitive.bind(*taken, bridge=bridge)

        size = next(a.shape[axis] for a, axis in zip(arrays, axes, strict=True) if axis is not None)
        results = [jnp.stack(parts) for parts in zip(*map(one, range(size)), strict=True)]
        return results, [0] * len(results)

    def refuse(*_: Any, **__: Any) -> None:
        raise NotImplementedError(SECOND_DERIVATIVES)

    primitive = Primitive(f"tnhelm_{name}")
    primitive.multiple_results = True
    primitive.def_impl(direct)
    primitive.def_abstract_eval(lambda *arrays, bridge: shapes(bridge, arrays))
    mlir.register_lowering(primitive, mlir.lower_fun(compiled, multiple_results=True))
    batching.primitive_batchers[primitive], ad.primitive_jvps[primitive] = batched, refuse
    return primitive


def _data_shape(bridge: Bridge, arrays: Sequence[Any]) -> list:
    return [jax.core.ShapedArray(bridge.evaluator.shape, jax.dtypes.canonicalize_dtype(complex))]


def _data(bridge: Bridge, arrays: Sequence[Any]) -> list:
    return [bridge.evaluator.data(bridge.solved(arrays))]


def _forward(bridge: Bridge, both: Sequence[Any]) -> list:
    arrays, tangents = both[: len(both) // 2], both[len(both) // 2 :]
    return [bridge.forward(bridge.solved(arrays), arrays, tangents)]


def _backward(bridge: Bridge, given: Sequence[Any]) -> list:
    weights, *arrays = given
    return bridge.backward(bridge.solved(arrays), arrays, weights)


def _array_shapes(bridge: Bridge, given: Sequence[Any]) -> list:
    return [jax.core.ShapedArray(array.shape, array.dtype) for array in given[1:]]


def _linearised(arrays: Sequence[Any], tangents: Sequence[Any], *, bridge: Bridge) -> tuple:
    tangents = [ad.instantiate_zeros(tangent) for tangent in tangents]
    return _DATA.bind(*arrays, bridge=bridge), _FORWARD.bind(*arrays, *tangents, bridge=bridge)


def _transposed(cotangents: Sequence[Any], *both: Any, bridge: Bridge) -> list:
    arrays, tangents = both[: len(both) // 2], both[len(both) // 2 :]
    derivatives = _BACKWARD.bind(ad.instantiate_zeros(cotangents[0]), *arrays, bridge=bridge)
    pairs = zip(derivatives, tangents, strict=True)
    return [None] * len(arrays) + [d if ad.is_undefined_primal(t) else None for d, t in pairs]


_DATA = _primitive("data", _data, _data_shape)
_FORWARD = _primitive("derivative", _forward, _data_shape)
_BACKWARD = _primitive("gradient", _backward, _array_shapes)
ad.primitive_jvps[_DATA], ad.primitive_transposes[_FORWARD] = _linearised, _transposed
