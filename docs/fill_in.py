"""Rewrite the generated blocks of the README and the docs from the committed results.

A block runs from `<!-- name -->` to `<!-- end -->`, and `BLOCKS` says which function writes it.
Counts are those of the stored results, so they stay true when a model has not been raced yet.
"""

import json
import re
from pathlib import Path

import pandas as pd
from scipy.stats import gmean

from gsovi.paper.files import write_file
from gsovi.paper.models import GROUP_OF, WORKLOADS
from gsovi.paper.prose import listing, markdown_table
from gsovi.review.scorecard import Scorecard

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", ROOT / "docs" / "performance.md"]
BLOCK = re.compile(r"<!-- (?P<name>\w+) -->\n.*?<!-- end -->", re.S)
NUMBERS = ["no", "one", "two", "three", "four", "five", "six", "seven", "eight", "nine", "ten"]
MS_PER_SECOND = 1000


def read(stem: str) -> pd.DataFrame:
    return pd.read_csv(ROOT / "data" / "results" / f"{stem}.csv")


def raced(group: str) -> pd.DataFrame:
    """The benchmark's summary of the workloads in one group."""
    summary = read("benchmark_summary")
    return summary[summary.workload.map(GROUP_OF) == group]


def in_words(count: int) -> str:
    return NUMBERS[count] if count < len(NUMBERS) else str(count)


def speed(real: pd.DataFrame) -> str:
    """Against the libraries that were in fact the fastest, not all that were raced."""
    rivals = " or ".join(real.peer.str.split().str[0].unique())
    best = real.with_build.idxmax()
    return (
        f"{gmean(real.with_build):.1f} times as fast as the best untuned method of {rivals} in "
        f"the geometric mean, and {real.with_build.median():.1f} times in the median. Without the "
        f"best case, {real.workload[best]}, the mean is {gmean(real.with_build.drop(best)):.1f}"
    )


def worst_case(real: pd.DataFrame) -> str:
    worst = real.loc[real.with_build.idxmin()]
    return (
        f"The worst case is the {worst.workload} model, where we take {worst.ours_ms:.1f} ms "
        f"and the fastest peer takes {worst.peer_ms:.1f}."
    )


def scorecard() -> str:
    return f"```text\n{Scorecard(ROOT).summary()}\n```"


def headline() -> str:
    real = raced("real")
    return (
        f"On [{in_words(len(real))} real cases](docs/performance.md), from your arrays to the "
        f"answer, `solve` is {speed(real)}. {worst_case(real)}"
    )


def machine() -> str:
    (description,) = read("benchmark_machine").machine
    provenance = json.loads((ROOT / "data/provenance/benchmark.json").read_bytes())
    numpy_version = provenance["libraries"].partition(",")[0]
    return f"Measured on {description}, {numpy_version}."


def cases() -> str:
    real = raced("real").workload
    models = {WORKLOADS[name].function for name in real}
    return (
        f"A case is a model at one size. The {in_words(len(real))} real cases come from "
        f"{in_words(len(models))} [models that people solve](api.md#gsoviexamples). "
        f"The main synthetic ones ({listing(raced('main').workload)}) cover the "
        f"common structures, and are averaged. The others ({listing(raced('other').workload)}) "
        "each try an unusual structure. They and the two rivers stand for no common use, so no "
        "mean includes them."
    )


def race() -> str:
    headings = {
        "peer": "fastest peer",
        "peer_ms": "its ms",
        "ours_ms": "our ms",
        "with_build": "ratio",
        "ratio": "solving only",
        "tuned": "against the best k too",
    }
    table = read("benchmark_summary").rename(columns=headings)
    real = raced("real")
    main = raced("main")
    return (
        f"{markdown_table(table, '.2f')}\n\n"
        f"On the {in_words(len(real))} real cases, `solve` is {speed(real)}. "
        f"With all cases, it is {gmean(real.tuned):.1f} if QuantEcon may use its best `k`. "
        f"{worst_case(real)} "
        f"On the {in_words(len(main))} main synthetic cases, solving alone is "
        f"{gmean(main.ratio):.1f} times as fast."
    )


def creeping() -> str:
    runs = read("benchmark").query("entrant in ['gsovi', 'QuantEcon PI', 'QuantEcon MPI']")
    runs = runs[runs.workload.map(GROUP_OF) == "creeping"]
    ours = runs.query("entrant == 'gsovi'").set_index("workload").total
    table = runs[["workload", "entrant"]].assign(
        steps=runs.iterations.map("{:.0f}".format).where(runs.status == "ok", runs.status),
        seconds=runs.total,
        ratio=runs.total / runs.workload.map(ours),
    )
    return markdown_table(table, ".3g")


def fresh() -> str:
    runs = read("benchmark_fresh")
    seconds = runs.pivot(index="workload", columns="library", values="total")
    seconds = seconds.loc[runs.workload.unique(), runs.library.unique()]
    ratio = seconds.QuantEcon / seconds.gsovi
    others = seconds.drop(columns="gsovi").min(axis=1)
    return (
        f"{markdown_table(seconds, '.2f')}\n\n"
        f"Here we are {gmean(ratio):.1f} times as fast as QuantEcon in the geometric mean, and "
        f"{ratio.median():.1f} times in the median. Another library is faster than ours on "
        f"{listing(seconds.index[others < seconds.gsovi])}."
    )


def temperature() -> str:
    """Milliseconds, or why a run has none."""
    runs = read("benchmark_temperature").set_index(["workload", "entrant"])
    milliseconds = (MS_PER_SECOND * runs.solve).map("{:.2f}".format)
    cells = milliseconds.where(runs.status == "ok", runs.status)
    return markdown_table(cells.unstack(sort=False))


def growth() -> str:
    headings = {
        "build": "build, s",
        "solve": "solve, s",
        "iterations": "steps",
        "ns_per_nonzero": "ns for each step and non-zero",
        "memory_ratio": "memory",
    }
    return markdown_table(read("benchmark_growth").rename(columns=headings), ".3g")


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


BLOCKS = {
    "scorecard": scorecard,
    "headline": headline,
    "machine": machine,
    "cases": cases,
    "race": race,
    "creeping": creeping,
    "fresh": fresh,
    "temperature": temperature,
    "growth": growth,
    "step": step,
}


def fresh_block(found: re.Match[str]) -> str:
    name = found["name"]
    return f"<!-- {name} -->\n\n{BLOCKS[name]()}\n\n<!-- end -->"


def filled(page: Path) -> str:
    return BLOCK.sub(fresh_block, page.read_text(encoding="utf-8"))


if __name__ == "__main__":
    for page in PAGES:
        write_file(page, filled(page).encode())
