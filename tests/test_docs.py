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
from gsovi.paper.prose import listing
from gsovi.paper.published import ERROR_TABLES, TITLES, published_settings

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
    tests = "".join(path.read_text(encoding="utf-8") for path in ROOT.glob("tests/*.py"))
    rows = [line.split("|") for line in text_of(ROOT / "docs/paper-index.md").splitlines()[6:]]
    assert len(rows) > 20
    for _, _, functions, names, _, _ in rows:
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
        row = re.search(rf"^\| {TITLES[item]} \|.*", page, re.M)[0]
        for name, value in published_settings(item).items():
            if name not in ("first_mdp", "seconds") and (name, item) != ("w", "table2_relaxation"):
                assert f" {str(value).strip('[]')}" in row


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


def measured_phrases():
    """Each phrase of the README and the findings that holds a result, rebuilt from the results."""
    yield f"All {sum(read(item).protocol.eq('published').sum() for item in ERROR_TABLES)} error"
    curves = read("figure1_convergence").query("protocol == 'published'")
    curves = curves.pivot(index="updates", columns="algorithm", values="error")[1:]
    yield f"overtakes at update {(curves.vi < curves.gsovi).idxmax()}"
    table1 = read("table1_smoothing").query("setting == 'N=35' and algorithm == 'gsovi'")["mean"]
    yield "G-SOVI's {:.4f} at N = 35 is {:.4f}".format(*table1)

    steps = read("table2_relaxation_steps").set_index(["jacobian", "setting"]).steps
    yield f"SOVI takes {steps['exact', 'w=1']:.2f} steps"
    yield f"G-SOVI takes {steps['printed', 'w=w*']:.2f} with"
    yield f"and {steps['exact', 'w=w*']:.2f} with the exact"
    (saving,) = steps["exact", "w=1"] - steps[steps < steps["exact", "w=1"]]
    yield f"The only saving is {saving:.2f} of a step"

    jacobian = read("audit_jacobian").set_index("setting")
    wide, second = jacobian.loc["N=20"], jacobian.loc["N=25"]
    yield f"residual of 1e-12 within {jacobian.exact_steps.max()} steps"
    yield f"{listing(jacobian.printed_unconverged)} of the 100 runs"
    yield f"repels on {listing(jacobian.printed_repels[:3])} of"
    yield f"{wide.printed_mean:.4f} ± {wide.printed_std:.4f}"
    yield f"becomes {wide.exact_mean:.4f} ± {wide.exact_std:.4f}"
    yield f"from {second.printed_mean:.4f} to {second.exact_mean:.4f}"

    relaxation, sharp = (
        read("audit_relaxation"),
        read("audit_relaxation_large_N").set_index("N").error,
    )
    yield "{:.4f} for SOVI at N, {:.4f} for G-SOVI and {:.4f} for".format(*relaxation.error)
    yield from (f"each in {steps:.1f} steps" for steps in relaxation.steps)
    yield f"from {sharp[35]:.3f} at N = 35 to {sharp[1000]:.0e} at N = 1000"

    baseline, queue = (
        read("audit_baseline"),
        read("audit_baseline_queue").set_index("algorithm"),
    )
    optimal = baseline.groupby("algorithm").optimal.sum()
    yield f"optimal on {optimal.vi} of the 40 MDPs, against {optimal.gsovi} for"
    offset = baseline.query("algorithm == 'macqueen'").error.tolist()
    yield f"{offset[0]:.0e} with 30 states and {offset[-1]:.0e} with 100"
    tied, untied = queue.updates, queue.updates_from_rewards
    yield f"needs {untied.macqueen:,} updates"
    yield from (f"each do in {untied[name]}," for name in ("gsovi", "pi"))
    yield f"they take {tied.gsovi} and {tied.pi}."

    holds = read("audit_seeds").verdict.eq("holds").groupby(read("audit_seeds").protocol)
    yield f"Of {holds.size().published} paired comparisons, {holds.sum().published} hold"
    yield f"{holds.sum().corrected} under the corrected"
    batches = read("audit_seeds_batches").query("protocol == 'published' and setting == 'N=20'")
    yield listing(f"{mean:.3f} ± {std:.3f}" for mean, std in zip(batches["mean"], batches["std"]))
    draws = read("audit_seeds_draws")
    yield f"{draws.gsovi[2]:.3f} against {draws.sovi[1]:.3f}"
    changed = shown(stored("table5_equal_time")).split("with the exact Jacobian |")[1].split("|")[2]
    yield f"its {draws.gsovi[2]:.3f} becomes {float(changed):.3f}"
    yield f"SOVI scores {draws.sovi[2]:.3f}"

    results = read("compare").pivot(index="model", columns="method")
    yield f"w\\* is 1 on {read('compare_w_star')['w*'].eq(1).sum()} of the {len(results)} models"
    yield f"stalls at its bias on {results.outcome['SOVI'].eq('stalled').sum()} of"
    assert results.outcome["policy iteration"].eq("arrived").all()
    assert "to match it: on **9 of 9**" in shown(stored("compare"))
    assert results.iterations["policy iteration"].max() < 25
    assert results.iterations["value iteration"].min() > 100
    assert (results.error["G-SOVI"] < 0.999 * results.error["SOVI"]).idxmax() == "paper"

    race = read("table5_equal_time_race")
    early = race[race.deadline.between(0.001, 0.002)].groupby("algorithm").error.mean()
    yield f"the Newton methods {'lead' if early.sovi < early.vi else 'trail'} for the first few"
    finish = race[race.deadline == race.groupby("states").deadline.transform("max")]
    (winner,) = set(finish.algorithm[finish.groupby("states").error.idxmin()])
    yield f"{'value iteration' if winner == 'vi' else winner} finishes with the least error"


@pytest.mark.committed
def test_quoted_numbers_are_the_results():
    findings = " ".join(text_of(ROOT / "docs/findings.md").split())
    readme = FILL_IN["BLOCK"].sub("", text_of(ROOT / "README.md"))
    rest = findings + re.sub(r"```.*?```|`.*?`|\(https.*?\)|Python 3\.11", "", readme, flags=re.S)
    for phrase in measured_phrases():
        assert phrase in findings
        rest = rest.replace(phrase, "")
    assert re.findall(r"\d\.\d+|\de-\d+", rest) == [], "these numbers are checked by nothing"
