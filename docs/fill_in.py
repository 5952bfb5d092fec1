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
from gsovi.paper.published import ERROR_TABLES, TITLES, published_settings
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
def steps() -> Numbers:
    taken = read("table2_relaxation_steps").set_index(["jacobian", "setting"]).steps
    return {
        "sovi": f"{taken['exact', 'w=1']:.2g}",
        "exact": f"{taken['exact', 'w=w*']:.2g}",
        "printed": f"{taken['printed', 'w=w*']:.2g}",
    }


@numbers
def jacobian() -> Numbers:
    """Over the audit's rows that Table I has."""
    table1 = published_settings("table1_smoothing")
    audit = read("audit_jacobian").set_index("setting").loc[[f"N={N}" for N in table1["N"]]]
    runs = table1["n_mdps"] * len(audit)
    return {
        "runs": runs,
        "steps": audit.exact_steps.max(),
        "converged": runs - audit.printed_unconverged.sum(),
        "attracting": runs - audit.printed_repels.sum(),
    }


@numbers
def relaxation() -> Numbers:
    error = read("audit_relaxation").set_index("setting").error
    return {
        "sovi": f"{error['SOVI at N']:.4f}",
        "gsovi": f"{error['G-SOVI at (w, N)']:.4f}",
        "sharper": f"{error['SOVI at w·N']:.4f}",
    }


@numbers
def baseline() -> Numbers:
    audit = read("audit_baseline").set_index("algorithm")
    optimal = audit.optimal["vi"]  # for each size
    return {
        "optimal": optimal.sum(),
        "mdps": len(optimal) * published_settings("table3_problem_size")["n_mdps"],
        "midpoint": f"{audit.error['macqueen'].max():.0e}",
    }


@numbers
def compare() -> Numbers:
    w_star = read("compare_w_star")["w*"]
    return {"models": len(w_star), "w_star_is_1": (w_star == 1).sum()}


@numbers
def beyond() -> Numbers:
    outcomes = read("extensions_times").outcome
    return {
        "models": len(outcomes),
        "win": (outcomes == "we win").sum(),
        "lose": (outcomes == "we lose").sum(),
    }


# The blocks.


def raced(group: str) -> pd.DataFrame:
    """The benchmark's summary of the workloads in one group."""
    summary = read("benchmark_summary")
    return summary[summary.workload.map(GROUP_OF) == group]


def in_words(count: int) -> str:
    return WORDS[count] if count < len(WORDS) else str(count)


@block
def headline() -> str:
    rows = raced("real")
    rivals = " or ".join(rows.peer.str.split().str[0].unique())  # those that were the fastest
    ratios = rows.with_build
    return (
        f"In the median of [{in_words(len(rows))} real cases](docs/performance.md), `solve` is "
        f"{ratios.median():.1f} times as fast as {rivals}'s best untuned method, setup included. "
        f"In the worst, it takes {1 / ratios.min():.1f} times as long."
    )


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
