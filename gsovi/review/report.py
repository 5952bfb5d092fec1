"""The scorecard as one page of HTML, which needs no network and no other file."""

import base64
import io
import re
from pathlib import Path
from typing import NamedTuple

import jinja2
from PIL import Image

from gsovi.paper import published
from gsovi.paper.files import CAPTION, write_file
from gsovi.review.judging import NOISY
from gsovi.review.scorecard import Scorecard

# What a run records about itself, in the order shown.
FACTS = ("date", "gsovi", "commit", "Python", "libraries", "BLAS", "machine", "seconds")
# Some text, and then perhaps a link in Markdown, as sources.csv has them.
TEXT_AND_LINK = re.compile(r"(.*?)(?:\[([^]]*)\]\((https://[^)]*)\)|$)")
MATRIX_ROW = "N=20"  # of the audit's rows, the one in Table I on which the matrices differ most
PNG_END = b"IEND\xaeB`\x82"


class Picture(NamedTuple):
    base64: str
    caption: str  # empty in a figure from release 1.0 or 1.1


def write_report(scorecard: Scorecard, path: Path, notice: str = "", in_book: bool = False) -> None:
    """`notice` stands at the top. Only the page `in_book` links to files beside it."""
    loader = jinja2.FileSystemLoader(Path(__file__).parent)
    templates = jinja2.Environment(loader=loader, autoescape=True, undefined=jinja2.StrictUndefined)
    folder = scorecard.folder
    page = templates.get_template("report.html.jinja").render(
        card=scorecard,
        picture=lambda name: _picture(folder / f"figures/{name}.png"),
        failed=sorted(file.name for file in folder.glob("notebooks/*.failed.ipynb")),
        made={fact: _titles_by_value(scorecard, fact) for fact in FACTS},
        notice=notice,
        in_book=in_book,
        noisy=NOISY,
        split_at_links=TEXT_AND_LINK.findall,
        published=published,
        matrix_row=MATRIX_ROW,
    )
    write_file(path, page.encode(errors="replace"))


def _picture(path: Path) -> Picture | None:
    """The PNG file at `path`, if it is whole."""
    content = path.read_bytes() if path.is_file() else b""
    if not content.endswith(PNG_END):
        return None
    try:
        fields = Image.open(io.BytesIO(content), formats=["PNG"]).info
    except (OSError, ValueError, Image.DecompressionBombError):
        return None
    return Picture(base64=base64.b64encode(content).decode(), caption=fields.get(CAPTION, ""))


def _titles_by_value(scorecard: Scorecard, fact: str) -> dict[str, list[str]]:
    """The items that share each value of a fact, such as each date."""
    titles: dict[str, list[str]] = {}
    for item in (*scorecard.present.values(), scorecard.matrix):
        if item.absent:
            continue
        value = str(item.provenance.get(fact, "not recorded"))
        titles.setdefault(value, []).append(item.record.title or item.record.name)
    return titles
