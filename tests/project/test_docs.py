"""The docs' names, links, examples and numbers are those of the project."""

import pkgutil
import re
import runpy
import shutil
import subprocess
import sys

import nbformat
import pandas as pd
import pytest
from helpers import ROOT, shown, stored, unpack_release

import gsovi
from gsovi import examples
from gsovi.paper.notebooks import record_of
from gsovi.paper.prose import listing
from gsovi.paper.published import ERROR_TABLES, LABELS, TITLES, published_settings
from gsovi.review.scorecard import Scorecard

PAGES = [*ROOT.glob("*.md"), *ROOT.glob("docs/*.md")]
FILL_IN = runpy.run_path(str(ROOT / "docs/fill_in.py"))
read = FILL_IN["read"]


def text_of(page):
    if page.suffix == ".ipynb":
        return "\n".join(
            c.source for c in nbformat.read(page, 4).cells if c.cell_type == "markdown"
        )
    return page.read_text(encoding="utf-8")


def example(page, language="python"):
    return re.search(rf"```{language}\n(.*?)```", text_of(ROOT / page), re.S)[1]


@pytest.mark.parametrize(
    "page", [*PAGES, *sorted(ROOT.glob("notebooks/*.ipynb"))], ids=lambda p: p.name
)
@pytest.mark.committed
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https:)([\w./-]+\.\w+)", text_of(page))
    assert [target for target in targets if not (page.parent / target).exists()] == []


@pytest.mark.parametrize("page", FILL_IN["PAGES"], ids=lambda page: page.name)
@pytest.mark.committed
def test_generated_blocks_are_current(page):
    assert text_of(page) == FILL_IN["filled"](page), "run python docs/fill_in.py"


def test_the_index_names_what_exists():
    tests = "".join(path.read_text(encoding="utf-8") for path in ROOT.glob("tests/**/*.py"))
    rows = [line.split("|") for line in text_of(ROOT / "docs/paper-index.md").splitlines()[6:]]
    assert len(rows) > 20
    for _, _, _, functions, names, _ in rows:
        assert all(pkgutil.resolve_name(f"gsovi.{f}") for f in re.findall("`(.*?)`", functions))
        assert all(f"def {name}(" in tests for name in re.findall("`(.*?)`", names))


def test_the_api_page_has_every_export():
    page = text_of(ROOT / "docs/api.md")
    exports = [*gsovi.__all__, *gsovi.operators.__all__, *gsovi.newton.__all__, *examples.__all__]
    names = [*exports, *gsovi.Solution.__annotations__]
    assert [name for name in names if not re.search(rf"[`.]{name}[`(]", page)] == []


@pytest.mark.committed
def test_the_protocol_page_has_the_settings():
    page = re.sub("[†‡\\\\]", "", text_of(ROOT / "docs/protocol.md"))
    for item in (*ERROR_TABLES, "figure1_convergence"):
        row = re.search(rf"^\| {TITLES[item]} \|.*", page, re.M)
        assert row, f"docs/protocol.md needs a row with the settings of {TITLES[item]}"
        for name, value in published_settings(item).items():
            if name not in ("first_mdp", "seconds") and (name, item) != ("w", "table2_relaxation"):
                assert f" {str(value).strip('[]')}" in row[0]


@pytest.mark.parametrize("page", ["README.md", "docs/api.md"])
def test_the_examples_solve_the_forest(page, capsys):
    exec(example(page), {})
    assert re.search(r"26\.24\d* +29\.48\d* +33\.48", capsys.readouterr().out)


class TestExampleSweep:
    @pytest.mark.committed
    def test_the_page_shows_the_other_grid_as_it_is(self):
        assert (ROOT / "examples/own/grid.yaml").read_text() in text_of(ROOT / "docs/sweeps.md")

    @pytest.mark.slow
    def test_its_results_can_be_plotted(self, tmp_path):
        """It is the grid of release 1.0, which test_released.py runs and compares with these."""
        released = unpack_release("a7a0f27", tmp_path)
        grid = ROOT / "examples/discounts.yaml"
        assert example("docs/sweeps.md", "yaml") == grid.read_text()
        assert grid.read_text() == (released / "grid.yaml").read_text()
        shutil.copytree(released / "sweep", tmp_path / "output/discounts")
        subprocess.run([sys.executable, "-c", example("docs/sweeps.md")], cwd=tmp_path, check=True)
        assert (tmp_path / "output/discounts/errors.png").exists()
        results = pd.read_csv(tmp_path / "output/discounts/results.csv")
        assert results.columns[:3].tolist() == ["discount", "first_mdp", "protocol"]
        corrected = results.query("protocol == 'corrected'")
        winners = corrected.algorithm[corrected.groupby("discount")["mean"].idxmin()]
        assert winners.tolist() == ["vi", "vi", "gsovi"]


# The numbers in docs/findings.md. Each function below is one finding: it rebuilds from the
# committed results the phrases in which the page quotes them.
FINDINGS = []


def finding(phrases):
    FINDINGS.append(phrases)
    return phrases


@finding
def the_count_of_entries():
    entries = {table: read(table).query("protocol == 'published'") for table in ERROR_TABLES}
    total = sum(map(len, entries.values()))
    inferred = sum(len(rows) for table, rows in entries.items() if record_of(table).inferred)
    assert f"For {inferred} entries we had to infer" in text_of(ROOT / "README.md")
    return [f"All {total} error", f"though {inferred} of them rest"]


@finding
def the_count_of_claims():
    verdicts = [found.verdict for found in Scorecard(ROOT).findings]
    return [f"examine {len(verdicts)} claims", f"prose, and {verdicts.count('holds')} hold"]


@finding
def value_iteration_overtakes_in_figure_1():
    curves = read("figure1_convergence").query("protocol == 'published' and updates > 0")
    errors = curves.pivot(index="updates", columns="algorithm", values="error")
    ahead = errors[errors.vi < errors.gsovi]
    return [f"overtakes at update {ahead.index.min()}"]


@finding
def the_reference_adds_to_the_error():
    entry = read("table1_smoothing").query("setting == 'N=35' and algorithm == 'gsovi'")
    error = entry.set_index("protocol")["mean"]
    return [f"G-SOVI's {error.published:.4f} at N = 35 is {error.corrected:.4f}"]


@finding
def relaxation_saves_no_steps():
    steps = read("table2_relaxation_steps").set_index(["jacobian", "setting"]).steps
    return [
        f"SOVI takes {steps['exact', 'w=1']:.2f} steps",
        f"G-SOVI takes {steps['exact', 'w=w*']:.2f} with the exact",
        f"printed one it takes {steps['printed', 'w=w*']:.2f},",
    ]


@finding
def the_printed_jacobian_may_not_converge():
    audit = read("audit_jacobian").set_index("setting")
    readme = " ".join(text_of(ROOT / "README.md").split())
    assert f"N = 20, it leaves {audit.printed_unconverged['N=20']} of 100 runs" in readme
    assert f"each such run converge within {audit.exact_steps.max()} steps" in readme
    rows = [
        f"| {row.Index.removeprefix('N=')} | {row.printed_unconverged} | {row.printed_repels} |"
        for row in audit.itertuples()
    ]
    return [f"residual of 1e-12 within {audit.exact_steps.max()} steps", *rows]


@finding
def the_exact_jacobian_changes_table_1():
    audit = read("audit_jacobian").set_index("setting")
    first_row = audit.loc["N=20"]
    next_row = audit.loc["N=25"]
    return [
        f"{first_row.printed_mean:.4f} ± {first_row.printed_std:.4f}",
        f"becomes {first_row.exact_mean:.4f} ± {first_row.exact_std:.4f}",
        f"from {next_row.printed_mean:.4f} to {next_row.exact_mean:.4f}",
    ]


@finding
def the_exact_jacobian_changes_table_5():
    printed = read("audit_seeds_draws").set_index("start").gsovi["G-SOVI's draw"]
    # No results file has this number. The notebook shows it, in G-SOVI's column, the last.
    row = re.search(r"with the exact Jacobian \|.* (\S+) \|", shown(stored("table5_equal_time")))
    exact = float(row[1])
    return [f"its {printed:.3f} becomes {exact:.3f}"]


@finding
def relaxation_is_a_change_of_N():
    audit = read("audit_relaxation").set_index("setting")
    sovi = audit.error["SOVI at N"]
    relaxed = audit.error["G-SOVI at (w, N)"]
    sharper = audit.error["SOVI at w·N"]
    return [
        f"{sovi:.4f} for SOVI at N, {relaxed:.4f} for G-SOVI and {sharper:.4f} for",
        *(f"converges in {steps:.1f} steps" for steps in audit.steps),
    ]


@finding
def a_large_N_removes_the_bias():
    error = read("audit_relaxation_large_N").set_index("N").error
    return [f"from {error[35]:.3f} at N = 35 to {error[1000]:.0e} at N = 1000"]


@finding
def value_iteration_is_off_by_a_constant():
    audit = read("audit_baseline")
    optimal = audit.groupby("algorithm").optimal.sum()
    error = audit.query("algorithm == 'macqueen'").set_index("setting").error
    loss = audit.query("algorithm == 'gsovi'").loss.max()
    return [
        f"optimal on {optimal.vi} of the 40 MDPs, against {optimal.gsovi} for",
        f"loses at most {loss:.0e} on average",
        f"{error['states=30']:.0e} with 30 states and {error['states=100']:.0e} with 100",
    ]


@finding
def newtons_method_wins_on_a_slow_queue():
    queue = read("audit_baseline_queue").set_index("algorithm")
    from_rewards = queue.updates_from_rewards
    from_a_tie = queue.updates
    return [
        f"needs {from_rewards.macqueen:,} updates",
        f"at a million, needs {from_rewards.gsovi},",
        f"policy iteration needs {from_rewards.pi}.",
        f"they take {from_a_tie.gsovi} and {from_a_tie.pi}.",
    ]


@finding
def the_papers_comparisons_hold_on_fresh_mdps():
    comparisons = read("audit_seeds").query("claimed == 1")
    made = comparisons.protocol.value_counts()
    held = comparisons.query("verdict == 'holds'").protocol.value_counts()
    return [
        f"repeated {made.published} comparisons",
        f"published protocol, {held.published} hold",
        f"corrected one, {held.corrected} hold",
    ]


@finding
def one_entry_depends_on_the_seeds():
    batches = read("audit_seeds_batches").query("protocol == 'published' and setting == 'N=20'")
    entries = [f"{mean:.3f} ± {std:.3f}" for mean, std in zip(batches["mean"], batches["std"])]
    return [listing(entries)]


@finding
def a_lead_in_table_5_comes_from_the_start():
    errors = read("audit_seeds_draws").set_index("start")
    from_gsovis = errors.loc["G-SOVI's draw"]
    from_sovis = errors.loc["SOVI's draw"]
    return [
        f"{from_gsovis.gsovi:.3f} against {from_sovis.sovi:.3f}",
        f"SOVI scores {from_gsovis.sovi:.3f}",
    ]


@finding
def newtons_method_wins_at_scaled_times():
    assert not read("table5_equal_time_load").noisy.any()
    error = read("table5_equal_time_scaled").set_index(["setting", "algorithm"]).error.unstack()
    ahead = (error.sovi < error.vi) & (error.gsovi < error.vi)
    return [f"less error in {ahead.sum()} of the {len(ahead)} rows"]


@finding
def table_4s_gap_does_not_reproduce():
    def ratios(table):
        seconds = table.set_index(["algorithm", "setting"])["mean"]
        return seconds["gsovi"] / seconds["sovi"]

    assert not read("table4_step_time_load").noisy.any()
    papers = ratios(pd.read_csv(ROOT / "data/published/table4_step_time.csv"))
    ours = ratios(read("table4_step_time").query("protocol == 'published'"))
    assert ours.between(0.9, 1.1).all()
    return [f"takes {papers.min():.1f} to {papers.max():.1f} times as long"]


@finding
def value_iteration_wins_the_race_at_every_size():
    phrases = []
    for _, race in read("table5_equal_time_race").groupby("states"):
        finish = race[race.deadline == race.deadline.max()]
        winner = finish.algorithm[finish.error.idxmin()]
        phrases.append(f"{LABELS[winner]} finishes with the least error")
    return phrases


@finding
def most_real_models_leave_no_room_to_relax():
    w_star = read("compare_w_star")["w*"]
    no_room = w_star[w_star == 1]
    return [f"w\\* is 1 on {len(no_room)} of the {len(compared('SOVI'))} models"]


@finding
def sovi_stalls_at_its_bias():
    stalled = compared("SOVI").query("outcome == 'stalled'")
    return [f"stalls at its bias on {len(stalled)} of"]


@finding
def smoothing_carries_news_up_the_river():
    (sovi,) = read("extensions_sovi").itertuples()
    baseline = read("extensions").set_index("model")["steps policy iteration"]
    return [
        f"comes to rest in {sovi.steps} steps, within {sovi.bias:.1e} of",
        f"Policy iteration needs {baseline.river},",
    ]


@finding
def a_table_of_w_has_room():
    models = read("extensions").set_index("model")
    room = models["largest w"] > 1
    fall = models["bias at w*"] / models["bias per-pair w"]
    economic = ["growth", "aiyagari", "savings", "inventory"]
    beaten = models["sweeps MacQueen's midpoint"] < models["sweeps per-pair w"]
    grids = read("extensions_grids")
    coarse, full = grids.to_dict("records")
    return [
        f"room to relax on {room.sum()} of the {len(models)} models",
        f"a factor of up to {fall[economic].max():.0f}.",
        f"fewer still on {beaten.sum()} of the {len(models)}.",
        *(f"from {grid['at w*']} to {grid['per-pair w']}" for grid in (coarse, full)),
        f"with {coarse['states']} states",
        f"With {full['states']} states",
        f"only by a factor of {full['fall in the bias']:.1f}",
    ]


@finding
def a_rising_N_wins_on_the_river_and_often_loses_elsewhere():
    river = read("extensions_sizes").query("model == 'river'").set_index("states")
    ours, baseline = river["both changes"], river["policy iteration"]
    models = read("extensions")
    slower = models["steps both changes"] > models["steps policy iteration"]
    readme = f"the two take {ours[500]} steps where policy iteration takes {baseline[500]}"
    assert readme in text_of(ROOT / "README.md")
    assert f"on {slower.sum()} of {len(models)} models" in text_of(ROOT / "README.md")
    return [
        f"take {ours[200]} and {ours[500]} steps",
        f"policy iteration's {baseline[200]} and {baseline[500]}.",
        f"On {slower.sum()} of the {len(models)} models they take more steps",
    ]


def compared(method):
    """How one method did in `compare`, with a row for each model."""
    return read("compare").set_index(["method", "model"]).loc[method]


def findings_on_one_line():
    return " ".join(text_of(ROOT / "docs/findings.md").split())


@pytest.mark.committed
class TestFindings:
    @pytest.mark.parametrize("phrases", FINDINGS)
    def test_the_page_quotes_the_results(self, phrases):
        page = findings_on_one_line()
        assert [phrase for phrase in phrases() if phrase not in page] == []

    def test_every_decimal_there_and_in_the_readme_is_in_such_a_phrase(self):
        readme = FILL_IN["BLOCK"].sub("", text_of(ROOT / "README.md"))
        for no_result in (r"```.*?```", r"`.*?`", r"\(https.*?\)", r"Python 3\.11"):
            readme = re.sub(no_result, "", readme, flags=re.S)

        unchecked = findings_on_one_line() + readme
        for phrases in FINDINGS:
            for phrase in phrases():
                unchecked = unchecked.replace(phrase, "")
        decimals = re.findall(r"\d\.\d+|\de-\d+", unchecked)
        assert decimals == [], "these numbers are checked by nothing"

    def test_gsovi_ends_with_less_error_only_where_w_star_is_above_1(self):
        better = compared("G-SOVI").error < 0.999 * compared("SOVI").error  # by more than rounding
        assert better.index[better].tolist() == ["paper", "queue"]

    def test_sovi_needs_fewer_steps_than_value_iteration_on_every_model(self):
        n_models = len(compared("SOVI"))
        assert f"to match it: on **{n_models} of {n_models}**" in shown(stored("compare"))

    def test_policy_iteration_arrives_on_every_model_in_under_25_steps_but_for_the_river(self):
        runs = compared("policy iteration")
        assert set(runs.outcome) == {"arrived"}
        assert runs.iterations.drop("river").max() < 25

    def test_value_iteration_needs_over_100(self):
        assert compared("value iteration").iterations.min() > 100

    def test_the_method_with_both_changes_arrives_on_every_model(self):
        assert set(compared("both changes").outcome) == {"arrived"}
