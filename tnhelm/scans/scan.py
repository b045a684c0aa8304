"""The entry point of a scan: results in order, with every failure and warning accounted for."""

import reprlib
import warnings
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import Executor
from typing import Any, TypeVar

import numpy as np

from .._util.progress import Progress
from ..storage.atomic import Path
from . import folder as files
from .task import Outcome, Task
from .workers import run_here, run_on

Result = TypeVar("Result")


class ScanError(RuntimeError):
    """Some values of a scan failed. All of the others were finished.

    Attributes:
        results: The results in order, with None for each failed value.
        errors: The exception of each failed value, by its position.
    """

    def __init__(
        self,
        message: str,
        results: Sequence[Any] = (),
        errors: dict[int, BaseException] | None = None,
    ) -> None:
        super().__init__(message)
        self.results, self.errors = list(results), errors or {}


def scan(
    function: Callable[[Any], Result],
    values: Iterable[Any],
    *,
    executor: Executor | None = None,
    folder: Path | None = None,
    progress: bool | None = None,
) -> list[Result]:
    """Compute `[function(value) for value in values]` in parallel.

    Args:
        function: Any function of one value, a lambda or a bound method included. Each worker
            keeps one copy of it for the whole scan. Its warnings are issued here, at the end.
        values: For example, energies.
        executor: Any `concurrent.futures.Executor`, such as Dask's `client.get_executor()`. By
            default, a process for each core of this machine.
        folder: Keeps each result as it arrives, so that a later scan of the same function
            computes only what is missing. Its files are pickles: use no folder of a stranger's.
        progress: Whether to show a progress bar. By default, long runs show one on a terminal
            or in a notebook.

    Raises:
        ScanError: A value failed. Its `.results` holds the others.
        KeyboardInterrupt: On Ctrl-C. Its `.results` holds what was finished.
    """
    values = _checked(function, values, executor)
    store = None if folder is None else files.Folder(folder, function)
    if store and store.is_anothers():
        warnings.warn(
            f"the results in {str(store.path)!r} are from another function, or from this one with "
            "other code or data; they are kept, but every value is computed again",
            stacklevel=2,
        )
    paths = [store.file(value) for value in values] if store else []
    outcomes = {index: kept for index, path in enumerate(paths) if (kept := files.read(path))}
    due = {index: value for index, value in enumerate(values) if index not in outcomes}

    def report(index: int, outcome: Outcome) -> None:
        if store and outcome.error is None:
            try:
                files.write(paths[index], outcome)
            except Exception as error:  # a full disk must not cost the results in memory
                unsaved = UserWarning, f"the result could not be kept in the folder: {error}"
                outcome = outcome._replace(warnings=(*outcome.warnings, unsaved))
        outcomes[index] = outcome
        bar.advance()

    def results() -> list[Any]:
        return [outcomes.get(index, Outcome()).result for index in range(len(values))]

    try:
        with Progress(progress, "values", len(due)) as bar:
            if executor is not None:
                run_on(executor, Task(function), due, report)
            elif due:
                run_here(Task(function), due, report)
    except KeyboardInterrupt as interrupt:
        interrupt.results = results()  # type: ignore[attr-defined]
        interrupt.add_note("tnhelm: the results so far are this exception's .results")
        raise
    finally:
        _reissue(values, outcomes)
    if errors := {i: error for i in sorted(outcomes) if (error := outcomes[i].error) is not None}:
        first = errors[min(errors)]
        raise ScanError(
            f"{len(errors)} of {len(values)} values failed, at {_named(values, list(errors))}; the "
            f"first with {type(first).__name__}: {first} (the other results are in .results)",
            results(),
            errors,
        ) from first
    return results()


def _checked(function: Any, values: Any, executor: Any) -> list[Any]:
    if not callable(function):
        raise TypeError(f"function must be callable, but it is {reprlib.repr(function)}")
    if isinstance(values, str | bytes) or not np.iterable(values):
        raise TypeError(f"values must be a list or an array, but it is {reprlib.repr(values)}")
    if hasattr(executor, "get_executor"):
        raise TypeError("executor is a Dask client; pass client.get_executor()")
    if executor is not None and (isinstance(executor, type) or not hasattr(executor, "submit")):
        raise TypeError(f"executor must be a concurrent.futures.Executor, but it is {executor!r}")
    return list(values)


def _reissue(values: list[Any], outcomes: dict[int, Outcome]) -> None:
    """Issue each different warning once, with the values at which it arose."""
    places: dict[tuple[type[Warning], str], list[int]] = {}
    for index in sorted(outcomes):
        for warning in outcomes[index].warnings:
            places.setdefault(warning, []).append(index)
    for (category, text), indices in places.items():
        text = f"{text} (in the scan, at {_named(values, indices)})"
        try:
            message = category(text)
        except TypeError:  # a category that takes other arguments
            message = UserWarning(text)
        warnings.warn(message, stacklevel=3)


def _named(values: list[Any], indices: list[int]) -> str:
    shown = [values[index] for index in indices[:8]]
    names = [str(v) if isinstance(v, np.generic) else repr(v)[:60] for v in shown]
    return ", ".join(names) + (f" and {len(indices) - 8} more" if len(indices) > 8 else "")
