"""What fits in this machine's memory."""

import os
from contextlib import suppress

from gsovi.model.limits import memory_limits

FLOAT_BYTES = 8
GB = 1e9
ASSUMED_MEMORY = 16e9  # a common laptop's, where the system does not say
ALWAYS_FITS = 1e8  # below this, asking the system would take longer than it is worth
WORKING_COPIES = 3  # an array, a copy that a library makes of it, and a result


def memory() -> float:
    """The bytes that this machine, or this container, can hold."""
    return min([_installed(), *memory_limits()])


def _installed() -> float:
    with suppress(AttributeError, ValueError):  # Windows has no sysconf
        return os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")
    with suppress(ImportError):  # the solver does not insist on it
        import psutil

        return psutil.virtual_memory().total
    return ASSUMED_MEMORY


def fits(size: float) -> bool:
    """Is there room for so many bytes, and for working copies?"""
    return size < ALWAYS_FITS or WORKING_COPIES * size < memory()


def require_memory(what: str, size: float, advice: str) -> None:
    if not fits(size):
        raise ValueError(
            f"{what} takes {size / GB:,.1f} GB. This machine's {memory() / GB:,.1f} GB of memory "
            f"cannot hold it with its working copies; {advice}"
        )
