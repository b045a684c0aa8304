"""Time a task, check its answer, and keep the figures.

A script defines `run(bench)`:

    def run(bench):
        points = 20 if bench.quick else 100
        ours = bench.isolated(partial(solved, points), check, solver="tnhelm", points=points)
        peer = bench.isolated(partial(direct, points), check, solver="direct", points=points)
        bench.speedup("against a direct solve", ours, peer, at_least=50)
        bench.plot(bench.axes()[0], "points", "seconds", by="solver")

A task takes no arguments and does all the work from the user's callable to the answer. A check
takes that answer, calls `require`, and returns figures to record. Extra keywords label the row.
"""

import csv
import json
import math
import os
import platform
import time
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, field
from functools import partial
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np

from .processes import Clock, in_fresh_process, peak_megabytes

Task = Callable[[], Any]
Check = Callable[[Any], dict[str, Any]]

REPEATS = 5
REPEAT_SECONDS = 2.0
"""A task is run again, up to `REPEATS` times, until it has taken this long in all."""


class WrongAnswer(Exception):
    """An answer failed its check, so its time does not count."""


def require(condition: Any, complaint: str) -> None:
    """Raise `WrongAnswer` unless the condition holds."""
    if not condition:
        raise WrongAnswer(complaint)


@dataclass(frozen=True)
class Measurement:
    """One task's cost.

    Attributes:
        seconds: The best time. It is NaN after a failure, and the limit if the task was stopped.
        megabytes: The peak memory of a fresh process, or NaN.
        facts: What the check returned.
        failure: Why there is no answer, if there is none.
        stopped: Whether the task met its time limit, so that `seconds` is a lower bound.
    """

    seconds: float = math.nan
    megabytes: float = math.nan
    facts: dict[str, Any] = field(default_factory=dict)
    failure: str = ""
    stopped: bool = False


@dataclass(frozen=True)
class Target:
    """A measured figure beside the one that was aimed for."""

    text: str
    measured: float
    goal: str
    met: bool
    lower_bound: bool = False

    def __str__(self) -> str:
        figure = f"{'≥ ' * self.lower_bound}{_short(self.measured)}"
        verdict = "met" if self.met else "UNPROVEN" if self.lower_bound else "MISSED"
        return f"{verdict:8}  {self.text}: {figure} (target {self.goal})"


def _measure(task: Task, check: Check, repeats: int, clock: Clock | None = None) -> Measurement:
    times: list[float] = []
    try:
        (clock or _nothing)()
        answer = _timed(task, times)
        (clock or _nothing)()
        megabytes = peak_megabytes() if clock else math.nan
        while len(times) < repeats and sum(times) < REPEAT_SECONDS:
            answer = _timed(task, times)
        facts = check(answer)
    except Exception as error:
        return Measurement(failure=f"{type(error).__name__}: {error}")
    return Measurement(min(times), megabytes, facts)


def _timed(task: Task, times: list[float]) -> Any:
    now = getattr(time, os.environ.get("BENCHMARK_CLOCK", "perf_counter"))
    started = now()
    answer = task()
    times.append(now() - started)
    return answer


def _nothing() -> None:
    return None


class Bench:
    """The rows, targets and figure of one script.

    Attributes:
        quick: Whether to run small cases only. Targets are then not judged.
        threads: How many threads every solver has.
        rows: A dictionary for each measurement.
        failures: Wrong answers and errors. Any of them fails the run.
    """

    def __init__(self, name: str, quick: bool = False, threads: int = 1) -> None:
        self.name, self.quick, self.threads = name, quick, threads
        self.rows: list[dict[str, Any]] = []
        self.targets: list[Target] = []
        self.failures: list[str] = []
        self._repeats = 1 if quick else REPEATS
        self._figure: Any = None

    def timed(self, task: Task, check: Check, **labels: Any) -> Measurement:
        """Measure the time, in this process."""
        return self._kept(_measure(task, check, self._repeats), labels, may_fail=False)

    def isolated(
        self,
        task: Task,
        check: Check,
        *,
        limit: float | None = None,
        may_fail: bool = False,
        threads: int | None = None,
        **labels: Any,
    ) -> Measurement:
        """Measure the time and the memory, in a fresh process.

        Args:
            task: It and `check` are pickled: use a module's functions, and `partial`.
            check: It runs after the clock has stopped and the memory has been read.
            limit: Stop the task after this many seconds. That does not fail the run.
            may_fail: Record a failure without failing the run, as for another library.
            threads: Overrides the run's.
            **labels: The first columns of the row.
        """
        work = partial(_measure, task, check, self._repeats)
        try:
            result = in_fresh_process(work, threads or self.threads, limit)
        except TimeoutError:
            result = Measurement(limit or math.nan, failure="stopped at the limit", stopped=True)
        except ChildProcessError as error:
            result = Measurement(failure=str(error))
        return self._kept(result, labels, may_fail)

    def record(self, **row: Any) -> None:
        """Keep and print a row."""
        self.rows.append(row)
        print("  " + "  ".join(f"{key}={_short(value)}" for key, value in row.items()))

    def target(
        self,
        text: str,
        measured: float,
        *,
        at_least: float | None = None,
        at_most: float | None = None,
        lower_bound: bool = False,
    ) -> None:
        """Hold a figure against `at_least` or `at_most`."""
        if self.quick:
            return
        met = measured <= at_most if at_most is not None else measured >= (at_least or 0)
        goal = f"≤ {_short(at_most)}" if at_most is not None else f"≥ {_short(at_least)}"
        self.targets.append(Target(text, float(measured), goal, bool(met), lower_bound))
        print(f"  {self.targets[-1]}")

    def speedup(self, text: str, ours: Measurement, peer: Measurement, *, at_least: float) -> None:
        """Hold the peer's time over ours against a target."""
        ratio = peer.seconds / ours.seconds
        self.target(f"{text}, speed-up", ratio, at_least=at_least, lower_bound=peer.stopped)

    def select(self, **labels: Any) -> list[dict[str, Any]]:
        """The rows with those labels."""
        return [row for row in self.rows if labels.items() <= row.items()]

    def axes(self, count: int = 1) -> Sequence[Any]:
        """The Matplotlib axes of this script's figure, three to a row."""
        from matplotlib.figure import Figure

        rows, columns = -(-count // 3), min(count, 3)
        self._figure = Figure((4.8 * columns, 4 * rows), layout="constrained")
        return [self._figure.add_subplot(rows, columns, k + 1) for k in range(count)]

    def plot(self, ax: Any, x: str, y: str, *, by: str, **labels: Any) -> None:
        """Draw column `y` against `x`, one line for each `by`. A triangle is a lower bound."""
        rows = [row for row in self.select(**labels) if {x, y, by} <= row.keys()]
        for name in dict.fromkeys(row[by] for row in rows):
            own = [row for row in rows if row[by] == name]
            (line,) = ax.loglog([row[x] for row in own], [row[y] for row in own], ".-", label=name)
            bounds = [(row[x], row[y]) for row in own if "failure" in row]
            ax.plot(*np.reshape(bounds, (-1, 2)).T, "^", color=line.get_color())
        if not rows:
            return
        ticks = sorted({row[x] for row in rows})
        ax.set_xticks(ticks, [_short(tick) for tick in ticks])
        ax.yaxis.get_major_locator().set_params(subs=(1, 2, 5))
        ax.yaxis.set_major_formatter("{x:g}")
        ax.minorticks_off()
        ax.set(xlabel=x, ylabel=y, title=", ".join(map(str, labels.values())))
        ax.grid(alpha=0.3)
        ax.legend(frameon=False, fontsize="small")

    def write(self, folder: Path) -> None:
        """Write the rows as CSV, the targets and the machine as JSON, and the figure."""
        folder.mkdir(parents=True, exist_ok=True)
        stem = folder / f"{self.name}{'-quick' * self.quick}"
        with open(f"{stem}.csv", "w", newline="", encoding="utf-8") as file:
            writer = csv.DictWriter(file, dict.fromkeys(key for row in self.rows for key in row))
            writer.writeheader()
            writer.writerows(self.rows)
        summary = {
            "machine": f"{platform.platform()}, {os.cpu_count()} cores",
            "threads": self.threads,
            "versions": {name: version(name) for name in ("numpy", "scipy", "tensorly")},
            "targets": [asdict(target) for target in self.targets],
            "failures": self.failures,
        }
        Path(f"{stem}.json").write_text(json.dumps(summary, indent=2), encoding="utf-8")
        if self._figure is not None:
            self._figure.savefig(f"{stem}.png", dpi=130)

    def _kept(self, result: Measurement, labels: dict[str, Any], may_fail: bool) -> Measurement:
        cost = {"seconds": result.seconds, "megabytes": result.megabytes}
        cost = {key: value for key, value in cost.items() if not math.isnan(value)}
        failure = {"failure": result.failure} if result.failure else {}
        self.record(**labels | cost | result.facts | failure)
        if result.failure and not (may_fail or result.stopped):
            self.failures.append(f"{labels}: {result.failure}")
        return result


def exponent(rows: Sequence[dict[str, Any]], x: str, y: str = "seconds") -> float:
    """The p of the least-squares fit y = c·xᵖ, over the rows that have an answer."""
    pairs = [(row[x], row[y]) for row in rows if "failure" not in row]
    return float(np.polyfit(*np.log(pairs).T, 1)[0]) if len(pairs) > 1 else math.nan


def _short(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:.0f}" if 100 <= abs(value) < 1e6 else f"{value:.3g}"
    return str(value)
