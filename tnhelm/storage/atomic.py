"""Replace a file all at once, or not at all."""

import contextlib
import errno
import os
import shutil
from collections.abc import Iterator
from typing import Any, BinaryIO

Path = str | bytes | os.PathLike


def checked_path(name: str, value: Any) -> str:
    """`value` as the text of a path."""
    if not isinstance(value, Path):
        raise TypeError(f"{name} must be a string or a pathlib.Path, not {type(value).__name__}")
    if not (path := os.fsdecode(value)):
        raise ValueError(f"{name} is empty; give a name")
    return path


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """A file that takes the place of `path` once it is whole and on the disk.

    A symbolic link is followed, and an earlier file hands on its permissions.
    """
    name = checked_path("path", path)
    if name.endswith(os.sep) or (os.path.exists(name) and not os.path.isfile(name)):
        with open(name, "wb") as stream:  # a pipe or device is not ours to replace; a folder fails
            yield stream
        return
    target = os.path.realpath(name)
    draft = os.path.join(os.path.dirname(target), f".tnhelm-{os.urandom(8).hex()}.tmp")
    try:
        earlier = os.path.exists(target)
        if earlier and not os.access(target, os.W_OK):
            raise PermissionError(errno.EACCES, os.strerror(errno.EACCES))
        with open(draft, "xb") as file:
            if earlier:
                with contextlib.suppress(OSError):  # some file systems have no permissions
                    shutil.copymode(target, draft)
            yield file
            file.flush()
            os.fsync(file.fileno())
        os.replace(draft, target)
    except OSError as error:
        if error.errno is None:
            raise
        raise OSError(error.errno, error.strerror, name) from None
    finally:
        with contextlib.suppress(OSError):
            os.unlink(draft)
