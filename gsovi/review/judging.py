"""From a claim's cases to its verdict."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

from gsovi.paper.published import TITLES
from gsovi.review.stored import Item, NotStored

Cases = dict[str, bool]  # whether each holds, by the name under which an exception is shown

HOLDS = "holds"
HOLDS_IN_PART = "holds in part"
DOES_NOT_HOLD = "does not hold"
NOT_CHECKED = "not checked"
EXCEPTIONS_SHOWN = 4  # as many as fit on a line


class Claim(NamedTuple):
    text: str  # "<the item's title>: <the claim, in our words>"
    check: Callable[..., Cases]  # takes the items of `needs`
    needs: tuple[str, ...]  # the names of notebooks
    reported: bool = False  # a number that the paper reports, so a faithful run must give it
    note: str = ""  # how it is read, where that takes more than its text


class Finding(NamedTuple):
    verdict: str  # HOLDS, HOLDS_IN_PART, DOES_NOT_HOLD or NOT_CHECKED
    claim: Claim
    detail: str = ""


def judge(claim: Claim, items: Mapping[str, Item]) -> Finding:
    for name in claim.needs:
        if name not in TITLES:  # it would pass for one that has not been run
            raise ValueError(f"{claim.text!r} needs {name!r}, which is no record with a title")
    if not items.keys() >= set(claim.needs):
        return Finding(verdict=NOT_CHECKED, claim=claim)
    try:
        cases = claim.check(*(items[name] for name in claim.needs))
    except NotStored as notebook:
        advice = f"to check it, run {notebook} again"
        return Finding(verdict=NOT_CHECKED, claim=claim, detail=advice)
    if not cases:  # or it would hold for want of any evidence
        return Finding(verdict=NOT_CHECKED, claim=claim, detail="these results give it no cases")
    failed = [case for case, holds in cases.items() if not holds]
    if not failed:
        return Finding(verdict=HOLDS, claim=claim)
    if not any(cases.values()):
        return Finding(verdict=DOES_NOT_HOLD, claim=claim)
    exceptions = "; ".join(failed[:EXCEPTIONS_SHOWN])
    unnamed = failed[EXCEPTIONS_SHOWN:]
    if unnamed:
        exceptions += f"; and {len(unnamed)} more"
    return Finding(verdict=HOLDS_IN_PART, claim=claim, detail=f"except: {exceptions}")
