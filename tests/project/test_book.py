"""The book builds without a warning, and reads on a phone with no network."""

import re
import runpy
import subprocess
import sys
from urllib.parse import unquote, urlsplit

import nbformat
import pytest
from helpers import N_ENTRIES, ROOT, notebook_of

from gsovi.batch.catalog import CATALOG
from gsovi.paper.notebooks import ERRORS, RECORDS, Record

pytestmark = pytest.mark.slow

NOTEBOOKS = [record.name for record in RECORDS]
PAGES = [
    *("index", "explore", "report", "whole-report", "search", "CONTRIBUTING", "data/README"),
    *(f"docs/{path.stem}" for path in sorted(ROOT.glob("docs/*.md"))),
    *(f"notebooks/{name}" for name in NOTEBOOKS),
]

# The formulas that MathJax could not typeset, or that reach beyond their place.
BAD_FORMULAS = """async () => {
    await window.MathJax?.startup?.promise;
    document.querySelectorAll("details").forEach((fold) => (fold.open = true));
    document.body.getBoundingClientRect();  // lays out the open folds, which asks for their fonts
    await document.fonts.ready;
    const isBad = (formula) =>
        !formula.querySelector("mjx-container") ||
        formula.querySelector("mjx-merror") ||
        formula.scrollWidth > formula.clientWidth ||
        formula.getBoundingClientRect().right >
            formula.closest("article").getBoundingClientRect().right + 1;
    const source = (formula) =>
        MathJax.startup.document.getMathItemsWithin(formula)[0]?.math ?? formula.textContent;
    return [...document.querySelectorAll("article .math")].filter(isBad).map(source);
}"""

LEGIBLE = 4.5  # the least contrast that WCAG allows for text
# WCAG's contrast between an element's colour and the nearest background behind it.
CONTRAST = """(element) => {
    const linear = (part) => (part <= 0.04045 ? part / 12.92 : ((part + 0.055) / 1.055) ** 2.4);
    const light = (colour) => {
        const [red, green, blue] = colour.match(/[\\d.]+/g).map((part) => linear(part / 255));
        return 0.2126 * red + 0.7152 * green + 0.0722 * blue + 0.05;
    };
    let behind = element;
    while (getComputedStyle(behind).backgroundColor.endsWith(", 0)")) behind = behind.parentElement;
    const ratio =
        light(getComputedStyle(element).color) / light(getComputedStyle(behind).backgroundColor);
    return Math.max(ratio, 1 / ratio);
}"""


@pytest.fixture(scope="module")
def pages(book):
    from bs4 import BeautifulSoup  # from an extra that `make quick` does not install

    paths = (path for path in book.rglob("*.html") if "_static" not in path.parts)
    return {path: BeautifulSoup(path.read_bytes(), "html.parser") for path in paths}


def test_it_has_every_notebook_and_page(pages):
    wanted = [*(notebook.name for notebook in CATALOG), *(p.stem for p in ROOT.glob("docs/*.md"))]
    assert {"index", "explore", "search", "report", *wanted} <= {path.stem for path in pages}


def test_the_front_page_has_the_verdict_before_the_findings(book, pages):
    text = pages[book / "index.html"].article.text
    assert text.index("numbers reproduce") < text.index("What we found") < text.index("Where to")


def test_next_leads_through_every_chapter(book, pages):
    path = book / "index.html"
    visited = [path]
    while link := pages[path].select_one("a.next-page"):
        path = (path.parent / link["href"]).resolve()
        visited.append(path)
    no_chapters = {"search", "genindex", "whole-report", "gsovi-report"}
    assert sorted(visited) == sorted(path for path in pages if path.stem not in no_chapters)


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


def test_a_formula_keeps_its_punctuation(book, pages):
    page = pages[book / "notebooks/derivation.html"]
    assert r"\(F\)," in [span.text for span in page.select(".glued")]
    assert r"a function \(F\), a point where it is zero" in page.text


def test_every_figure_has_a_caption(pages):
    bare = []
    for path, page in pages.items():
        for image in page.select("img"):
            figure = image.find_parent("figure")
            if not (figure and figure.figcaption and figure.figcaption.text.strip()):
                bare.append(f"{path.stem}: {image['alt']}")
    assert bare == []


def test_a_caption_stays_text_and_other_outputs_keep_their_order():
    adapt_cell = runpy.run_path(str(ROOT / "docs/book/build.py"))["adapt_cell"]
    from markdown_it import MarkdownIt

    new_output = nbformat.v4.new_output
    shown = {"image/png": {"alt": "A curve", "width": 550}}
    outputs = [
        new_output("stream", text="before"),
        new_output("display_data", {"image/png": ""}, metadata=shown),
        new_output("display_data", {"text/plain": "**Figure.** *w* <b> [1](2)"}),
        new_output("stream", text="after"),
    ]
    first, figure, last = adapt_cell(nbformat.v4.new_code_cell("draw()", outputs=outputs))
    assert [output.text for output in first.outputs + last.outputs] == ["before", "after"]
    caption = MarkdownIt().renderInline(figure.metadata.mystnb.figure.caption)
    assert caption == "<strong>Figure.</strong> *w* &lt;b&gt; [1](2)"


def test_a_chapter_with_plain_plots_builds(tmp_path):
    from bs4 import BeautifulSoup
    from nbclient import NotebookClient

    chapter = notebook_of(
        "output_dir = 'output'",
        "import matplotlib.pyplot as plt\nplt.plot([1, 2])",
        "for k in range(2):\n    plt.plot([k, 2])\n    plt.show()\n    print('after', k)",
        "from types import SimpleNamespace\nfrom gsovi.paper import output, plots\n"
        "mine = output.Output('mine', SimpleNamespace(output_dir=output_dir))\n"
        "mine.figure(plots.stack()[0])\nmine.figure(plots.stack()[0], 'b', caption='The second.')",
    )
    NotebookClient(chapter, resources={"metadata": {"path": tmp_path}}).execute()
    adapt_notebook = runpy.run_path(str(ROOT / "docs/book/build.py"))["adapt_notebook"]
    nbformat.write(adapt_notebook(chapter, download="/index.ipynb"), tmp_path / "index.ipynb")

    site = tmp_path / "site"
    sphinx = [sys.executable, "-m", "sphinx", "-q", "-W", "-c", ROOT / "docs/book"]
    subprocess.run([*sphinx, tmp_path, site], check=True)
    page = BeautifulSoup((site / "index.html").read_bytes(), "html.parser")
    shown = page.select(".cell_output img, .cell_output .stream, .cell_output figcaption")
    figure = "A figure"
    assert [part.get("alt") or part.text.strip("¶\n") for part in shown] == [
        *(figure, figure, "after 0", figure, "after 1"),
        *(figure, figure, "Figure. The second."),
    ]


@pytest.mark.parametrize("name", NOTEBOOKS)
def test_a_page_offers_its_notebook_and_folds_what_it_should(book, pages, name):
    path = book / f"notebooks/{name}.html"
    page = pages[path]
    committed = ROOT / f"notebooks/{name}.ipynb"
    (link,) = page.select("a.download")
    assert (path.parent / link["href"]).read_bytes() == committed.read_bytes()
    assert "Save link as" in link.parent.text

    cells = nbformat.read(committed, 4).cells
    code = [cell for cell in cells if cell.cell_type == "code"]
    figures = 0
    for cell, shown in zip(code, page.select(".cell_input"), strict=True):
        tags = set(cell.metadata.get("tags", []))
        draws = any("image/png" in output.get("data", {}) for output in cell.outputs)
        statements = [line for line in cell.source.splitlines() if line and line[0] != "#"]
        imports = statements[0].split()[0] in ("import", "from")
        folded = draws or imports or bool(tags & {"hide-input", "hide-cell"})
        assert shown.pre.text.strip() == cell.source.strip()
        assert bool(shown.find_parent("details", class_="hide")) == folded, cell.source
        assert bool(shown.find_parent("details", class_="solution")) == ("solution" in tags)
        in_jupyterlab = {"source_hidden": True} if folded or "solution" in tags else None
        assert cell.metadata.get("jupyter") == in_jupyterlab, cell.source
        figures += draws and "hide-cell" not in tags
    in_view = [img for img in page.select("article img") if not img.find_parent(class_="hide")]
    assert len(in_view) == figures


def test_the_derivation_has_its_solutions_in_folds_and_its_algorithm_in_a_box(book, pages):
    page = pages[book / "notebooks/derivation.html"]
    solutions = page.select("details.solution")
    assert solutions and all(fold.summary.text.strip() == "Solution" for fold in solutions)
    assert all(fold.select(".sd-summary-content p") for fold in solutions)
    assert all(fold.text.count("Solution") == 1 and not fold.details for fold in solutions)
    assert solutions[0].select("table")
    assert "Algorithm 1" in page.select_one(".algorithm blockquote strong").text


def test_a_fold_that_holds_answers_says_so(book, pages):
    folds = pages[book / "notebooks/derivation.html"].select("details.hide")
    checks = [fold for fold in folds if "def check_exercise" in fold.text]
    assert checks and all("give the answers away" in fold.summary.text for fold in checks)


def test_the_lesson_says_where_the_sliders_are_and_the_book_links_to_them(book, pages):
    lesson = (ROOT / "notebooks/derivation.ipynb").read_text(encoding="utf-8")
    assert "make book" in lesson and "explore.md" not in lesson
    assert pages[book / "notebooks/derivation.html"].select("article a[href='../explore.html']")


@pytest.mark.parametrize("name", PAGES)
def test_a_page_fits_a_phone(book, phone, name):
    phone.goto((book / f"{name}.html").as_uri())
    assert phone.locator("details[open]").count() == 0
    blocks = phone.locator(".cell_input > div, .highlight-python, .highlight-sh")
    assert blocks.locator("button.copybtn").count() == blocks.count()
    assert phone.evaluate(BAD_FORMULAS) == []
    for formula in phone.locator("section > div:not(.cell) pre", has_text="≤").all():
        assert formula.evaluate("text => text.scrollWidth <= text.clientWidth")
    assert phone.evaluate("document.documentElement.scrollWidth") <= phone.viewport_size["width"]
    widths = phone.locator("table").evaluate_all("all => all.map((table) => table.scrollWidth)")
    assert max(widths, default=0) <= phone.viewport_size["width"]


def test_a_wide_table_names_each_cells_column_on_a_phone_alone(book, phone):
    phone.goto((book / "docs/protocol.html").as_uri())
    table = phone.locator("table.wide").first
    header = table.locator("th").all_text_contents()
    labels = table.locator("tbody tr").last.locator("span[data-column]")
    shown = "all => all.map((label) => getComputedStyle(label, '::before').content)"
    assert labels.evaluate_all(shown) == [f'"{name.strip()}"' for name in header]
    phone.set_viewport_size({"width": 1200, "height": 800})
    assert set(labels.evaluate_all(shown)) == {"none"} and table.locator("thead").is_visible()


@pytest.mark.parametrize("scheme", ["light", "dark"])
def test_the_copy_button_can_be_seen(book, phone, scheme):
    phone.emulate_media(color_scheme=scheme)
    phone.goto((book / "notebooks/tutorial.html").as_uri())
    assert phone.locator("button.copybtn:visible").first.evaluate(CONTRAST) >= LEGIBLE


@pytest.mark.parametrize("kind", ["hide", "solution"])
def test_a_tap_opens_a_fold(book, phone, kind):
    phone.goto((book / "notebooks/derivation.html").as_uri())
    fold = phone.locator(f"section > .cell > details.{kind}, section > details.{kind}").first
    content = fold.locator("> div").first
    assert not content.is_visible()
    fold.locator("> summary").tap()
    content.wait_for(state="visible")


def test_code_is_legible_and_can_be_copied(book, phone):
    phone.context.grant_permissions(["clipboard-read", "clipboard-write"])
    phone.goto((book / "notebooks/tutorial.html").as_uri())
    cell = phone.locator(".cell_input:visible").last
    code = cell.locator("pre")
    assert code.evaluate("code => parseFloat(getComputedStyle(code).fontSize)") >= 13
    cell.locator("button.copybtn").tap()
    copied = phone.evaluate("navigator.clipboard.readText()")
    assert copied.splitlines() == code.text_content().splitlines()


@pytest.mark.parametrize(
    ("word", "chapter"),
    [
        ("Jacobian", "notebooks/audit_jacobian"),
        ("temperature", "notebooks/tutorial"),
        ("seeds", "notebooks/audit_seeds"),
        *((record.title, f"notebooks/{record.name}") for record in RECORDS if record.title),
    ],
)
def test_a_search_finds_the_chapter_first_under_a_title_with_that_word(book, phone, word, chapter):
    phone.goto(f"{(book / 'search.html').as_uri()}?q={word}")
    first = phone.locator("ul.search li > a").first
    assert first.get_attribute("href").startswith(chapter) and word in first.inner_text()


@pytest.mark.parametrize("word", ["G-SOVI", "w*", "staircase", "light"])  # an icon has the last
def test_a_hit_has_the_word_marked_and_nothing_else(book, phone, word):
    errors = []
    phone.on("pageerror", lambda error: errors.append(error.message))
    phone.goto(f"{(book / 'search.html').as_uri()}?q={word}")
    phone.locator("ul.search li > a").first.click()
    marks = phone.locator("article span.highlighted")
    marks.first.wait_for(state="attached")
    assert {text.lower() for text in marks.all_text_contents()} == {word.lower()}
    assert errors == []


def test_a_mark_in_the_sliders_picture_has_the_colour_of_any_other(book, phone):
    phone.goto(f"{(book / 'explore.html').as_uri()}?highlight=staircase")
    fill = phone.locator("rect.highlighted").evaluate("mark => getComputedStyle(mark).fill")
    in_text = phone.locator("span.highlighted").first
    assert fill == in_text.evaluate("mark => getComputedStyle(mark).backgroundColor")


@pytest.mark.parametrize("result", ["Lemma 1", "Lemma 3", "Lemma 4", "Theorem 1", "Theorem 3"])
def test_the_index_leads_to_the_passage(book, phone, result):
    from playwright.sync_api import expect

    phone.set_viewport_size({"width": 1200, "height": 800})
    phone.goto((book / "docs/paper-index.html").as_uri())
    phone.locator("tr", has_text=result).first.locator("a").click()
    phone.wait_for_function("window.MathJax?.startup?.promise.then(() => true)")
    statement = phone.locator("p > strong:first-child", has_text=result).first
    expect(statement).to_be_in_viewport()


class TestTheReport:
    def test_its_chapter_has_the_verdict_and_leads_to_it(self, book, pages):
        chapter = pages[book / "report.html"].article
        assert f"{N_ENTRIES} of {N_ENTRIES} error entries agree" in chapter.text
        assert "committed" in chapter.p.text
        whole, alone = (pages[book / link["href"]] for link in chapter.select("p a"))
        assert whole.nav.a["href"] == "report.html"
        links = [link["href"] for link in alone.select("a")]
        assert links and all(link.startswith(("#", "https://")) for link in links)
        for page in (whole, alone):
            assert "the committed results" in page.p.text and "this run" not in page.text

    @pytest.mark.parametrize(("scheme", "is_dark"), [("light", False), ("dark", True)])
    def test_it_can_be_read_on_a_phone(self, book, phone, scheme, is_dark):
        phone.emulate_media(color_scheme=scheme)
        phone.goto((book / "whole-report.html").as_uri())
        background = phone.evaluate("getComputedStyle(document.body).backgroundColor")
        assert (background != "rgb(255, 255, 255)") == is_dark
        texts = phone.locator("p, a, th, td, span, figcaption")
        assert min(texts.evaluate_all(f"all => all.map({CONTRAST})")) >= LEGIBLE
        sizes = "all => all.map((text) => parseFloat(getComputedStyle(text).fontSize))"
        assert min(texts.evaluate_all(sizes)) >= 13
        heights = "all => all.map((entry) => entry.scrollHeight)"
        one_line = phone.locator(".entries .seconds").first.bounding_box()["height"]
        assert max(phone.locator(".entries .ours").evaluate_all(heights)) < one_line

    def test_each_table_with_its_plot_fits_one_printed_page(self, book, phone):
        a4 = {"width": 688, "height": 1017}  # in pixels, within the margins
        phone.set_viewport_size(a4)
        phone.emulate_media(media="print")
        phone.goto((book / "whole-report.html").as_uri())
        results = phone.locator("section:has(.entries):has(img)").all()
        assert len(results) == sum(bool(record.title) for record in RECORDS)
        for result in results:
            assert result.evaluate("part => getComputedStyle(part).breakInside") == "avoid"
            assert a4["height"] / 2 < result.bounding_box()["height"] < a4["height"]
