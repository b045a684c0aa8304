"""Angular coefficients, in the conventions of Edmonds, Angular Momentum in Quantum Mechanics."""

import functools
import itertools
import math
from fractions import Fraction
from math import factorial

import numpy as np
import scipy.special

from ...grids.axis import read_only

Configuration = tuple[int, ...]
"""The angular momentum l of each electron."""


def _couples(a: int, b: int, c: int) -> bool:
    return abs(a - b) <= c <= a + b


def _triangle(a: int, b: int, c: int) -> Fraction:
    sides = factorial(a + b - c) * factorial(b + c - a) * factorial(c + a - b)
    return Fraction(sides, factorial(a + b + c + 1))


def _times_root(factor: Fraction | int, square: Fraction) -> float:
    """factor·√square, rounded only at the end."""
    return math.sqrt(factor**2 * square) * (1 if factor >= 0 else -1)


@functools.cache
def three_j(a: int, b: int, c: int, m: int = 0, n: int = 0) -> float:
    """Wigner's symbol (a b c; m n -m-n), by Racah's sum in exact arithmetic."""
    if not _couples(a, b, c) or abs(m) > a or abs(n) > b or abs(m + n) > c:
        return 0.0
    rising, falling = (0, b - c - m, a - c + n), (a + b - c, a - m, b + n)
    total = sum(
        Fraction(
            (-1) ** (k + a + b + abs(m + n)),
            math.prod(
                factorial(k - i) * factorial(j - k) for i, j in zip(rising, falling, strict=True)
            ),
        )
        for k in range(max(rising), min(falling) + 1)
    )
    norm = math.prod(map(factorial, (a + m, a - m, b + n, b - n, c + m + n, c - m - n)))
    return _times_root(total, _triangle(a, b, c) * norm)


@functools.cache
def six_j(a: int, b: int, c: int, d: int, e: int, f: int) -> float:
    """Wigner's symbol {a b c; d e f}, by Racah's sum in exact arithmetic."""
    triads = (a, b, c), (a, e, f), (d, b, f), (d, e, c)
    if not all(_couples(*triad) for triad in triads):
        return 0.0
    rising, falling = list(map(sum, triads)), (a + b + d + e, b + c + e + f, a + c + d + f)
    total = sum(
        Fraction(
            (-1) ** k * factorial(k + 1),
            math.prod(map(factorial, [k - i for i in rising] + [j - k for j in falling])),
        )
        for k in range(max(rising), min(falling) + 1)
    )
    return _times_root(total, math.prod((_triangle(*t) for t in triads), start=Fraction(1)))


@functools.cache
def clebsch_gordan(a: int, b: int, total: int) -> np.ndarray:
    """⟨a m, b n | total M⟩, indexed by m + a, n + b and M + total."""
    table = np.zeros((2 * a + 1, 2 * b + 1, 2 * total + 1))
    for m, n in itertools.product(range(-a, a + 1), range(-b, b + 1)):
        if abs(m + n) <= total:
            sign = (-1) ** (a + b + abs(m + n))
            table[m + a, n + b, m + n + total] = sign * three_j(a, b, total, m, n)
    return read_only(math.sqrt(2 * total + 1) * table)


def cosine(final: int, initial: int) -> np.ndarray:
    """⟨final m| cos θ |initial n⟩, indexed by m + final and n + initial."""
    strength = _reduced(final, 1, initial) / math.sqrt(2 * final + 1)
    return strength * clebsch_gordan(initial, 1, final)[:, 1].T


def _reduced(l: int, order: int, other: int) -> float:
    """⟨l‖C^λ‖l′⟩."""
    return (-1) ** l * math.sqrt((2 * l + 1) * (2 * other + 1)) * three_j(l, order, other)


def legendre_element(order: int, bra: Configuration, ket: Configuration, total: int) -> float:
    """⟨bra| P_λ(cos θ₁₂) |ket⟩, for total angular momentum L = `total`."""
    (a, b), (c, d) = bra, ket
    reduced = _reduced(a, order, c) * _reduced(b, order, d)
    return reduced and (-1) ** (b + c + total) * reduced * six_j(total, b, a, order, c, d)


def coupled_harmonic(
    pair: Configuration, first: np.ndarray, second: np.ndarray, total: int = 1, m: int = 0
) -> np.ndarray:
    """𝒴^{LM}_{l₁l₂} for two arrays of vectors, whose last axis holds x, y and z."""

    def harmonic(l: int, m: int, vectors: np.ndarray) -> np.ndarray:
        x, y, z = np.moveaxis(vectors, -1, 0)
        return scipy.special.sph_harm_y(l, m, np.arctan2(np.hypot(x, y), z), np.arctan2(y, x))

    (l1, l2), table = pair, clebsch_gordan(*pair, total)[..., total + m]
    terms = [
        table[l1 + n, l2 + m - n] * harmonic(l1, n, first) * harmonic(l2, m - n, second)
        for n in range(max(-l1, m - l2), min(l1, m + l2) + 1)
    ]
    return np.sum(terms, axis=0)
