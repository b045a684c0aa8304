"""Finished results on disk, one file for each function and value."""

import hashlib
import os
import pickle
import tempfile
from pathlib import Path
from typing import Any

from ..storage.atomic import checked_path, replacing
from . import settings
from .fingerprint import Fingerprint
from .parcel import dumps
from .released import FirstRelease, SecondRelease
from .task import Outcome

_SUFFIX = ".result"
_EDITION = 3  # keeps today's names apart from those that earlier releases gave to other values
_CHECKSUM = hashlib.sha256().digest_size


class Folder:
    """The results of one function. A file is a checksum and then a pickled `Outcome`.

    Args:
        path: The folder, which is made if need be.
        function: The function's fingerprint.
        key: The user's name for the function, in place of its digest.
    """

    def __init__(self, path: Any, function: Fingerprint, key: str | None) -> None:
        self.path, self._function = Path(checked_path("folder", path)), function
        os.makedirs(self.path, exist_ok=True)
        tempfile.TemporaryFile(dir=self.path).close()  # fail before the work, if it is read-only
        self._present = {file.name.partition("-")[0] for file in self.path.glob(f"*{_SUFFIX}")}
        self._is_keyed, self._settings = key is not None, _settings_of(function)
        name = [function.digest, self._settings] if key is None else key
        self._prefix = Fingerprint([_EDITION, name]).digest
        self._released = self._earlier_prefixes(key) if self._present - {self._prefix} else {}

    def find(self, value: Fingerprint) -> Outcome | None:
        """The outcome for a value, under its name of today or that which a release gave it."""
        found = _read(self._file(value))
        for prefix, release in self._released.items():
            if found is None and not self._own_settings(value):
                old = release(value.thing, self._function.names)
                found = None if old.doubts else _read(self.path / f"{prefix}-{old.digest}{_SUFFIX}")
        return found

    def keep(self, value: Fingerprint, outcome: Outcome) -> None:
        """Write an outcome, atomically."""
        data = dumps(tuple(outcome))
        with replacing(self._file(value)) as stream:
            stream.write(hashlib.sha256(data).digest() + data)

    def is_anothers(self) -> bool:
        """Whether there are results here, but none of this function."""
        return bool(self._present) and self._present.isdisjoint([self._prefix, *self._released])

    def _file(self, value: Fingerprint) -> Path:
        digest = Fingerprint([value.digest, self._own_settings(value)]).digest
        return self.path / f"{self._prefix}-{digest}{_SUFFIX}"

    def _own_settings(self, value: Fingerprint) -> dict[str, Any]:
        """The settings that only the value brings into play: `x / 3` does not name mpmath."""
        found = {} if self._is_keyed else _settings_of(value)
        return {name: found[name] for name in found if name not in self._settings}

    def _earlier_prefixes(self, key: str | None) -> dict[str, type[Fingerprint]]:
        """The names that releases gave to the function, if they are present and can be trusted."""
        found: dict[str, type[Fingerprint]] = {}
        if key is not None:
            found[Fingerprint(key).digest] = SecondRelease
        elif self._settings.keys() & settings.by_context():
            return {}  # threads computed without such a setting, and kept their results under it
        elif not (second := SecondRelease(self._function.thing)).doubts:
            found[Fingerprint([second.digest, self._settings]).digest] = SecondRelease
            if not self._settings:
                found[FirstRelease(self._function.thing).digest] = FirstRelease
        return {prefix: release for prefix, release in found.items() if prefix in self._present}


def _settings_of(walk: Fingerprint) -> dict[str, Any]:
    return settings.of_results({*walk.packages, *walk.names, "tensorly"})


def _read(file: Path) -> Outcome | None:
    """The outcome, or None if it is missing, damaged or no longer loads."""
    try:
        data = file.read_bytes()
        if hashlib.sha256(data[_CHECKSUM:]).digest() != data[:_CHECKSUM]:
            return None
        return Outcome(*pickle.loads(data[_CHECKSUM:]))
    except Exception:
        return None
