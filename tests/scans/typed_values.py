"""Scans whose folder, data/0.2.0, that release wrote: `python typed_values.py FOLDER`."""

import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np

import tnhelm as tn


def version(_):
    return tn.__version__


def version_with_jax(_):
    import jax

    return jax and tn.__version__


def numpy_values():
    return [1.0, np.int32(3), np.float32(0.1), np.timedelta64(5, "ns"), (np.True_, 2j)]


def torch_values():
    import torch

    return [torch.tensor([1, 2]), torch.tensor(0.1), torch.tensor(2**60 + 1)]


if __name__ == "__main__":
    import jax

    options = {"folder": sys.argv[1], "executor": ThreadPoolExecutor(1)}
    tn.scan(version, numpy_values() + torch_values(), **options)
    tn.scan(version, [np.int64(7)], key="named", **options)
    with jax.enable_x64(True):
        tn.scan(version_with_jax, [1.0], **options)
