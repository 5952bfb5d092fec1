"""Tables for a manuscript. pandas would write them by the user's own options, and without notes."""

import re
from collections.abc import Iterable

import pandas as pd

from gsovi.paper.prose import one_line

GREEK = (
    "α alpha, β beta, γ gamma, δ delta, ε varepsilon, ϵ epsilon, ζ zeta, η eta, θ theta, ι iota, "
    "κ kappa, λ lambda, μ mu, ν nu, ξ xi, π pi, ρ rho, σ sigma, τ tau, υ upsilon, φ varphi, "
    "ϕ phi, χ chi, ψ psi, ω omega, Γ Gamma, Δ Delta, Θ Theta, Λ Lambda, Ξ Xi, Π Pi, Σ Sigma, "
    "Φ Phi, Ψ Psi, Ω Omega"
)
# LaTeX's special characters, and others that pdflatex refuses or misprints.
SYMBOLS = {
    **{special: rf"\{special}" for special in "&%$#_{}"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    **{letter: rf"$\{name}$" for letter, name in map(str.split, GREEK.split(","))},
    **{raised: f"$^{digit}$" for digit, raised in enumerate("⁰¹²³⁴⁵⁶⁷⁸⁹")},
    **{lowered: f"$_{digit}$" for digit, lowered in enumerate("₀₁₂₃₄₅₆₇₈₉")},
    "⁻": "$^-$",
    "∇": r"$\nabla$",
    "≈": r"$\approx$",
    "±": r"$\pm$",
    "∞": r"$\infty$",
    "≤": r"$\le$",
    "≥": r"$\ge$",
    "−": "$-$",
    "—": "---",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
}
EXPONENT = r"(?<=[\d)])e(?:\+|(-))0?(\d+)"  # as Python writes it, in 2.8e-04
POWER_OF_TEN = r"${}\\times 10^{\1\2}$"
NOTE_WIDTH = 6  # em for each column: less than most take, so that a note does not widen the table


def booktabs(cells: pd.DataFrame, bold: pd.DataFrame, notes: Iterable[str]) -> str:
    """A bare `tabular` of these texts, for the package booktabs. `bold` is true where a cell is."""
    heading = [cells.index.name, *cells.columns]
    n_columns = len(heading)
    centred = "c" * (n_columns - 1)
    plain = cells.rename(index=_with_powers).map(_with_powers)
    body = plain.mask(bold.to_numpy(), plain.map(_in_bold))
    across = rf"\addlinespace[2pt]\multicolumn{{{n_columns}}}{{p{{{NOTE_WIDTH * n_columns}em}}}}"
    lines = [
        rf"\begin{{tabular}}{{l{centred}}}",
        r"\toprule",
        _row(map(_escaped, heading)),
        r"\midrule",
        *map(_row, body.itertuples()),
        r"\bottomrule",
        *(rf"{across}{{\footnotesize\raggedright {_with_powers(note)}}} \\" for note in notes),
        "\\end{tabular}\n",
    ]
    return "\n".join(lines)


def _row(cells: Iterable[str]) -> str:
    return rf"{' & '.join(cells)} \\"


def _escaped(text: str) -> str:
    return one_line(text).translate(str.maketrans(SYMBOLS))


def _with_powers(text: str) -> str:
    """Escaped, and with its exponents as a journal prints them."""
    return re.sub(EXPONENT, POWER_OF_TEN, _escaped(text))


def _in_bold(cell: str) -> str:
    with_its_power = cell.replace(r"${}\times", r"\boldmath${}\times")
    return rf"\textbf{{{with_its_power}}}"
