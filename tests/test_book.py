"""The book builds without a warning, and reads with no network."""

import re
import runpy
import subprocess
import sys
from urllib.parse import unquote, urlsplit

import pytest
from helpers import ROOT

from gsovi.batch.catalog import CATALOG
from gsovi.paper.notebooks import ERRORS, RECORDS, Record

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def pages(tmp_path_factory):
    from bs4 import BeautifulSoup  # from an extra that `make quick` does not install

    book = tmp_path_factory.mktemp("book")
    command = [sys.executable, ROOT / "docs/book/build.py", book]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    paths = (path for path in book.rglob("*.html") if "_static" not in path.parts)
    return {path: BeautifulSoup(path.read_bytes(), "html.parser") for path in paths}


def test_it_has_every_notebook_and_page(pages):
    wanted = [*(notebook.name for notebook in CATALOG), *(p.stem for p in ROOT.glob("docs/*.md"))]
    assert {"index", "search", "report", *wanted} <= {path.stem for path in pages}


def test_the_books_contents_take_in_a_new_record():
    front_page = runpy.run_path(str(ROOT / "docs/book/build.py"))["front_page"]
    front_page.__globals__["RECORDS"] = [
        *RECORDS,
        Record(name="scored", title="Table XX", subject="errors", tables=(ERRORS,)),
        Record(name="unscored"),
    ]
    page = front_page()
    assert "\nTable XX: errors <notebooks/scored>\n" in page and "\nnotebooks/unscored\n" in page
    assert "unlisted" not in page and page.count("<notebooks/table1_smoothing>") == 1


def test_every_link_leads_somewhere_and_nothing_is_fetched(pages):
    for path, page in pages.items():
        for tag in page.select("[href], [src]"):
            link = urlsplit(tag.get("href") or tag.get("src", ""))
            if link.scheme or link.netloc:
                assert tag.name == "a" or link.scheme == "data", f"{path.name} fetches {link}"
                continue
            target = (path.parent / unquote(link.path)).resolve() if link.path else path
            assert target.exists(), f"{path.name}: {link.path}"
            if link.fragment and tag.name == "a":
                assert pages[target].find(id=unquote(link.fragment)), f"{path.name}: {link}"


def test_every_figure_has_words_of_its_own(pages):
    for path, page in pages.items():
        texts = [image.get("alt", "") for image in page.select("img")]
        assert len(set(texts)) == len(texts) and all(" " in text for text in texts), path.name


def test_no_formula_or_table_is_left_raw(pages):
    for path, page in pages.items():
        texts = (text for p in page.select("article p") for text in p.find_all(string=True))
        prose = " ".join(text for text in texts if not text.find_parent("code"))
        assert not re.search(r"\$|\| ---|\*\*", prose), path.name
