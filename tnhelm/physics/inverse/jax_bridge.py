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

    primitive = Primitive(f"tnhelm_{name}")
    primitive.multiple_results = True
    primitive.def_impl(direct)
    primitive.def_abstract_eval(lambda *arrays, bridge: shapes(bridge, arrays))
    mlir.register_lowering(primitive, mlir.lower_fun(compiled, multiple_results=True))
    batching.primitive_batchers[primitive] = batched
    return primitive


def _data_shape(bridge: Bridge, arrays: Sequence[Any]) -> list:
    return [jax.core.ShapedArray(bridge.evaluator.shape, jax.dtypes.canonicalize_dtype(complex))]


def _data(bridge: Bridge, arrays: Sequence[Any]) -> list:
    return [bridge.evaluator.data(bridge.solved(arrays))]


def _forward(bridge: Bridge, both: Sequence[Any]) -> list:
    arrays, tangents = both[: len(both) // 2], both[len(both) // 2 :]
    return [bridge.forward(bridge.solved(arrays), arrays, tangents)]


def _backward(bridge: Bridge, given: Sequence[Any]) -> list:
    *arrays, weights = given
    return bridge.backward(bridge.solved(arrays), arrays, weights)


def _array_shapes(bridge: Bridge, given: Sequence[Any]) -> list:
    return [jax.core.ShapedArray(array.shape, array.dtype) for array in given[:-1]]


def _linearised(arrays: Sequence[Any], tangents: Sequence[Any], *, bridge: Bridge) -> tuple:
    tangents = [ad.instantiate_zeros(tangent) for tangent in tangents]
    return _DATA.bind(*arrays, bridge=bridge), _FORWARD.bind(*arrays, *tangents, bridge=bridge)


def _linear(primitive: Primitive, transpose: Primitive, count: Callable[[int], int]) -> None:
    """Give rules to a primitive that is linear in all but its first `count(arguments)`."""

    def jvp(given: Sequence[Any], tangents: Sequence[Any], *, bridge: Bridge) -> tuple:
        fixed = count(len(given))
        if not all(isinstance(tangent, ad.Zero) for tangent in tangents[:fixed]):
            raise NotImplementedError(SECOND_DERIVATIVES)
        changed = *given[:fixed], *map(ad.instantiate_zeros, tangents[fixed:])
        return primitive.bind(*given, bridge=bridge), primitive.bind(*changed, bridge=bridge)

    def transposed(cotangents: Sequence[Any], *given: Any, bridge: Bridge) -> list:
        fixed = count(len(given))
        back = transpose.bind(*given[:fixed], *map(ad.instantiate_zeros, cotangents), bridge=bridge)
        pairs = zip(back, given[fixed:], strict=True)
        return [None] * fixed + [d if ad.is_undefined_primal(x) else None for d, x in pairs]

    ad.primitive_jvps[primitive], ad.primitive_transposes[primitive] = jvp, transposed


_DATA = _primitive("data", _data, _data_shape)
_FORWARD = _primitive("derivative", _forward, _data_shape)
_BACKWARD = _primitive("gradient", _backward, _array_shapes)
ad.primitive_jvps[_DATA] = _linearised
_linear(_FORWARD, _BACKWARD, lambda arguments: arguments // 2)
_linear(_BACKWARD, _FORWARD, lambda arguments: arguments - 1)
