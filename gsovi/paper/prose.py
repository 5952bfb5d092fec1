"""Sentences and tables that a notebook generates from its results."""

import re
from collections.abc import Iterable

import pandas as pd
from IPython.display import display

from gsovi.paper.files import DOUBT

MOST = 0.7  # where something holds on more than this share of the models, we name the exceptions
# What Markdown would act on. An underscore within a word is safe, and so is a lone &.
MARKUP = re.compile(r"[\\`*$~\[\]]|(?<![^\W_])_|_(?![^\W_])|&(?=#?\w+;)")


def say(text: str, metadata: dict[str, str] | None = None) -> None:
    """Show a paragraph of Markdown. Its `metadata` is stored with it, unseen."""
    display({"text/markdown": keep_stars(text), "text/plain": text}, raw=True, metadata=metadata)


def say_doubt(text: str, where: str = "") -> None:
    """Show a plain text that the command will repeat in its summary, after the words `where`."""
    plain = one_line(text)
    shown = {"text/markdown": f"**Note.** {verbatim(plain)}", "text/plain": plain}
    display(shown, raw=True, metadata={DOUBT: f"{where}{plain}"})


def keep_stars(text: str) -> str:
    """The star of w* or V* is not emphasis."""
    return re.sub(r"\b([wVQ])\*(?!\*)", r"\1\\*", text)


def one_line(text: str) -> str:
    return " ".join(text.split())


def verbatim(text: str) -> str:
    """Markdown that shows a user's text as it is, on one line."""
    return MARKUP.sub(r"\\\g<0>", one_line(text)).replace("<", "&lt;")


def show(table: pd.DataFrame, caption: str = "", digits: str = ".4f") -> None:
    """Show a table, with its floats in the format `digits`."""
    text = markdown_table(table, digits)
    if caption:
        text = f"**{keep_stars(caption)}**\n\n{text}"
    say(text)


def markdown_table(table: pd.DataFrame, digits: str = ".4f") -> str:
    """`table` in Markdown. The index is shown if it has a name."""

    def cell(value: object) -> str:
        if isinstance(value, float):
            return "—" if pd.isna(value) else f"{value:{digits}}"
        return one_line(str(value)).replace("|", "\\|").replace("<", "&lt;")

    def line(row: Iterable[object]) -> str:
        cells = " | ".join(map(cell, row))
        return f"| {cells} |"

    if any(table.index.names):
        table = table.reset_index(allow_duplicates=True)  # a user's method may be named like it
    rule = ["---" for _ in table.columns]
    rows = [table.columns, rule, *table.itertuples(index=False)]
    return "\n".join(map(line, rows))


def small(x: float, floor: float = 1e-11) -> str:
    """Two digits of a quantity, unless it is rounding noise, which differs between machines."""
    return f"below {floor:.0e}" if abs(x) < floor else f"{x:.1e}"


def listing(items: Iterable[object]) -> str:
    """'a, b and c'."""
    words = [str(item) for item in items]
    if not words:
        return "none"
    *most, last = words
    return f"{', '.join(most)} and {last}" if most else last


def tally(holds: pd.Series) -> str:
    """On how many models something holds, and on which. `holds` has their names as its index."""
    count = f"**{holds.sum()} of {len(holds)}** models"
    if holds.nunique() == 1:
        return count
    if holds.mean() > MOST:
        return f"{count} (not {listing(holds.index[~holds])})"
    return f"{count} ({listing(holds.index[holds])})"
