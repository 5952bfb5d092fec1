"""Models and independent answers that several test modules share."""

import re
import shutil
import subprocess
import sys
import warnings
from pathlib import Path

import mpmath
import nbformat
import numpy as np
from hypothesis import strategies as st
from scipy import sparse, special

import gsovi
from gsovi.batch.catalog import find_notebook
from gsovi.paper.published import ERROR_TABLES, published_rows

ROOT = Path(__file__).resolve().parents[1]
SEEDS = st.integers(0, 2**32 - 1)
NO_PEERS = bool(find_notebook("benchmark").missing_extra())
N_ENTRIES = sum(len(published_rows(table)) for table in ERROR_TABLES)
# Parameters under which any notebook runs soon.
SMALL = {
    "n_mdps": 2,
    "n_batches": 1,
    "models": "inventory forest",
    "workloads": ["dense-100"],
    "scale": 0.001,
    "repeats": 1,
    "time_limit": 2,
}


def random_arrays(seed=0, S=5, A=3, stay=0.5, density=1.0):
    """P of shape (A, S, S), with extra weight `stay` on the diagonal, and R of shape (S, A)."""
    rng = np.random.default_rng(seed)
    P = rng.random((A, S, S)) * (rng.random((A, S, S)) < density) + stay * np.eye(S)
    P[:, np.arange(S), rng.integers(S, size=S)] += 0.1
    return P / P.sum(axis=2, keepdims=True), rng.uniform(-1, 1, (S, A))


def as_sparse(P):
    return [sparse.csr_array(matrix) for matrix in P]


@st.composite
def mdps(draw):
    """A small dense or sparse MDP."""
    S, A = draw(st.integers(1, 6)), draw(st.integers(1, 4))
    stay, density = draw(st.sampled_from([0, 0.5, 5])), draw(st.sampled_from([0.3, 1]))
    P, R = random_arrays(draw(SEEDS), S, A, stay, density)
    form = as_sparse(P) if draw(st.booleans()) else P
    return gsovi.MDP(form, R, draw(st.floats(0, 0.98)), layout="ass")


def savings_with_a_ruinous_state(floor=1e-10):
    """P is (S, A, S). In state 0 one can consume only `floor`, and its utility is hugely bad."""
    assets, income = np.linspace(0, 10, 60), np.array([0.0, 1.0])
    c = (income + 1.02 * assets[:, None]).reshape(-1, 1) - assets
    P = np.zeros((60, 2, 60, 60, 2))
    P[:, :, np.arange(60), np.arange(60)] = np.array([[0.9, 0.1], [0.1, 0.9]])[:, None]
    return P.reshape(120, 60, 120), np.where(c >= 0, -(np.maximum(c, floor) ** -2) / 2, -np.inf)


def swept_q(P, R, discount, temperature=0):
    """Q by plain sweeps, which keep each state's error in proportion to its own value.

    P is (S, A, S).
    """
    rows = sparse.csr_array(P.reshape(R.size, -1))
    q = R
    for _ in range(int(np.log(1e-18) / np.log(discount))):
        q = R + discount * (rows @ soft_maximum(q, temperature)).reshape(R.shape)
    return q


def slopes_of_u(mdp, q, w, N):
    """The Jacobian of U at q, by central differences."""

    def U(q):
        return gsovi.operators.smoothed_q_bellman(mdp, q, w, N).ravel()

    nudges = 1e-6 * np.eye(q.size).reshape(-1, *q.shape)
    return np.column_stack([(U(q + h) - U(q - h)) / 2e-6 for h in nudges])


def soft_maximum(q, temperature):
    if not temperature:
        return q.max(axis=1)
    return temperature * special.logsumexp(q / temperature, axis=1)


def quietly(mdp, **options):
    """`solve`, where it need not converge."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", gsovi.ConvergenceWarning)
        return gsovi.solve(mdp, **options)


@mpmath.workdps(80)
def precise_solution(P, R, discount, temperature, policy=None):
    """V by Newton's method in 80 digits, with P's rows normalised exactly. Or a policy's value."""
    (A, S, _), mpf = P.shape, mpmath.mpf
    gamma, tau = mpf(discount), mpf(temperature)
    choices = []
    for i in range(S):
        choices.append([])
        for a in range(A) if policy is None else [policy[i]]:
            if (R[a, i].min() if R.ndim == 3 else R[i, a]) > -np.inf:
                total = mpmath.fsum(P[a, i])
                p = [mpf(x) / total for x in P[a, i]]
                choices[i].append((mpmath.fdot(p, R[a, i]) if R.ndim == 3 else mpf(R[i, a]), p))
    v = mpmath.zeros(S, 1)
    for _ in range(300):
        system, residual = mpmath.eye(S), mpmath.zeros(S, 1)
        for i in range(S):
            q = [r + gamma * mpmath.fdot(p, v) for r, p in choices[i]]
            odds = [mpmath.exp((x - max(q)) / tau) if tau else mpf(x == max(q)) for x in q]
            residual[i] = max(q) + tau * mpmath.log(sum(odds)) - v[i]
            for weight, (_, p) in zip(odds, choices[i]):
                system[i, :] -= gamma * weight / sum(odds) * mpmath.matrix([p])
        if mpmath.norm(residual, mpmath.inf) <= 1e-60 * mpmath.norm(v, mpmath.inf):
            return list(v)
        v += mpmath.lu_solve(system, residual)
    raise AssertionError("the oracle did not converge")


@mpmath.workdps(80)
def precise_distance(values, exact):
    return float(max(abs(mpmath.mpf(x) - y) for x, y in zip(values, exact, strict=True)))


def unpack_release(commit, folder):
    shutil.unpack_archive(ROOT / f"tests/released/{commit}.tar.xz", folder, filter="data")
    return folder


def run_gsovi(*arguments, **options):
    command = [sys.executable, "-m", "gsovi", *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, **options)


def claims_in(scorecard):
    """Each claim in a printed scorecard, with its verdict and the exceptions that it names."""
    line = r"^ *(holds in part|holds|does not hold|not checked) +(.*)(?:\n +except: (.*))?"
    return {
        claim: f"{verdict}: {exceptions}" if exceptions else verdict
        for verdict, claim, exceptions in re.findall(line, scorecard, re.M)
    }


def judgement(scorecard, words):
    """The same for the one claim that has these words."""
    (verdict,) = (verdict for claim, verdict in claims_in(scorecard).items() if words in claim)
    return verdict


def stored(name, folder=ROOT):
    return nbformat.read(folder / "notebooks" / f"{name}.ipynb", as_version=4)


def notebook_of(parameters, *cells):
    """A notebook with a heading, this parameters cell, and these further cells of code."""
    return nbformat.v4.new_notebook(
        cells=[
            nbformat.v4.new_markdown_cell("# An experiment"),
            nbformat.v4.new_code_cell(parameters, metadata={"tags": ["parameters"]}),
            *map(nbformat.v4.new_code_cell, cells),
        ],
        metadata={"kernelspec": {"name": "python3", "display_name": "3", "language": "python"}},
    )


def code_cells(notebook):
    return [cell for cell in notebook.cells if cell.cell_type == "code"]


def source_of(notebook):
    return "\n".join(cell.source for cell in code_cells(notebook))


def parameters_of(notebook):
    """The names that a reader is meant to change, with their values."""
    values = {}
    for cell in filter(is_editable, code_cells(notebook)):
        exec(cell.source, {}, values)
    return values


def is_editable(cell):
    return not {"parameters", "try-it"}.isdisjoint(cell.metadata.get("tags", []))


def run_all(notebook, namespace, **values):
    """Run a notebook in this process, with those of `values` that are its parameters."""
    typed = {name: values[name] for name in parameters_of(notebook).keys() & values.keys()}
    with np.printoptions():  # a notebook may set them
        for cell in code_cells(notebook):
            exec(cell.source, namespace)
            if is_editable(cell):
                namespace.update(typed)
    return namespace


def run_cells(*cells, history=True):
    """The globals after these cells. With `history`, they remember the cells, as a kernel's do."""
    namespace = {"In": [""]} if history else {}
    for cell in cells:
        namespace.get("In", []).append(cell)
        exec(cell, namespace)
    return namespace


def shown(notebook):
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    return "\n".join(o.get("text") or o.get("data", {}).get("text/plain", "") for o in outputs)
