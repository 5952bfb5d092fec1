"""What a notebook stores."""

import json
import math
import time
from types import SimpleNamespace

import pandas as pd
import pytest
from helpers import ROOT

from gsovi.paper import plots
from gsovi.paper.output import Output


@pytest.mark.parametrize("blocked", ["mine.csv", "mine_more.csv"])
def test_no_record_vouches_for_tables_that_were_not_all_written(tmp_path, blocked):
    output, table = Output("mine", SimpleNamespace(N=35, output_dir=tmp_path)), pd.DataFrame([1])
    output.results(table, more=table)
    assert len(list(tmp_path.rglob("mine.json"))) == 2  # the parameters and the provenance

    (tmp_path / "data/results" / blocked).unlink()
    (tmp_path / "data/results" / blocked).mkdir()
    with pytest.raises(OSError):
        output.results(table, more=table)
    assert list(tmp_path.rglob("*.json")) == list(tmp_path.rglob("*.tmp")) == []


def test_the_stored_seconds_count_from_the_notebooks_start(tmp_path, monkeypatch):
    monkeypatch.setattr(time, "perf_counter", lambda: 100.0)
    output = Output("mine", SimpleNamespace(output_dir=tmp_path))
    monkeypatch.setattr(time, "perf_counter", lambda: 102.5)
    output.results(pd.DataFrame([1]))
    provenance = json.loads((tmp_path / "data/provenance/mine.json").read_text())
    assert provenance["seconds"] == "2.5"


def as_stored(table, folder):
    Output("mine", SimpleNamespace(output_dir=folder)).results(table, more=table)
    (text,) = {path.read_text(encoding="utf-8") for path in folder.glob("data/results/*.csv")}
    return text


def test_no_stored_text_is_a_formula_in_a_spreadsheet(tmp_path):
    table = pd.DataFrame({"@name": ["=1+1", "-a, b", "a=b"], "error": [-1.5, -1e-9, -math.inf]})
    assert as_stored(table, tmp_path) == "'@name,error\n'=1+1,-1.5\n\"'-a, b\",-1e-09\na=b,-inf\n"
    assert table["@name"][0] == "=1+1"


@pytest.mark.parametrize(
    "cells",
    [
        pd.array([1, None], dtype="Int64"),
        pd.array([-0.1, None], dtype="float32"),
        ['a "b",\nγ', "", "x" * 200_000],
    ],
    ids=["counts", "single precision", "texts"],
)
def test_all_other_cells_are_stored_as_pandas_writes_them(tmp_path, cells):
    table = pd.DataFrame({"cell": cells})
    assert as_stored(table, tmp_path) == table.to_csv(index=False, lineterminator="\n")


@pytest.mark.parametrize("text", ["a\rb", "\r", "a\r\nb", "a;b"])
def test_a_text_with_a_line_end_or_a_separator_stays_one_cell(tmp_path, text):
    table = pd.DataFrame({text: [text, "c"], "n": [1, 2]})
    Output("mine", SimpleNamespace(output_dir=tmp_path)).results(table)
    pd.testing.assert_frame_equal(pd.read_csv(tmp_path / "data/results/mine.csv"), table)


def has_only_truetype(pdf):
    return b"/FontFile2" in pdf and b"/Type3" not in pdf


def test_a_pdf_embeds_its_fonts_as_truetype_and_repeats(tmp_path, capfd):
    output = Output("mine", SimpleNamespace(output_dir=tmp_path))
    for part in ("a", "b"):
        figure, ax = plots.stack()
        ax.set(title=r"γ = 0.9, $\mathcal{T}_w \|Q\|$", yscale="log")
        output.figure(figure, part)
    first, second = (path.read_bytes() for path in tmp_path.glob("figures/*.pdf"))
    assert has_only_truetype(first) and first == second
    assert capfd.readouterr().err == ""


@pytest.mark.committed
def test_so_do_the_committed_ones():
    pdfs = {path.name: path.read_bytes() for path in ROOT.glob("figures/*.pdf")}
    assert pdfs and [name for name, pdf in pdfs.items() if not has_only_truetype(pdf)] == []


@pytest.mark.parametrize("lowest", [0.1, 1e-3, 1e-16])
def test_a_logarithmic_axis_has_ticks_however_long_it_is(lowest):
    figure, ax = plots.stack()
    ax.semilogy([lowest, 20])
    plots.plain_ticks(ax.yaxis)
    figure.draw_without_rendering()
    shown = [tick for tick in ax.get_yticklabels() if lowest <= tick.get_position()[1] <= 20]
    assert 3 <= len(shown) <= 15
    assert not any("times" in tick.get_text() for tick in shown)
