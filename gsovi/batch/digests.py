"""Digests of whatever can change a result, by which we tell whether it has changed."""

import hashlib
import json
import re
from importlib import metadata

from gsovi.paper.files import PACKAGE, PUBLISHED_DATA, cells_of

LITTER = re.compile(r"(^|/)[.~]")  # what Finder, Jupyter or a spreadsheet leaves beside a file
# These only start runs and read their results, so editing them calls for no new run.
NO_EFFECT = ("review/", "cli.py", "__main__.py")
SEAL = "gsovi_cells"  # in a stored notebook's metadata: the digest of its cells, as they ran


def digest_of(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def digest_of_json(value: object) -> str:
    return digest_of(json.dumps(value, sort_keys=True).encode())


def cells_digest(notebook: object) -> str:
    return digest_of_json(cells_of(json.dumps(notebook)))


def file_digests(files: dict[str, bytes]) -> dict[str, str]:
    return {name: digest_of(files[name]) for name in sorted(files)}


def package_digest() -> str:
    """Changes with the published data, and with any code that a run uses. The same anywhere."""
    digest = hashlib.sha256()
    sources = [(PACKAGE, "*.py"), (PUBLISHED_DATA, "*.csv"), (PUBLISHED_DATA, "*.json")]
    for folder, pattern in sources:
        # Sorted as text, because each system has its own order for paths.
        for name in sorted(path.relative_to(folder).as_posix() for path in folder.rglob(pattern)):
            if not (LITTER.search(name) or name.startswith(NO_EFFECT)):
                content = (folder / name).read_bytes()
                digest.update(name.encode() + content.replace(b"\r\n", b"\n"))  # as on Windows too
    return digest.hexdigest()


def library_versions() -> dict[str, str]:
    """Those that can change a result's digits."""
    return {name: metadata.version(name) for name in ("NumPy", "SciPy")}
