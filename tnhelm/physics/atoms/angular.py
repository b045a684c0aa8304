"""The angular algebra of two electrons, in the coupled harmonics 𝒴^{L0}_{l₁l₂}."""

import functools
import math
from fractions import Fraction
from math import factorial

import numpy as np
import scipy.special

Channel = tuple[int, int]
"""The angular momenta (l₁, l₂) of the two electrons."""


def _couples(a: int, b: int, c: int) -> bool:
    return abs(a - b) <= c <= a + b


def _triangle(a: int, b: int, c: int) -> Fraction:
    sides = factorial(a + b - c) * factorial(b + c - a) * factorial(c + a - b)
    return Fraction(sides, factorial(a + b + c + 1))


def _times_root(factor: Fraction | int, square: Fraction) -> float:
    """factor·√square, rounded only at the end."""
    return math.sqrt(factor**2 * square) * (1 if factor >= 0 else -1)


@functools.cache
def three_j(a: int, b: int, c: int, m: int = 0) -> float:
    """Wigner's symbol (a b c; m -m 0), by Racah's sum in exact arithmetic."""
    if not _couples(a, b, c) or abs(m) > min(a, b):
        return 0.0
    rising, falling = (0, b - c - m, a - c - m), (a + b - c, a - m, b - m)
    total = sum(
        Fraction(
            (-1) ** (k + a + b),
            math.prod(
                factorial(k - i) * factorial(j - k) for i, j in zip(rising, falling, strict=True)
            ),
        )
        for k in range(max(rising), min(falling) + 1)
    )
    norm = math.prod(map(factorial, (a + m, a - m, b + m, b - m, c, c)))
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


def clebsch_gordan(channel: Channel, total: int, m: int) -> float:
    """⟨l₁ m, l₂ -m | L 0⟩."""
    return (-1) ** sum(channel) * math.sqrt(2 * total + 1) * three_j(*channel, total, m)


def _reduced(l: int, order: int, other: int) -> float:
    """⟨l‖C^λ‖l′⟩."""
    return (-1) ** l * math.sqrt((2 * l + 1) * (2 * other + 1)) * three_j(l, order, other)


def legendre_element(order: int, bra: Channel, ket: Channel, total: int) -> float:
    """⟨bra| P_λ(cos θ₁₂) |ket⟩, for total angular momentum L = `total`."""
    (a, b), (c, d) = bra, ket
    reduced = _reduced(a, order, c) * _reduced(b, order, d)
    return reduced and (-1) ** (b + c + total) * reduced * six_j(total, b, a, order, c, d)


def dipole_element(final: int, initial: int) -> float:
    """⟨(final, initial) L = 1| cos θ₁ |(initial, initial) L = 0⟩, and the same for electron 2."""
    return _reduced(final, 1, initial) / math.sqrt(3 * (2 * initial + 1))


def coupled_harmonic(channel: Channel, first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """𝒴^{10}_{l₁l₂} for two arrays of vectors, whose last axis holds x, y and z."""

    def harmonic(l: int, m: int, vectors: np.ndarray) -> np.ndarray:
        x, y, z = np.moveaxis(vectors, -1, 0)
        return scipy.special.sph_harm_y(l, m, np.arctan2(np.hypot(x, y), z), np.arctan2(y, x))

    l1, l2 = channel
    terms = [
        clebsch_gordan(channel, 1, m) * harmonic(l1, m, first) * harmonic(l2, -m, second)
        for m in range(-min(channel), min(channel) + 1)
    ]
    return np.sum(terms, axis=0)
