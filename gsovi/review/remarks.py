"""What the results show beside the paper's claims. No remark is counted in the verdict."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

from gsovi.review.claims import NEWTON, TABLE2, TABLE5
from gsovi.review.judging import NOISY
from gsovi.review.stored import Item, NotStored

UNJUDGED = f"This comparison was not judged: {NOISY}."


class Remark(NamedTuple):
    heading: str
    sentences: list[str]


def steps_to_converge(table2: Item) -> list[str]:
    steps = table2.column("steps", "_steps")
    sovi = steps["exact", "w=1"]
    exact = steps["exact", "w=w*"]
    printed = steps["printed", "w=w*"]
    return [
        f"To reach a residual of 1e-6 at N = {table2.settings['N']}, SOVI takes {sovi:.2f} steps "
        "on average.",
        f"G-SOVI at w* takes {exact:.2f} with the derivative, and {printed:.2f} with Algorithm 1's "
        "matrix.",
        f"So that matrix costs {printed - exact:.2f} steps, and the relaxation itself "
        f"{exact - sovi:.2f}.",
    ]


def race_at_scaled_times(table5: Item) -> list[str]:
    errors = table5.column("error", "_scaled")
    won = 0
    scores = []
    for setting in table5.published("mean", "vi"):
        vi = errors[setting, "vi"]
        newton = max(errors[setting, name] for name in NEWTON)
        won += newton < vi
        scores.append(f"{newton:.2f} against {vi:.2f}")
    return [
        "The paper claims that both Newton methods have less error in equal time, and they do in "
        f"{won} of {len(scores)} rows of the race.",
        f"Here is the worse of the two against value iteration, row by row: {'; '.join(scores)}.",
        "(The race counts every update, where the table stops one short.)",
        "Given longer, value iteration can win, since the Newton methods stop at the error that "
        "their smoothing leaves. On a faster machine, the paper's own seconds can be long enough.",
    ]


THE_RACE = (
    "The entries above come from fixed numbers of iterations, so no clock bears on whether they "
    "agree. Those numbers took equal time on the authors' machine. To see whether that carries "
    "over, the notebook also runs a race on this one. All three methods start from the same "
    "Q-values, and each gets the time that value iteration takes here for the row's sweeps."
)

# By the item that each is about: its heading, what is said whatever the results, and its function.
REMARKS: dict[str, tuple[str, list[str], Callable[[Item], list[str]]]] = {
    TABLE2: ("Counted in steps", [], steps_to_converge),
    TABLE5: ("A separate race, which changes no verdict", [THE_RACE], race_at_scaled_times),
}


def remarks(items: Mapping[str, Item]) -> dict[str, Remark]:
    """Each remark, by its item. `items` are those that reproduce."""
    made = {}
    for name, (heading, opening, remark) in REMARKS.items():
        if name not in items:
            continue
        item = items[name]
        try:
            sentences = [UNJUDGED] if item.noisy else remark(item)
        except NotStored as lack:
            sentences = [
                f"This folder lacks these results: {lack}.",
                f"To make them, run {name} again.",
            ]
        made[name] = Remark(heading=heading, sentences=opening + sentences)
    return made
