"""The scorecard as one page of HTML, which needs no network and no other file."""

import base64
from pathlib import Path

import jinja2

from gsovi.paper import published
from gsovi.paper.files import write_file
from gsovi.review.scorecard import Scorecard

# What a run records about itself, in the order shown.
FACTS = ("date", "gsovi", "commit", "Python", "libraries", "BLAS", "machine", "seconds")
PNG_START = b"\x89PNG"
PNG_END = b"IEND\xaeB`\x82"


def write_report(scorecard: Scorecard, path: Path) -> None:
    loader = jinja2.FileSystemLoader(Path(__file__).parent)
    templates = jinja2.Environment(loader=loader, autoescape=True, undefined=jinja2.StrictUndefined)
    folder = scorecard.folder
    page = templates.get_template("report.html.jinja").render(
        card=scorecard,
        figures={name: _picture(folder / f"figures/{name}.png") for name in scorecard.present},
        failed=sorted(file.name for file in folder.glob("notebooks/*.failed.ipynb")),
        sources=published.published_rows("sources"),
        made={fact: _titles_by_value(scorecard, fact) for fact in FACTS},
        labels=published.LABELS,
    )
    write_file(path, page.encode(errors="replace"))


def _picture(path: Path) -> str:
    """A whole PNG file in base64, or else nothing."""
    content = path.read_bytes() if path.is_file() else b""
    whole = content.startswith(PNG_START) and content.endswith(PNG_END)
    return base64.b64encode(content).decode() if whole else ""


def _titles_by_value(scorecard: Scorecard, fact: str) -> dict[str, list[str]]:
    """The items that share each value of a fact, such as each date."""
    titles: dict[str, list[str]] = {}
    for item in scorecard.present.values():
        value = str(item.provenance.get(fact, "not recorded"))
        titles.setdefault(value, []).append(item.record.title)
    return titles
