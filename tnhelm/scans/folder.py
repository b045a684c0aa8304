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
from .released import ReleasedFingerprint
from .task import Outcome

_SUFFIX = ".result"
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
        used = {*function.packages, *function.names, "tensorly"}
        altered = {name: value for name, value in settings.current().items() if name in used}
        self._prefix = Fingerprint([function.digest, altered] if key is None else key).digest
        self._released = None
        if key is None and not altered and self._present - {self._prefix}:
            self._released = ReleasedFingerprint(function.thing).digest

    def find(self, value: Fingerprint) -> Outcome | None:
        """The outcome for a value, under its name of today or that which version 0.1 gave it."""
        found = _read(self._file(self._prefix, value))
        if found is None and self._released in self._present:
            released = ReleasedFingerprint(value.thing, self._function.names)
            found = _read(self._file(self._released, released))
        return found

    def keep(self, value: Fingerprint, outcome: Outcome) -> None:
        """Write an outcome, atomically."""
        data = dumps(tuple(outcome))
        with replacing(self._file(self._prefix, value)) as stream:
            stream.write(hashlib.sha256(data).digest() + data)

    def is_anothers(self) -> bool:
        """Whether there are results here, but none of this function."""
        return bool(self._present) and self._present.isdisjoint([self._prefix, self._released])

    def _file(self, prefix: str | None, value: Fingerprint) -> Path:
        return self.path / f"{prefix}-{value.digest}{_SUFFIX}"


def _read(file: Path) -> Outcome | None:
    """The outcome, or None if it is missing, damaged or no longer loads."""
    try:
        data = file.read_bytes()
        if hashlib.sha256(data[_CHECKSUM:]).digest() != data[:_CHECKSUM]:
            return None
        return Outcome(*pickle.loads(data[_CHECKSUM:]))
    except Exception:
        return None
