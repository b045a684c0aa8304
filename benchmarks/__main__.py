"""Run the benchmarks: `python -m benchmarks [names] [--quick] [--threads N] [--jobs N]`."""

import argparse
import importlib
import os
import subprocess
import sys
import time
import traceback
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

from .processes import thread_settings

FOLDER = Path(__file__).parent
LAST_LINE = "Data and plots are in"


def scripts() -> list[str]:
    """The files that define `run`. They are not imported yet, since the threads are set first."""
    paths = sorted(FOLDER.glob("[a-z]*.py"))
    return [path.stem for path in paths if "\ndef run(" in path.read_text(encoding="utf-8")]


def arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", help=f"any of {', '.join(scripts())}; default: all")
    parser.add_argument("--quick", action="store_true", help="small cases; judge only the answers")
    parser.add_argument("--threads", type=int, default=1, help="for every solver alike; default: 1")
    parser.add_argument("--cpu-time", action="store_true", help="for a busy machine; one thread")
    parser.add_argument("--output", type=Path, default=FOLDER / "results", help="a folder")
    parser.add_argument("--jobs", type=int, default=1, help="scripts at a time, with --quick")
    given = parser.parse_args()
    if unknown := set(given.names) - set(scripts()):
        parser.error(f"no benchmark {', '.join(unknown)}; choose from {', '.join(scripts())}")
    if given.threads < 1:
        parser.error("--threads must be at least 1")
    if given.jobs < 1 or (given.jobs > 1 and not given.quick):
        parser.error(
            "--jobs must be at least 1, and more needs --quick: they would slow each other"
        )
    return given


def run_script(name: str, given: argparse.Namespace) -> tuple[list, list[str]]:
    """Run one script, and give its targets and failures."""
    from .harness import Bench

    started, bench = time.perf_counter(), Bench(name, given.quick, given.threads)
    script = importlib.import_module(f"{__package__}.{name}")
    print(f"\n{name}: {(script.__doc__ or '').splitlines()[0]}")
    try:
        script.run(bench)
    except Exception as error:
        traceback.print_exc()
        bench.failures.append(repr(error))
    bench.write(given.output)
    print(f"  ({time.perf_counter() - started:.0f} s)")
    return bench.targets, [f"{name}: {failure}" for failure in bench.failures]


def run_aside(name: str, given: argparse.Namespace) -> tuple[list, list[str]]:
    """The same in a process of its own, whose report is printed in one piece."""
    options = "--quick", f"--threads={given.threads}", f"--output={given.output}"
    command = [sys.executable, "-m", __package__, name, *options, *["--cpu-time"] * given.cpu_time]
    result = subprocess.run(command, stdout=subprocess.PIPE, text=True, errors="replace")
    print(result.stdout.partition(f"\n{LAST_LINE}")[0], end="")
    return [], [f"{name}: see above"] if result.returncode else []


def main() -> int:
    """A wrong answer gives a non-zero exit status. A missed target is only reported."""
    given = arguments()
    os.environ.update(thread_settings(given.threads))
    os.environ["BENCHMARK_CLOCK"] = "process_time" if given.cpu_time else "perf_counter"
    sys.stdout.reconfigure(errors="replace", line_buffering=True)  # type: ignore[union-attr]
    names = given.names or scripts()
    if given.jobs == 1:
        results = [run_script(name, given) for name in names]
    else:
        with ThreadPoolExecutor(given.jobs) as pool:
            results = list(pool.map(partial(run_aside, given=given), names))
    targets = [target for found, _ in results for target in found]
    failures = [failure for _, found in results for failure in found]
    if targets and not given.quick:
        print("\nTargets", *targets, sep="\n  ")
    if failures:
        print("\nFailures", *failures, sep="\n  ")
    print(f"\n{LAST_LINE} {given.output}")
    return 1 if failures else 0


if __name__ == "__main__":
    sys.exit(main())
