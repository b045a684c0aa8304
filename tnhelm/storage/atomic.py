"""Replace a file all at once, or not at all."""

import contextlib
import errno
import io
import os
import shutil
import sys
from collections.abc import Iterator
from typing import Any, BinaryIO

Path = str | bytes | os.PathLike


def checked_path(name: str, value: Any) -> str:
    """`value` as the text of a path, with a leading `~` made the home folder."""
    if not isinstance(value, Path):
        raise TypeError(f"{name} must be a string or a pathlib.Path, not {type(value).__name__}")
    if not (path := os.fsdecode(value)):
        raise ValueError(f"{name} is empty; give a name")
    return os.path.expanduser(path)


def descriptor(path: str) -> int | None:
    """The open file that a path such as /dev/stdout or /dev/fd/3 stands for, if it is one."""
    for _ in range(8):  # follow links one at a time: the last leads on to the file's own name
        folder, name = os.path.split(path)
        if name.isdecimal() and os.path.realpath(folder) == os.path.realpath("/dev/fd"):
            return int(name)
        if not os.path.islink(path):
            break
        path = os.path.join(folder, os.readlink(path))
    return None


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """A file that takes the place of `path` once it is whole and on the disk.

    A symbolic link is followed, and an earlier file hands on its permissions. A stream that
    the shell opened, such as /dev/stdout, is written to where it stands.
    """
    name = checked_path("path", path)
    if (number := descriptor(name)) is not None:
        with contextlib.suppress(AttributeError, OSError, ValueError):
            sys.stdout.flush()  # what was printed comes first
        whole = io.BytesIO()  # writers of zip files seek, which a file opened to append ignores
        yield whole
        with open(number, "wb", closefd=False) as stream:
            stream.write(whole.getbuffer())
        return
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
