"""A versioned .npz file, whose arrays are checked before they are allocated."""

import contextlib
import math
import zipfile
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import IO, Any

import numpy as np

from .._util import memory
from .atomic import Path, checked_path, replacing

MAGIC = "tnhelm solution"
VERSION = 3
"""The newest format. A file names the oldest version whose readers understand all of it."""

Entries = dict[str, Any]
"""Arrays, numbers and strings by key."""

_SINCE = {
    2: {"wavelength", "walls", "layered", "projected", "content"},
    3: {
        "is_parameter",
        "unknowns",
        "waves",
        "background_given",
        "singular",
        "bloch",
        "density",
        "incoming",
    },
}
"""For each version, the names of entries that older readers would skip, and so misread the file."""
_KINDS = {bool: "b", int: "iu", float: "f", complex: "fc", str: "U"}
_DEFLATION = 1032  # the most by which a zip file can shrink its contents


class Damage(ValueError):
    """The file contradicts itself or the format."""


def within(group: str, entries: Entries) -> Entries:
    """The entries, with their keys under `group/`."""
    return {f"{group}/{key}": value for key, value in entries.items()}


def write(path: Path, entries: Entries) -> None:
    """Write the entries, atomically."""
    names = {name for key in entries for name in key.split("/")}
    version = max((number for number, new in _SINCE.items() if names & new), default=1)
    with replacing(path) as file:
        np.savez(file, magic=MAGIC, version=version, **entries)


@dataclass(frozen=True)
class Archive:
    """The entries of an open file whose keys start with `prefix`."""

    file: zipfile.ZipFile
    prefix: str = ""

    def __truediv__(self, group: str) -> "Archive":
        return replace(self, prefix=f"{self.prefix}{group}/")

    def __contains__(self, key: str) -> bool:
        return f"{self.prefix}{key}.npy" in self.file.NameToInfo

    def require(self, condition: Any, key: str, fault: str) -> None:
        """Report an entry's `fault` unless `condition` holds."""
        if not condition:
            raise Damage(f"{self.prefix + key!r} {fault}")

    @contextlib.contextmanager
    def checking(self) -> Iterator[None]:
        """Report a constructor's complaint about this group's entries as damage."""
        try:
            yield
        except ValueError as error:
            raise Damage(f"in {self.prefix!r}, {error}") from None

    def array(
        self, key: str, kind: type, shape: Sequence[int | None], *, finite: bool = True
    ) -> np.ndarray:
        """An array of that kind and shape, in which None stands for any size."""
        self.require(key in self, key, "is missing")
        member = self.file.getinfo(f"{self.prefix}{key}.npy")
        with _decoding(self.prefix + key), self.file.open(member) as stream:
            found, dtype = _header(stream)
            self.require(dtype.kind in _KINDS[kind], key, f"holds {dtype}, not {kind.__name__}")
            claimed = math.prod(found) * max(dtype.itemsize, 1)
            held = min(member.file_size - stream.tell(), _DEFLATION * member.compress_size)
            sizes = f"({memory.describe(claimed)}), but holds {memory.describe(held)}"
            self.require(claimed == held, key, f"claims the shape {found} {sizes}")
            fits = len(found) == len(shape) and all(map(_fits, found, shape))
            wanted = str(tuple(shape)).replace("None", "any")
            self.require(fits, key, f"has the shape {found}, but the rest needs {wanted}")
            stream.seek(0)
            array = np.lib.format.read_array(stream, allow_pickle=False)
        if dtype.kind not in "fc":
            return array
        self.require(not finite or np.isfinite(array).all(), key, "holds NaN or infinity")
        return array.astype(complex if dtype.kind == "c" else float, copy=False)

    def value(self, key: str, kind: type, *, finite: bool = True) -> Any:
        """One number, truth value or string."""
        return kind(self.array(key, kind, (), finite=finite).item())

    def contents(self) -> Entries:
        """All entries of the group as they stand, under their whole keys, to be written again."""
        keys = [name[:-4] for name in self.file.namelist() if name.startswith(self.prefix)]
        with _decoding(self.prefix):
            return {k: np.lib.format.read_array(self.file.open(f"{k}.npy")) for k in keys}

    def choice(self, key: str, *known: str) -> str:
        """One of the `known` strings."""
        text = self.value(key, str)
        self.require(text in known, key, f"is {text[:40]!r}, which is not one of {known}")
        return text


def _fits(size: int, wanted: int | None) -> bool:
    return wanted in (None, size)


def _header(stream: IO[bytes]) -> tuple[tuple[int, ...], np.dtype]:
    npy = np.lib.format
    read = (
        npy.read_array_header_1_0 if npy.read_magic(stream)[0] == 1 else npy.read_array_header_2_0
    )
    shape, _, dtype = read(stream)
    return shape, dtype


@contextlib.contextmanager
def _decoding(what: str) -> Iterator[None]:
    """Wrong bytes make the zip and .npy parsers raise errors of a dozen types."""
    try:
        yield
    except (Damage, MemoryError):
        raise
    except Exception as error:
        raise Damage(f"{what!r} cannot be read ({str(error)[:100]})") from error


@contextlib.contextmanager
def reading(path: Path) -> Iterator[Archive]:
    """Open a file of a known version. What is wrong with it is raised as a `ValueError`."""
    name = checked_path("path", path)
    with open(name, "rb") as stream:
        if not b"PK".startswith(stream.read(2)):
            raise _foreign(name, "it is not an .npz archive")
        try:
            archive = Archive(_unzipped(stream))
            _check_version(archive, name)
            memory.require(
                sum(member.file_size for member in archive.file.infolist()) // memory.ITEM,
                f"the arrays that {name!r} claims to hold",
                "if the file is sound, load it where there is more memory",
            )
            yield archive
        except Damage as damage:
            raise ValueError(
                f"{name!r} is damaged: {damage}; copy the file again, or solve and save again"
            ) from damage.__cause__


def _unzipped(stream: IO[bytes]) -> zipfile.ZipFile:
    try:
        return zipfile.ZipFile(stream)
    except (zipfile.BadZipFile, ValueError, NotImplementedError, OSError) as error:
        raise Damage("it is empty or cut off, or its table of contents is corrupt") from error


def _check_version(archive: Archive, name: str) -> None:
    if "magic" not in archive or archive.value("magic", str) != MAGIC:
        raise _foreign(name, f"it has no entry 'magic' that reads {MAGIC!r}")
    if (version := archive.value("version", int)) > VERSION:
        raise ValueError(
            f"{name!r} is from a newer tnhelm: its format has version {version}, and this "
            f"release reads up to version {VERSION}; upgrade tnhelm"
        )
    archive.require(version >= 1, "version", f"is {version}, but versions start at 1")


def _foreign(name: str, cause: str) -> ValueError:
    return ValueError(
        f"{name!r} is not a tnhelm solution file: {cause}; give a file that Solution.save wrote"
    )
