"""The claims in Section VI's prose, each read in its context, on the `published` results.

A claim is a function and an entry in `CLAIMS`. The function takes the items that the entry names,
and returns its cases, such as one for each row. It holds in part if only some of them do.
"""

from collections.abc import Collection, Mapping
from itertools import pairwise

from gsovi.review.judging import Cases, Claim, Finding, judge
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

# Our readings of its words. The claims' texts repeat all but the last.
LEVEL_FROM = 10  # "level off": from this update on,
LEVEL_WITHIN = 0.01  # the error is within this share of its last value
FAR_FEWER = 0.25  # "far fewer updates": under this share of value iteration's,
TARGETS = (1, 0.5, 0.2)  # to reach each of these errors, which all three curves pass
EARLY_UPDATES = 5  # before this many, the curves' order depends on their starts: it is no crossing


def _curve(figure: Item, algorithm: str) -> list[float]:
    """The error after 0, 1, 2, ... updates."""
    return list(figure.published("error", algorithm).values())


def _leads(table: Item, settings: Collection[str] = ()) -> dict[str, float]:
    """How far each Newton method's mean is below value iteration's, in the given rows or all."""
    vi = table.published("mean", "vi")
    newton = {name: table.published("mean", name) for name in NEWTON}
    leads = {}
    for setting in settings or newton["gsovi"]:
        baseline = vi["all" if "all" in vi else setting]  # Table I has one entry for all rows
        for name, means in newton.items():
            leads[f"{name} at {setting}"] = baseline - means[setting]
    return leads


def _w_stars(table2: Item) -> list[tuple[str, float]]:
    return [(f"MDP {k}", w_star) for (k,), w_star in table2.column("w_star", "_w_star").items()]


def w_star_exceeds_one(table2: Item) -> Cases:
    return {mdp: w_star > 1 for mdp, w_star in _w_stars(table2)}


def w_star_is_in_range(table2: Item) -> Cases:
    return {mdp: LEAST_W_STAR <= w_star <= GREATEST_W_STAR for mdp, w_star in _w_stars(table2)}


def newton_wins(table: Item, settings: Collection[str] = ()) -> Cases:
    return {case: lead > 0 for case, lead in _leads(table, settings).items()}


def newton_wins_when_sharp(table1: Item) -> Cases:
    return newton_wins(table1, SHARP)


def gsovi_beats_sovi(table: Item) -> Cases:
    sovi = table.published("mean", "sovi")
    gsovi = table.published("mean", "gsovi")
    return {setting: error < sovi[setting] for setting, error in gsovi.items()}


def gsovi_is_best_when_sharp(table1: Item) -> Cases:
    beats_vi = newton_wins(table1)
    beats_sovi = gsovi_beats_sovi(table1)
    return {setting: beats_vi[f"gsovi at {setting}"] and beats_sovi[setting] for setting in SHARP}


def error_falls(table: Item) -> Cases:
    error = table.published("mean", "gsovi")
    return {f"{row} to {below}": error[below] < error[row] for row, below in pairwise(error)}


def relaxing_lowers_the_error(table2: Item) -> Cases:
    errors = table2.published("mean", "gsovi")
    unrelaxed = errors.pop("w=1")  # which is SOVI
    return {setting: error < unrelaxed for setting, error in errors.items()}


def relaxing_saves_steps(table2: Item) -> Cases:
    steps = table2.column("steps", "_steps")
    cases = {"printed": True, "exact": True}
    for (jacobian, setting), count in steps.items():
        # The claim is about every w, so one w that saves no steps refutes it for that Jacobian.
        if setting != "w=1" and count >= steps[jacobian, "w=1"]:
            cases[jacobian] = False
    return cases


def lead_is_larger(table1: Item, table3: Item) -> Cases:
    largest = max(_leads(table1).values())
    return {case: lead > largest for case, lead in _leads(table3).items()}


def newton_levels_off(figure: Item) -> Cases:
    cases = {}
    for name in NEWTON:
        *errors, last = _curve(figure, name)
        cases[name] = all(abs(error - last) < LEVEL_WITHIN * last for error in errors[LEVEL_FROM:])
    return cases


def _is_ahead(figure: Item, name: str) -> list[bool]:
    """Whether it has less error than value iteration, after 0, 1, 2, ... updates."""
    return [error < vi for error, vi in zip(_curve(figure, name), _curve(figure, "vi"))]


def newton_leads_at_first(figure: Item) -> Cases:
    cases: Cases = {}
    for name in NEWTON:
        ahead = _is_ahead(figure, name)
        cases |= {f"{name} at update {n}": ahead[n] for n in range(1, CROSSING)}
    return cases


def crossing_is_as_reported(figure: Item) -> Cases:
    for name in NEWTON:
        ahead = _is_ahead(figure, name)
        if not all(ahead[EARLY_UPDATES:CROSSING]) or any(ahead[CROSSING:]):
            return {"the crossing": False}
    return {"the crossing": True}


def gsovi_ends_lower(figure: Item) -> Cases:
    return {"the last update": _curve(figure, "gsovi")[-1] < _curve(figure, "sovi")[-1]}


def newton_needs_few_updates(figure: Item) -> Cases:
    def updates(name: str, target: float) -> int:
        return sum(error > target for error in _curve(figure, name))

    return {
        f"{name} to {target}": updates(name, target) < FAR_FEWER * updates("vi", target)
        for name in NEWTON
        for target in TARGETS
    }


def a_step_costs_more(table4: Item) -> Cases:
    return {case: lead < 0 for case, lead in _leads(table4).items()}


def w_is_allowed(table5: Item) -> Cases:
    cases = dict.fromkeys(table5.published("mean", "gsovi"), True)
    # An older folder has no w*. Its G-SOVI entries are filled in only where w was allowed.
    if "_runs" in table5.tables:
        w_stars = table5.column("w_star", "_runs")
        for (_protocol, setting, _algorithm, _mdp), w_star in w_stars.items():
            if w_star < TABLE5_W:
                cases[setting] = False
    return cases


CLAIMS = [
    Claim(
        text="Tables I and II: every MDP has w* above 1",
        check=w_star_exceeds_one,
        needs=(TABLE2,),
    ),
    Claim(
        text="Table I: at N = 25, 30 and 35, both beat value iteration",
        check=newton_wins_when_sharp,
        needs=(TABLE1,),
    ),
    Claim(
        text="Table I: at those N, G-SOVI has the least error",
        check=gsovi_is_best_when_sharp,
        needs=(TABLE1,),
    ),
    Claim(
        text="Table I: G-SOVI's error falls as N grows",
        check=error_falls,
        needs=(TABLE1,),
    ),
    Claim(
        text="Table II: w* lies between 1.1 and 1.5",
        check=w_star_is_in_range,
        needs=(TABLE2,),
        reported=True,
    ),
    Claim(
        text="Table II: G-SOVI is faster than SOVI at any w, read as less error after 50 "
        "iterations",
        check=relaxing_lowers_the_error,
        needs=(TABLE2,),
        note="“Faster” is judged in two readings. The paper's own evidence is the first: the "
        "error. Steps are counted to a residual of 1e-6.",
    ),
    Claim(
        text="Table II: G-SOVI is faster than SOVI at any w, read as fewer steps",
        check=relaxing_saves_steps,
        needs=(TABLE2,),
    ),
    Claim(
        text="Table II: the error falls as w grows from 1",
        check=error_falls,
        needs=(TABLE2,),
    ),
    Claim(
        text="Table III: both beat value iteration",
        check=newton_wins,
        needs=(TABLE3,),
    ),
    Claim(
        text="Table III: their lead is larger than in Table I",
        check=lead_is_larger,
        needs=(TABLE1, TABLE3),
    ),
    Claim(
        text="Table III: G-SOVI has less error than SOVI",
        check=gsovi_beats_sovi,
        needs=(TABLE3,),
    ),
    Claim(
        text="Figure 1: both level off (within 1% from update 10)",
        check=newton_levels_off,
        needs=(FIGURE1,),
    ),
    Claim(
        text="Figure 1: both lead value iteration before update 45",
        check=newton_leads_at_first,
        needs=(FIGURE1,),
    ),
    Claim(
        text="Figure 1: value iteration overtakes at update 45",
        check=crossing_is_as_reported,
        needs=(FIGURE1,),
        reported=True,
    ),
    Claim(
        text="Figure 1: G-SOVI ends with less error than SOVI",
        check=gsovi_ends_lower,
        needs=(FIGURE1,),
    ),
    Claim(
        text="Figure 1: both need far fewer updates (under a quarter, for an error of 1, 0.5 "
        "or 0.2)",
        check=newton_needs_few_updates,
        needs=(FIGURE1,),
    ),
    Claim(
        text="Table IV: a Newton step takes longer than a sweep",
        check=a_step_costs_more,
        needs=(TABLE4,),
    ),
    Claim(
        text="Table V: at the paper's iteration counts, both beat value iteration",
        check=newton_wins,
        needs=(TABLE5,),
    ),
    Claim(
        text="Table V: w = 1.00001 is at most w*",
        check=w_is_allowed,
        needs=(TABLE5,),
    ),
]


def check_claims(items: Mapping[str, Item]) -> list[Finding]:
    """`items` are those that reproduce. Results that do not are no evidence about the paper."""
    return [judge(claim, items) for claim in CLAIMS]
