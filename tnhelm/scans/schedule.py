"""Which values of a scan come from its folder, which go to workers, and which must run here."""

import collections
import itertools
from collections.abc import Callable
from concurrent.futures import Executor
from typing import Any

from .._util.errors import warn
from .._util.progress import Progress
from ..storage.atomic import Path
from . import randomness, workers
from .fingerprint import Fingerprint
from .folder import Folder
from .task import OtherSettings, Outcome, SharedStream, Task, Undelivered, evaluate


class Schedule:
    """One scan. Its arguments are those of `scan`.

    Attributes:
        outcomes: Those so far, by their positions.
    """

    def __init__(
        self, function: Callable[[Any], Any], values: list[Any], path: Path | None, key: str | None
    ) -> None:
        self._function, self._key = Fingerprint(function), key
        self._values = [Fingerprint(value, self._function.names) for value in values]
        self._walks = [self._function, *self._values]
        self._folder = None if path is None else Folder(path, self._function, key)
        self.outcomes: dict[int, Outcome] = {}
        if self._function.doubts or self._shares_a_stream():
            self._distrust(next(iter(self._function.doubts), str(SharedStream())))
        if self._folder is not None:
            self._read(self._folder)

    def run(self, executor: Executor | None, progress: bool | None) -> None:
        """Compute the outcomes that are missing."""

        def report(index: int, outcome: Outcome) -> None:
            self.outcomes[index] = self._kept(self._values[index], outcome)
            bar.advance()

        with Progress(progress, "values", len(self._due())) as bar:
            try:
                if self._due():
                    workers.run(executor, self._task(), self._due(), report)
            except Undelivered as reason:
                self._explain(reason, executor)
            for index, value in self._due().items():
                report(index, evaluate(self._function.thing, value))

    def _due(self) -> dict[int, Any]:
        return {i: value.thing for i, value in enumerate(self._values) if i not in self.outcomes}

    def _shares_a_stream(self) -> bool:
        uses = collections.Counter(stream for value in self._values for stream in value.streams)
        return bool(self._function.streams) or any(count > 1 for count in uses.values())

    def _task(self) -> Task:
        if self._shares_a_stream():
            raise SharedStream
        for obstacle in itertools.chain(*(walk.obstacles for walk in self._walks)):
            raise Undelivered(obstacle)
        variables: dict[Any, dict[str, Any]] = collections.defaultdict(dict)
        for walk in self._walks:
            for module, needed in walk.variables.items():
                variables[module] |= needed
        names = set[str]().union(*(walk.names for walk in self._walks))
        packages = set[str]().union(*(walk.packages for walk in self._walks))
        return Task(self._function.thing, variables, randomness.watched(names, packages))

    def _explain(self, reason: Undelivered, executor: Executor | None) -> None:
        message = f"the function runs in this process, one value after another, because {reason}"
        if isinstance(reason, SharedStream):
            self._distrust(str(reason))
            remedy = "for speed, give each value its own, as in np.random.default_rng(value)"
            warn(f"{message}; {remedy}", UserWarning)
        elif isinstance(reason, OtherSettings):
            warn(f"{message}; for speed, make that setting inside the function", UserWarning)
        elif executor is not None:
            warn(message, UserWarning)

    def _distrust(self, reason: str) -> None:
        """Do without the folder, unless the user vouches for it with a key."""
        if self._folder is not None and self._key is None:
            warn(
                f"results are neither read from {str(self._folder.path)!r} nor kept there, and "
                f"every value is computed again: a change to the function could go unseen, because "
                f"{reason}; give key= to name its results yourself",
                UserWarning,
            )
            self._folder = None

    def _read(self, folder: Folder) -> None:
        if self._key is None and folder.is_anothers():
            warn(
                f"the results in {str(folder.path)!r} are from another function, or from this one "
                "with other code, data or settings; they are kept, but every value is computed "
                "again (key= names the results yourself)",
                UserWarning,
            )
        for index, value in enumerate(self._values):
            if not value.doubts and (found := folder.find(value)):
                self.outcomes[index] = found

    def _kept(self, value: Fingerprint, outcome: Outcome) -> Outcome:
        """The outcome, once it is in the folder, or with a warning that says why it is not."""
        if self._folder is None or outcome.error is not None:
            return outcome
        try:
            if not value.doubts:
                self._folder.keep(value, outcome)
                return outcome
            reason = f"a change to the value could go unseen, because {value.doubts[0]}"
        except Exception as error:  # a full disk must not cost the results in memory
            reason = str(error)
        unsaved = UserWarning, f"the result could not be kept in the folder: {reason}"
        return outcome._replace(warnings=(*outcome.warnings, unsaved))
