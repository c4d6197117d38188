"""Writing a file so that a crash, a full disk or a second writer cannot damage it."""

import fcntl
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from csdsim._errors import CsdsimError, InputError


def replace_whole(path: Path, content: bytes) -> None:
    """A reader, or a crash, sees either the old file or the new one."""
    target = Path(os.path.realpath(path))
    draft = target.with_name(f".{target.name}.part")
    try:
        _require_ordinary(path)
        target.parent.mkdir(parents=True, exist_ok=True)
        with draft.open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(target)
    except OSError as error:
        kept = " Its last whole version is kept." if os.path.isfile(target) else ""  # noqa: PTH113
        raise CsdsimError(f"cannot write {path}: {error.strerror}.{kept}") from None
    finally:
        with suppress(OSError):
            draft.unlink()


def _require_ordinary(path: Path) -> None:
    """A rename would replace a device, or a read-only file, without asking."""
    if path.exists() and not path.is_file():
        raise InputError(f"cannot write {path}: it is a folder or a device. Name a file.")
    if path.exists() and not os.access(path, os.W_OK):
        raise InputError(f"cannot write {path}: it is read-only. Choose another output.")


@contextmanager
def exclusive(path: Path) -> Iterator[None]:
    """Be the only writer of `path`. The system drops the lock however the process ends."""
    target = Path(os.path.realpath(path))
    lock = target.parent / f".{target.name}.lock"
    try:
        _require_ordinary(path)
        target.parent.mkdir(parents=True, exist_ok=True)
        descriptor = _acquire(lock)
    except BlockingIOError:
        raise InputError(
            f"{path} is in use by another run. Wait for it, or choose another file with -o."
        ) from None
    except OSError as error:
        reason = f"{error.filename} is not a folder" if isinstance(error, FileExistsError) else error.strerror
        raise InputError(f"cannot write {path}: {reason}. Choose another output with -o.") from None
    try:
        yield
    finally:
        with suppress(OSError):
            lock.unlink()
        os.close(descriptor)


def _acquire(lock: Path) -> int:
    while True:
        descriptor = os.open(lock, os.O_RDWR | os.O_CREAT, 0o666)
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError:
            os.close(descriptor)
            raise
        # The last holder may have removed the file between our opening and locking it.
        with suppress(FileNotFoundError):
            if os.path.samestat(os.fstat(descriptor), lock.stat()):
                return descriptor
        os.close(descriptor)
