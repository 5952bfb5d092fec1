"""Write the committed results into the README and the docs: `python docs/fill_in.py`.

A page marks what is written here in one of two ways.

- A number stands before a comment that names it, as in `38<!--entries.all-->`. The name is that
  of a function in `NUMBERS`, and a key of what the function returns.
- A block, such as a table, runs from `<!-- name -->` to `<!-- end -->`. See `BLOCKS`.

Counts are those of the stored results, so they stay true when a model has not been run yet.
"""

import functools
import json
import math
import re
from collections.abc import Callable
from pathlib import Path

import pandas as pd
from scipy.stats import gmean

from gsovi.paper.files import read_text, write_file
from gsovi.paper.models import GROUP_OF
from gsovi.paper.notebooks import record_of
from gsovi.paper.parameters import as_text
from gsovi.paper.prose import markdown_table
from gsovi.paper.published import ERROR_TABLES, TITLES, published_rows, published_settings
from gsovi.review.judging import HOLDS
from gsovi.review.scorecard import Scorecard

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
BLOCK = re.compile(r"<!-- (?P<name>\w+) -->\n.*?<!-- end -->", re.S)
NUMBER = re.compile(r"[\w.,+-]+<!--(?P<name>(?P<function>\w+)\.(?P<key>\w+))-->")
WORDS = ["no", "one", "two", "three", "four", "five", "six", "seven", "eight", "nine", "ten"]
MS_PER_SECOND = 1000
PAPERS_FILES = ("operators.py", "newton.py", "iterations.py")
# The settings that are from the authors' code, as sources.csv has them.
FROM_THEIR_CODE = {
    "table1_smoothing": ["reference_sweeps"],
    "table2_relaxation": ["reference_sweeps"],
    "figure1_convergence": ["n_mdps", "discount", "low", "N", "reference_sweeps"],
}

Numbers = dict[str, object]  # each as it is written, by its key
NUMBERS: dict[str, Callable[[], Numbers]] = {}
BLOCKS: dict[str, Callable[[], str]] = {}


def numbers(function: Callable[[], Numbers]) -> None:
    NUMBERS[function.__name__] = functools.cache(function)


def block(function: Callable[[], str]) -> None:
    BLOCKS[function.__name__] = function


def read(stem: str) -> pd.DataFrame:
    return pd.read_csv(ROOT / "data" / "results" / f"{stem}.csv")


# The numbers.


@numbers
def code() -> Numbers:
    lines = sum(read_text(ROOT / "gsovi" / file).count("\n") for file in PAPERS_FILES)
    return {"lines": 100 * math.ceil((lines + 1) / 100)}  # the hundred that they are under


@numbers
def entries() -> Numbers:
    card = Scorecard(ROOT)
    compared = [entry for entry in card.entries if entry.record.name in ERROR_TABLES]
    verdicts = [finding.verdict for finding in card.findings]
    return {
        "all": len(compared),
        "inferred": sum(bool(entry.record.inferred) for entry in compared),
        "claims": len(verdicts),
        "hold": verdicts.count(HOLDS),
    }


@numbers
def figure1() -> Numbers:
    curves = read("figure1_convergence").query("protocol == 'published' and updates > 0")
    errors = curves.pivot(index="updates", columns="algorithm", values="error")
    return {"crossing": errors.index[errors.vi < errors.gsovi].min()}


@numbers
def table1() -> Numbers:
    """G-SOVI's error at N = 35, by protocol."""
    entry = read("table1_smoothing").query("setting == 'N=35' and algorithm == 'gsovi'")
    return entry.set_index("protocol")["mean"].map("{:.4f}".format).to_dict()


@numbers
def steps() -> Numbers:
    taken = read("table2_relaxation_steps").set_index(["jacobian", "setting"]).steps
    sovi = taken["exact", "w=1"]
    exact = taken["exact", "w=w*"]
    return {
        "sovi": f"{sovi:.2f}",
        "exact": f"{exact:.2f}",
        "printed": f"{taken['printed', 'w=w*']:.2f}",
        "ratio": f"{exact / sovi:.2f}",
    }


@numbers
def table4() -> Numbers:
    """The largest ratio of G-SOVI's time to SOVI's."""
    papers = pd.DataFrame(published_rows("table4_step_time")).astype({"mean": float})
    ours = read("table4_step_time").query("protocol == 'published'")
    ratios: Numbers = {}
    for whose, table in {"paper": papers, "ours": ours}.items():
        seconds = table.set_index(["algorithm", "setting"])["mean"]
        ratios[whose] = f"{(seconds['gsovi'] / seconds['sovi']).max():.1f}"
    return ratios


@numbers
def table5() -> Numbers:
    """The rows that the Newton methods win at scaled times, and lose at the paper's seconds."""
    scaled = read("table5_equal_time_scaled").set_index(["setting", "algorithm"]).error.unstack()
    race = read("table5_equal_time_race")
    finish = race[race.deadline == race.groupby("states").deadline.transform("max")]
    winners = finish.algorithm[finish.groupby("states").error.idxmin()]
    return {
        "rows": len(scaled),
        "won": (scaled[["sovi", "gsovi"]].max(axis=1) < scaled.vi).sum(),
        "lost": (winners == "vi").sum(),
    }


@numbers
def jacobian() -> Numbers:
    audit = read("audit_jacobian").set_index("setting")
    row = audit.loc["N=20"]
    entry = row[["printed_mean", "printed_std", "exact_mean", "exact_std"]]
    return {
        "steps": audit.exact_steps.max(),
        "unconverged": f"{row.printed_unconverged:.0f}",
        "safe_w": math.floor(1000 * row.safe_w) / 1000,  # the limit itself is not safe
        **entry.map("{:.4f}".format),
    }


@numbers
def relaxation() -> Numbers:
    error = read("audit_relaxation").set_index("setting").error
    by_N = read("audit_relaxation_large_N").set_index("N").error
    on_river = read("audit_relaxation_river").set_index("N").steps
    bias = read("audit_relaxation_bias").set_index("N")
    return {
        "sovi": f"{error['SOVI at N']:.4f}",
        "gsovi": f"{error['G-SOVI at (w, N)']:.4f}",
        "sharper": f"{error['SOVI at w·N']:.4f}",
        "at_35": f"{by_N[35]:.3f}",
        "at_1000": f"{by_N[1000]:.0e}",
        "river_35": on_river[35],
        "river_10000": on_river[10_000],
        **bias.loc[35, ["estimate", "bound"]].map("{:.3f}".format),
    }


@numbers
def baseline() -> Numbers:
    audit = read("audit_baseline")
    worst = audit.groupby("algorithm")[["error", "loss"]].max()
    return {
        **audit.groupby("algorithm").optimal.sum(),
        "midpoint": f"{worst.error['macqueen']:.0e}",
        "loss": f"{worst.loss['gsovi']:.0e}",
    }


@numbers
def queue() -> Numbers:
    """The updates that each algorithm needs."""
    runs = read("audit_baseline_queue").set_index("algorithm")
    return runs.updates_from_rewards.map("{:,}".format).to_dict()


@numbers
def seeds() -> Numbers:
    comparisons = read("audit_seeds").query("claimed == 1")
    held = comparisons.query("verdict == 'holds'").protocol.value_counts()
    batches = read("audit_seeds_batches").query("protocol == 'published' and setting == 'N=20'")
    draws = read("audit_seeds_draws").set_index("start")
    return {
        "made": comparisons.protocol.value_counts().published,
        **held,
        "least": f"{batches['mean'].min():.3f}",
        "most": f"{batches['mean'].max():.3f}",
        **draws.loc["G-SOVI's draw"].map("{:.3f}".format),
    }


@numbers
def compare() -> Numbers:
    w_star = read("compare_w_star")["w*"]
    said = read_text(ROOT / "notebooks/compare.ipynb")  # no table has the next count
    sooner, *_ = re.findall(r"takes to match it: on \*\*(\d+)", said)
    error = read("compare").pivot(index="model", columns="method", values="error")
    return {
        "models": len(w_star),
        "no_room": (w_star == 1).sum(),
        "lower": (error["G-SOVI"] < 0.999 * error["SOVI"]).sum(),  # by more than rounding
        "sooner": sooner,
    }


@numbers
def beyond() -> Numbers:
    models = read("extensions")
    outcomes = read("extensions_times").outcome
    on_river = read("extensions_ties").set_index("model")["policy iteration"]
    (sovi,) = read("extensions_sovi").steps
    return {
        "models": len(models),
        "room": (models["largest w"] > 1).sum(),
        "room_in_use": (models["mean w in use"] > 1.1).sum(),  # "by over a tenth"
        "win": (outcomes == "we win").sum(),
        "tie": (outcomes == "a tie").sum(),
        "lose": (outcomes == "we lose").sum(),
        "plain": on_river["river"],
        "swapped": on_river["river, swapped"],
        "sovi": sovi,
    }


# The blocks.


def raced(group: str) -> pd.DataFrame:
    """The benchmark's summary of the workloads in one group."""
    summary = read("benchmark_summary")
    return summary[summary.workload.map(GROUP_OF) == group]


def in_words(count: int) -> str:
    return WORDS[count] if count < len(WORDS) else str(count)


def speed(rows: pd.DataFrame) -> str:
    """Against the libraries that were in fact the fastest, not all that were raced."""
    rivals = " or ".join(rows.peer.str.split().str[0].unique())
    ratios = rows.with_build
    return (
        f"from your arrays to the answer, `solve` is {ratios.median():.1f} times as fast as the "
        f"best untuned method of {rivals}. That is the median, and the range is "
        f"{ratios.min():.1f} to {ratios.max():.1f}. `solve` is policy iteration, and not the "
        "paper's method."
    )


@block
def scorecard() -> str:
    return f"```text\n{Scorecard(ROOT).summary()}\n```"


@block
def headline() -> str:
    rows = raced("real")
    return f"On [{in_words(len(rows))} real cases](docs/performance.md), {speed(rows)}"


@block
def settings() -> str:
    columns = {}
    for item in TITLES:
        marks = dict.fromkeys(FROM_THEIR_CODE.get(item, []), "†")
        marks |= dict.fromkeys(record_of(item).inferred_parameters, "‡")
        columns[TITLES[item]] = {
            f"`{name}`": as_text(value).strip("[]").replace("*", "\\*") + marks.get(name, "")
            for name, value in published_settings(item).items()
            if name not in ("first_mdp", *record_of(item).free_parameters)
        }
    return markdown_table(pd.DataFrame(columns).rename_axis("parameter"))


@block
def convergence() -> str:
    audit = read("audit_jacobian")
    table = {
        "N": audit.setting.str.removeprefix("N="),
        "not converged after 50 iterations": audit.printed_unconverged,
        "repelled": audit.printed_repels,
        "predicted to be repelled": audit.predicted_repels,
    }
    return markdown_table(pd.DataFrame(table))


@block
def rivals() -> str:
    """Steps, with milliseconds in brackets, on the larger rivers and the largest toll maze."""
    steps = read("extensions_sizes").set_index(["model", "states"])
    times = read("extensions_sizes_times").set_index(["model", "states"])
    cells = steps.map(str) + times[steps.columns].map(" ({:.0f}&nbsp;ms)".format)
    shown = [("river", 200), ("river", 500), ("toll maze", 900)]
    return markdown_table(cells.assign(outcome=times.outcome).loc[shown])


@block
def machine() -> str:
    (description,) = read("benchmark_machine").machine
    provenance = json.loads((ROOT / "data/provenance/benchmark.json").read_bytes())
    numpy_version = provenance["libraries"].partition(",")[0]
    return f"Measured on {description}, {numpy_version}."


def race_table(rows: pd.DataFrame) -> str:
    headings = {
        "peer": "fastest peer",
        "peer_ms": "its ms",
        "ours_ms": "our ms",
        "with_build": "ratio",
        "ratio": "solving only",
        "tuned": "against the best k too",
    }
    return markdown_table(rows.rename(columns=headings), ".2f")


@block
def real() -> str:
    rows = raced("real")
    return (
        f"{race_table(rows)}\n\n"
        f"The median ratio is {rows.with_build.median():.2f}, and the geometric mean "
        f"{gmean(rows.with_build):.2f}. The median is {rows.ratio.median():.2f} for solving only, "
        f"and {rows.tuned.median():.2f} against the best `k`."
    )


@block
def synthetic() -> str:
    return race_table(pd.concat([raced("main"), raced("other")]))


@block
def opening() -> str:
    rows = raced("real")
    return f"On {in_words(len(rows))} cases that people really solve, {speed(rows)}"


@block
def far() -> str:
    steps = read("benchmark").query("entrant == 'gsovi'").set_index("workload").iterations
    rows = raced("far")
    return race_table(rows.assign(**{"our steps": rows.workload.map(steps).astype(int)}))


@block
def calls() -> str:
    runs = read("benchmark_calls").set_index(["workload", "call"])
    ratios = (runs.theirs / runs.ours).unstack(sort=False)
    ratios.loc["geometric mean"] = gmean(ratios)
    return markdown_table(ratios, ".2f")


@block
def fresh() -> str:
    runs = read("benchmark_fresh")
    seconds = runs.pivot(index="workload", columns="library", values="total")
    seconds = seconds.loc[runs.workload.unique(), runs.library.unique()]
    ratio = seconds.QuantEcon / seconds.gsovi
    return (
        f"{markdown_table(seconds, '.2f')}\n\n"
        f"In the median, QuantEcon takes {ratio.median():.1f} times as long as we do."
    )


@block
def temperature() -> str:
    """Milliseconds, or why a run has none."""
    runs = read("benchmark_temperature").set_index(["workload", "entrant"])
    milliseconds = (MS_PER_SECOND * runs.solve).map("{:.2f}".format)
    cells = milliseconds.where(runs.status == "ok", runs.status)
    return markdown_table(cells.unstack(sort=False))


@block
def growth() -> str:
    headings = {
        "build": "build, s",
        "solve": "solve, s",
        "iterations": "steps",
        "ns_per_nonzero": "ns for each step and non-zero",
        "memory_ratio": "memory",
    }
    return markdown_table(read("benchmark_growth").rename(columns=headings), ".3g")


@block
def step() -> str:
    runs = read("table4_step_time").query("algorithm == 'gsovi'")
    seconds = runs.set_index(["setting", "implementation"])["mean"].unstack(sort=False)
    table = pd.DataFrame(
        {
            "literal, ms": MS_PER_SECOND * seconds.literal,
            "reduced, ms": MS_PER_SECOND * seconds.ours,
            "times faster": (seconds.literal / seconds.ours).map("{:.0f}".format),
        }
    )
    return markdown_table(table, ".3f")


# The pages.


def fresh_block(found: re.Match[str]) -> str:
    name = found["name"]
    return f"<!-- {name} -->\n\n{BLOCKS[name]()}\n\n<!-- end -->"


def fresh_number(found: re.Match[str]) -> str:
    number = NUMBERS[found["function"]]()[found["key"]]
    return f"{number}<!--{found['name']}-->"


def filled(page: Path) -> str:
    text = page.read_text(encoding="utf-8")
    return NUMBER.sub(fresh_number, BLOCK.sub(fresh_block, text))


if __name__ == "__main__":
    for page in PAGES:
        old = page.read_text(encoding="utf-8")
        new = filled(page)
        if new != old:
            write_file(page, new.encode())
            print(f"{page.relative_to(ROOT)} has changed. Do its words still fit its numbers?")
