"""The pages that explain or race hold under other parameters, and say where they do not apply."""

import math

import pandas as pd
import pytest
from helpers import ROOT, run_all, stored

pytestmark = pytest.mark.usefixtures("no_figures")

SWEPT = "policy iteration with sweeps"


@pytest.fixture
def run(tmp_path, capsys):
    """Runs a notebook, and returns its main table and what it says."""

    def run(name, **values):
        run_all(stored(name), {}, **values, output_dir=tmp_path)
        return pd.read_csv(tmp_path / f"data/results/{name}.csv"), capsys.readouterr().out

    return run


@pytest.mark.committed
def test_the_stored_prediction_is_the_stored_count():
    audit = pd.read_csv(ROOT / "data/results/audit_jacobian.csv")
    assert audit.predicted_repels.tolist() == audit.printed_repels.tolist()
    assert audit.safe_w.to_numpy() == pytest.approx(16 / 15)


@pytest.mark.slow
class TestTheAuditOfTheJacobian:
    @pytest.mark.parametrize(
        ("values", "repelled", "safe_w", "words"),
        [
            (
                {"discount": 0.99},
                [3, 3],
                160 / 159,
                "every row.** With Algorithm 1's matrix, 6 of 6",
            ),
            ({"discount": 0.5}, [0, 0], 16 / 11, "Every w up to w* is safe"),
            ({"n_actions": 1}, [0, 0], math.inf, "Algorithm 1's matrix does too."),
            ({"w": 0.4}, [0, 0], 16 / 15, "outside the safe range on **0 of 3**"),
            ({}, [0, 3], 16 / 15, "Left out: N = 5.**"),
        ],
    )
    def test_its_prediction(self, run, values, repelled, safe_w, words):
        audit, text = run("audit_jacobian", n_mdps=3, N=[35, 5], **values)
        assert audit.predicted_repels.tolist() == audit.printed_repels.tolist() == repelled
        assert audit.safe_w.to_numpy() == pytest.approx(safe_w)
        assert words in text
        assert ("moves the mean" in text) == (0 in repelled)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("values", "applies"),
    [({}, True), ({"n_actions": 1}, False), ({"N": 1000}, False), ({"N": 1}, False)],
)
def test_the_estimate_of_the_bias_says_where_it_does_not_apply(run, values, applies):
    _, text = run("audit_relaxation", n_mdps=20, **values)
    assert ("the estimate of SOVI's bias is" in text) == applies
    assert ("The estimate says nothing" in text) != applies


@pytest.mark.committed
def test_a_name_means_one_method_in_both_races():
    steps = pd.read_csv(ROOT / "data/results/compare.csv", index_col=["method", "model"]).iterations
    extensions = pd.read_csv(ROOT / "data/results/extensions.csv", index_col="model")
    shared = [name for name in steps.index.levels[0] if f"steps {name}" in extensions]
    assert SWEPT in shared
    for name in shared:
        assert steps[name].to_dict().items() <= extensions[f"steps {name}"].to_dict().items()


@pytest.mark.slow
def test_the_race_is_judged_against_the_faster_baseline(tmp_path):
    small = {"models": "forest", "river_sizes": 9, "maze_sides": 3}
    kernel = run_all(stored("extensions"), {}, **small, output_dir=tmp_path)
    rows = {
        "we win": [9, 4, 1, 2],
        "a tie": [4, 9, 1, 5],
        "we lose": [9, 2, 1, 4],
        "neither arrives": [math.inf] * 4,
    }
    times = pd.DataFrame.from_dict(rows, orient="index", columns=list(kernel["STEPS"]))
    kernel["milliseconds"] = lambda mdp, row: row
    assert kernel["time_table"](rows, times).outcome.tolist() == list(rows)
