"""Digests of whatever can change a result, by which we tell whether it has changed."""

import hashlib
import json
import os
import re
import time
from contextlib import suppress
from importlib import metadata
from importlib.machinery import PathFinder
from importlib.util import find_spec
from pathlib import Path

from gsovi.paper.files import PACKAGE, PUBLISHED_DATA, cells_of

LITTER = r"(^|/)[.~]"  # what Finder, Jupyter or a spreadsheet leaves beside a file
# These only start runs and read their results, so editing them calls for no new run.
NO_EFFECT = ("review/", "cli.py", "console.py", "__main__.py")
# The folders of Python's modules and of ours, and the name of one that holds installed packages.
NOT_THE_USERS = (f"{Path(os.__file__).parent}{os.sep}", f"{PACKAGE}{os.sep}")
INSTALLED = r"[/\\](site|dist)-packages[/\\]"
SEAL = "gsovi_cells"  # in a stored notebook's metadata: the digest of its cells, as they ran


def digest_of(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def digest_of_json(value: object) -> str:
    return digest_of(json.dumps(value, sort_keys=True).encode())


def cells_digest(notebook: object) -> str:
    return digest_of_json(cells_of(json.dumps(notebook)))


def file_digests(files: dict[str, bytes]) -> dict[str, str]:
    return {name: digest_of(content) for name, content in files.items()}


def package_digest() -> str:
    """Changes with the published data, and with any code that a run uses. The same anywhere."""
    sources = [(PACKAGE, "*.py"), (PUBLISHED_DATA, "*.csv"), (PUBLISHED_DATA, "*.json")]
    contents = {}
    for folder, pattern in sources:
        for path in folder.rglob(pattern):
            name = path.relative_to(folder).as_posix()
            if not (re.search(LITTER, name) or name.startswith(NO_EFFECT)):
                contents[name] = path.read_bytes().replace(b"\r\n", b"\n")  # as on Windows too
    return digest_of_json(file_digests(contents))


def code_versions() -> dict[str, str]:
    """Of all that can change a result's digits."""
    return {
        "gsovi": package_digest(),
        "NumPy": metadata.version("numpy"),
        "SciPy": metadata.version("scipy"),
    }


def users_modules(files: dict[str, str], started: float) -> dict[str, str]:
    """The digests of a run's modules, except those of Python, of gsovi and of installed packages.

    A module goes by its name, so that no path is stored and the next sweep looks it up afresh.
    If only the notebook knows where to find it, it goes by its path.
    """
    digests = {}
    for name, file in files.items():
        if file.startswith(NOT_THE_USERS) or re.search(INSTALLED, file):
            continue
        path = Path(file)
        if path.is_file():
            module = name if _file_of(name) == file else file
            was_edited_meanwhile = started < path.stat().st_mtime <= time.time()
            digests[module] = "unknown" if was_edited_meanwhile else module_digest(module)
    return digests


def module_digest(module: str) -> str:
    """Of the file that this name or path stands for here and now."""
    try:
        return digest_of(Path(_file_of(module) or module).read_bytes())
    except OSError:
        return "absent"


def _file_of(module: str) -> str | None:
    """Where Python would import it from. None of its code is run."""
    package, *inner = module.split(".")
    with suppress(ValueError):  # it is already loaded, but not from a file
        spec = find_spec(package)
        for name in inner:
            spec = spec and PathFinder.find_spec(name, spec.submodule_search_locations)
        return spec.origin if spec else None
    return None
