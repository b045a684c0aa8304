"""Workers compute what the plain loop does."""

import decimal
import importlib
import io
import itertools
import multiprocessing
import os
import random
import subprocess
import sys
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor

import loky
import mpmath
import numpy as np
import pytest
import scipy.stats

import tnhelm as tn
from tnhelm._util import progress
from tnhelm.scans import settings

MODEL = """
import dataclasses, enum, functools, logging, os, threading
from . import constants

depth, scratch, guard, unused = 1, 0, threading.Lock(), (n for n in ())
log = logging.getLogger(__name__)

class Kind(enum.Enum):
    DEEP = 1

@dataclasses.dataclass
class Well:
    width: float
    kind: Kind = Kind.DEEP
    shift = 0

    @functools.cached_property
    def area(self):
        return self.width * depth + self.shift

@functools.cache
def factorial(n):
    return n * factorial(n - 1) if n else constants.unit

def doubled():
    return 2 * scratch

def f(well):
    from .late import offset
    import physics.model
    physics.model.scratch = well.width
    with guard:
        log.debug("working")
    return Well(well.area + factorial(3) + offset + doubled()), os.getpid()
"""


@pytest.fixture
def model(tmp_path, monkeypatch):
    texts = {"__init__": "", "constants": "unit = 1", "late": "offset = 1", "model": MODEL}
    (tmp_path / "physics").mkdir()
    for name, text in texts.items():
        (tmp_path / "physics" / f"{name}.py").write_text(text)
    monkeypatch.syspath_prepend(tmp_path)
    yield importlib.import_module("physics.model")
    for name in [name for name in sys.modules if name.partition(".")[0] == "physics"]:
        del sys.modules[name]


@pytest.fixture(scope="module")
def pool():
    with loky.ProcessPoolExecutor(1, env={"LOKY_MAX_MEMORY_LEAK_SIZE": "1e10"}) as executor:
        yield executor


def test_the_users_modules_arrive_as_they_are_now(model, tmp_path, pool):
    wells = [model.Well(1), model.Well(2)]
    (tmp_path / "physics" / "model.py").write_text("edited, since(")
    for size in (10, 20):
        model.depth, model.constants.unit, model.Well.shift = size, 10 * size, 100 * size
        importlib.import_module("physics.late").offset = 1000 * size
        with warnings.catch_warnings(action="error"):
            found, pids = zip(*tn.scan(model.f, wells, executor=pool), strict=True)
        assert found == tuple(model.Well(1160 * size + (size + 2) * w) for w in (1, 2))
        assert os.getpid() not in pids
    assert found[0].kind is model.Kind.DEEP
    assert model.Well.area.func.__globals__ is vars(model)
    assert not pool.submit(eval, "'physics' in __import__('sys').modules").result()


def test_what_cannot_be_sent_runs_here(model, pool):
    model.depth = [7, threading.Lock()]
    with pytest.warns(UserWarning, match="in this process.*cannot be pickled"):
        assert tn.scan(lambda x: x * model.depth[0], [1, 2], executor=pool) == [7, 14]
    with pytest.warns(UserWarning, match="a value cannot be pickled"):
        assert tn.scan(lambda x: x.locked(), [threading.Lock()], executor=pool) == [False]


def drawing(kind):
    """A function and its values, with every generator at the same start."""
    np.random.seed(1), random.seed(1)  # noqa: NPY002
    rng, count, law = np.random.default_rng(1), itertools.count(), scipy.stats.norm()
    return {
        "generator": (lambda x: x + rng.random(), range(4)),
        "in the values": (lambda pair: pair[1].random(), [(x, rng) for x in range(4)]),
        "iterator": (lambda x: x * next(count), range(4)),
        "numpy": (lambda x: x and np.random.rand(), range(4)),  # noqa: NPY002
        "python": (lambda x: random.gauss(x, 1), range(4)),
        "scipy": (lambda x: x + law.rvs(), range(4)),
    }[kind]


@pytest.mark.parametrize("threads", [False, True])
@pytest.mark.parametrize(
    "kind", ["generator", "in the values", "iterator", "numpy", "python", "scipy"]
)
def test_a_shared_generator_gives_the_loops_numbers(kind, threads, pool, tmp_path):
    function, values = drawing(kind)
    expected = [[function(value) for value in values] for _ in range(2)]
    function, values = drawing(kind)
    with ThreadPoolExecutor(3) as here:
        for numbers in expected:
            with pytest.warns(UserWarning, match="share a random generator"):
                found = tn.scan(
                    function, values, executor=here if threads else pool, folder=tmp_path
                )
            assert found == numbers


@pytest.mark.slow
def test_generators_of_their_own_stay_parallel(pool):
    def seeded(x):
        np.random.seed(x)  # noqa: NPY002
        return np.random.rand()  # noqa: NPY002

    with warnings.catch_warnings(action="error"):
        for function in (seeded, lambda x: np.random.default_rng(x).random()):
            assert tn.scan(function, [1, 2], executor=pool) == [function(1), function(2)]
        own = [np.random.default_rng(1).spawn(2) for _ in range(2)]
        found = tn.scan(lambda rng: rng.random(), own[0], executor=pool)
    assert found == [rng.random() for rng in own[1]]


@pytest.mark.extras
def test_precisions_and_backends_arrive_and_leave(pool):
    import jax
    import tensorly as tl
    import torch

    third = jax.numpy.asarray(1 / 3, "float32")

    def function(_):
        kinds = jax.numpy.ones(1).dtype, torch.ones(1).dtype
        return float(third), *map(str, kinds), tl.get_backend(), mpmath.mp.dps

    earlier = torch.get_default_dtype()
    try:
        for on, backend, dtype in (True, "pytorch", torch.float64), (False, "numpy", torch.float32):
            torch.set_default_dtype(dtype)
            with jax.enable_x64(on), tl.backend_context(backend), mpmath.workdps(15 + on):
                assert tn.scan(function, [0], executor=pool) == [function(0)]
    finally:
        torch.set_default_dtype(earlier)
    torch.manual_seed(0)
    expected = torch.rand(1).item(), torch.rand(1).item()
    torch.manual_seed(0)
    with pytest.warns(UserWarning, match="share a random generator"):
        assert tn.scan(lambda _: torch.rand(1).item(), [0, 0], executor=pool) == list(expected)


def test_a_setting_that_workers_lack_keeps_the_values_here(pool):
    with decimal.localcontext(prec=5), pytest.warns(UserWarning, match="the decimal context"):
        assert tn.scan(lambda n: str(decimal.Decimal(1) / n), [3], executor=pool) == ["0.33333"]
    with (
        np.errstate(divide="raise"),
        pytest.warns(UserWarning, match="NumPy's error state"),
        pytest.raises(tn.ScanError, match="FloatingPointError"),
    ):
        tn.scan(np.log, [0.0], executor=pool)
    with np.errstate(all="ignore"):
        assert tn.scan(lambda _: os.getpid(), [0], executor=pool) != [os.getpid()]


def test_threads_are_not_refused_for_what_the_function_sets():
    def third(digits):
        mpmath.mp.dps = digits
        return str(mpmath.mpf(1) / 3)

    with mpmath.workdps(15), warnings.catch_warnings(action="error"), ThreadPoolExecutor(1) as one:
        assert tn.scan(third, [3, 4], executor=one) == ["0.333", "0.3333"]


@pytest.mark.parametrize(("text", "is_on"), [("y", True), ("T", True), ("1", True), ("0", False)])
def test_the_x64_variable_is_read_as_jax_reads_it(text, is_on, monkeypatch):
    monkeypatch.delitem(sys.modules, "jax", raising=False)
    monkeypatch.setenv("JAX_ENABLE_X64", text)
    assert settings.of_results({"jax"}) == ({"jax": True} if is_on else {})


def test_a_daemon_runs_the_values_itself(monkeypatch):
    monkeypatch.setitem(multiprocessing.current_process()._config, "daemon", True)
    with warnings.catch_warnings(action="error"):
        assert tn.scan(lambda x: (x, os.getpid()), [1, 2]) == [(1, os.getpid()), (2, os.getpid())]


class Log:
    """A stream with no more than a logger's stand-in has."""

    write, flush = staticmethod(len), staticmethod(lambda: None)


@pytest.mark.parametrize("show", [None, True])
@pytest.mark.parametrize("kind", ["none", "log", "closed"])
def test_any_standard_error_will_do(kind, show, monkeypatch):
    (closed := io.StringIO()).close()
    monkeypatch.setattr(sys, "stderr", {"none": None, "log": Log(), "closed": closed}[kind])
    monkeypatch.setattr(progress, "_PATIENCE", 0)
    with ThreadPoolExecutor(1) as one:
        assert tn.scan(abs, [-1, -2], executor=one, progress=show) == [1, 2]
    assert tn.solve(tn.gallery.gaussian_2d(points=60), progress=show).converged


@pytest.mark.slow
def test_workers_start_in_a_program_without_standard_streams():
    program = (
        "import os, tnhelm as tn; assert tn.scan(lambda _: os.getppid(), [0]) == [os.getpid()]"
    )
    subprocess.run(["sh", "-c", '"$0" -c "$1" >&- 2>&-', sys.executable, program], check=True)
