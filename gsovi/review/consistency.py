"""What must hold among an item's stored numbers. Where it does not, a file has been changed."""

from collections import defaultdict
from collections.abc import Callable
from statistics import fmean, pstdev

from gsovi.paper import notebooks, published
from gsovi.paper.files import InputError
from gsovi.paper.notebooks import Table
from gsovi.paper.protocols import CONVERGED
from gsovi.review.rows import Rows, numbers_in

TOLERANCE = 2e-8  # a spreadsheet that keeps ten digits moves two numbers apart by less than this
# How each column of an error table follows from a column of its runs.
SUMMARIES: dict[str, tuple[str, Callable[[list[float]], float]]] = {
    "mean": ("error", fmean),
    "std": ("error", pstdev),
    "residual": ("residual", max),
    "reference_gap": ("reference_gap", max),
    "unconverged": ("residual", lambda residuals: sum(x > CONVERGED for x in residuals)),
}
CHANGED = "One of the two files has been rounded or edited"


def require_consistent(name: str, table: Table, tables: dict[str, Rows]) -> None:
    """Check the `table` of the notebook `name`. `tables` has it and those before it, by suffix."""
    rows = tables[table.suffix]
    match table:
        case notebooks.ERRORS:  # read now, or a fault in these would be put down to the runs
            columns, *_ = rows.values()
            for column in SUMMARIES.keys() & columns:
                numbers_in(rows, column)
        case notebooks.RUNS:
            _require_entries_of(rows, tables[""], name)
        case notebooks.W_STAR:
            _require_w_star_of(tables.get(notebooks.RUNS.suffix, {}), rows, name)
        case notebooks.CURVES:
            _require_enough_digits(rows, name)
        case notebooks.SECONDS if min(numbers_in(rows, "mean").values()) <= 0:
            raise InputError("it has a time of 0 or less, so it has been rounded or edited")


def _require_entries_of(runs: Rows, entries: Rows, name: str) -> None:
    for column, (source, summarise) in SUMMARIES.items():
        try:
            of_entries = numbers_in(entries, column)
            of_runs = numbers_in(runs, source)
        except KeyError:  # an older folder lacks that column
            continue
        of_entry = defaultdict(list)
        for key, number in of_runs.items():
            of_entry[key[:-1]].append(number)  # a run's key is its entry's, and then its MDP
        for key, stored in of_entries.items():
            expected = summarise(of_entry[key])
            if abs(stored - expected) > TOLERANCE:
                raise InputError(
                    f"the entries in {name}.csv are not those of its runs. For {', '.join(key)}, "
                    f"its {column} is {stored:.10g}, and the runs give {expected:.10g}. {CHANGED}"
                )


def _require_w_star_of(runs: Rows, limits: Rows, name: str) -> None:
    w_stars = numbers_in(limits, "w_star")
    for (*_entry, mdp), w_star in numbers_in(runs, "w_star").items():
        if abs(w_star - w_stars[mdp,]) > TOLERANCE:
            raise InputError(f"its w_star of MDP {mdp} is not that in {name}_runs.csv. {CHANGED}")


def _require_enough_digits(curves: Rows, name: str) -> None:
    """A value that misses the authors' by less than its own last digit is no disagreement."""
    errors = numbers_in(curves, "error")
    for entry in published.published_rows(name):
        error = errors["published", entry["updates"], entry["algorithm"]]
        saved = float(entry["error"])
        misses = abs(error - saved) >= published.FIGURE_TOLERANCE
        if misses and published.agrees(str(error), saved):
            raise InputError(f"its error {error} has been rounded or edited")
