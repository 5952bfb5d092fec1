"""Standard output and error, whose reader may leave early, as in `gsovi list | head`."""

import errno
import io
import os
from typing import TextIO

CLOSED_PIPE = (errno.EPIPE, errno.EINVAL)  # the second is Windows' word for it


class Console:
    """Stands in for a stream. With no one to read, the work goes on and keeps its exit status."""

    def __init__(self, stream: TextIO | None) -> None:
        self.stream = stream or io.StringIO()  # there is none if it was closed from the start
        match stream:
            case io.TextIOWrapper(errors="strict" | "surrogateescape"):
                stream.reconfigure(errors="replace")  # not every console has ± or γ

    def write(self, text: str) -> int:
        try:
            self.stream.write(text)
            self.stream.flush()  # so that it fails here, and not as Python ends
        except OSError as error:
            # As Python's docs advise: what is left in the buffer must go somewhere too.
            nowhere = os.open(os.devnull, os.O_WRONLY)
            os.dup2(nowhere, self.stream.fileno())
            if error.errno not in CLOSED_PIPE:  # such as a full disk
                raise OSError(error.errno, error.strerror, self.stream.name) from None
        return len(text)

    def flush(self) -> None:
        """`write` leaves nothing to flush."""

    def __getattr__(self, name: str) -> object:
        return getattr(self.stream, name)
