"""The names that released notebooks import from here. They are defined in `gsovi.paper.models`."""

from gsovi.paper.models import WORKLOADS, make

__all__ = ["WORKLOADS", "make"]
