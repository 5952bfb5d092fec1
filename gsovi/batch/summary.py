"""What a command says about its finished runs, since in a batch no one reads their notebooks."""

import json
from collections.abc import Collection, Iterable
from pathlib import Path

from gsovi.batch.job import Job
from gsovi.paper.files import DOUBT, FAR_REFERENCE, left_over

HEADINGS = {
    FAR_REFERENCE: (
        "Warning: the authors' reference is far from V* in these runs, so their rows marked "
        "`published` may name the wrong winner. Those marked `corrected` measure from V* itself."
    ),
    DOUBT: "Warning: read this before you use the results.",
}


def repeat_warnings(field: str, runs: Iterable[tuple[Job, Path]]) -> str:
    """The lines for one kind of warning, if the stored notebook of any of these runs shows it."""
    lines = ""
    for job, folder in runs:
        notebook = json.loads((folder / job.notebook_file).read_bytes())
        for cell in notebook["cells"]:
            for output in cell.get("outputs", []):
                warning = output.get("metadata", {}).get(field)
                if warning:
                    lines += f"  {job.label}: {warning}\n"
    return f"{HEADINGS[field]}\n{lines}" if lines else ""


def about_a_run(job: Job, folder: Path, written: Collection[str]) -> str:
    """For `gsovi reproduce`, whose scorecard needs no warning of the paper's own reference."""
    lines = repeat_warnings(DOUBT, [(job, folder)])
    stale = left_over(folder, job.name, written)  # which the run could not see
    if stale:
        lines += f"{stale}\n"
    for name in sorted(written):
        if name.endswith(".tex"):
            lines += f"Table for a manuscript: {folder / name}\n"
    return lines
