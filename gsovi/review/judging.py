"""From a claim's cases to its verdict, and to the numbers that decide it."""

import math
from collections.abc import Callable, Mapping
from typing import NamedTuple

from gsovi.paper.published import TITLES, in_words
from gsovi.review.stored import Item, Misnamed, NotStored

HOLDS = "holds"
HOLDS_IN_PART = "holds in part"
DOES_NOT_HOLD = "does not hold"
NOT_CHECKED = "not checked"
EXCEPTIONS_SHOWN = 4  # as many as fit on a line
NOISY = "its timings were flagged as noisy, so they decide nothing"


class Case(NamedTuple):
    """One test of a claim, such as one row of a table. It is true if it holds."""

    holds: bool
    value: float  # the number that was measured
    against: float = math.nan  # the number that it was compared with, if there is just one
    reason: str = ""  # stands in for the claim's evidence, where the folder has no such number

    def __bool__(self) -> bool:
        return self.holds


Cases = dict[str, Case]  # by the name under which an exception is shown


def below(value: float, against: float) -> Case:
    return Case(holds=value < against, value=value, against=against)


class Claim(NamedTuple):
    text: str  # "<the item's title>: <the claim, in our words>"
    check: Callable[..., Cases]  # takes the items of `needs`
    needs: tuple[str, ...]  # the names of notebooks
    place: str = ""  # where in Section VI the paper makes it
    evidence: str = ""  # a sentence with the deciding numbers; `_fill_in` lists its fields
    reported: bool = False  # a number that the paper reports, so a faithful run must give it
    timed: bool = False  # it rests on a clock
    note: str = ""  # how it is read, where that takes more than its text
    caveat: str = ""  # a reading that is weaker than its words, to be said wherever it is counted


class Finding(NamedTuple):
    verdict: str  # HOLDS, HOLDS_IN_PART, DOES_NOT_HOLD or NOT_CHECKED
    claim: Claim
    detail: str = ""  # its exceptions, or why it was not checked
    evidence: str = ""


def judge(claim: Claim, items: Mapping[str, Item]) -> Finding:
    for name in claim.needs:
        if name not in TITLES:  # it would pass for one that has not been run
            raise ValueError(f"{claim.text!r} needs {name!r}, which is no record with a title")
    unchecked = Finding(verdict=NOT_CHECKED, claim=claim)
    if not items.keys() >= set(claim.needs):
        return unchecked
    needed = [items[name] for name in claim.needs]
    if claim.timed and any(item.noisy for item in needed):
        return unchecked._replace(detail=NOISY)
    try:
        cases = claim.check(*needed)
    except Misnamed as slip:
        return unchecked._replace(detail=str(slip))
    except NotStored as lack:
        return unchecked._replace(detail=f"{lack}; to check it, run {lack.notebook} again")
    if not cases:  # or it would hold for want of any evidence
        return unchecked._replace(detail="these results give it no cases")

    evidence = _fill_in(claim.evidence, cases) if claim.evidence else ""
    failed = [name for name, holds in cases.items() if not holds]
    if not failed:
        return Finding(verdict=HOLDS, claim=claim, evidence=evidence)
    if not any(cases.values()):
        return Finding(verdict=DOES_NOT_HOLD, claim=claim, evidence=evidence)
    exceptions = "; ".join(failed[:EXCEPTIONS_SHOWN])
    unnamed = failed[EXCEPTIONS_SHOWN:]
    if unnamed:
        exceptions += f"; and {len(unnamed)} more"
    detail = f"except: {exceptions}"
    return Finding(verdict=HOLDS_IN_PART, claim=claim, detail=detail, evidence=evidence)


def _fill_in(evidence: str, cases: Cases) -> str:
    """`evidence` with its numbers. The closest case is one that fails, if any does."""

    def margin(name: str) -> tuple[bool, float]:
        case = cases[name]
        return case.holds, abs(case.value - case.against)

    name = min(cases, key=margin)
    closest = cases[name]
    if closest.reason:
        return closest.reason
    in_order = list(cases.values())
    values = [case.value for case in in_order]
    return evidence.format(
        name=in_words(name),  # of the closest case
        closest=closest,
        first=in_order[0],
        last=in_order[-1],
        least=min(values),
        greatest=max(values),
    )
