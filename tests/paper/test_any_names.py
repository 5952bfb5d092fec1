"""The tables and plots take any number of algorithms, under any names."""

import io
from types import SimpleNamespace

import pandas as pd
import pytest

from gsovi.paper import plots, prose, tables
from gsovi.paper.protocols import PROTOCOLS, SINGLE_CHANGES, trials
from gsovi.paper.published import labels_of, published_settings

NAMES = ["_mine", r"$\frac$ *one*", "SOVI", *(f"method {k}" for k in range(7))]
P = SimpleNamespace(**published_settings("table5_equal_time"))


def runs_of(names, protocols=PROTOCOLS):
    """SOVI, and under each name Newton's method with a larger N than the one before."""
    few = SimpleNamespace(**vars(P) | {"n_mdps": 3})
    return pd.DataFrame(
        trial.run("states=10", name, 3, 10 + N)
        for trial in trials(few, 10, protocols)
        for N, name in enumerate(["sovi", *names])
    )


def test_a_name_that_is_one_of_the_papers_labels_is_told_apart():
    assert labels_of(["SOVI", "sovi", "G-SOVI", "SOVI"]) == {
        "SOVI": "SOVI (own)",
        "sovi": "SOVI",
        "G-SOVI": "G-SOVI",
    }


@pytest.mark.parametrize(
    ("text", "markdown"),
    [
        ("my_method & co (50%)", "my_method & co (50%)"),
        ("_a_ *b* `c` $d$ ~e~", r"\_a\_ \*b\* \`c\` \$d\$ \~e\~"),
        ("[a](b) <i> &amp; \\", r"\[a\](b) &lt;i> \&amp; \\"),
        ("two\n\nlines", "two lines"),
    ],
)
def test_a_users_text_is_no_markup(text, markdown):
    assert prose.verbatim(text) == markdown


def test_the_sentences_name_them(said):
    names = ["mine", "*best*"]
    runs = runs_of(names)
    results = tables.summarise(runs)
    tables.say_best(results)
    tables.say_caveats(runs)
    tables.show_single_changes(results, runs_of(names, SINGLE_CHANGES), digits=4)
    best, caveats, means, _causes = said
    assert r"the authors' protocol: \*best\* at states=10." in best
    assert r"mine in every run; \*best\* in every run" in caveats
    assert r"| SOVI | mine | \*best\* |" in means


def test_beside_the_paper_an_entry_that_was_not_run_does_not_agree(said):
    tables.show_beside_paper("table5_equal_time", tables.summarise(runs_of(NAMES)), P, digits=3)
    beside, verdict, _corrected = said
    assert "| G-SOVI | \\_mine |" in beside and "| SOVI (own) |" in beside
    assert "**0 of 9 entries agree**" in verdict and verdict.count("(not run)") == 8


def legend_of(figure):
    figure.savefig(io.BytesIO())  # which fails if a name is taken for mathematics
    return [text.get_text().strip().replace(r"\$", "$") for text in figure.legends[0].texts]


@pytest.mark.parametrize("names", [[], NAMES])
def test_the_plots_name_them(names):
    runs = runs_of(names)
    expected = ["SOVI", *(f"{name} (own)" if name == "SOVI" else name for name in names)]
    assert legend_of(plots.spread(runs, xlabel="states")) == expected

    figure, _ = plots.for_print(runs, "mdp", "error")
    assert legend_of(figure) == expected
