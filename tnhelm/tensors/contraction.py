"""Einsum over labelled arrays: ordered once by opt_einsum, then run as matrix products.

The libraries' own einsum leaves BLAS as soon as an index is shared by three arrays, as the term
index of a CP tensor is. Here every step is one batched `@`.
"""

import functools
import math
from collections.abc import Hashable, Sequence
from typing import NamedTuple

import opt_einsum

from ..backend import Array, kernel, namespace

Labels = Sequence[Hashable]


def contract(output: Labels, *operands: tuple[Array, Labels]) -> Array:
    """Sum the product of the operands over each label that `output` lacks.

    opt_einsum finds the order once, and each step is then a batched matrix product.

    Args:
        output: The labels of the result's indices: letters, or anything hashable.
        *operands: Pairs of an array and its labels. A summed label must occur twice or more.

    Returns:
        An array of the operands' library.

    Examples:
        >>> import numpy as np
        >>> from tnhelm.extend import contract
        >>> contract("ik", (np.ones((2, 3)), "ij"), (np.ones((3, 1)), "jk")).tolist()
        [[3.0], [3.0]]
    """
    arrays = [array for array, _ in operands]
    labels = tuple(tuple(names) for _, names in operands)
    # Plans depend on the sizes' magnitudes only, so they outlive small changes of rank.
    magnitudes = tuple(size.bit_length() for array in arrays for size in array.shape)
    return _execute(arrays, plan=_plan(labels, tuple(output), magnitudes))


@kernel("mode")
def mode_product(x: Array, matrix: Array, mode: int) -> Array:
    """Multiply every fibre of `x` along `mode` by `matrix`, with no conjugation.

    Args:
        x: An array.
        matrix: With a column for each entry of a fibre.
        mode: Which index of `x`, counted from 0.

    Returns:
        y[…, i, …] = Σⱼ matrix[i, j] x[…, j, …].

    Examples:
        >>> import numpy as np
        >>> from tnhelm.extend import mode_product
        >>> mode_product(np.ones((2, 3, 4)), np.ones((5, 3)), mode=1).shape
        (2, 5, 4)
    """
    before, size, after = x.shape[:mode], x.shape[mode], x.shape[mode + 1 :]
    if math.prod(after) == 1:
        product = x.reshape(-1, size) @ matrix.T
    else:
        product = matrix @ x.reshape(math.prod(before), size, -1)
    return product.reshape(*before, matrix.shape[0], *after)


@kernel()
def mode_products(x: Array, matrices: Sequence[Array | None]) -> Array:
    """Multiply along every mode whose matrix is not None, those that shrink `x` most first."""
    given = [(m.shape[0] / m.shape[1], k) for k, m in enumerate(matrices) if m is not None]
    for _, mode in sorted(given):
        x = mode_product(x, matrices[mode], mode=mode)
    return x


@kernel("mode")
def unfold(x: Array, mode: int) -> Array:
    """The matrix whose columns are the fibres of `x` along `mode`.

    Args:
        x: An array.
        mode: The index that numbers the rows.

    Returns:
        The unfolding. Its columns run over the other indices in C order, as in TensorLy.

    Examples:
        >>> import numpy as np
        >>> from tnhelm.extend import unfold
        >>> unfold(np.ones((2, 3, 4)), 1).shape
        (3, 8)
    """
    order = (mode, *range(mode), *range(mode + 1, x.ndim))
    return namespace(x).permute_dims(x, order).reshape(x.shape[mode], -1)


@kernel("mode", "shape")
def fold(matrix: Array, mode: int, shape: Sequence[int]) -> Array:
    """Undo `unfold`.

    Args:
        matrix: An unfolding.
        mode: The index that numbers its rows.
        shape: The sizes of the other indices. That of `mode` is taken from the matrix.

    Returns:
        The array.

    Examples:
        >>> import numpy as np
        >>> from tnhelm.extend import fold
        >>> fold(np.ones((5, 8)), 1, (2, 3, 4)).shape
        (2, 5, 4)
    """
    x = matrix.reshape(matrix.shape[0], *shape[:mode], *shape[mode + 1 :])
    return namespace(x).permute_dims(x, (*range(1, mode + 1), 0, *range(mode + 1, len(shape))))


class _Step(NamedTuple):
    """small[batch, free, summed] × large[batch, before, summed, after], after permuting each."""

    small: int
    large: int
    small_order: tuple[int, ...]
    large_order: tuple[int, ...]
    batch: int
    before: int
    summed: int


_Plan = tuple[tuple[_Step, ...], tuple[int, ...]]


@functools.lru_cache(maxsize=4096)
def _plan(
    inputs: tuple[tuple[Hashable, ...], ...],
    output: tuple[Hashable, ...],
    magnitudes: tuple[int, ...],
) -> _Plan:
    flat = [label for labels in inputs for label in labels]
    size = {label: (3 << bits) // 4 for label, bits in zip(flat, magnitudes, strict=True)}
    pool, steps = list(inputs), []
    for pair in _order(inputs, output, size):
        small, large = sorted(pair, key=lambda i: math.prod(size[label] for label in pool[i]))
        a, b = pool[small], pool[large]
        pool = [labels for i, labels in enumerate(pool) if i not in pair]
        needed = set(output).union(*pool)
        batch = [label for label in b if label in a and label in needed]
        summed = [label for label in b if label in a and label not in needed]
        free = [label for label in a if label not in b]
        # Leave the large array in its own order if possible: that saves copying it.
        first = b.index(summed[0]) if summed else 0
        before = [label for label in b[:first] if label not in a]
        after = [label for label in b[first:] if label not in a]
        if (*batch, *before, *summed, *after) != b:
            before, after = [], before + after
        small_order = tuple(map(a.index, batch + free + summed))
        large_order = tuple(map(b.index, batch + before + summed + after))
        steps.append(
            _Step(small, large, small_order, large_order, len(batch), len(before), len(summed))
        )
        pool.append((*batch, *before, *free, *after))
    return tuple(steps), tuple(map(pool[0].index, output))


def _order(
    inputs: Sequence[Labels], output: Labels, size: dict[Hashable, int]
) -> Sequence[tuple[int, ...]]:
    if len(inputs) <= 2:
        return [(0, 1)] * (len(inputs) - 1)
    symbol = {label: opt_einsum.get_symbol(i) for i, label in enumerate(size)}
    # Counting what is written, beside the flops, favours matrix products over large broadcasts.
    search = (
        opt_einsum.DynamicProgramming(minimize="combo")
        if len(inputs) <= 12
        else opt_einsum.paths.greedy
    )
    return search(
        [frozenset(symbol[label] for label in labels) for labels in inputs],
        frozenset(symbol[label] for label in output),
        {symbol[label]: value for label, value in size.items()},
    )


@kernel("plan")
def _execute(arrays: list[Array], plan: _Plan) -> Array:
    xp = namespace(arrays[0])
    steps, final_order = plan
    for step in steps:
        a = xp.permute_dims(arrays[step.small], step.small_order)
        b = xp.permute_dims(arrays[step.large], step.large_order)
        arrays = [array for i, array in enumerate(arrays) if i not in (step.small, step.large)]
        lead = step.batch + step.before
        free, after = a.shape[step.batch : a.ndim - step.summed], b.shape[lead + step.summed :]
        shape = (*b.shape[:lead], *free, *after)
        batch, rows, columns = math.prod(b.shape[: step.batch]), math.prod(free), math.prod(after)
        a = a.reshape(batch, 1, rows, -1)
        b = b.reshape(batch, -1, a.shape[3], columns)
        if a.shape[3] == 1:
            product = a * b
        elif columns == 1:
            product = b[..., 0] @ a[:, 0].mT
        else:
            product = a @ b
        arrays.append(product.reshape(shape))
    return xp.permute_dims(arrays[0], final_order)
