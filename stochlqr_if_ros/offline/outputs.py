"""Files that we write. None ever replaces a log, and none is seen half written."""

import errno
import os
import shutil
import stat
import sys
from collections.abc import Iterable
from pathlib import Path
from tempfile import TemporaryFile

from ..errors import Error
from ..logs.bags.metadata import NAME
from ..logs.bags.recordings import recording_of
from ..logs.identify import looks_like_log
from ..logs.log import Log


def check_outputs(
    outputs: Iterable[str | None], logs: Iterable[Log] = (), others: Iterable[str | None] = ()
) -> None:
    """Refuse, before any long work, an output that cannot be written or would destroy data."""
    names, logs = [name for name in outputs if name], list(logs)
    if names.count("-") > 1:
        raise Error("only one output can go to standard output; give the others file names")
    inputs = [Path(name).expanduser() for name in others if name]
    taken = {_identity(path) for path in (*inputs, *(file for log in logs for file in log.files))}
    for path in (Path(name).expanduser() for name in names if name != "-"):
        if _identity(path) in taken:
            raise Error(f"{path} is an input, a store or another output; choose another name")
        taken.add(_identity(path))
        if path.is_dir():
            raise Error(f"{path} is a folder; give a file name")
        if looks_like_log(path) or _is_in_bag(path):
            raise Error(f"{path} is a log or a store, and is left as it is; choose another name")
        _check_writable(path)


def _is_in_bag(path: Path) -> bool:
    """A new file with such a name would be taken for part of the bag."""
    return path.name == NAME or (recording_of(path) is not None and (path.parent / NAME).exists())


def _identity(path: Path) -> object:
    """The same for every name and link of a file."""
    try:
        found = path.stat()
    except (OSError, ValueError):
        return os.path.realpath(path)
    return (found.st_dev, found.st_ino) if stat.S_ISREG(found.st_mode) else object()


def _check_writable(path: Path) -> None:
    target = Path(os.path.realpath(path))
    try:
        if path.exists() and not os.access(path, os.W_OK):
            raise PermissionError(errno.EACCES, os.strerror(errno.EACCES))
        if not _is_stream(path):
            TemporaryFile(dir=next(folder for folder in target.parents if folder.exists())).close()
    except OSError as error:
        raise Error(f"cannot write {path}: {error.strerror}; choose another place") from None


def _is_stream(path: Path) -> bool:
    """A pipe or a device is written to, never replaced."""
    return path.exists() and (not path.is_file() or str(path).startswith(("/dev/std", "/dev/fd/")))


def write_output(name: str, content: str | bytes) -> None:
    if name == "-" and isinstance(content, str):
        sys.stdout.write(content)
        return
    data = content.encode("utf-8", "replace") if isinstance(content, str) else content
    path = Path(name).expanduser()
    try:
        if _is_stream(path):
            with path.open("ab") as stream:
                stream.write(data)
        else:
            _replace(Path(os.path.realpath(path)), data)
    except OSError as error:
        raise Error(f"cannot write {name}: {error.strerror}; choose another place") from None


def _replace(path: Path, data: bytes) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f".writing-{os.urandom(6).hex()}")
    try:
        with draft.open("xb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        if path.exists():
            shutil.copymode(path, draft)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
