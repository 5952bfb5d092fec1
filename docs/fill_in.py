"""Rewrite the generated blocks of the README and the docs from the committed results."""

import json
import re
from pathlib import Path

import pandas as pd
from scipy.stats import gmean

from gsovi.paper.files import write_file
from gsovi.paper.models import MAIN_WORKLOADS, REAL_WORKLOADS
from gsovi.paper.prose import markdown_table
from gsovi.review.scorecard import Scorecard

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", ROOT / "docs" / "performance.md"]
BLOCK = re.compile(r"<!-- (\w+) -->\n.*?<!-- end -->", re.S)


def read(stem: str) -> pd.DataFrame:
    return pd.read_csv(ROOT / "data" / "results" / f"{stem}.csv")


def table(frame: pd.DataFrame, headings: list[str], digits: str = ".2f") -> str:
    return markdown_table(frame.set_axis(headings, axis=1), digits)


def blocks() -> dict[str, str]:
    race = read("benchmark_summary")
    real = race[race.workload.isin(REAL_WORKLOADS)]
    worst = real.loc[real.with_build.idxmin()]
    speed = (
        f"{gmean(real.with_build):.1f} times as fast as the best untuned method of QuantEcon, "
        "mdpsolver and pymdptoolbox, in the geometric mean"
    )
    worst_case = (
        f"The worst case is the {worst.workload} model, where we take {worst.ours_ms:.1f} ms "
        f"and {worst.peer} takes {worst.peer_ms:.1f}."
    )
    synthetic = gmean(race.ratio[race.workload.isin(MAIN_WORKLOADS)])
    ratios = ["ratio", "solving only", "against the best k too"]

    soft = read("benchmark_temperature")
    soft["cell"] = (1000 * soft.solve).map("{:.2f}".format).where(soft.status == "ok", soft.status)

    step = read("table4_step_time").query("algorithm == 'gsovi'")
    step = 1000 * step.set_index(["setting", "implementation"])["mean"].unstack(sort=False)
    step["ratio"] = (step.literal / step.ours).map("{:.0f}".format)

    made = json.loads((ROOT / "data/provenance/benchmark.json").read_bytes())
    numpy = made["libraries"].partition(",")[0]

    growth = ["states", "build, s", "solve, s", "steps", "ns for each step and non-zero", "memory"]
    return {
        "scorecard": f"```text\n{Scorecard(ROOT).summary()}\n```",
        "headline": "On [nine real cases](docs/performance.md), from your arrays to the answer, "
        f"`solve` is {speed}. {worst_case}",
        "machine": f"Measured on {read('benchmark_machine').machine[0]}, {numpy}.",
        "race": table(race, ["workload", "fastest peer", "its ms", "our ms", *ratios])
        + f"\n\nOn the nine real cases, `solve` is {speed}, and {gmean(real.tuned):.1f} times "
        f"if QuantEcon may use its best `k`. {worst_case} On the first five synthetic models, "
        f"solving alone is {synthetic:.1f} times as fast.",
        "temperature": markdown_table(
            soft.set_index(["workload", "entrant"]).cell.unstack(sort=False)
        ),
        "growth": table(read("benchmark_growth"), growth, ".3g"),
        "step": table(step, ["literal, ms", "reduced, ms", "times faster"], ".3f"),
    }


def filled(page: Path) -> str:
    texts = blocks()
    return BLOCK.sub(
        lambda found: f"<!-- {found[1]} -->\n\n{texts[found[1]]}\n\n<!-- end -->",
        page.read_text(encoding="utf-8"),
    )


if __name__ == "__main__":
    for page in PAGES:
        write_file(page, filled(page).encode())
