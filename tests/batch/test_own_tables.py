"""The table that one's own notebook writes is merged as it was meant, or the cause is named."""

import io
import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from own import Project

from gsovi.batch import merge
from gsovi.batch.table import check_table
from gsovi.paper.files import InputError

RUNS = pd.DataFrame(
    {
        "method": ["vi", "vi", "pi", "pi"],
        "n": [1, 2, 1, 2],
        "err": [0.5, 0.25, 1.5, 0.125],
        "steps": [30, 40, 3, 4],
    }
)
PLAIN = RUNS.to_csv(index=False)


def read(text):
    """The header and the rows, as a sweep reads them, and the doubts that it would print."""
    doubts = "".join(check_table(text.encode()))
    columns, rows = merge.read_rows(text.encode())
    return [columns, *(list(row.values()) for row in rows)], doubts


def savetxt(rows, **options):
    file = io.StringIO()
    np.savetxt(file, rows, **options)
    return file.getvalue()


def rmse(errors):
    return np.sqrt(np.mean(errors**2))


WITH_LEVELS = {
    "two statistics": RUNS.groupby("method").agg({"err": ["mean", "std"]}),
    "one statistic": RUNS.groupby("method").agg({"err": ["mean"]}),
    "one for each column": RUNS.groupby("method").agg({"err": ["mean"], "steps": ["max"]}),
    "a function of one's own": RUNS.groupby("method").agg({"err": [rmse, "sem"]}),
    "two keys, and no spread": RUNS.groupby(["method", "n"]).agg({"err": ["mean", "std"]}),
    "a number for a key": RUNS.groupby("n").agg({"err": ["mean", "std"]}),
    "only text": RUNS.groupby("n").agg({"method": ["first", "last"]}),
    "describe": RUNS.groupby("method").describe(),
    "pivot": RUNS.pivot(index="method", columns="n"),
    "pivot by a text": RUNS.pivot(index="n", columns="method"),
    "three levels": RUNS.groupby(["method", "n"]).agg({"err": ["min", "max"]}).unstack(),
}
WRITERS = {
    "with its index": lambda table, sep: table.to_csv(sep=sep),
    "with its index as columns": lambda table, sep: table.reset_index().to_csv(
        sep=sep, index=False
    ),
    "with both": lambda table, sep: table.reset_index().to_csv(sep=sep),
    "with an unnamed index": lambda table, sep: table.reset_index(drop=True).to_csv(sep=sep),
}


# Their second lines, such as n,1,2,1,2, are like rows of data below names that repeat.
LIKE_DATA = [("pivot", "with both"), ("pivot", "with an unnamed index")]


@pytest.mark.parametrize("table", WITH_LEVELS)
@pytest.mark.parametrize("writer", WRITERS)
def test_a_header_of_several_lines_is_refused_with_the_remedy(table, writer):
    for separator in ",;":
        text = WRITERS[writer](WITH_LEVELS[table], separator)
        if (table, writer) in LIKE_DATA:
            _, doubts = read(text)
            assert "name each column once" in doubts
            continue
        with pytest.raises(InputError, match="header of several lines.*name each column once"):
            read(text)


@pytest.mark.parametrize("text", [f"setting,,outcome,\n{PLAIN}", ",err\n,rmse\n0,1.5\n"])
def test_so_is_one_with_empty_cells_above_its_names(text):
    with pytest.raises(InputError, match="header of several lines"):
        read(text)


def test_the_remedies_work():
    for table in (
        RUNS.groupby("method").agg(mean=("err", "mean")),
        RUNS.pivot(index="method", columns="n", values="err"),
    ):
        (header, *rows), doubts = read(table.to_csv())
        assert (header[0], [row[0] for row in rows], doubts) == ("method", ["pi", "vi"], "")


@pytest.mark.parametrize(
    "text",
    [
        f"Results\n{PLAIN}",
        f"My results\n\n{PLAIN}",
        f"Results,,,\n{PLAIN}",
        f"Results,,,\nof 2026,,,\n,,,\n{PLAIN}",
        "Title,,\nmethod,0.5,0.9\nvi,1,2\n",
        f"Results, seed 3\n{PLAIN}",
        f"# made today\n{PLAIN}",
        "# made today\nsteps\n3\n",
        f"Results\n{PLAIN.replace(',', ';')}",
        f"sep=;\n{PLAIN.replace(',', ';')}",
        "My results\nsteps\n3\n",
        "Results\nmethod,note\nvi,slow\n",
    ],
)
def test_so_is_a_title(text):
    with pytest.raises(InputError, match="title above.*header.*Write one line of names first"):
        read(text)


def test_and_a_header_that_comes_again():
    with pytest.raises(InputError, match="repeats its header"):
        read(PLAIN + PLAIN)


@pytest.mark.parametrize("separator", [";", "\t", "|", ", ", "; ", " , ", ",\t"])
def test_another_separator_gives_the_same_table(separator):
    assert read(PLAIN.replace(",", separator)) == read(PLAIN)


@pytest.mark.parametrize(
    ("text", "rows"),
    [
        ('note, n\n"a, b", 1\n', [["note", "n"], ["a, b", "1"]]),
        ('n, note\n1, "a, b"\n', [["n", "note"], ["1", "a, b"]]),
        ("n,m\n  1, 2.50\n", [["n", "m"], ["1", "2.50"]]),
        ("n;err (mean, s)\n1;2\n", [["n", "err (mean, s)"], ["1", "2"]]),
        ("note;n\na, b;1\nc\n", [["note", "n"], ["a, b", "1"], ["c"]]),
    ],
)
def test_with_whatever_is_in_its_cells(text, rows):
    assert read(text) == (rows, "")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (RUNS.to_csv(sep=";", decimal=","), "decimal comma in 0,5"),
        (RUNS.to_csv(sep="\t", decimal=",", float_format="%.1e"), "decimal comma in 5,0e-01"),
        (RUNS.err.to_csv(sep=";", decimal=",", index=False), "decimal comma"),
        (savetxt([[1, 2]], header="a b"), "spaces between its cells"),
        (savetxt([[1, 2]], header="a,b", comments="", fmt="%d"), "spaces between its cells"),
        (savetxt([[1, 2]], header="results"), "spaces between its cells"),
        (savetxt([[1, 2], [30, 4]], header="a b", comments="", fmt="%5d"), "spaces between"),
        (RUNS.to_csv(sep=" ", index=False), "spaces between its cells"),
        ("method steps\nvi \npi 3\n", "spaces between its cells"),
        (RUNS.to_string(), "spaces between its cells"),
    ],
)
def test_what_cannot_be_read_for_sure_is_named(text, cause):
    with pytest.raises(InputError, match=cause):
        read(text)


@pytest.mark.parametrize(
    "text",
    [
        "note\nfast;stable\nslow;loose\n",
        "note\n1;2\n3;4\n",
        "a;b\n1\n",
        "a;b,n\nx;y,1\n",
        "P(a|b),n\n0.5,1\n",
        "best method\nvalue iteration\npolicy iteration\n",
        "note\nrun 3\n",
        "shape\n3 4\n",
        "best method\nvi\nrun 3\n",
        "err\n   1.500\n",
        "note,steps\n,3\nx,4\n",
        "label,note\n,first\nb,second\n",
        "method,note\nvi,\npi,slow\n",
        "method,steps\nvi,\npi,3\n",
        "method,steps\n,\npi,3\n",
        "n,label\n1, a \n",
        "n,label\n1, 1\n2,b\n",
        ",steps\n,3\na,4\n",
        ",err\n0,1\n1,\n2,3\n",
        ",err\nmean,1\nstd,2\n",
        "method,steps\nvi,30\npi,3\ntotal,33\n",
        "method,steps\n,33\nvi,30\npi,3\n",
        "method,steps\nvi,30\npi,3\n,33\n",
        "statistic,value\nmean,0.5\nmax,2\n",
        "a\na\n",
        "a,b,\n1,2,\n",
    ],
)
def test_the_users_data_stays_as_it_is(text):
    assert read(text) == ([line.split(",") for line in text.splitlines()], "")


@pytest.mark.parametrize(
    ("text", "doubt"),
    [
        ("method,steps\nvi,diverged\npi,3\n", "first rows were taken for data"),
        ("method,time\n,s\nvi,3\n", "first rows were taken for data"),
        (",err\nvi,1\npi,\n", "first rows were taken for data"),
        ("Title,\nmethod,0.5\nvi,1\n", "first rows were taken for data"),
        ("name,value\nnorm,max\nerr,0.5\n", "first rows were taken for data"),
        ("err,err\n,0.5\n0.2,0.1\n", "first rows were taken for data"),
        ("final error\ndiverged\n0.5\n", "first rows were taken for data"),
        ("# of states,method\nall,vi\n3,pi\n", "first rows were taken for data"),
        ("vi,0.3333333333333333\npi,0.25\n", "taken for its header"),
        ("vi,0.5,12\n", "no row with a cell for each name"),
        ("a;b\n", "no row with a cell for each name"),
        ("err,steps\n0.5\n12\n", "no row with a cell for each name"),
        ("wall time\n3.2 s\n", "taken to have one column"),
        ("0,1\n0,1\n", "taken for its header"),
    ],
)
def test_what_could_be_either_is_kept_with_a_word(text, doubt):
    (_, *rows), doubts = read(text)
    assert rows == [line.split(",") for line in text.splitlines()[1:]] and doubt in doubts


def test_so_are_quoted_decimal_commas():
    rows, doubts = read(RUNS.to_csv(decimal=",", index=False))
    assert rows[1] == ["vi", "1", "0,5", "30"] and "decimal comma" in doubts


@given(
    st.lists(st.tuples(st.text('ab ;|\t,"\n#'), st.integers()), min_size=1, max_size=4),
    st.permutations(["note", "n"]),
)
def test_any_text_beside_a_number_reads_back(rows, order):
    table = pd.DataFrame(rows, columns=["note", "n"])[order]
    (header, *found), _ = read(table.to_csv(index=False))
    assert header == order
    assert found == table.astype(str).to_numpy().tolist()


@pytest.mark.slow
def test_in_a_sweep(tmp_path):
    project = Project(tmp_path)
    code = "open(output_dir + '/results.csv', 'w').write(tables[k])"
    tables = [
        "method;steps\nvi;3\n",
        "method, steps\npi, 4\n",
        "method,steps\nsovi,diverged\ngsovi,5\n",
        "method,steps\nsovi,diverged\ngsovi,6\n",
        WITH_LEVELS["two statistics"].to_csv(),
    ]
    project.write_notebook(f"tables = {tables!r}", code, parameters="k = 0\noutput_dir = ''")
    printed = project.sweep("grid: {k: [0, 1, 2, 3, 4]}", status=1)
    assert re.findall("FAILED: mine (.*?): its table has a header of several", printed) == ["k=4"]
    assert printed.count("were taken for data") == 1
    assert [row["steps"] for row in project.rows()] == ["3", "4", "diverged", "5", "diverged", "6"]
