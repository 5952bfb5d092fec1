"""The docs' names, links, examples and numbers are those of the project."""

import json
import os
import pkgutil
import re
import runpy
import shutil
import subprocess
import sys
import sysconfig
from urllib.parse import unquote

import nbformat
import pandas as pd
import pytest
from helpers import N_ENTRIES, ROOT, unpack_release
from mdptoolbox.mdp import FiniteHorizon

import gsovi
from gsovi import examples

PAGES = [*ROOT.glob("*.md"), *ROOT.glob("docs/*.md"), *ROOT.glob("data/*.md")]
FILL_IN = runpy.run_path(str(ROOT / "docs/fill_in.py"))


def text_of(page):
    if page.suffix == ".ipynb":
        return "\n".join(
            c.source for c in nbformat.read(page, 4).cells if c.cell_type == "markdown"
        )
    return page.read_text(encoding="utf-8")


def examples_in(page, language="python"):
    return re.findall(rf"```{language}\n(.*?)```", text_of(ROOT / page), re.S)


@pytest.mark.parametrize(
    "page", [*PAGES, *sorted(ROOT.glob("notebooks/*.ipynb"))], ids=lambda p: p.name
)
@pytest.mark.committed
def test_links_lead_somewhere(page):
    targets = re.findall(r"(?:\]\(|src=\")(?!https:)([\w./-]+\.\w+)", text_of(page))
    assert [target for target in targets if not (page.parent / target).exists()] == []


@pytest.mark.committed
def test_a_link_into_a_notebook_has_the_anchor_that_jupyter_gives_a_heading():
    for page in [*PAGES, *ROOT.glob("notebooks/*.ipynb")]:
        for path, anchor in re.findall(r"\]\(([\w./]+\.ipynb)#(.*?)\)", text_of(page)):
            headings = re.findall("(?m)^#+ (.*)", text_of(page.parent / path))
            anchors = [heading.replace(" ", "-").replace("\\", "") for heading in headings]
            assert unquote(anchor) in anchors, page.name


@pytest.mark.committed
class TestNumbers:
    @pytest.mark.parametrize("page", FILL_IN["PAGES"], ids=lambda page: page.name)
    def test_they_are_current(self, page):
        assert text_of(page) == FILL_IN["filled"](page), "run: python docs/fill_in.py"

    @pytest.mark.parametrize("page", ["README.md", "docs/findings.md"])
    def test_every_decimal_among_the_findings_is_filled_in(self, page):
        text = FILL_IN["NUMBER"].sub("", FILL_IN["BLOCK"].sub("", text_of(ROOT / page)))
        text = re.sub(r"(?s)```.*?```|`.*?`|\(https.*?\)|Python 3\.11", "", text)
        assert re.findall(r"\d\.\d+|\de-\d+|<!--\w", text) == [], "see docs/fill_in.py"

    @pytest.mark.parametrize(
        ("item", "table"),
        [
            ("table4_step_time", "load"),
            ("table5_equal_time", "load"),
            ("extensions", "times"),
            ("extensions", "sizes_times"),
        ],
    )
    def test_no_quoted_timing_was_noisy(self, item, table):
        noisy = FILL_IN["read"](f"{item}_{table}").noisy.any()
        assert not noisy, f"on an idle machine, run: gsovi reproduce {item} --out ."


@pytest.mark.committed
def test_no_number_or_block_is_made_that_no_page_quotes():
    text = "".join(map(text_of, FILL_IN["PAGES"]))
    made = [f"<!--{name}.{key}-->" for name, f in FILL_IN["NUMBERS"].items() for key in f()]
    made += [f"<!-- {name} -->" for name in FILL_IN["BLOCKS"]]
    assert [mark for mark in made if mark not in text] == []


@pytest.mark.committed
@pytest.mark.parametrize(("pages", "most"), [("README.md", 750), ("docs/*.md", 10_000)])
def test_the_manual_stays_short(pages, most):
    assert 0 < sum(len(text_of(page).split()) for page in ROOT.glob(pages)) <= most


def test_a_stale_number_is_rewritten_and_its_sentence_is_not(tmp_path):
    (page := tmp_path / "page.md").write_text("All (1,2e-3<!--entries.all-->) of 7.")
    assert FILL_IN["filled"](page) == f"All ({N_ENTRIES}<!--entries.all-->) of 7."


def test_the_index_names_what_exists():
    tests = "".join(path.read_text(encoding="utf-8") for path in ROOT.glob("tests/**/*.py"))
    _, _, tables = text_of(ROOT / "docs/paper-index.md").partition("|")
    names = re.findall("`(.*?)`", tables)
    assert len(names) > 40
    for name in names:
        if name.startswith("test_"):
            assert f"def {name}(" in tests
        else:
            assert pkgutil.resolve_name(f"gsovi.{name}")


def test_the_api_page_has_every_export():
    page = text_of(ROOT / "docs/api.md")
    exports = [*gsovi.__all__, *gsovi.operators.__all__, *gsovi.newton.__all__, *examples.__all__]
    names = [*exports, *gsovi.Solution.__annotations__]
    assert [name for name in names if not re.search(rf"[`.]{name}[`(]", page)] == [], (
        "give each a row in docs/api.md"
    )


@pytest.mark.parametrize("page", ["README.md", "docs/api.md"])
def test_the_examples_run_and_solve_the_forest(page, capsys):
    exec("\n".join(examples_in(page)), {})
    assert re.search(r"26\.24\d* +29\.48\d* +33\.48", capsys.readouterr().out)


@pytest.mark.parametrize(("discount", "argument"), [(0.9, "v"), (1, "v / mdp.discount")])
def test_the_loop_for_a_finite_horizon_agrees_with_pymdptoolbox(discount, argument):
    start, *others = examples_in("docs/api.md")
    (loop,) = (code for code in others if "policies" in code)
    assert f"`{argument}`" in text_of(ROOT / "docs/api.md")
    exec(start + loop.replace("(mdp, v)", f"(mdp, {argument})"), ours := {})
    theirs = FiniteHorizon(ours["P"], ours["R"], discount, N=5)
    theirs.run()
    assert ours["v"] == pytest.approx(theirs.V[:, 0])
    assert [policy.tolist() for policy in ours["policies"]] == theirs.policy.T.tolist()


@pytest.mark.slow
@pytest.mark.skipif(os.name == "nt", reason="it is written for a POSIX shell")
def test_the_readmes_reruns_work_without_our_command(tmp_path):
    _, _, section = text_of(ROOT / "README.md").partition("## The notebooks")
    script = re.search(r"```sh\n(.*?)```", section, re.S)[1]
    (tmp_path / "notebooks").mkdir()
    shutil.copy(ROOT / "notebooks/table1_smoothing.ipynb", tmp_path / "notebooks")
    (tmp_path / ".venv/bin").mkdir(parents=True)
    (tmp_path / ".venv/bin/activate").write_text(f'PATH="{sysconfig.get_path("scripts")}:$PATH"')
    subprocess.run(["bash", "-ec", script], cwd=tmp_path, check=True)
    records = sorted(tmp_path.glob("output/*/data/results/table1_smoothing.json"))
    assert [json.loads(path.read_text())["discount"] for path in records] == [0.8]


class TestExampleSweep:
    @pytest.mark.committed
    def test_the_page_shows_the_other_grid_as_it_is(self):
        assert (ROOT / "examples/own/grid.yaml").read_text() in text_of(ROOT / "docs/sweeps.md")

    @pytest.mark.slow
    def test_its_results_can_be_plotted(self, tmp_path):
        """It is the grid of release 1.0, which test_released.py runs and compares with these."""
        released = unpack_release("a7a0f27", tmp_path)
        grid = ROOT / "examples/discounts.yaml"
        assert examples_in("docs/sweeps.md", "yaml")[0] == grid.read_text()
        assert grid.read_text() == (released / "grid.yaml").read_text()
        shutil.copytree(released / "sweep", tmp_path / "output/discounts")
        (plotting,) = examples_in("docs/sweeps.md")
        subprocess.run([sys.executable, "-c", plotting], cwd=tmp_path, check=True)
        assert (tmp_path / "output/discounts/errors.png").exists()
        results = pd.read_csv(tmp_path / "output/discounts/results.csv")
        assert results.columns[:3].tolist() == ["discount", "first_mdp", "protocol"]
        corrected = results.query("protocol == 'corrected'")
        winners = corrected.algorithm[corrected.groupby("discount")["mean"].idxmin()]
        assert winners.tolist() == ["vi", "vi", "gsovi"]
