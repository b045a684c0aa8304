"""Small, complex, unsymmetric problems, and their answers from a sparse direct solve."""

import functools

import numpy as np
import scipy.sparse.linalg

import tnhelm as tn

ABSORB = ["both", "right", "left", None]


def small_axes(d, kind):
    if kind == "fd":
        sizes = [15, 11, 7][:d] if d < 4 else [9, 6, 4, 3]
        return [tn.fd_axis(-3, 2.5, n, absorb=ABSORB[k]) for k, n in enumerate(sizes)]
    orders = [8, 5, 4][:d] if d < 4 else [5, 4, 3, 3]
    return [
        tn.dvr_axis([-3, -0.5, 2.5], order, absorb=ABSORB[k], layer=tn.PML())
        for k, order in enumerate(orders)
    ]


def bump(*x):
    return np.exp(-sum((t - 0.2 * i) ** 2 for i, t in enumerate(x)) + 0.3 * x[0] * x[-1])


def source(*x):
    return (1 - 2j + x[0] * x[-1]) * np.exp(-sum((t + 0.3 * i - 0.2) ** 2 for i, t in enumerate(x)))


def small_k2(d):
    def smooth(*x):
        return 2 + 0.1j + (1 + 0.5j) * bump(*x)

    return smooth + tn.pair(0, 2, lambda x, y: -0.5 * np.exp(-abs(x - y))) if d == 3 else smooth


@functools.cache
def small_problem(d, kind="fd"):
    return tn.Helmholtz(small_axes(d, kind), small_k2(d), source)


@functools.lru_cache(maxsize=16)
def direct(problem):
    matrix, rhs = problem.to_scipy()
    return scipy.sparse.linalg.spsolve(matrix.tocsc(), rhs).reshape(problem.shape)


def distance(values, reference):
    return np.linalg.norm(np.asarray(values) - reference) / np.linalg.norm(reference)


def root_weights(problem):
    return np.sqrt(functools.reduce(np.multiply.outer, [abs(a.weights) for a in problem.axes]))


def full_residual(problem, values):
    """The relative residual in the quadrature norm, from the assembled matrix."""
    matrix, rhs = problem.to_scipy()
    root = root_weights(problem).ravel()
    return distance(root * (matrix @ np.ravel(values)), root * rhs)
