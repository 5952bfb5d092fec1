"""Build the book: `python docs/book/build.py FOLDER`. A warning or a broken link fails it.

The sources are copied first, so that what Sphinx needs stays out of the notebooks themselves.
"""

import itertools
import re
import shutil
import sys
import tempfile
from pathlib import Path
from urllib.parse import unquote

import nbformat
from nbformat import NotebookNode
from nbformat.v4 import new_code_cell, new_markdown_cell
from sphinx.cmd.build import build_main

from gsovi.batch.folds import HIDING_TAGS, IMPORT, SOLUTION
from gsovi.paper.notebooks import RECORDS
from gsovi.review.report import write_report
from gsovi.review.scorecard import Scorecard

HERE = Path(__file__).resolve().parent
ROOT = HERE.parents[1]
SOURCES = ("*.md", "docs/*.md", "data/*.md", "docs/*.png", "figures/*.png")
# Sphinx lists equal matches by the alphabet. An entry in its index puts a chapter ahead of them.
SUBJECTS = {"derivation": ["Newton", "softmax"], "tutorial": ["temperature"]}
SUBJECTS |= {record.name: [record.title] for record in RECORDS if record.title}

# A browser that reads the book from disk shows a linked file, whatever the link asks.
HOW_TO_SAVE = "If that only shows text, use your browser's “Save link as”."
COMMITTED = "These are the committed results, which come with gsovi. No new run made this page."

CAPTION = "**Figure.** "  # how a caption starts, in a page and in a cell's output
CAPTIONED_IMAGE = re.compile(
    rf"^!\[(?P<alt>.*)\]\((?P<path>.+)\)\n\n(?P<caption>{re.escape(CAPTION)}.+(\n.+)*)", re.M
)
FIGURE = r"```{figure} \g<path>\n:alt: \g<alt>\n\n\g<caption>\n```"

WAY_TO_THE_SLIDERS = "run `make book` in a clone, and open `output/book/explore.html` in a browser"
NOTEBOOK_ANCHOR = re.compile(r"(?<=\.ipynb#)[^)\s]+")

# A solution's text and output have folds of their own, for JupyterLab. The book has one for it all.
OWN_FOLD = re.compile(
    r"\A(Solution\.\n)?<details><summary>.*?</summary>(?P<body>.*)</details>\Z", re.S
)


def adapt_page(text: str) -> str:
    """Markdown that reads well on GitHub, as the book needs it."""
    text = CAPTIONED_IMAGE.sub(FIGURE, text)
    text = OWN_FOLD.sub(r"\g<body>", text)
    text = text.replace(WAY_TO_THE_SLIDERS, "open [its page with sliders](/explore.md)")
    return NOTEBOOK_ANCHOR.sub(as_sphinx_anchor, text)


def as_sphinx_anchor(anchor: re.Match[str]) -> str:
    """Jupyter keeps the capitals and the punctuation of a heading, and Sphinx does not."""
    return re.sub(r"[^\w-]", "", unquote(anchor[0]).lower())


def adapt_notebook(notebook: NotebookNode, download: str) -> NotebookNode:
    """The notebook with its folds and captions, and under its title a link to `download`."""
    cells = []
    for is_solution, run in itertools.groupby(notebook.cells, lambda c: SOLUTION in tags(c)):
        adapted = [part for cell in run for part in adapt_cell(cell)]
        if is_solution:  # conf.py moves what lies between these two into the fold
            start = new_markdown_cell("```{dropdown} Solution\n:class-container: solution\n```")
            adapted = [start, *adapted, new_markdown_cell("% end of the solution")]
        cells += adapted
    title, _, opening = cells[0].source.partition("\n")
    link = f"{{download}}`This page as a Jupyter notebook <{download}>`. {HOW_TO_SAVE}"
    cells[0].source = f"{title}\n\n```{{div}} notebook-link\n{link}\n```\n\n{opening}"
    notebook.cells = cells
    notebook.nbformat_minor = nbformat.v4.nbformat_minor  # whose cells have ids, as our new ones do
    return notebook


def tags(cell: NotebookNode) -> list[str]:
    return cell.metadata.get("tags", [])


def adapt_cell(cell: NotebookNode) -> list[NotebookNode]:
    if cell.cell_type != "code":
        cell.source = adapt_page(cell.source)
        if "algorithm" in tags(cell):
            cell.source = f"````{{div}} algorithm\n{cell.source}\n````"
        return [cell]

    has_figure = any(map(is_figure, cell.outputs))
    if has_figure:
        fold(cell, "the code that draws this figure")
    elif IMPORT.match(cell.source):
        fold(cell, "the imports and setup")
    elif "answers" in tags(cell):
        fold(cell, "the checks, which give the answers away")
    elif HIDING_TAGS & set(tags(cell)):
        fold(cell, "the parameters" if "parameters" in tags(cell) else "the code")

    parts = split_at_figures(cell) if has_figure and "hide-cell" not in tags(cell) else [cell]
    for output in (output for part in parts for output in part.outputs):
        if text := output.get("data", {}).get("text/markdown"):  # keep each number on one line
            text = adapt_page(text).replace(" ± ", " ±&nbsp;")
            output.data["text/markdown"] = re.sub(r"(?<=\de-)(?=\d)", "&NoBreak;", text)
    return parts


def fold(cell: NotebookNode, what: str) -> None:
    """Have myst-nb fold the cell's code. If it is tagged `hide-cell`, the output folds too."""
    cell.metadata.tags = sorted({*tags(cell), "hide-input"})
    cell.metadata.mystnb = {"code_prompt_show": f"Show {what}", "code_prompt_hide": f"Hide {what}"}


def is_figure(output: NotebookNode) -> bool:
    return "image/png" in output.get("data", {})


def split_at_figures(cell: NotebookNode) -> list[NotebookNode]:
    """Give each figure a cell of its own, because myst-nb puts a caption under each output."""
    waiting, cell.outputs = cell.outputs, []
    parts = [cell]
    while waiting:
        output = waiting.pop(0)
        if not is_figure(output):
            parts[-1].outputs.append(output)
            continue
        options = {"image": image_options(output)}
        following = waiting[0].get("data", {}).get("text/plain", "") if waiting else ""
        if following.startswith(CAPTION):
            waiting.pop(0)
            words = following.removeprefix(CAPTION)
            escaped = re.sub(r"[\\`*_$<&\[\]]", r"\\\g<0>", words)  # so that w* starts no italics
            options["figure"] = {"caption": CAPTION + escaped}
        parts.append(new_code_cell(cell.source, outputs=[output], metadata={"mystnb": options}))
        parts.append(new_code_cell(cell.source))  # for what follows it

    added = [part for part in parts[1:] if part.outputs]
    for part in added:  # myst-nb would skip a cell with no code, so each has it unseen
        part.metadata.tags = ["remove-input"]
    return [cell, *added]


def image_options(figure: NotebookNode) -> dict[str, str]:
    """`output.figure` gives a width, and may give an alt text. A plain plot has neither."""
    shown = figure.metadata.pop("image/png", {})
    options = {"alt": shown.get("alt", "A figure")}
    if "width" in shown:
        options["width"] = f"{shown['width']}px"
    return options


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


def explore_page() -> str:
    """explore.md, with the sliders in place of the note that tells where to find them."""
    page = (HERE / "explore.md").read_text(encoding="utf-8")
    before, _, rest = page.partition("<!-- the book has the sliders from here -->")
    _, _, after = rest.partition("<!-- to here -->")
    sliders = (HERE / "sliders.html").read_text(encoding="utf-8")
    page = f"{before}```{{raw}} html\n{sliders}```{after}"
    return page.replace("](../../", "](")  # in the book, the page stands at the root


def report_page(scorecard: Scorecard) -> str:
    """report.md, with the verdict. The report itself has no theme, so it cannot be a chapter."""
    page = (HERE / "report.md").read_text(encoding="utf-8")
    lines = [f"- **{about}:** {'; '.join(said)}." for about, said in scorecard.verdict().items()]
    return page.replace("{verdict}", "\n".join(lines))


def stage(source: Path, scorecard: Scorecard) -> None:
    for path in (path for pattern in SOURCES for path in ROOT.glob(pattern)):
        (source / path.parent.relative_to(ROOT)).mkdir(exist_ok=True)
        shutil.copy(path, source / path.relative_to(ROOT))
    (source / "index.md").write_text(front_page(), encoding="utf-8")
    (source / "report.md").write_text(report_page(scorecard), encoding="utf-8")
    (source / "explore.md").write_text(explore_page(), encoding="utf-8")
    for page in source.rglob("*.md"):
        page.write_text(adapt_page(page.read_text(encoding="utf-8")), encoding="utf-8")

    (source / "notebooks").mkdir()
    (source / "originals").mkdir()
    for record in RECORDS:
        name = f"{record.name}.ipynb"
        original = shutil.copy(ROOT / "notebooks" / name, source / "originals")
        notebook = adapt_notebook(nbformat.read(original, 4), download=f"/originals/{name}")
        for subject in SUBJECTS.get(record.name, []):
            notebook.cells.insert(0, new_markdown_cell(f"```{{index}} ! {subject}\n```"))
        nbformat.write(notebook, source / "notebooks" / name)


def build(book: Path) -> int:
    with tempfile.TemporaryDirectory() as scratch:
        source, site = Path(scratch, "source"), Path(scratch, "site")
        source.mkdir()
        scorecard = Scorecard(ROOT)
        stage(source, scorecard)
        options = ["-q", "-W", "--keep-going", "-c", str(HERE), "-d", str(Path(scratch, "cache"))]
        if status := build_main([*options, str(source), str(site)]):
            return status
        write_report(scorecard, site / "whole-report.html", COMMITTED, in_book=True)
        write_report(scorecard, site / "gsovi-report.html", COMMITTED)  # to be sent alone
        shutil.copytree(site, book, dirs_exist_ok=True)
    print(f"The book is at {book / 'index.html'}")
    return 0


if __name__ == "__main__":
    sys.exit(build(Path(sys.argv[1])))
