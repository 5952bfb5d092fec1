"""Taking turns with other processes to write in a folder.

The system ends a turn when its process dies, so no lock is ever left behind.
"""

import os
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path

RETRY_SECONDS = 0.05  # a turn is a few files long
QUIET_TRIES = 40  # after two seconds, the user should hear why nothing happens


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Waits until no one else holds the folder. It would wait for its own caller too."""
    folder.mkdir(parents=True, exist_ok=True)
    for tries in count():
        with suppress(BlockingIOError, FileExistsError):
            handle = _take(folder)
            break
        if tries == QUIET_TRIES:
            print(f"Waiting for another process that is writing to {folder}.", file=sys.stderr)
        time.sleep(RETRY_SECONDS)
    try:
        yield
    finally:
        os.close(handle)


def _take(folder: Path) -> int:
    """A handle that holds the lock until it is closed."""
    if sys.platform == "win32":  # which cannot lock a folder, but deletes this file on closing it
        return os.open(folder / ".gsovi.lock", os.O_CREAT | os.O_EXCL | os.O_TEMPORARY)

    import fcntl

    handle = os.open(folder, os.O_RDONLY)
    try:
        fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        os.close(handle)
        raise
    except OSError:  # some network file systems have no locks, and must still be usable
        pass
    return handle
