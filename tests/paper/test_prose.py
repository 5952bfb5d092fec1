"""The sentences that notebooks make from their results."""

import math

import pandas as pd
import pytest

from gsovi.paper import prose, tables


@pytest.mark.parametrize(
    ("holds", "text"),
    [
        ("abcd", "**4 of 4** models"),
        ("", "**0 of 4** models"),
        ("abc", "**3 of 4** models (not d)"),
        ("bd", "**2 of 4** models (b and d)"),
    ],
)
def test_a_tally_says_how_many_and_which(holds, text):
    assert prose.tally(pd.Series({model: model in holds for model in "abcd"})) == text


def runs_of(*rows):
    columns = ["protocol", "setting", "algorithm", "error", "residual"]
    return pd.DataFrame(rows, columns=columns).assign(allowed=True, reference_gap=0.0)


@pytest.mark.parametrize(
    ("x", "text"), [(3e-12, "below 1e-11"), (2.54e-7, "2.5e-07"), (-0.3, "-3.0e-01")]
)
def test_only_rounding_noise_loses_its_digits(x, text):
    assert prose.small(x) == text


@pytest.mark.parametrize(
    ("with_exact_jacobian", "with_exact_reference", "sentence"),
    [
        (0.2, 0.6, "the Jacobian, which alone gives -0.30."),
        (
            0.45,
            0.9,
            "the Jacobian, which alone gives -0.05.",
        ),  # the larger change goes the wrong way
        (0.45, 0.3, "the reference, which alone gives -0.20."),
    ],
)
def test_the_choice_that_closes_most_of_the_gap_is_named(
    said, with_exact_jacobian, with_exact_reference, sentence
):
    both_ends = runs_of(
        ("published", "N=20", "sovi", 0.5, 0.0),
        ("corrected", "N=20", "sovi", 0.1, 0.0),
    )
    changed = runs_of(
        ("the Jacobian", "N=20", "sovi", with_exact_jacobian, 0.0),
        ("the reference", "N=20", "sovi", with_exact_reference, 0.0),
    )
    tables.show_single_changes(tables.summarise(both_ends), changed, digits=2)
    assert said[-1].startswith("- For SOVI, the corrected protocol changes the mean by -0.40.")
    assert said[-1].endswith(sentence)


def test_runs_that_have_not_converged_are_counted(said):
    runs = runs_of(
        ("published", "N=20", "sovi", 0.5, 1.0),
        ("published", "N=20", "sovi", 0.5, 1.0),
        ("published", "N=20", "gsovi", 0.5, 1.0),
        ("published", "N=20", "gsovi", 0.5, 0.0),
        ("corrected", "N=20", "gsovi", 0.5, 0.0),
    )
    tables.say_caveats(runs)
    published, corrected, _reference = said[0].splitlines()
    assert "G-SOVI at N=20 (1 of 2 MDPs)" in published
    assert " SOVI in every run" in published
    assert "every run has converged" in corrected


class TestTheSummaryOfRuns:
    def test_it_has_the_largest_gap_and_counts_the_runs_that_did_not_converge(self):
        residuals = [1e-6, 2e-6, math.nan, math.nan]  # the last run was not made
        runs = runs_of(*(("published", "N=20", "gsovi", 0.5, x) for x in residuals))
        runs = runs.assign(reference_gap=[1, 3, 2, 2], allowed=[True, True, True, False])
        (entry,) = tables.summarise(runs).itertuples()
        assert (entry.reference_gap, entry.unconverged) == (3, 2)

    def test_it_has_the_number_in_each_setting(self):
        values = {"N=35": 35, "w=1.00001": 1.00001, "N = 1e+20": 1e20, 7: 7}
        values |= dict.fromkeys(["all", "w=w*", "run2"], math.nan)
        runs = runs_of(*(("published", setting, "vi", 0.5, 0) for setting in values))
        found = tables.summarise(runs).set_index("setting").setting_value.to_dict()
        assert found == pytest.approx(values, nan_ok=True)


@pytest.mark.parametrize(
    ("protocol", "error", "gap", "how_far"),
    [
        ("published", 0.5, 0.051, "up to 0.051 away, against a smallest mean error of 0.5"),
        ("published", 0.5, 0.049, None),
        ("published", 1e-12, 1e-10, None),
        ("published", math.nan, 16, None),  # every entry is left empty
        ("corrected", 0.5, 0, None),
    ],
)
def test_a_far_reference_is_marked_for_a_sweep(monkeypatch, protocol, error, gap, how_far):
    shown = []
    monkeypatch.setattr(tables, "say", lambda *parts: shown.extend(parts))
    tables.say_caveats(runs_of((protocol, "all", "vi", error, 0)).assign(reference_gap=gap))
    text, metadata = shown
    assert metadata == (how_far and {"far_reference": how_far})
    assert ("far from V" in text) == bool(how_far) and "nan" not in text
