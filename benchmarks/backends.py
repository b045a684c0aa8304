"""NumPy, PyTorch and JAX on the CPU: the first solve of a process, and the solves after it."""

import importlib
import importlib.util
import time
from functools import partial
from typing import Any

from .harness import Bench
from .problems import gaussian, radial_gaussian, solved
from .processes import Clock, in_fresh_process
from .verify import by_factors

LIBRARIES = {"numpy": "numpy", "pytorch": "torch", "jax": "jax"}
LIMIT = 240


def cold_and_warm(task, backend: str, repeats: int, clock: Clock) -> dict[str, Any]:
    """The first run, then the best of the rest. Importing the library is not counted."""
    library, compiled = importlib.import_module(LIBRARIES[backend]), []
    if backend == "jax":
        library.config.update("jax_enable_x64", True)
        library.monitoring.register_event_duration_secs_listener(
            lambda event, *_, **__: compiled.append(event.endswith("backend_compile_duration"))
        )
    times, counts = [], []
    for _ in range(1 + repeats):
        clock()
        started = time.perf_counter()
        u = task(backend=backend)
        times.append(time.perf_counter() - started)
        counts.append(sum(compiled))
        clock()
    row = {"cold": times[0], "warm": min(times[1:])}
    if backend == "jax":
        row |= {"compilations cold": counts[0], "compilations warm": counts[-1] - counts[0]}
    return row | by_factors(u)


def run(bench: Bench) -> None:
    cases = {
        "Tucker, d = 3": partial(solved, partial(gaussian, 100)),
        "train, d = 6": partial(solved, partial(radial_gaussian, 100, 6)),
    }
    if bench.quick:
        cases = {"Tucker, d = 2": partial(solved, partial(gaussian, 4, 2))}
    for ax, (case, task) in zip(bench.axes(len(cases)), cases.items(), strict=True):
        rows = {}
        for backend, library in LIBRARIES.items():
            labels = {"case": case, "backend": backend}
            if importlib.util.find_spec(library) is None:
                bench.record(**labels, failure="not installed")
                continue
            work = partial(cold_and_warm, task, backend, 1 if bench.quick else 6)
            try:
                rows[backend] = in_fresh_process(work, bench.threads, LIMIT)
            except TimeoutError:
                bench.record(**labels, failure=f"stopped after {LIMIT} s")
            else:
                bench.record(**labels, **rows[backend])
        if "pytorch" in rows:
            ratio = rows["pytorch"]["warm"] / rows["numpy"]["warm"]
            bench.target(f"PyTorch over NumPy, {case}", ratio, at_most=2)
        times = {
            f"{name}, {run}": row[run] for name, row in rows.items() for run in ("cold", "warm")
        }
        ax.bar_label(ax.barh(list(times), list(times.values())), fmt="%.3g", padding=3)
        ax.set(xlabel="seconds", title=case, xmargin=0.15)
        ax.invert_yaxis()
