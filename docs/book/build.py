"""Build the book: `python docs/book/build.py FOLDER`. A warning or a broken link fails it.

The sources are copied first, so that what Sphinx needs stays out of the notebooks themselves.
"""

import re
import shutil
import sys
import tempfile
from pathlib import Path

import nbformat
from sphinx.cmd.build import build_main

from gsovi.paper.notebooks import RECORDS
from gsovi.review.report import write_report
from gsovi.review.scorecard import Scorecard

HERE = Path(__file__).resolve().parent
ROOT = HERE.parents[1]
SOURCES = ("*.md", "docs/*.md", "docs/*.png", "figures/figure1_convergence.png")


def adapt(notebook: nbformat.NotebookNode) -> nbformat.NotebookNode:
    for cell in notebook.cells:
        if cell.cell_type == "markdown":  # Jupyter keeps the capitals in a heading's anchor
            cell.source = re.sub(r"\.ipynb#[\w-]+", lambda link: link[0].lower(), cell.source)
        for output in cell.get("outputs", []):
            if "text/markdown" in output.get("data", {}):  # keep each number on one line
                text = output.data["text/markdown"].replace(" ± ", "&nbsp;±&nbsp;")
                output.data["text/markdown"] = re.sub(r"(?<=\de-)(?=\d)", "&NoBreak;", text)
            if "image/png" in output.get("data", {}):  # one figure to a cell, as a test checks
                image = output.metadata.pop("image/png")
                cell.metadata.mystnb = {
                    "image": {"alt": image["alt"], "width": f"{image['width']}px"}
                }
    return notebook


def front_page() -> str:
    """index.md, with a line in its contents for each notebook that it does not list itself."""
    page = (HERE / "index.md").read_text(encoding="utf-8")
    items = others = ""
    for record in RECORDS:
        link = f"<notebooks/{record.name}>"
        if link in page:
            continue
        if record.title:
            items += f"{record.title}: {record.subject} {link}\n"
        else:
            others += f"notebooks/{record.name}\n"  # under its own heading
    page = page.replace("{unlisted items of the paper}\n", items)
    return page.replace("{other unlisted notebooks}\n", others)


def stage(source: Path) -> None:
    for path in (path for pattern in SOURCES for path in ROOT.glob(pattern)):
        (source / path.parent.relative_to(ROOT)).mkdir(exist_ok=True)
        shutil.copy(path, source / path.relative_to(ROOT))
    (source / "index.md").write_text(front_page(), encoding="utf-8")
    (source / "notebooks").mkdir()
    for name in (f"notebooks/{record.name}.ipynb" for record in RECORDS):
        nbformat.write(adapt(nbformat.read(ROOT / name, 4)), source / name)


def build(book: Path) -> int:
    with tempfile.TemporaryDirectory() as scratch:
        source, site = Path(scratch, "source"), Path(scratch, "site")
        source.mkdir()
        stage(source)
        options = ["-q", "-W", "--keep-going", "-c", str(HERE), "-d", str(Path(scratch, "cache"))]
        if status := build_main([*options, str(source), str(site)]):
            return status
        write_report(Scorecard(ROOT), site / "report.html")
        shutil.copytree(site, book, dirs_exist_ok=True)
    print(f"The book is at {book / 'index.html'}")
    return 0


if __name__ == "__main__":
    sys.exit(build(Path(sys.argv[1])))
