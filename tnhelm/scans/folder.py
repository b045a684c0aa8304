"""Finished results on disk, one file for each function and value."""

import hashlib
import os
import pickle
import tempfile
from pathlib import Path
from typing import Any

from ..storage.atomic import checked_path, replacing
from .fingerprint import fingerprint
from .task import Outcome, dumps

_SUFFIX = ".result"
_CHECKSUM = hashlib.sha256().digest_size


class Folder:
    """The results of one function. A file is a checksum and then a pickled `Outcome`."""

    def __init__(self, path: Any, function: Any) -> None:
        self.path, self.prefix = Path(checked_path("folder", path)), fingerprint(function)
        os.makedirs(self.path, exist_ok=True)
        tempfile.TemporaryFile(dir=self.path).close()  # fail before the work, if it is read-only

    def file(self, value: Any) -> Path:
        """Where the result for `value` belongs."""
        return self.path / f"{self.prefix}-{fingerprint(value)}{_SUFFIX}"

    def is_anothers(self) -> bool:
        """Whether there are results here, but none of this function."""
        names = [file.name for file in self.path.glob(f"*{_SUFFIX}")]
        return bool(names) and not any(name.startswith(self.prefix) for name in names)


def read(file: Path) -> Outcome | None:
    """The outcome, or None if it is missing, damaged or no longer loads."""
    try:
        data = file.read_bytes()
        if hashlib.sha256(data[_CHECKSUM:]).digest() != data[:_CHECKSUM]:
            return None
        return Outcome(*pickle.loads(data[_CHECKSUM:]))
    except Exception:
        return None


def write(file: Path, outcome: Outcome) -> None:
    """Keep an outcome, atomically."""
    data = dumps(tuple(outcome))
    with replacing(file) as stream:
        stream.write(hashlib.sha256(data).digest() + data)
