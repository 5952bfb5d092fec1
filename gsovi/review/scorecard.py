"""The scorecard: each published number beside ours, with a verdict."""

from collections import Counter
from collections.abc import Collection
from pathlib import Path
from types import SimpleNamespace
from typing import NamedTuple

from gsovi.paper import published
from gsovi.paper.notebooks import (
    CURVES,
    ERRORS,
    MATRIX_AUDIT,
    RECORDS,
    SECONDS,
    Record,
    Table,
    record_of,
)
from gsovi.review.claims import TABLE1, check_claims
from gsovi.review.judging import DOES_NOT_HOLD, HOLDS, HOLDS_IN_PART, NOT_CHECKED
from gsovi.review.remarks import remarks
from gsovi.review.stored import NOT_RUN, Item, open_item

AGREES = "agrees"
DISAGREES = "DISAGREES"
TIMED = "timed here"
CLAIMS_HEADING = "Claims in Section VI"
MATRIX_HEADING = "Algorithm 1's matrix"
SAVED = "the authors' repository has them, and we infer that they belong to this figure"
UNCOMPARED = "its seconds depend on the machine, so none is compared"
MORE_DIGITS = 2  # of ours than the paper prints, so that a reader sees how it was rounded
GAP = "   "  # between columns
INDENT = " " * 17  # of the lines below a claim
# What one claim does, and what several do.
VERBS = {
    HOLDS: ("holds", "hold"),
    HOLDS_IN_PART: ("holds in part", "hold in part"),
    DOES_NOT_HOLD: ("does not hold", "do not hold"),
    NOT_CHECKED: ("was not checked", "were not checked"),
}


class Entry(NamedTuple):
    """One published number, and ours."""

    record: Record
    setting: str
    algorithm: str
    paper: str
    ours: str
    verdict: str  # AGREES, DISAGREES or TIMED


class Scorecard:
    """Compares an output folder with the paper. Print it to read it.

    What the folder holds for a notebook that has just `failed` is from an earlier run, so left out.
    """

    def __init__(self, folder: Path, failed: Collection[str] = ()) -> None:
        self.folder = folder
        # Every table and figure of the paper, by its notebook.
        self.items = {
            record.name: _open(folder, record, failed) for record in RECORDS if record.title
        }
        self.matrix = _open(folder, record_of(MATRIX_AUDIT), failed)
        self.present = {name: item for name, item in self.items.items() if not item.absent}
        self.has_run = any(item.absent != NOT_RUN for item in self.items.values())
        self.damage = [item.absent for item in (*self.items.values(), self.matrix) if item.damaged]
        self.entries = [
            _compare(item, row)
            for name, item in self.present.items()
            for row in published.published_rows(name)
        ]
        self.compared_anything = any(entry.verdict != TIMED for entry in self.entries)

        # Where this run does not give a number that the paper reports, in a table or in a claim.
        # The other claims interpret those numbers, so one that fails is a finding about the paper.
        self.disagreements = []
        reproduced = self.present.copy()
        for entry in self.entries:
            if entry.verdict == DISAGREES:
                reproduced.pop(entry.record.name, None)
                self.disagreements.append(
                    f"{_heading(entry.record)}, {entry.setting}, {entry.algorithm}: "
                    f"paper {entry.paper}, ours {entry.ours}"
                )
        self.findings = check_claims(reproduced)
        self.remarks = remarks(reproduced)
        for finding in self.findings:
            if finding.claim.reported and finding.verdict in (HOLDS_IN_PART, DOES_NOT_HOLD):
                self.disagreements.append(finding.claim.text)

    def verdict(self) -> dict[str, list[str]]:
        """The whole in a few sentences, under their headings."""
        tables = _records_with(ERRORS)
        figures = _records_with(CURVES)
        numerals = ", ".join(record.title.removeprefix("Table ") for record in tables)
        curves = self._agreement(figures, "saved values")
        about_curves = [curves, SAVED] if curves else ["not compared"]
        return {
            f"Tables {numerals}": self._about_errors(tables),
            ", ".join(record.title for record in figures): about_curves,
            "Table IV": [UNCOMPARED],
            CLAIMS_HEADING: self._about_claims(),
            MATRIX_HEADING: self._about_matrix(),
        }

    def notes(self, item: Item) -> list[str]:
        """What to bear in mind about an item's entries."""
        record = item.record
        notes = [record.note] if record.note else []
        if record.inferred:
            notes.append(f"Inferred, as the paper does not state them: {record.inferred}.")
        if item.noisy and SECONDS in record.tables:
            notes.append(published.NOISE)
        for table in record.tables:
            if table.if_absent and table.suffix not in item.tables:
                notes.append(table.if_absent)
        return notes

    def converged(self, jacobian: str) -> str:
        """How many of the audit's runs converge with this matrix, over all the rows of Table I."""
        table1 = SimpleNamespace(**published.published_settings(TABLE1))
        late = sum(self.matrix.row(f"N={N}")[f"{jacobian}_unconverged"] for N in table1.N)
        runs = table1.n_mdps * len(table1.N)
        return f"{runs - late:.0f} of {runs}"

    def summary(self) -> str:
        if not self.compared_anything:
            return "Nothing was compared with the paper."
        rows = []
        for heading, (first, *further) in self.verdict().items():
            rows += [(heading, first), *(("", sentence) for sentence in further)]
        lines = _in_columns(rows)
        lines += [f"{DISAGREES}: {text}" for text in self.disagreements]
        return "\n".join(lines)

    def __str__(self) -> str:
        parts = [self._describe(item) for item in self.items.values()]
        claims = self._claim_lines()
        if claims:
            parts.append("\n  ".join([CLAIMS_HEADING, *claims]))
        return "\n\n".join([*parts, self.summary()])

    def _agreement(self, records: list[Record], what: str) -> str:
        """How many of these items' entries agree. Empty if none was compared."""
        verdicts = [entry.verdict for entry in self.entries if entry.record in records]
        return f"{verdicts.count(AGREES)} of {len(verdicts)} {what} agree" if verdicts else ""

    def _about_errors(self, tables: list[Record]) -> list[str]:
        agreement = self._agreement(tables, "error entries") or "no entries"
        compared = [entry for entry in self.entries if entry.record in tables]
        total = sum(len(published.published_rows(record.name)) for record in tables)
        left_out = total - len(compared)
        if left_out:
            agreement += f"; {left_out} of the paper's {total} were not compared"
        inferred = sum(1 for entry in compared if entry.record.inferred)
        if not inferred:
            return [agreement]
        return [agreement, f"{inferred} of {len(compared)} rest on settings that we inferred"]

    def _about_claims(self) -> list[str]:
        counts = Counter(finding.verdict for finding in self.findings)
        parts = []
        for verdict, (of_one, of_several) in VERBS.items():
            count = counts[verdict]
            if count:
                parts.append(f"{count} {of_one if count == 1 else of_several}")
        judged = [finding.claim for finding in self.findings if finding.verdict != NOT_CHECKED]
        caveats = [claim.caveat for claim in judged if claim.caveat]
        return [f"of the {counts.total()} that we examine, {', and '.join(parts)}", *caveats]

    def _about_matrix(self) -> list[str]:
        if self.matrix.absent:
            return [
                f"its audit is missing; `gsovi reproduce {MATRIX_AUDIT}` makes it",
                f"the reason: {self.matrix.absent}",
            ]
        iterations = self.matrix.settings["iterations"]
        return [
            "it is not the derivative that the theorems are about",
            f"with it, {self.converged('printed')} runs in Table I converge in {iterations} "
            f"iterations, and with the derivative {self.converged('exact')}",
        ]

    def _claim_lines(self) -> list[str]:
        """Each claim that was judged, or that a new run would let us judge."""
        lines = []
        for finding in self.findings:
            if finding.verdict == NOT_CHECKED and not finding.detail:
                continue
            claim = finding.claim
            lines.append(f"{finding.verdict:<15}{claim.text}")
            further = (finding.detail, finding.evidence, claim.note)
            lines += [f"{INDENT}{text}" for text in further if text]
        return lines

    def _describe(self, item: Item) -> str:
        record = item.record
        heading = _heading(record)
        if item.absent:
            return f"{heading}: {item.absent}"
        source = "saved" if CURVES in record.tables else "paper"
        rows: list[tuple[str, ...]] = [("setting", "algorithm", source, "ours", "verdict")]
        for entry in self.entries:
            if entry.record is record:
                rows.append(
                    (entry.setting, entry.algorithm, entry.paper, entry.ours, entry.verdict)
                )
        lines = [heading, *self.notes(item), *_in_columns(rows)]
        remark = self.remarks.get(record.name)
        if remark:
            lines.append(f"{remark.heading}. {' '.join(remark.sentences)}")
        return "\n  ".join(lines)


def _open(folder: Path, record: Record, failed: Collection[str]) -> Item:
    if record.name in failed:
        return Item(record=record, absent="the notebook failed")
    return open_item(folder, record)


def _compare(item: Item, row: dict[str, str]) -> Entry:
    """A row of the paper's digits, beside what the folder holds for it."""
    algorithm = row["algorithm"]
    if CURVES in item.record.tables:
        updates = row["updates"]
        saved = float(row["error"])
        error = item.published("error", algorithm)[updates]
        setting = f"updates={updates}"
        paper = f"{saved:.10f}"
        ours = f"{error:.10f}"
        agrees = abs(error - saved) < published.FIGURE_TOLERANCE
    else:
        setting = row["setting"]
        mean = item.published("mean", algorithm)[setting]
        std = item.published("std", algorithm)[setting]
        digits = published.decimals(row["mean"]) + MORE_DIGITS
        paper = published.as_printed(row)
        ours = f"{mean:.{digits}f} ± {std:.{digits}f}"
        agrees = published.entry_agrees(row, mean, std)
    verdict = AGREES if agrees else DISAGREES
    return Entry(
        record=item.record,
        setting=setting,
        algorithm=algorithm,
        paper=paper,
        ours=ours,
        verdict=TIMED if SECONDS in item.record.tables else verdict,
    )


def _records_with(table: Table) -> list[Record]:
    return [record for record in RECORDS if table in record.tables]


def _heading(record: Record) -> str:
    return f"{record.title} ({record.name})"


def _in_columns(rows: Collection[tuple[str, ...]]) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*rows)]
    return [GAP.join(map(str.ljust, row, widths)).rstrip() for row in rows]
