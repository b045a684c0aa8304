"""BLAS gets its threads back, in whatever order overlapping solves end."""

import subprocess
import sys

import pytest

PROGRAM = """
import threadpoolctl
from concurrent.futures import ThreadPoolExecutor
from tnhelm.backend import single_blas_thread

def threads():
    return {pool["num_threads"] for pool in threadpoolctl.threadpool_info()}

def set_two():
    threadpoolctl.threadpool_limits(2)

with ThreadPoolExecutor(1) as passing:
    passing.submit(set_two).result()
pools = ThreadPoolExecutor(1), ThreadPoolExecutor(1)
for order in (0, 1), (1, 0):
    solves = single_blas_thread(), single_blas_thread()
    for pool, solve in zip(pools, solves):
        pool.submit(solve.__enter__).result()
    for k in order:
        assert pools[k].submit(threads).result() == {1}
        pools[k].submit(solves[k].__exit__, None, None, None).result()
    assert threads() == {2}
with threadpoolctl.threadpool_limits(3):
    with single_blas_thread():
        assert threads() == {1}
    assert threads() == {3}
"""


@pytest.mark.slow
def test_solves_that_overlap_in_living_threads():
    subprocess.run([sys.executable, "-c", PROGRAM], check=True)
