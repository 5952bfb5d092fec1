"""The derivation can be taught, and holds for whatever a student puts in its `try-it` cell."""

import ast
import builtins
import re
from itertools import pairwise, takewhile

import numpy as np
import pytest
from helpers import run_all, stored

pytestmark = pytest.mark.usefixtures("no_figures")

CELLS = stored("derivation").cells
# Each exercise, answered by its solution.
SOLVED = """
check_exercise_1(limits.min(), limits[0, 0])
check_exercise_2(*[np.ceil(-6 / np.log10(factor(w))) for w in (1, w_star)])
check_exercise_3(asked, least)
check_exercise_4(target)
check_exercise_5(w * N)
check_exercise_6(printed_jacobian, rate)
check_exercise_7(policy_iteration)
"""
N_ANSWERS = 12


def tagged(cell, tag):
    return tag in cell.metadata.get("tags", [])


def before(heading):
    return list(takewhile(lambda cell: f"## {heading}" not in cell.source, CELLS))


def run(**values):
    return run_all(stored("derivation"), {}, **values)


@pytest.mark.parametrize(
    ("gamma", "N", "w"),
    [
        (0.3, 0.05, 0.5),
        (0.3, 1000, "w*"),
        (0.6, 35, 1),
        (0.9, 1000, 1.3),
        (0.95, 3, "w*"),
        (0.99, 0.05, "w*"),
        (0.99, 1000, 0.5),
    ],
)
@pytest.mark.slow
def test_every_assertion_holds(gamma, N, w, capsys):
    end = run(gamma=gamma, N=N, w=w)
    assert (end["gamma"], end["N"], end["w"]) == (gamma, N, end["w_star"] if w == "w*" else w)

    capsys.readouterr()
    exec(SOLVED, end)
    assert re.findall(": (.*)", capsys.readouterr().out) == ["right"] * N_ANSWERS


@pytest.mark.parametrize(
    ("values", "why"),
    [({"gamma": 1}, "finite"), ({"N": 0}, "smooth"), ({"w": 2}, "negative weight")],
)
def test_a_value_outside_the_theory_is_told_why(values, why):
    with pytest.raises(ValueError, match=why):
        run(**values)


@pytest.mark.slow
def test_at_a_high_discount_no_learner_ends_near_its_fixed_point():
    end = run(gamma=0.99)
    for w, boost in end["learners"].values():
        assert end["mean_errors"](w, boost, 1000)["from its own Q′"] > 50


@pytest.mark.slow
def test_the_checks_know_the_likely_slips(capsys):
    end = run()
    for attempt, reply in {
        "check_exercise_1(1.82, 2.70)": "old w.*\n.*: right",
        "check_exercise_2(132, 68)": ": right\n.*: too low",
        "check_exercise_3(624, 3)": "at w = 1.*\n.*: right",
        "check_exercise_4(lambda q, j, w: r + gamma * g(q, N)[j])": ": right\n.*ignores w",
        "check_exercise_4(lambda q, j, w: r + gamma * q.max(axis=1)[j])": "has the max",
        "check_exercise_4(lambda q, j, w: q + w * (target(q, j, 1) - q))": "term in 1 − w",
        "check_exercise_4(lambda q, j, w: U(q, w))": "entries are off",
        "check_exercise_5(N / w)": "wrong: that divides by w",
        "check_exercise_6(J, 2.14)": "exact Jacobian\n.*: right",
        "check_exercise_7(lambda q: r + gamma * P @ q.max(axis=1))": "one sweep",
    }.items():
        capsys.readouterr()
        exec(attempt, end)
        assert re.search(reply, capsys.readouterr().out), attempt


@pytest.mark.committed
class TestTheLesson:
    def test_each_exercise_has_a_cell_in_view_that_waits_for_an_answer(self):
        cells = [cell for asks, cell in pairwise(CELLS) if "### Exercise" in asks.source]
        assert all(tagged(cell, "exercise") and "jupyter" not in cell.metadata for cell in cells)
        replies = "".join(output.text for cell in cells for output in cell.outputs)
        assert re.findall(": (.*)", replies) == ["not yet"] * N_ANSWERS

    def test_a_folded_solution_shows_nothing_of_itself(self):
        solutions = [cell for cell in CELLS if tagged(cell, "solution")]
        assert {cell.source.splitlines()[0] for cell in solutions} == {
            "Solution.",
            "# The same in code.",
        }
        for cell in solutions:
            assert cell.metadata.jupyter == {"source_hidden": True}
            texts = [output.data["text/markdown"] for output in cell.get("outputs", [])]
            if cell.cell_type == "markdown":  # which JupyterLab opens when it is run
                texts.append(cell.source.removeprefix("Solution.\n"))
            assert all(re.fullmatch("(?s)<details>.*</details>", text) for text in texts)

    def test_no_code_is_open_before_the_first_picture(self):
        first = next(k for k, cell in enumerate(CELLS) if "output.figure(" in cell.source)
        assert all(cell.metadata.jupyter.source_hidden for cell in CELLS[1 : first + 1])

    def test_the_route_ends_with_the_algorithms_first_result(self):
        *_, algorithm, _, result = before("The end of the class")
        assert tagged(algorithm, "algorithm") and "step by step" in result.source

    def test_the_route_and_its_homework_use_only_names_that_they_have_shown(self):
        known = {*dir(builtins), "np", *(f"check_exercise_{k}" for k in range(1, 5))}
        for cell in before("Second reading"):
            if "jupyter" in cell.metadata:
                continue
            if cell.cell_type == "markdown":
                known |= set(re.findall(r"`(\w+)`", cell.source))
                continue
            read = set()
            for node in ast.walk(ast.parse(cell.source)):
                match node:
                    case ast.Name(name, ast.Load()):
                        read.add(name)
                    case ast.Name(name) | ast.FunctionDef(name) | ast.arg(name):
                        known.add(name)
            assert read - known == set(), cell.source

    def test_the_sampling_table_shows_what_the_text_says(self):
        (solution,) = (cell for cell in CELLS if "def mean_errors" in cell.source)
        rows = re.findall(r"\| \d+ \| .*? \| (.*) \|", solution.outputs[0].data["text/plain"])
        table = np.array([row.split("|") for row in rows], float).reshape(3, 3, 2)
        (early, _), _, (late, from_v_star) = table.transpose(0, 2, 1)  # each has the three learners
        assert early[0] > max(early[1:]) and np.ptp(late) < 0.2 and max(late) < 1
        assert 2 * from_v_star[1] < min(from_v_star[0], from_v_star[2])
