"""From samples to an expansion."""

from dataclasses import replace

import numpy as np

from ..tensors.pieces import Chain, Table
from . import chains
from .expansion import Expansion, from_products, gauged
from .samples import Samples


def compress(samples: Samples, tol: float) -> Expansion:
    """Expand the samples to `tol`, by the TT-SVD of all of them."""
    values = samples.at(np.ix_(*(np.arange(n) for n in samples.shape)))
    source = samples.weights is not None
    if values.ndim == 1:
        return from_products({0: values[:, None]}, source)
    constant = 0.0 if source else values[tuple(samples.far)].item()
    cores = chains.as_cores(Table(tuple(range(values.ndim)), values - constant), values.shape)
    weights = samples.weights or [np.ones(n) for n in values.shape]
    cores, error = chains.rounded(cores, weights, tol / 10)
    result = Expansion(constant, pieces=gauged(Chain(cores)), error=error)
    if source:
        return result
    mesh = np.ix_(*(np.arange(n) for n in samples.shape))
    return replace(result, error=chains.peak(result.sample(mesh) - values))
