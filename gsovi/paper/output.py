"""What a notebook writes to its output folder."""

import csv
import io
import json
import time
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import pandas as pd
from IPython.display import Image, display
from matplotlib import rc_context
from matplotlib.figure import Figure

from gsovi.paper.files import (
    CAPTION,
    LONGEST_CELL,
    MDPS,
    PROVENANCE,
    RESULTS,
    as_csv,
    left_over,
    write_files,
)
from gsovi.paper.parameters import settings_of
from gsovi.paper.prose import say, say_doubt
from gsovi.paper.provenance import describe_run

SHOWN_DPI = 110  # at which a figure's text is about the size of the page's
SAVED_DPI = 180  # more, so that it stays sharp on a fine screen
TRUETYPE = 42  # for a PDF's fonts: publishers such as IEEE refuse matplotlib's default, Type 3


class Output:
    """Saves the results and figures of the notebook `name`, run with the parameters `p`."""

    def __init__(self, name: str, p: SimpleNamespace) -> None:
        self.name = name
        self.settings = settings_of(p)
        self.folder = Path(p.output_dir).expanduser()
        self.started = time.perf_counter()
        self._written: list[str] = []

    def results(self, table: pd.DataFrame, **more: pd.DataFrame) -> None:
        """Write <name>.csv, a <name>_<key>.csv for each further table, and how they were made."""
        further = {f"{self.name}_{key}": frame for key, frame in more.items()}
        tables = {self.name: table, **further}
        files = {f"{RESULTS}/{stem}.csv": _as_csv(frame) for stem, frame in tables.items()}
        run = {**describe_run(time.perf_counter() - self.started), "tables": list(tables)}
        for folder, record in [(PROVENANCE, run), (RESULTS, self.settings)]:
            files[f"{folder}/{self.name}.json"] = f"{json.dumps(record, indent=2)}\n".encode()
        self._write(files)

    def mdps(self, name: str, table: pd.DataFrame) -> None:
        """Write <name>.csv among the MDPs, which are an experiment's input and not its results."""
        self._write({f"{MDPS}/{name}.csv": _as_csv(table)})

    def latex(self, text: str, part: str) -> None:
        """Write a table for a manuscript, beside the figures."""
        self._write({f"figures/{self.name}_{part}.tex": text.encode()})

    def figure(self, figure: Figure, part: str = "", alt: str = "", caption: str = "") -> None:
        """Write a figure as PDF and PNG, and show it.

        `alt` says what is drawn, for a reader who cannot see it. `caption` says what to see in it,
        and is also kept inside the PNG, so that a report always has the one that belongs there.
        """
        stem = f"{self.name}_{part}" if part else self.name
        pdf = _render(figure, format="pdf", metadata={"CreationDate": None})  # so that it repeats
        png = _render(figure, format="png", dpi=SAVED_DPI, metadata={CAPTION: caption})
        self._write({f"figures/{stem}.pdf": pdf, f"figures/{stem}.png": png})
        display(Image(png, width=round(SHOWN_DPI * figure.get_figwidth()), alt=alt or None))
        if caption:
            say(f"**Figure.** {caption}")

    def say_left_over(self) -> None:
        """Name the files that an earlier run wrote here, and that this one has not replaced."""
        sentence = left_over(self.folder, self.name, self._written)
        if sentence:
            say_doubt(sentence)

    def _write(self, files: dict[str, bytes]) -> None:
        write_files(self.folder, files)
        self._written += files


def _as_csv(table: pd.DataFrame) -> bytes:
    """Each number has the digits that it takes to read it back exactly. No text is a formula."""
    # The cells are guarded once they are text: `DataFrame.map` would change the numbers' types.
    written = table.to_csv(index=False, lineterminator="\r\n")  # so that it quotes both of these
    csv.field_size_limit(LONGEST_CELL)
    return as_csv(csv.reader(io.StringIO(written, newline="")))


def _render(figure: Figure, **options: Any) -> bytes:
    file = io.BytesIO()
    with rc_context({"pdf.fonttype": TRUETYPE}):
        figure.savefig(file, **options)
    return file.getvalue()
