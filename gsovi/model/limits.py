"""The limits that a container or a job scheduler has set, as Linux's control groups tell them.

Two versions of the groups are in use. The older has a folder for each resource, and other files.
"""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath

GROUPS = Path("/sys/fs/cgroup")
MEMBERSHIP = Path("/proc/self/cgroup")  # a line of `number:resources:path` for each of our groups


def memory_limits() -> list[int]:
    """In bytes."""
    found = [*_numbers("", "memory.max"), *_numbers("memory", "memory.limit_in_bytes")]
    return [limit for (limit,) in found]


def processor_limits() -> list[float]:
    """In cores. A group may use so many microseconds in each period of so many."""
    shares = [*_numbers("", "cpu.max"), *_numbers("cpu", "cpu.cfs_quota_us", "cpu.cfs_period_us")]
    return [quota / period for quota, period in shares if quota > 0]


def _numbers(resource: str, *files: str) -> Iterator[list[int]]:
    """What these files hold, for each group around this process in which they are numbers."""
    for group in _groups(resource):
        with suppress(OSError, ValueError):  # no such group, or "max" for no limit
            text = " ".join((GROUPS / resource / group / file).read_text() for file in files)
            yield [int(word) for word in text.split()]


def _groups(resource: str) -> list[PurePosixPath]:
    """This process's own group and those that hold it. A container sees its own as the root."""
    own = PurePosixPath()
    with suppress(OSError, ValueError):
        for line in MEMBERSHIP.read_text().splitlines():
            _, resources, path = line.split(":", 2)
            if resource in resources.split(","):
                own = PurePosixPath(path.lstrip("/"))
    return [own, *own.parents]
