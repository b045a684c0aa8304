"""Run the benchmarks: `python -m benchmarks [names] [--quick] [--threads N]`."""

import argparse
import importlib
import os
import sys
import time
import traceback
from pathlib import Path

from .processes import thread_settings

FOLDER = Path(__file__).parent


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
    given = parser.parse_args()
    if unknown := set(given.names) - set(scripts()):
        parser.error(f"no benchmark {', '.join(unknown)}; choose from {', '.join(scripts())}")
    if given.threads < 1:
        parser.error("--threads must be at least 1")
    return given


def main() -> int:
    """A wrong answer gives a non-zero exit status. A missed target is only reported."""
    given = arguments()
    os.environ.update(thread_settings(given.threads))
    os.environ["BENCHMARK_CLOCK"] = "process_time" if given.cpu_time else "perf_counter"
    sys.stdout.reconfigure(errors="replace", line_buffering=True)  # type: ignore[union-attr]
    from .harness import Bench

    targets, failures = [], []
    for name in given.names or scripts():
        started, bench = time.perf_counter(), Bench(name, given.quick, given.threads)
        script = importlib.import_module(f"{__package__}.{name}")
        print(f"\n{name}: {(script.__doc__ or '').splitlines()[0]}")
        try:
            script.run(bench)
        except Exception as error:
            traceback.print_exc()
            bench.failures.append(repr(error))
        bench.write(given.output)
        targets += bench.targets
        failures += [f"{name}: {failure}" for failure in bench.failures]
        print(f"  ({time.perf_counter() - started:.0f} s)")
    if targets and not given.quick:
        print("\nTargets", *targets, sep="\n  ")
    if failures:
        print("\nFailures", *failures, sep="\n  ")
    print(f"\nData and plots are in {given.output}")
    return 1 if failures else 0


if __name__ == "__main__":
    sys.exit(main())
