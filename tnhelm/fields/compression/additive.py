"""Finding a constant and terms of one axis in a tensor, and telling whether the rest is pairs.

Around an anchor a, f(x) = f(a) + Σₖ [f(a with xₖ) - f(a)] + a rest that vanishes along the lines
through a. The rest is zero for a sum of one-axis terms, and small if a is far from every feature.
"""

import numpy as np

from ...tensors.bases import peak
from ..expansion import Expansion
from .samples import Samples
from .search import Search

_GAIN = 0.8  # a candidate must leave so much less than the ones before it
_LOCALISED = 0.2  # a rest is localised if its median is so far below its mean
_PROBES = 256  # random nodes on which candidates are compared: more steady the choice, at a cost


def anchored(samples: Samples, anchor: np.ndarray, noise: float) -> Expansion:
    """The value at `anchor`, and the profiles through it that rise above `noise`."""
    constant = samples.rows(anchor[None]).item()
    profiles = {
        k: samples.through(anchor, [k]).at([np.arange(size)]) - constant
        for k, size in enumerate(samples.shape)
    }
    return Expansion(
        constant, {k: profile for k, profile in profiles.items() if peak(profile) > noise}
    )


def additive_part(search: Search) -> Expansion:
    """The constant, with or without profiles, that leaves the least."""
    samples, noise = search.samples, search.samples.rounding * search.scale
    if (constant := _offset_of_product(search, noise)) is not None:
        return Expansion(constant if abs(constant) > noise else 0.0)
    last, far = np.array(samples.shape) - 1, samples.far
    anchors = np.array([far, last - far, np.where(np.arange(len(far)) % 2, last - far, far)])
    constants = [Expansion(c.item() if abs(c) > noise else 0.0) for c in samples.rows(anchors)]
    fits = [anchored(samples, far, noise / len(far))]
    if not fits[0].profiles and all(abs(c.constant - fits[0].constant) <= noise for c in constants):
        return constants[0]
    fits += [anchored(samples, anchor, noise / len(far)) for anchor in anchors[1:]]
    probes = search.rng.integers(samples.shape, size=(_PROBES, len(far)))
    probes[0] = search.features[0]
    values = samples.rows(probes)
    best, least = constants[0], np.inf
    for candidate in (constants[0], fits[0], *constants[1:], *fits[1:]):
        left = np.abs(values - candidate.sample(list(probes.T))).mean()
        if left < _GAIN * least - noise / 4:
            best, least = candidate, left
    agreed = _median(samples, [fits[0], fits[1], anchored(samples, last // 2, noise / len(far))])
    rest = values - agreed.sample(list(probes.T))
    constant = _middle(rest).item()
    sizes = np.abs(rest - constant)
    if sizes.mean() < _GAIN * least - noise / 4 and np.median(sizes) < _LOCALISED * sizes.mean():
        return Expansion(constant, agreed.profiles)
    return best


def _median(samples: Samples, candidates: list[Expansion]) -> Expansion:
    """The profiles on which most anchors agree. A ridge such as v(x - y) crosses each elsewhere."""
    profiles = {}
    for k, size in enumerate(samples.shape):
        found = np.array([candidate.profiles.get(k, np.zeros(size)) for candidate in candidates])
        profile = _middle(found - _middle((found - found[0]).T)[:, None])
        profiles[k] = profile - profile[samples.far[k]]
    return Expansion(0.0, {k: profile for k, profile in profiles.items() if profile.any()})


def _middle(values: np.ndarray) -> np.ndarray:
    """The median along the first dimension, of real and imaginary parts apart."""
    real = np.median(values.real, axis=0)
    return real + 1j * np.median(values.imag, axis=0) if np.iscomplexobj(values) else real


def couples_pairs_only(search: Search) -> bool:
    """Whether mixed third differences vanish, as they do if no term has more than two axes."""
    samples, d = search.samples, len(search.samples.shape)
    first = search.features
    second = search.rng.integers(samples.shape, size=first.shape)
    groups = search.rng.permuted(np.tile(np.arange(d) % 3, (len(first), 1)), axis=1)
    corners = np.arange(8)[:, None, None]
    points = np.where(corners >> groups & 1, first, second)
    signs = (-1.0) ** np.bitwise_count(corners.ravel())
    differences = signs @ samples.rows(points.reshape(-1, d)).reshape(8, -1)
    return peak(differences) <= samples.rounding * search.scale


def _offset_of_product(search: Search, noise: float) -> complex | None:
    """The c for which f - c is one product, if that is not simply the value far away.

    For a product, the 2 × 2 table of values between two nodes has no determinant.
    """
    # The features may all lie on one line, where any function passes, so try other nodes as well.
    samples = search.samples
    others = search.rng.integers(samples.shape, size=(12, len(samples.far)))
    nodes = np.vstack([search.features[:12], others])
    swap = np.arange(len(samples.far)) == np.arange(len(nodes))[:, None] % len(samples.far)
    points = [nodes, np.where(swap, nodes, samples.far), np.where(swap, samples.far, nodes)]
    values = samples.rows(np.vstack([*points, samples.far]))
    both, one, other = (values[:-1] - values[-1]).reshape(3, -1)
    mixed = both - one - other
    best = np.abs(mixed).argmax()
    if abs(mixed[best]) <= 1e3 * noise:
        return None
    shift = one[best] * (other[best] / mixed[best])
    one, other, mixed = (v / search.scale for v in (one, other, mixed))
    misfit = peak(one * other - shift / search.scale * mixed) * search.scale
    if not noise < abs(shift) < 10 * search.scale or misfit > noise * peak(np.r_[one, other]):
        return None
    return (values[-1] - shift).item()
