"""The scorecard: each published number beside ours, with a verdict."""

from collections import Counter
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import NamedTuple

from gsovi.paper import published
from gsovi.paper.published import ERROR_TABLES, FIGURE1, TABLE2, TABLE3, TABLE4, TABLE5, TITLES
from gsovi.review.claims import check_claims
from gsovi.review.stored import Item, open_item

NOTES = {
    TABLE3: "Inferred, as the paper does not state them: γ, the starts and the reference's sweeps.",
    TABLE4: "Seconds belong to a machine and cannot be reproduced. The notebook compares ratios.",
    TABLE5: "Inferred: N, the number of MDPs, the reference's sweeps and two rows' iterations.",
    FIGURE1: "The paper prints no digits here. These are the values that its authors saved.",
}
TWO_READINGS = (
    "“Faster” is judged in two readings. The paper's own evidence is the first: the error. Steps "
    "are counted to a residual of 1e-6."
)
VERDICTS = {True: "agrees", False: "DISAGREES", None: "timed here"}
HAS_EXCEPTIONS = ("holds in part", "does not hold")


class Entry(NamedTuple):
    item: str
    setting: str
    algorithm: str
    paper: str
    ours: str
    agrees: bool | None  # None for a timing


class Scorecard:
    """Compares an output folder with the paper. Print it to read it.

    What the folder holds for a notebook that has just `failed` is from an earlier run, so left out.
    """

    def __init__(self, folder: Path, failed: Collection[str] = ()) -> None:
        self.folder = folder
        self.items = {
            name: Item("the notebook failed") if name in failed else open_item(folder, name)
            for name in TITLES
        }
        present = {name: item for name, item in self.items.items() if not item.absent}
        self.entries = [entry for name, item in present.items() for entry in _compare(name, item)]
        differing = {entry.item for entry in self.entries if entry.agrees is False}
        self.findings = list(check_claims({n: present[n] for n in present.keys() - differing}))
        self.damage = [item.absent for item in self.items.values() if item.damaged]

    @property
    def compared_anything(self) -> bool:
        return any(entry.agrees is not None for entry in self.entries)

    @property
    def disagreements(self) -> list[str]:
        """Where this run does not give the paper's numbers. A finding about its prose is none."""
        entries = [
            f"{TITLES[e.item]} ({e.item}), {e.setting}, {e.algorithm}: "
            f"paper {e.paper}, ours {e.ours}"
            for e in self.entries
            if e.agrees is False
        ]
        contradicted = [f.claim for f in self.findings if f.verdict in HAS_EXCEPTIONS]
        return entries + [claim.text for claim in contradicted if claim.reported]

    def verdict(self) -> dict[str, str]:
        """The whole in three lines."""
        errors = [entry.agrees is True for entry in self.entries if entry.item in ERROR_TABLES]
        saved = [entry.agrees is True for entry in self.entries if entry.item == FIGURE1]
        total = sum(len(published.published_rows(item)) for item in ERROR_TABLES)
        tables = f"{sum(errors)} of {len(errors)} error entries agree" if errors else "no entries"
        if len(errors) < total:
            tables += f"; {total - len(errors)} of the paper's {total} were not compared"
        figure = f"{sum(saved)} of {len(saved)} saved values agree" if saved else "not compared"
        counts = Counter(finding.verdict for finding in self.findings)
        tally = {verdict: f"{verdict}: {count}" for verdict, count in counts.most_common()}
        if counts["does not hold"] == 1:  # a bare count would say more against the paper than we do
            text = next(f.claim.text for f in self.findings if f.verdict == "does not hold")
            tally["does not hold"] += f" ({text.partition(': ')[2]})"
        claims = ", ".join(tally.values())
        return {"Tables I, II, III, V": tables, "Figure 1": figure, "Claims in Section VI": claims}

    def notes(self, name: str) -> list[str]:
        notes, tables = [NOTES[name]] if name in NOTES else [], self.items[name].tables
        noisy = "_load" in tables and tables["_load"][()]["noisy"]
        return notes + [published.NOISE] * bool(noisy)

    def summary(self) -> str:
        if not self.compared_anything:
            return "Nothing was compared with the paper."
        lines = [f"{subject:<23}{text}" for subject, text in self.verdict().items()]
        return "\n".join([*lines, *(f"DISAGREES: {text}" for text in self.disagreements)])

    def __str__(self) -> str:
        parts, lines = [self._describe(name) for name in TITLES], []
        for verdict, claim, detail in self.findings:
            if verdict != "not checked" or detail:
                lines += [f"{verdict:<15}{claim.text}", *[f"{'':<17}{detail}"] * bool(detail)]
        if lines:
            lines += [] if self.items[TABLE2].absent else [TWO_READINGS]
            parts.append("\n  ".join(["Claims in Section VI", *lines]))
        return "\n\n".join([*parts, self.summary()])

    def _describe(self, name: str) -> str:
        heading = f"{TITLES[name]} ({name})"
        if self.items[name].absent:
            return f"{heading}: {self.items[name].absent}"
        rows = [("setting", "algorithm", "paper", "ours", "verdict")]
        rows += [(*e[1:5], VERDICTS[e.agrees]) for e in self.entries if e.item == name]
        widths = [max(map(len, column)) for column in zip(*rows)]
        lines = ["   ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
        return "\n  ".join([heading, *self.notes(name), *lines])


def _compare(name: str, item: Item) -> Iterator[Entry]:
    for row in published.published_rows(name):
        if name == FIGURE1:
            updates, algorithm, saved = row["updates"], row["algorithm"], float(row["error"])
            ours = item.published("error")[updates, algorithm]
            close = abs(ours - saved) < published.FIGURE_TOLERANCE
            yield Entry(
                name, f"updates={updates}", algorithm, f"{saved:.10f}", f"{ours:.10f}", close
            )
        else:
            key, digits = (row["setting"], row["algorithm"]), len(row["mean"].partition(".")[2]) + 2
            mean, std = item.published("mean")[key], item.published("std")[key]
            agrees = None if name == TABLE4 else published.entry_agrees(row, mean, std)
            texts = f"{row['mean']} ± {row['std']}", f"{mean:.{digits}f} ± {std:.{digits}f}"
            yield Entry(name, *key, *texts, agrees)
