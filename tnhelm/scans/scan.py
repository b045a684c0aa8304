"""The entry point of a scan: results in order, with every failure and warning accounted for."""

import reprlib
import warnings
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import Executor
from typing import Any, TypeVar

import numpy as np

from ..storage.atomic import Path
from .schedule import Schedule
from .task import Outcome

Result = TypeVar("Result")


class ScanError(RuntimeError):
    """Some values of a scan failed. All of the others were finished.

    Attributes:
        results: The results in order, with None for each failed value.
        errors: The exception of each failed value, by its position.

    Examples:
        >>> import tnhelm as tn
        >>> from concurrent.futures import ThreadPoolExecutor
        >>> try:
        ...     tn.scan(lambda x: 6 // x, [2, 0, 3], executor=ThreadPoolExecutor(1))
        ... except tn.ScanError as error:
        ...     print(error.results, list(error.errors))
        [3, None, 2] [1]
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
    key: str | None = None,
    progress: bool | None = None,
) -> list[Result]:
    """Compute `[function(value) for value in values]` in parallel.

    The workers get your modules as they are now, with the variables that you have set, and the
    precision and backend of JAX, PyTorch, TensorLy and mpmath. The values run here, in order, if
    they share a random generator, if the function cannot be pickled, or if a worker would compute
    under other settings than yours.

    Args:
        function: Any function of one value, a lambda or a bound method included. Each worker
            keeps one copy of it for the whole scan, so a value must not rely on what an earlier
            one has changed. Its warnings are issued here, at the end.
        values: For example, energies.
        executor: Any `concurrent.futures.Executor`, such as Dask's `client.get_executor()`. By
            default, a process for each core of this machine.
        folder: Keeps each result as it arrives, so that a later scan computes only what is
            missing. The function is known by a digest of all your code and data that it reaches.
            If that could miss a change, the scan says why and does not use the folder. The
            files are pickles: use no folder of a stranger's.
        key: Your own name for the function's results in `folder`, in place of the digest. They
            are then found whatever the function has become: change the key to compute anew.
        progress: Whether to show a progress bar. By default, long runs show one on a terminal
            or in a notebook.

    Returns:
        The results, in the order of the values.

    Raises:
        ScanError: A value failed. Its `.results` holds the others.
        KeyboardInterrupt: On Ctrl-C. Its `.results` holds what was finished.
        TypeError: An argument is of the wrong kind.
        ValueError: `key` is empty, or comes without a folder.

    Examples:
        >>> import tnhelm as tn
        >>> from concurrent.futures import ThreadPoolExecutor
        >>> tn.scan(lambda k: k**2, [1, 2, 3], executor=ThreadPoolExecutor(2))
        [1, 4, 9]
    """
    values = _checked(function, values, executor)
    _check_key(key, folder)
    schedule = Schedule(function, values, folder, key)
    outcomes = schedule.outcomes

    def results() -> list[Any]:
        return [outcomes.get(index, Outcome()).result for index in range(len(values))]

    try:
        schedule.run(executor, progress)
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


def _check_key(key: Any, folder: Any) -> None:
    if key is None:
        return
    if not isinstance(key, str):
        raise TypeError(f"key must be a string, such as 'well-v2', but it is {reprlib.repr(key)}")
    if not key:
        raise ValueError("key is empty; give a name, or None for the function's digest")
    if folder is None:
        raise ValueError("key names the results in a folder; give folder= too")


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
