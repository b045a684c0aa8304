"""Functions whose folder, data/0.1.0, that release wrote: `python plain_functions.py FOLDER`.

Each result holds the version that computed it.
"""

import functools
import math
import sys
from concurrent.futures import ThreadPoolExecutor
from math import sqrt

import numpy as np
from numpy import exp, linspace
from scipy.integrate import quad

import tnhelm as tn
from tnhelm import ECS, Helmholtz, dvr_axis, far_field, fd_axis, separable, solve

DEPTHS, OPTIONS, LAYER = np.array([1.0, 2.5]), {"tol": 1e-4}, ECS(width=4)
VALUES = [1, 1.5, (2.0,)]


def arithmetic(x, *, power=2):
    import cmath

    return tn.__version__, [cmath.sqrt(d) * math.pi * np.sum(x) ** power for d in DEPTHS]


def imported_names(x):
    return tn.__version__, sqrt(quad(exp, 0, np.sum(x))[0]) + linspace(0, 1, 3)[1]


def wave(k):
    axes = [fd_axis(-4, 4, 40, layer=LAYER), dvr_axis([-4, 0, 4], 12, layer=LAYER)]
    source = separable(gaussian, gaussian)
    u = solve(Helmholtz(axes, np.sum(k) + 1, source), **OPTIONS)
    return tn.__version__, far_field(u, [[1, 0]])[0]


def gaussian(x):
    return exp(-(x**2))


def closure(scale):
    return lambda x: (tn.__version__, scale * np.sum(x))


def with_attribute(x):
    return tn.__version__, getattr(with_attribute, "scale", 1) * np.sum(x)


def applied(function, x):
    return tn.__version__, function(np.sum(x))


PLAIN = [arithmetic, imported_names, wave, closure(3), functools.partial(arithmetic, power=3)]

if __name__ == "__main__":
    for function in [*PLAIN, with_attribute, functools.partial(applied, np.sin)]:
        tn.scan(function, VALUES, folder=sys.argv[1], executor=ThreadPoolExecutor(1))
