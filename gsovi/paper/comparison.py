"""From the runs of an `Experiment` to its entries, its differences from G-SOVI, and its table."""

import math
import warnings
from collections.abc import Iterable

import pandas as pd
from scipy import stats

from gsovi.paper import latex
from gsovi.paper.files import FAR_REFERENCE
from gsovi.paper.guard import STOPPED
from gsovi.paper.prose import say, show, verbatim
from gsovi.paper.published import in_words, labels_of
from gsovi.paper.tables import TIE, across, describe_reference, markdown_labels

ENTRY = ["experiment", "setting", "algorithm"]
CONFIDENCE = 0.95
LARGEST_PLAIN = 1e4  # a larger error is written with an exponent, to keep its column narrow
EMPTY = "—"


def entries(runs: pd.DataFrame) -> pd.DataFrame:
    """Mean and population deviation over the MDPs. One run with a fault leaves its entry empty."""
    table = runs.groupby(ENTRY, sort=False).agg(
        mean=("error", "mean"),
        std=("error", lambda errors: errors.std(ddof=0)),
        updates=("updates", "mean"),
        reference_gap=("reference_gap", "max"),
        fault=("fault", "max"),  # any text is greater than none
        remark=("remark", "max"),
    )
    table.loc[table.fault != "", ["mean", "std", "updates"]] = math.nan
    return table.reset_index()


def differences(runs: pd.DataFrame) -> pd.DataFrame:
    """Each mean error minus G-SOVI's, with the t-interval from pairing their runs MDP by MDP."""
    rows = []
    for (experiment, setting), group in runs.groupby(["experiment", "setting"], sort=False):
        errors = group.pivot(index="mdp", columns="algorithm", values="error")
        of_gsovi = errors["gsovi"]
        for name in group.algorithm[group.algorithm != "gsovi"].unique():
            of_other = errors[name]
            difference = (of_other - of_gsovi).mean(skipna=False)
            with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
                # SciPy warns if all pairs differ alike, or if there is only one.
                test = stats.ttest_rel(of_other, of_gsovi)
                interval = test.confidence_interval(CONFIDENCE)
            rows.append((experiment, setting, name, difference, *interval))
    return pd.DataFrame(rows, columns=[*ENTRY, "difference", "lower", "upper"])


def as_latex(runs: pd.DataFrame, digits: int) -> str:
    """The entries in the paper's layout, with the best of each row in bold."""
    cells, is_best = _cells(runs, digits)
    return latex.booktabs(cells.rename(columns=labels_of(cells.columns)), bold=is_best)


def show_errors(runs: pd.DataFrame, title: str, digits: int) -> None:
    """The same on the page, and below it the differences from G-SOVI."""
    labels = markdown_labels(runs.algorithm)
    cells, is_best = _cells(runs, digits)
    marked = cells.mask(is_best, "**" + cells + "**")
    show(marked.rename(columns=labels), f"{title}: the error, as mean ± deviation")

    found = differences(runs)
    texts = map(_interval_as_text, found.difference, found.lower, found.upper)
    caption = f"The mean error minus G-SOVI's, with its paired {CONFIDENCE:.0%} interval"
    show(_layout(found, texts).rename(columns=labels), caption)


def show_updates(runs: pd.DataFrame) -> None:
    found = entries(runs)
    updates = _layout(found, found.updates).rename(columns=markdown_labels(runs.algorithm))
    show(updates, "The mean number of updates that were finished in time", ".1f")


def say_caveats(runs: pd.DataFrame) -> None:
    """Name each method's faults and remarks, and say where G-SOVI or the reference may mislead."""
    labels = markdown_labels(runs.algorithm)
    lines = []
    for name, faulty in runs[runs.fault != ""].groupby("algorithm", sort=False):
        first = faulty.iloc[0]
        advice = " If it has converged, let it repeat its answer." if first.fault == STOPPED else ""
        lines.append(
            f"**Left empty: {labels[name]}**, where a run had a fault. The first was on MDP "
            f"{first.mdp}, at update {first.updates}: {verbatim(first.fault)}.{advice}"
        )
    for name, remark in runs[["algorithm", "remark"]].drop_duplicates().to_numpy():
        if remark:
            lines.append(f"**Note that {labels[name]}** {remark}.")
    cannot_relax = runs.w_star == 1
    if cannot_relax.any():
        which = "every MDP" if cannot_relax.all() else "some of the MDPs"
        lines.append(f"On {which} w* is 1, where G-SOVI differs from SOVI at most in its start.")
    how_far = ""
    if runs.reference_gap.any():
        smallest = entries(runs)["mean"].min()
        about_reference, how_far = describe_reference(runs.reference_gap.max(), smallest)
        lines.append(about_reference)
    text = "\n".join(f"- {line}" for line in lines if line)
    for_a_sweep = {FAR_REFERENCE: f"in {runs.experiment.iloc[0]}, {how_far}"} if how_far else None
    if text:
        say(text, for_a_sweep)


def _cells(runs: pd.DataFrame, digits: int) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The text of each entry, and whether it is the best of its row, or tied with that."""
    found = entries(runs)
    texts = [_entry_as_text(entry.mean, entry.std, digits) for entry in found.itertuples()]
    means = _layout(found, found["mean"])
    is_best = means.le(means.min(axis=1) + TIE, axis=0)
    cells = _layout(found, texts)
    if "seconds" in runs:  # a race, whose rows also say how long it lasted
        seconds = runs.groupby("setting", sort=False).seconds.mean()
        labels = [f"{label}, {1000 * time:.3g} ms" for label, time in zip(cells.index, seconds)]
        cells.index = is_best.index = pd.Index(labels, name="setting")
    return cells, is_best


def _entry_as_text(mean: float, std: float, digits: int) -> str:
    """With so many decimals, if those show at least two digits of the mean."""
    if pd.isna(mean):
        return EMPTY
    is_plain = mean == 0 or 10 ** (1 - digits) <= mean < LARGEST_PLAIN
    form = f".{digits}f" if is_plain else ".1e"
    return f"{mean:{form}} ± {std:{form}}"


def _interval_as_text(difference: float, lower: float, upper: float) -> str:
    if pd.isna(difference):
        return EMPTY
    interval = "one MDP has no interval" if pd.isna(lower) else f"{lower:.3g} to {upper:.3g}"
    return f"{difference:.3g} ({interval})"


def _layout(found: pd.DataFrame, cells: Iterable[object]) -> pd.DataFrame:
    """A cell for each row of `found`, with the settings down and the algorithms across."""
    return across(found.assign(cell=list(cells))).rename(index=in_words)
