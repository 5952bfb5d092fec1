"""What a reader must know about the runs of an `Experiment`, beside their numbers."""

from typing import NamedTuple

import pandas as pd

from gsovi.paper import guard
from gsovi.paper.published import labels_of
from gsovi.paper.tables import describe_reference

BUSY = "The timings were noisy, as on a busy machine, so no entry is marked as the best."
IF_BUSY = "Run it on an idle one. A method that sleeps or waits for threads has the same effect."
ONE_MODEL = "Runs share one V*, as on a fixed MDP, so the ± may be over their starts alone."


class Caveats(NamedTuple):
    """Sentences, each with what else the author may need to act on it."""

    doubts: dict[str, str]  # these bear on a number, and so stand in the table too
    remarks: dict[str, str]  # these do not


def caveats_of(runs: pd.DataFrame, smallest: float, noisy: bool) -> Caveats:
    """`smallest` is the least mean error, and `noisy` tells of a race on a busy machine."""
    doubts = {BUSY: IF_BUSY} if noisy else {}
    remarks: dict[str, str] = {}
    labels = labels_of(runs.algorithm)
    for run in runs.itertuples():
        label = labels[run.algorithm]
        if run.fault:
            kind, _, _details = run.fault.partition(":")  # which could hold a path, or anything
            advice = ""
            match kind:
                case guard.STOPPED:
                    advice = " If it has converged, let it repeat its answer."
                case guard.OUT_OF_TIME:
                    kind = f"ran {kind}"
            doubts.setdefault(
                f"{label} has no entry where a run {kind}.",
                f"The first was on MDP {run.mdp}, at update {run.updates}: {run.fault}.{advice}",
            )
        elif run.remark:
            found = remarks if run.remark == guard.CHANGES_ARGUMENTS else doubts
            found[f"{label} {run.remark}."] = ""

    if runs.mean_v_star.nunique() < runs.mdp.nunique():
        doubts[ONE_MODEL] = "If you meant them to differ, draw each MDP from its own stream."
    cannot_relax = runs.w_star == 1
    if cannot_relax.any():
        which = "every MDP" if cannot_relax.all() else "some of the MDPs"
        doubts[f"On {which} w* is 1, where G-SOVI is the same algorithm as SOVI."] = ""
    _, how_far = describe_reference(runs.reference_gap.max(), smallest)
    if how_far:
        far = f"The reference is far from V*: {how_far}. So the errors may be in the wrong order."
        doubts[far] = "The corrected protocol measures them from V* itself."
    return Caveats(doubts=doubts, remarks=remarks)
