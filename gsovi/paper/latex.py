"""Tables for a manuscript."""

import numpy as np
import pandas as pd

BOLD = "textbf:--rwrap;"  # how pandas is told to put a cell in \textbf{…}

# pandas escapes LaTeX's special characters. These are others that pdflatex refuses or misprints.
GREEK = (
    "α alpha, β beta, γ gamma, δ delta, ε varepsilon, ϵ epsilon, ζ zeta, η eta, θ theta, ι iota, "
    "κ kappa, λ lambda, μ mu, ν nu, ξ xi, π pi, ρ rho, σ sigma, τ tau, υ upsilon, φ varphi, "
    "ϕ phi, χ chi, ψ psi, ω omega, Γ Gamma, Δ Delta, Θ Theta, Λ Lambda, Ξ Xi, Π Pi, Σ Sigma, "
    "Φ Phi, Ψ Psi, Ω Omega"
)
SYMBOLS = {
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


def booktabs(cells: pd.DataFrame, bold: pd.DataFrame) -> str:
    """A `tabular` of these texts, for the package booktabs. `bold` is true where a cell is."""
    one_line = cells.rename(columns=lambda name: " ".join(name.split()))
    # The index's name would get a row of its own, and the columns' name stands in the corner.
    styler = one_line.rename_axis(index=None, columns=cells.index.name).style
    styler.format(escape="latex")
    styler.format_index(escape="latex", axis="index")
    styler.format_index(escape="latex", axis="columns")
    styler.apply(lambda _: np.where(bold, BOLD, ""), axis=None)
    text = styler.to_latex(hrules=True, column_format="l" + "c" * len(cells.columns))
    return text.translate(str.maketrans(SYMBOLS))
