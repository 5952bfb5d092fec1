"""The report: what a reviewer learns from that one file."""

import html
import json
import re
import shutil
from types import SimpleNamespace

import pandas as pd
import pytest
from helpers import N_ENTRIES, ROOT

from gsovi.paper import plots
from gsovi.paper.output import Output
from gsovi.paper.published import TITLES, published_rows
from gsovi.review.claims import CLAIMS

ALL_AGREE = f"{N_ENTRIES} of {N_ENTRIES} error entries agree"
THEIR_REPOSITORY = "https://github.com/raghudiddigi/G-SOVI"
THEIR_CODE = f"{THEIR_REPOSITORY}/blob/"
N_FIGURES = len(TITLES) + 1  # and that of the two matrices


@pytest.fixture
def page(tmp_path, results, verify):
    def run(status=0):
        found, text = verify("--report", tmp_path / "mine.html")
        assert found == status and str(tmp_path / "mine.html") in text
        return (tmp_path / "mine.html").read_text(encoding="utf-8")

    return run


def words(markup):
    return " ".join(html.unescape(re.sub(r"<.*?>", " ", markup, flags=re.S)).split())


def section(page, name):
    """The markup under the main heading with this id."""
    return page.partition(f'<h2 id="{name}">')[2].partition("<h2")[0]


def rows_of(page, title):
    """The words in each cell of the table under this heading."""
    table = page.partition(f"<h3>{title}:")[2].partition("</table>")[0]
    rows = re.findall(r"<tr>(.*?)</tr>", table, re.S)
    return [list(map(words, re.findall(r"<t[hd].*?</t[hd]>", row, re.S))) for row in rows]


def test_it_stands_alone(tmp_path, page):
    shutil.copytree(ROOT / "figures", tmp_path / "figures")
    shutil.copytree(ROOT / "notebooks", tmp_path / "notebooks")  # which would not be sent with it
    found = page()
    assert found.index(ALL_AGREE) < found.index("0.1093 ± 0.0818") < found.index("<img")
    assert re.findall(r'src="(.{14})', found) == ["data:image/png"] * N_FIGURES
    assert str(tmp_path) not in found and "not recorded" not in found
    assert "make reproduce" in section(found, "rerun")
    addresses = re.findall(r'href="([^#].*?)"', found)
    assert {address for address in addresses if not address.startswith(THEIR_CODE)} == {
        "https://doi.org/10.1109/TAC.2021.3112851",
        "https://arxiv.org/abs/1905.03927",
        THEIR_REPOSITORY,
    }
    assert "<code>notebooks/by_hand.ipynb</code>" in found
    assert all(f'id="{name}"' in found for name in re.findall(r'href="#(.*?)"', found))


def test_every_mention_of_the_authors_repository_is_a_link(page):
    links = page().count(f'<a href="{THEIR_REPOSITORY}">')
    assert links == words(page()).count("authors' repository") > 0


def test_what_rests_on_the_authors_code_links_to_its_lines(page):
    found = section(page(), "inferred")
    to_lines = rf"\[([^]]+)\]\(({THEIR_CODE}[0-9a-f]{{40}}/[^ )]+#L\d+(?:-L\d+)?)\)"
    for row in published_rows("sources"):
        links = re.findall(to_lines, row["evidence"])
        assert links or row["status"] != "authors' code"
        for label, address in links:
            assert f'<a href="{address}">{label}</a>' in found
            assert re.findall(r"\d+", label) == re.findall(r"L(\d+)", address)
        rest = re.sub(to_lines, "", row["evidence"])
        assert not re.search(r"\.py|SOVI\.ipynb", rest)
        assert words(re.sub(to_lines, r" \1 ", row["evidence"])) in words(found)


class TestTheAbstract:
    def test_it_has_this_folders_numbers(self, results, never_run, page):
        abstract = words(section(page(), "abstract"))
        assert ALL_AGREE in abstract and "21 of 38" in abstract and "383 of 400" in abstract

        audit = pd.read_csv(results / "audit_jacobian.csv")
        audit.printed_unconverged += 7
        audit.to_csv(results / "audit_jacobian.csv", index=False)
        never_run("table5_equal_time")
        abstract = words(section(page(), "abstract"))
        assert "29 of 29 error" in abstract and "12 of 29" in abstract and "355 of 400" in abstract

    def test_the_weak_reading_of_faster_stands_beside_the_count(self, never_run, page, verify):
        caveat = 'read "faster" weakly'
        assert f"16 hold, though we {caveat}" in words(section(page(), "abstract"))
        assert f"16 hold. We {caveat}" in words(section(page(), "verdict"))
        assert re.search(f"16 hold\n +we {caveat}", verify()[1])
        never_run("table2_relaxation")
        assert caveat not in words(page())

    def test_after_a_busy_run_it_names_the_claim_that_was_not_judged(self, alter, page):
        assert "not judged" not in words(section(page(), "abstract"))
        alter("table4_step_time_load", "noisy >= 0", "noisy", 1)
        abstract = words(section(page(), "abstract"))
        assert "longer than a sweep” was not judged, because its timings were too noisy" in abstract
        assert abstract.lower().count("judged") == 1 and "ratios" not in abstract

    def test_it_does_not_hide_a_disagreement(self, alter, page):
        alter("table2_relaxation_w_star", "mdp >= 0", "w_star", lambda x: x + 7)
        assert "1 does not hold" in words(section(page(status=1), "abstract"))


class TestTheMatrix:
    def test_the_verdict_counts_every_row_of_table_1_and_no_other(self, results, alter, verify):
        counts = "with it, {} of 400 runs in Table I converge in 50 iterations, and with the "
        assert counts.format(383) + "derivative 400 of 400" in verify()[1]
        alter("audit_jacobian", "setting == 'N=35'", "printed_unconverged", 11)
        alter("audit_jacobian", "setting == 'N=10'", "exact_unconverged", 5)
        assert counts.format(373) + "derivative 400 of 400" in verify()[1]

    def test_its_section_has_the_audits_rows(self, page):
        text = words(section(page(), "matrix"))
        assert " 20 12 2 0.48 0 5 " in text and " 5 100 100 3.32 0 4 " in text
        assert "0.1093 ± 0.0818 with it, and 0.0947 ± 0.0306 with the derivative" in text

    @pytest.mark.parametrize(
        ("file", "content"),
        [("csv", None), ("csv", "setting\n"), ("json", "{}"), ("json", "other")],
        ids=["not run", "damaged", "no parameters", "other parameters"],
    )
    def test_without_its_results_the_notebook_is_named(
        self, results, never_run, page, file, content
    ):
        path = results / f"audit_jacobian.{file}"
        if content is None:
            never_run("audit_jacobian")
        elif content == "other":
            path.write_text(json.dumps(json.loads(path.read_text()) | {"discount": 0.5}))
        else:
            path.write_text(content)
        found = page(status=0 if content in (None, "other") else 2)
        assert "gsovi reproduce audit_jacobian" in section(found, "matrix")
        assert "of 400 runs" not in found and ALL_AGREE in found

    def test_the_safe_range_is_this_folders_and_is_rounded_down(self, results, page):
        assert "predicts 100, 67, 2, 0, 0 and 0." in words(page())
        path = results / "audit_jacobian.csv"
        audit = pd.read_csv(path)
        for limit, shown in [(16 / 15, "up to 1.066."), (1.0239, "up to 1.023.")]:
            audit.assign(safe_w=limit).to_csv(path, index=False)
            assert shown in words(section(page(), "matrix"))

    def test_columns_that_older_releases_lack_are_left_out(self, results, page):
        path = results / "audit_jacobian.csv"
        newer = ["printed_rate", "exact_miss", "predicted_repels", "safe_w"]
        pd.read_csv(path).drop(columns=newer).to_csv(path, index=False)
        text = words(section(page(), "matrix"))
        assert " 20 12 2 — 0 5 " in text and "finite differences" not in text
        assert "w up to" not in words(page())


class TestTheTablesHaveThePapersLayout:
    def test_table_1_has_one_entry_for_value_iteration(self, page):
        header, first, second, *_ = rows_of(page(), "Table I")
        assert header == ["setting", "value iteration", "SOVI", "G-SOVI"]
        assert [cell.split()[0] for cell in first[1:]] == ["0.1009", "0.1205", "0.1093"]
        assert second[0] == "N = 25" and len(second) == 3
        assert second[2].startswith("0.0648 ± 0.0217 0.0647") and second[2].endswith(" agrees")

    def test_table_5_has_its_seconds(self, page):
        _header, *rows = rows_of(page(), "Table V")
        assert [row[:2] for row in rows] == [
            ["10 states, 5 actions", "0.01"],
            ["20 states, 5 actions", "0.02"],
            ["30 states, 5 actions", "0.03"],
        ]


def test_each_claim_stands_once_with_its_place(page):
    text = words(section(page(), "claims"))
    for claim in CLAIMS:
        assert text.count(f"{claim.text}. Section VI, {claim.place}. ") == 1


def test_each_claim_links_to_those_of_its_tables_that_are_there(never_run, page):
    def links():
        _header, *rows = section(page(), "claims").split("<tr>")[1:]
        return [tuple(re.findall('href="#(.*?)"', row)) for row in rows]

    assert links() == [claim.needs for claim in CLAIMS]
    for name, title in TITLES.items():
        assert f'id="{name}">\n<h3>{title}:' in page()
    never_run("table1_smoothing")
    assert {name for row in links() for name in row} == TITLES.keys() - {"table1_smoothing"}


@pytest.mark.parametrize("noisy", [0, 1])
def test_table_5s_race_is_described_apart_from_its_entries(alter, page, noisy):
    alter("table5_equal_time_load", "noisy >= 0", "noisy", noisy)
    entries, race, *_ = page().partition('id="table5_equal_time"')[2].split("</section>")
    assert entries.count(">agrees<") == 9 and "race" not in entries
    assert "changes no verdict" in race and "gets the time that value iteration takes" in race
    assert ("not judged" in race, "of 3 rows" in race) == (noisy, not noisy)


class TestFigures:
    @pytest.mark.parametrize("part", [slice(None, -1), slice(1, None)])
    def test_one_that_is_not_whole_is_left_out(self, tmp_path, page, part):
        figure = shutil.copytree(ROOT / "figures", tmp_path / "figures") / "table1_smoothing.png"
        figure.write_bytes(figure.read_bytes()[part])
        found = page()
        assert found.count("<img") == N_FIGURES - 1
        assert "no whole figures/table1_smoothing.png" in found

    @pytest.mark.parametrize(
        ("caption", "shown"),
        [
            ("<b>γ</b> {{ 7*7 }}", "&lt;b&gt;γ&lt;/b&gt; {{ 7*7 }}"),
            ("", "Error against the sharpness N."),  # as in releases 1.0 and 1.1
        ],
    )
    def test_its_own_caption_is_shown_as_text(self, tmp_path, page, caption, shown):
        figure, _ = plots.stack()
        output = Output("table1_smoothing", SimpleNamespace(output_dir=tmp_path))
        output.figure(figure, caption=caption)
        assert f"Table I, as we plot it.</b> {shown}</figcaption>" in page()


def test_it_repeats_what_the_run_recorded_as_text(results, page):
    path = results / "../provenance/table1_smoothing.json"
    path.write_text(json.dumps(json.loads(path.read_text()) | {"machine": "<script>{{ 7*7 }}"}))
    assert "&lt;script&gt;{{ 7*7 }}" in page() and "<script" not in page()


def test_an_older_folder_has_nothing_recorded(tmp_path, page):
    shutil.rmtree(tmp_path / "data/provenance")
    assert page().count("not recorded") == 8


def test_it_lists_what_failed_is_damaged_or_was_not_run(tmp_path, results, never_run, page):
    (tmp_path / "notebooks").mkdir()
    (tmp_path / "notebooks/audit_seeds.failed.ipynb").touch()
    never_run("table1_smoothing")
    (results / "table2_relaxation.csv").write_text("")
    found = page(status=2)
    assert "Table I: not run" in found and "audit_seeds failed" in found
    assert "table2_relaxation.csv: it is empty" in found and str(tmp_path) not in found
