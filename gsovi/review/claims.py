"""The claims in Section VI's prose, each read in its context, under the authors' protocol.

A claim is a function and an entry in `CLAIMS`. The function takes the items that the entry names,
and returns its cases, such as one for each row. It holds in part if only some of them do.
What the paper says once is one claim, however many tables bear on it.
"""

import math
from collections.abc import Collection, Mapping
from itertools import pairwise

from gsovi.review.judging import Case, Cases, Claim, Finding, below, judge
from gsovi.review.stored import Item

TABLE1 = "table1_smoothing"
TABLE2 = "table2_relaxation"
TABLE3 = "table3_problem_size"
TABLE4 = "table4_step_time"
TABLE5 = "table5_equal_time"
FIGURE1 = "figure1_convergence"
NEWTON = ("sovi", "gsovi")  # "both", in the claims

# Numbers that the paper gives.
SHARP = ("N=25", "N=30", "N=35")  # the rows of Table I that its first two claims are about
LEAST_W_STAR = 1.1  # among Table II's MDPs
GREATEST_W_STAR = 1.5
CROSSING = 45  # the update at which value iteration overtakes in Figure 1
TABLE5_W = 1.00001

# Our readings of its words. The claims' texts repeat them.
LEVEL_FROM = 10  # "level off": from this update on,
LEVEL_WITHIN = 0.01  # the error is within this share of its last value
FAR_FEWER = 0.25  # "far fewer updates": under this share of value iteration's,
TARGETS = (1, 0.5, 0.2)  # to reach each of these errors, which all three curves pass


def _curve(figure: Item, algorithm: str) -> list[float]:
    """The error after 0, 1, 2, ... updates."""
    return list(figure.published("error", algorithm).values())


def _w_stars(table2: Item) -> list[tuple[str, float]]:
    return [(f"MDP {k}", w_star) for (k,), w_star in table2.column("w_star", "_w_star").items()]


def w_star_exceeds_one(table2: Item) -> Cases:
    return {mdp: Case(holds=w_star > 1, value=w_star) for mdp, w_star in _w_stars(table2)}


def w_star_is_in_range(table2: Item) -> Cases:
    return {
        mdp: Case(holds=LEAST_W_STAR <= w_star <= GREATEST_W_STAR, value=w_star)
        for mdp, w_star in _w_stars(table2)
    }


def newton_wins(table: Item, settings: Collection[str] = ()) -> Cases:
    """Each Newton method's mean against value iteration's, in the given rows or all."""
    vi = table.published("mean", "vi")
    newton = {name: table.published("mean", name) for name in NEWTON}
    cases = {}
    for setting in settings or newton["gsovi"]:
        baseline = vi["all" if "all" in vi else setting]  # Table I has one entry for all rows
        for name, means in newton.items():
            cases[f"{name} at {setting}"] = below(means[setting], baseline)
    return cases


def newton_wins_when_sharp(table1: Item) -> Cases:
    return newton_wins(table1, SHARP)


def gsovi_is_best_when_sharp(table1: Item) -> Cases:
    vi = table1.published("mean", "vi")["all"]
    sovi = table1.published("mean", "sovi")
    gsovi = table1.published("mean", "gsovi")
    return {setting: below(gsovi[setting], min(vi, sovi[setting])) for setting in SHARP}


def error_falls(table: Item) -> Cases:
    error = table.published("mean", "gsovi")
    return {f"{row} to {then}": below(error[then], error[row]) for row, then in pairwise(error)}


def relaxing_is_no_worse(table2: Item) -> Cases:
    errors = table2.published("mean", "gsovi")
    sovi = errors.pop("w=1")
    return {
        setting: Case(holds=error <= sovi, value=error, against=sovi)
        for setting, error in errors.items()
    }


def _leads(table: Item) -> dict[str, float]:
    """How far each Newton method's mean is below value iteration's."""
    return {name: case.against - case.value for name, case in newton_wins(table).items()}


def lead_is_larger(table1: Item, table3: Item) -> Cases:
    largest = max(_leads(table1).values())
    return {name: below(largest, lead) for name, lead in _leads(table3).items()}


def newton_levels_off(figure: Item) -> Cases:
    cases = {}
    for name in NEWTON:
        *errors, last = _curve(figure, name)
        furthest = max(abs(error - last) for error in errors[LEVEL_FROM:])
        cases[name] = below(furthest, LEVEL_WITHIN * last)
    return cases


def crossing_is_as_reported(figure: Item) -> Cases:
    _start, *errors = zip(*(_curve(figure, name) for name in ("vi", *NEWTON)))
    last_lead = 0  # both lead at every update up to this one
    for vi, *newton in errors:
        if max(newton) >= vi:
            break
        last_lead += 1
    then_behind = all(min(newton) >= vi for vi, *newton in errors[last_lead:])
    holds = last_lead + 1 == CROSSING and then_behind
    return {"the crossing": Case(holds=holds, value=last_lead)}


def gsovi_ends_lower(figure: Item) -> Cases:
    return {"the last update": below(_curve(figure, "gsovi")[-1], _curve(figure, "sovi")[-1])}


def newton_needs_few_updates(figure: Item) -> Cases:
    def updates(name: str, target: float) -> int:
        return sum(error > target for error in _curve(figure, name))

    cases = {}
    for name in NEWTON:
        for target in TARGETS:
            steps = updates(name, target)
            sweeps = updates("vi", target)
            far_fewer = steps < FAR_FEWER * sweeps
            cases[f"{name} to {target}"] = Case(holds=far_fewer, value=steps, against=sweeps)
    return cases


def a_step_costs_more(table4: Item) -> Cases:
    return {name: below(case.against, case.value) for name, case in newton_wins(table4).items()}


def w_is_allowed(table5: Item) -> Cases:
    rows = table5.published("mean", "gsovi")
    if "_runs" not in table5.tables:  # release 1.0 stored none
        reason = (
            "This run stored no w*. But it has all of G-SOVI's entries, and a run leaves one "
            "empty if w exceeds the w* of any of its MDPs."
        )
        return dict.fromkeys(rows, Case(holds=True, value=math.nan, reason=reason))
    w_stars = table5.column("w_star", "_runs").items()
    cases = {}
    for row in rows:
        least = min(w_star for (_, setting, *_), w_star in w_stars if setting == row)
        cases[row] = Case(holds=least >= TABLE5_W, value=least)
    return cases


# The evidence of the claims that `newton_wins` checks.
AGAINST_VI = (
    "The closest case is {name}, with {closest.value:.4f} against value iteration's "
    "{closest.against:.4f}."
)

# In the order in which the paper makes them.
CLAIMS = [
    Claim(
        text="Tables I and II: every MDP has w* above 1",
        check=w_star_exceeds_one,
        needs=(TABLE2,),
        place="paragraph 1",
        evidence="The paper says so of all its MDPs. In these tables the least w* is {least:.4f}.",
    ),
    Claim(
        text="Table I: at N = 25, 30 and 35, both beat value iteration",
        check=newton_wins_when_sharp,
        needs=(TABLE1,),
        place="paragraph 2",
        evidence=AGAINST_VI,
    ),
    Claim(
        text="Table I: at those N, G-SOVI has the least error",
        check=gsovi_is_best_when_sharp,
        needs=(TABLE1,),
        place="paragraph 2",
        evidence="The closest case is {name}, with {closest.value:.4f} against "
        "{closest.against:.4f} for the better of the other two.",
        note="The paper's sentence on the least error names no N. We take the range from the "
        "sentence before it. At N = 20, value iteration has the least.",
    ),
    Claim(
        text="Table I: G-SOVI's error falls as N grows",
        check=error_falls,
        needs=(TABLE1,),
        place="paragraph 2",
        evidence="It goes from {first.against:.4f} at N = 20 to {last.value:.4f} at N = 35.",
    ),
    Claim(
        text="Table II: w* lies between 1.1 and 1.5",
        check=w_star_is_in_range,
        needs=(TABLE2,),
        place="paragraph 3",
        evidence="It ranges from {least:.4f} to {greatest:.4f}.",
        reported=True,
    ),
    Claim(
        text="Table II: at each w above 1, G-SOVI is at least as fast as SOVI, judged by its error",
        check=relaxing_is_no_worse,
        needs=(TABLE2,),
        place="paragraph 3",
        evidence="After 50 iterations its error is from {least:.6f} to {greatest:.6f}, against "
        "SOVI's {first.against:.6f}.",
        note="The paper recalls that G-SOVI is faster, and concludes from Table II's errors that "
        "it is at least as fast. That has two readings: less error after the same iterations, or "
        "fewer steps to converge. We judge by the errors, as the paper does, and give the steps "
        "under Table II.",
        caveat='we read "faster" weakly, as no larger an error after 50 iterations',
    ),
    Claim(
        text="Table II: the error falls as w grows, given enough iterations",
        check=error_falls,
        needs=(TABLE2,),
        place="paragraph 3",
        evidence="After 50 it goes from {first.against:.4f} at w = 1 to {last.value:.4f} at w*.",
    ),
    Claim(
        text="Table III: both beat value iteration",
        check=newton_wins,
        needs=(TABLE3,),
        place="paragraph 4",
        evidence=AGAINST_VI,
    ),
    Claim(
        text="Table III: their lead is larger than in Table I",
        check=lead_is_larger,
        needs=(TABLE1, TABLE3),
        place="paragraph 4",
        evidence="In Table I it is at most {closest.value:.3f}. The closest case in Table III is "
        "{name}, with {closest.against:.3f}.",
    ),
    Claim(
        text="Figure 1: both level off (from update 10 on, within 1% of the final error)",
        check=newton_levels_off,
        needs=(FIGURE1,),
        place="paragraph 4",
        evidence="From then on, each error stays within {greatest:.1e} of its last value.",
    ),
    Claim(
        text="Figure 1: both lead value iteration until it overtakes at update 45",
        check=crossing_is_as_reported,
        needs=(FIGURE1,),
        place="paragraph 4",
        evidence="Both lead up to update {closest.value}.",
        reported=True,
    ),
    Claim(
        text="Figure 1: G-SOVI ends with less error than SOVI",
        check=gsovi_ends_lower,
        needs=(FIGURE1,),
        place="paragraph 4",
        evidence="It ends at {closest.value:.4f}, and SOVI at {closest.against:.4f}.",
    ),
    Claim(
        text="Table IV: a Newton step takes longer than a sweep",
        check=a_step_costs_more,
        needs=(TABLE4,),
        place="paragraph 5",
        evidence="The closest case is {name}, with {closest.against:.6f} seconds against a "
        "sweep's {closest.value:.6f}.",
        timed=True,
    ),
    Claim(
        text="Figure 1: both need far fewer updates (under a quarter, for an error of 1, 0.5 "
        "or 0.2)",
        check=newton_needs_few_updates,
        needs=(FIGURE1,),
        place="paragraph 6",
        evidence="They need {least} to {greatest} updates, and value iteration {first.against} "
        "to {last.against}.",
        note="The paper claims fewer iterations in general, and we test that on Figure 1's MDP.",
    ),
    Claim(
        text="Table V: at the paper's iteration counts for equal time, both beat value iteration",
        check=newton_wins,
        needs=(TABLE5,),
        place="paragraph 6",
        evidence=AGAINST_VI,
        note="The paper says that it chose Table V's settings to show such a case. It gives the "
        "iteration counts of the first row, and we inferred the others.",
    ),
    Claim(
        text="Table V: w = 1.00001 is at most w*",
        check=w_is_allowed,
        needs=(TABLE5,),
        place="the footnote to paragraph 6",
        evidence="Every w* is at least {least:.5f}.",
    ),
]


def check_claims(items: Mapping[str, Item]) -> list[Finding]:
    """`items` are those that reproduce. Results that do not are no evidence about the paper."""
    return [judge(claim, items) for claim in CLAIMS]
