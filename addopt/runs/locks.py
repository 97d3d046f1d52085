"""Keeping other processes out. A lock dies with its process, however that ends."""

import errno
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from addopt.errors import InputError
from addopt.runs.files import writing

_ENOTSUPP = 524  # the Linux kernel's own, which Cray's file systems let through
_NO_LOCKS = (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP, errno.ENOTSUP, _ENOTSUPP)


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Keep a second command out of a folder. A new one is removed again if it stays empty."""
    is_new = not folder.exists()
    try:
        with exclusive(folder / ".lock", wait=False):
            yield
    finally:
        if is_new:
            with suppress(OSError):
                folder.rmdir()


@contextmanager
def exclusive(path: Path, *, wait: bool) -> Iterator[None]:
    """Hold the lock file `path`. Unless it is to `wait`, a lock that is held is an error."""
    from filelock import FileLock, Timeout

    # A soft lock is a file, which a killed job would leave behind for every other machine.
    lock = FileLock(path, blocking=wait, fallback_to_soft=False)
    with writing(path.parent):
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            lock.acquire()
        except Timeout:
            raise InputError(f"{path.parent} is in use by a run that is still going.") from None
        except (NotImplementedError, OSError) as error:  # some network file systems have no locks
            if isinstance(error, OSError) and error.errno not in _NO_LOCKS:
                raise
    try:
        yield
    finally:
        lock.release()
        if not wait:  # else others may be waiting on this very file
            with suppress(OSError):
                path.unlink()
