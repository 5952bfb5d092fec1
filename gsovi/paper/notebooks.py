"""One record for each notebook: all that the package knows about it, besides the paper's digits.

The command, the scorecard, the report and the book follow from `RECORDS`. An *item* is a table or
a figure of the paper, and an *entry* is one of the numbers that the paper gives for it.
"""

from collections.abc import Callable
from dataclasses import dataclass
from types import SimpleNamespace

Key = tuple[str, ...]  # the cells that tell one row of a stored table from the others
Entries = list[dict[str, str]]  # the rows of an item's file in data/published
PROTOCOLS = ("published", "corrected")


@dataclass(frozen=True, kw_only=True, eq=False)  # ERRORS and SECONDS differ only in meaning
class Table:
    """A CSV file that a notebook stores. Claims can read any of its columns that holds numbers."""

    # It is data/results/<notebook><suffix>.csv. The main table has no suffix.
    suffix: str = ""
    # The columns that make a row's key.
    keys: tuple[str, ...] = ()
    # The columns without which the file is damaged. Leave out one that older folders lack.
    numbers: tuple[str, ...] = ()
    # Those of them that always have many digits, so that rounding shows, and is damage.
    precise: tuple[str, ...] = ()
    # The keys of the rows that it must have, from the paper's settings and entries.
    rows: Callable[[SimpleNamespace, Entries], list[Key]] = lambda settings, entries: []
    # What a reader should know if a folder lacks it, as one from an older release may.
    if_absent: str = ""


@dataclass(frozen=True, kw_only=True)
class Record:
    """One notebook. Only `name` is needed; the next eight are for an item of the paper."""

    # It is notebooks/<name>.ipynb, and gives this name to `Output`.
    name: str
    # What the paper calls it. With a title it is scored, against data/published/<name>.csv.
    title: str = ""
    # What it shows, for the report's headings.
    subject: str = ""
    # The label of a row, from its `setting`, such as "N = 20", its `value` and the parameters `p`.
    row: str = "{setting}"
    # The settings that neither the paper nor its authors' code gives, and that its entries rest on.
    inferred: str = ""
    # The parameters that hold those. If a run changes no others, its notebook still compares.
    inferred_parameters: tuple[str, ...] = ()
    # What else a reader of its entries should know.
    note: str = ""
    # The tables that are read back. One is the main table: ERRORS, SECONDS or CURVES.
    tables: tuple[Table, ...] = ()
    # The parameters that have no effect on the main table, and so may differ from the paper's.
    free_parameters: tuple[str, ...] = ()
    # For the estimate of memory: whether it builds Algorithm 1's whole (S·A) × (S·A) matrix,
    builds_whole_matrix: bool = False
    # and whether it keeps every MDP with its iterates.
    keeps_every_run: bool = False
    # The optional extra that it needs, from pyproject.toml.
    extra: str = ""
    # Roughly how long it runs. The longest start first, so that no core is left idle.
    seconds: float = 5
    # Whether it runs only when asked for by name, and then has the machine to itself.
    alone: bool = False

    def __post_init__(self) -> None:
        if self.title and all(table.suffix for table in self.tables):
            raise ValueError(
                f"the record {self.name} has a title, so its `tables` need a main one: "
                "ERRORS, SECONDS or CURVES"
            )


def _each_entry(settings: SimpleNamespace, entries: Entries) -> list[Key]:
    return [(name, *key) for name in PROTOCOLS for key in _each_printed(settings, entries)]


def _each_mdp(settings: SimpleNamespace, entries: Entries) -> list[Key]:
    return [(str(k),) for k in range(settings.n_mdps)]


def _each_run(settings: SimpleNamespace, entries: Entries) -> list[Key]:
    mdps = _each_mdp(settings, entries)
    return [(*entry, *mdp) for entry in _each_entry(settings, entries) for mdp in mdps]


def _each_update(settings: SimpleNamespace, entries: Entries) -> list[Key]:
    updates = range(settings.iterations + 1)
    return [
        (name, str(n), row["algorithm"]) for name in PROTOCOLS for n in updates for row in entries
    ]


def _each_jacobian(settings: SimpleNamespace, entries: Entries) -> list[Key]:
    return [(jacobian, row["setting"]) for jacobian in ("printed", "exact") for row in entries]


def _each_printed(settings: SimpleNamespace, entries: Entries) -> list[Key]:
    return [(row["setting"], row["algorithm"]) for row in entries]


def _each_N(settings: SimpleNamespace, entries: Entries) -> list[Key]:
    return [(f"N={N}",) for N in settings.N]


ENTRY = ("protocol", "setting", "algorithm")

# The main tables. Errors must give the printed digits, and curves the values that the authors
# saved. Seconds depend on the machine, so they are only shown.
ERRORS = Table(keys=ENTRY, numbers=("mean", "std"), rows=_each_entry, precise=("mean", "std"))
CURVES = Table(
    keys=("protocol", "updates", "algorithm"),
    numbers=("error",),
    rows=_each_update,
    precise=("error",),
)
SECONDS = Table(keys=ENTRY, numbers=("mean", "std"), rows=_each_entry, precise=("mean", "std"))

# The further tables.
RUNS = Table(
    suffix="_runs",
    keys=(*ENTRY, "mdp"),
    numbers=("error", "w_star"),
    rows=_each_run,
    precise=("error", "w_star"),
    if_absent="This run stored no single runs, so the entries could not be checked against them.",
)
STEPS = Table(
    suffix="_steps", keys=("jacobian", "setting"), numbers=("steps",), rows=_each_jacobian
)
W_STAR = Table(
    suffix="_w_star", keys=("mdp",), numbers=("w_star",), rows=_each_mdp, precise=("w_star",)
)
LOAD = Table(
    suffix="_load",
    numbers=("noisy",),
    rows=lambda settings, entries: [()],  # one row
    if_absent="This run did not record whether the machine was idle.",
)
RACE = Table(
    suffix="_race",
    keys=("states", "algorithm", "implementation", "deadline"),
    numbers=("error",),
    precise=("error",),
)
SCALED = Table(
    suffix="_scaled",
    keys=("setting", "algorithm"),
    numbers=("error",),
    rows=_each_printed,
    precise=("error",),
)

# The audit of Algorithm 1's matrix is no item of the paper, but the report has a section on it.
MATRIX_AUDIT = "audit_jacobian"
MATRIX = Table(
    keys=("setting",),
    numbers=("printed_unconverged", "exact_unconverged", "exact_mean"),
    rows=_each_N,
    precise=("exact_mean",),
)

SIZE = "{value} states, {p[n_actions]} actions"

# In the order of `gsovi list` and of the scorecard.
RECORDS = [
    Record(
        name="table1_smoothing",
        title="Table I",
        subject="error against the sharpness N",
        tables=(ERRORS, RUNS),
        seconds=8,
    ),
    Record(
        name="table2_relaxation",
        title="Table II",
        subject="error against the relaxation w",
        tables=(ERRORS, RUNS, STEPS, W_STAR),
        seconds=9,
    ),
    Record(
        name="table3_problem_size",
        title="Table III",
        subject="error against the number of states",
        row=SIZE,
        inferred="γ, the range of the initial Q-values, and the sweeps that make the reference",
        inferred_parameters=("discount", "low", "reference_sweeps"),
        tables=(ERRORS, RUNS),
        seconds=7,
    ),
    Record(
        name="table4_step_time",
        title="Table IV",
        subject="seconds for one iteration",
        row=SIZE,
        note="Seconds depend on the machine, so none is compared. SOVI's step and G-SOVI's are "
        "the same arithmetic (Remark 3), and we time one function for both. The paper's two "
        "columns differ, and it draws no conclusion from that. We did not time the authors' code.",
        inferred_parameters=("discount", "low"),
        tables=(SECONDS, LOAD),
        builds_whole_matrix=True,
        seconds=14,
    ),
    Record(
        name="table5_equal_time",
        title="Table V",
        subject="error in equal time",
        row=SIZE,
        inferred="N, the number of MDPs, the number of sweeps that make the reference, and the "
        "numbers of iterations in the last two rows",
        inferred_parameters=("n_mdps", "N", "iterations", "vi_iterations", "reference_sweeps"),
        tables=(ERRORS, RUNS, RACE, SCALED, LOAD),
        free_parameters=("seconds",),  # they set only the race
        builds_whole_matrix=True,
        seconds=10,
    ),
    Record(
        name="figure1_convergence",
        title="Figure 1",
        subject="error against the number of updates",
        note="The paper prints no digits here. In their place stand three final errors that a "
        "notebook in the authors' repository saved. We infer that the same run made the figure.",
        tables=(CURVES,),
        keeps_every_run=True,
    ),
    Record(name="by_hand", seconds=8),
    Record(name="protocol", seconds=12),
    Record(name="derivation", seconds=15),
    Record(
        name=MATRIX_AUDIT,
        tables=(MATRIX,),
        builds_whole_matrix=True,
        keeps_every_run=True,
        seconds=17,
    ),
    Record(name="audit_relaxation", keeps_every_run=True, seconds=9),
    Record(name="audit_baseline", seconds=7),
    Record(name="audit_seeds", seconds=25),
    Record(name="extensions", seconds=23),
    Record(name="tutorial", extra="gymnasium"),
    Record(name="follow_up", seconds=20),
    Record(name="compare", seconds=15),
    Record(name="benchmark", extra="benchmark", alone=True),
]


def record_of(name: str) -> Record:
    """The record with this name. A notebook that has none gets the defaults."""
    for record in RECORDS:
        if record.name == name:
            return record
    return Record(name=name)
