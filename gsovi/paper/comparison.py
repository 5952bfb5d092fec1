"""From the runs of an `Experiment` to its entries, its differences from G-SOVI, and its table."""

import math
import warnings
from collections.abc import Iterable
from statistics import pstdev

import pandas as pd
from scipy import stats

from gsovi.paper import latex
from gsovi.paper.caveats import Caveats, caveats_of
from gsovi.paper.prose import say_doubt, show
from gsovi.paper.published import decimals, in_words, labels_of
from gsovi.paper.tables import TIE, across, markdown_labels

ENTRY = ["experiment", "setting", "algorithm"]
CONFIDENCE = 0.95
LARGEST_PLAIN = 1e4  # a larger error is written with an exponent, to keep its column narrow
EMPTY = "—"


def entries(runs: pd.DataFrame) -> pd.DataFrame:
    """Mean and population deviation over the MDPs. One run with a fault leaves its entry empty."""
    table = runs.groupby(ENTRY, sort=False).agg(
        mean=("error", "mean"),
        std=("error", lambda errors: pstdev(errors.fillna(0))),  # its squares cannot overflow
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
        errors = errors[group.algorithm.unique()]  # in their order, which `pivot` has lost
        of_gsovi = errors.pop("gsovi")
        for name, of_other in errors.items():
            difference = (of_other - of_gsovi).mean(skipna=False)
            with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
                # SciPy warns if all pairs differ alike, or if there is only one.
                test = stats.ttest_rel(of_other, of_gsovi)
                interval = test.confidence_interval(CONFIDENCE)
            rows.append((experiment, setting, name, difference, *interval))
    return pd.DataFrame(rows, columns=[*ENTRY, "difference", "lower", "upper"])


def as_latex(runs: pd.DataFrame, digits: int, noisy: bool = False) -> str:
    """The entries in the paper's layout, with a note for each doubt.

    The best of each row is bold, unless the runs are of a race on a `noisy` machine.
    """
    cells, is_best = _cells(runs, digits, noisy)
    labelled = cells.rename(columns=labels_of(cells.columns))
    return latex.booktabs(labelled, bold=is_best, notes=_caveats(runs, noisy).doubts)


def show_errors(runs: pd.DataFrame, title: str, digits: int, noisy: bool = False) -> None:
    """The same entries on the page, and below them the differences from G-SOVI."""
    cells, is_best = _cells(runs, digits, noisy)
    marked = cells.mask(is_best, cells.map("**{}**".format))
    _show(marked, runs, f"{title}: the error, as mean ± deviation")

    found = differences(runs)
    texts = map(_interval_as_text, found.difference, found.lower, found.upper)
    caption = f"The mean error minus G-SOVI's, with its paired {CONFIDENCE:.0%} interval"
    _show(_layout(found, texts), runs, caption)


def show_updates(runs: pd.DataFrame) -> None:
    found = entries(runs)
    updates = _layout(found, found.updates)
    _show(updates, runs, "The mean number of updates that were finished in time")


def say_caveats(runs: pd.DataFrame, noisy: bool = False) -> None:
    """Name each method's faults and remarks, and say what else may mislead."""
    doubts, remarks = _caveats(runs, noisy)
    experiment, *_ = runs.experiment
    for sentence, more in (doubts | remarks).items():
        say_doubt(f"{sentence} {more}", where=f"in {experiment}, ")


def _caveats(runs: pd.DataFrame, noisy: bool) -> Caveats:
    return caveats_of(runs, entries(runs)["mean"].min(), noisy)


def _show(table: pd.DataFrame, runs: pd.DataFrame, caption: str) -> None:
    show(table.rename(columns=markdown_labels(runs.algorithm)), caption, digits=".1f")


def _cells(runs: pd.DataFrame, digits: int, noisy: bool) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The text of each entry, and whether its mean is the best of its row as they are printed."""
    found = entries(runs)
    printed = found["mean"].apply(_mean_as_text, digits=digits)
    has_spread = runs.mdp.nunique() > 1
    texts = map(_with_deviation, printed, found["std"]) if has_spread else printed
    means = _layout(found, printed).astype(float)
    cells = _layout(found, texts).mask(means.isna(), EMPTY)
    best = means.min(axis=1) + TIE
    # A mean below the reference's own error may beat V* itself, so its row has no winner.
    least_credible = math.inf if noisy else runs.reference_gap.max()
    is_best = means.le(best.where(best >= least_credible), axis=0)
    if "seconds" in runs:  # a race, whose rows also say how long it lasted
        seconds = runs.groupby("setting", sort=False).seconds.mean()
        labels = [f"{label}, {1000 * time:.3g} ms" for label, time in zip(cells.index, seconds)]
        cells.index = is_best.index = pd.Index(labels, name="setting")
    return cells, is_best


def _mean_as_text(mean: float, digits: int) -> str:
    """With so many decimals, if those show at least two of its digits."""
    is_plain = not mean or 10 ** (1 - digits) <= mean < LARGEST_PLAIN
    return f"{mean:.{digits}f}" if is_plain else f"{mean:.1e}"


def _with_deviation(mean: str, std: float) -> str:
    """The two share their decimals, and any exponent."""
    mantissa, has_exponent, exponent = mean.partition("e")
    if has_exponent:
        unit = float(f"1e{exponent}")
        return f"({mantissa} ± {std / unit:.1f})e{exponent}"
    return f"{mean} ± {std:.{decimals(mean)}f}"


def _interval_as_text(difference: float, lower: float, upper: float) -> str:
    if pd.isna(difference):
        return EMPTY
    interval = "one MDP has no interval" if pd.isna(lower) else f"{lower:.3g} to {upper:.3g}"
    return f"{difference:.3g} ({interval})"


def _layout(found: pd.DataFrame, cells: Iterable[object]) -> pd.DataFrame:
    """A cell for each row of `found`, with the settings down and the algorithms across."""
    return across(found.assign(cell=list(cells))).rename(index=in_words)
