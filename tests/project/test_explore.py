"""The sliders of explore.html, moved in a real browser, show the package's numbers."""

import ast
import itertools
import math
import re
from types import SimpleNamespace

import nbformat
import numpy as np
import pytest
from helpers import ROOT

import gsovi
from gsovi import newton, operators
from gsovi.iterations import orbit

pytestmark = pytest.mark.slow

REWARD = np.array([4.0, 3.0, 1.5])
STAY = np.array([0.4, 0.7, 0.95])
TOLERANCE = 1e-6  # as the caption states it
LAST_DIGIT = 0.00050001  # the page rounds to three decimals
ROWS = {"vi": "value iteration", "relaxed": "relaxed sweeps", "sovi": "SOVI", "gsovi": "G-SOVI"}

# Moves a slider along its stops until it shows `value`.
SLIDE = """(slider, value) => {
    const shown = document.querySelector(`output[for=${slider.id}]`);
    for (let stop = 0; stop <= slider.max; stop++) {
        slider.value = stop;
        slider.dispatchEvent(new Event("input"));
        if (Number(shown.textContent) === value) return;
    }
    throw new Error(`${slider.id} cannot reach ${value}`);
}"""

# Each method's row and the corners of its path, which are read off the drawn axes.
READ = """(names) => names.map((name) => {
    const path = document.querySelector(`#explore polyline.path.${name}`);
    const panel = path.closest(".panels > svg");
    const scale = (ticks, coordinate) => {
        const [a, b] = [...panel.querySelectorAll(ticks)].map((tick) => ({
            pixel: Number(tick.getAttribute(coordinate)),
            value: Number(tick.textContent),
        }));
        return (pixel) => a.value + ((pixel - a.pixel) * (b.value - a.value)) / (b.pixel - a.pixel);
    };
    const [x, y] = [scale(".tick.across", "x"), scale(".tick.up", "y")];
    const corners = (line) => line.getAttribute("points").split(" ").map((point) => {
        const [across, up] = point.split(",").map(Number);
        return [x(across), y(up)];
    });
    const row = [...document.querySelector(`#explore tr.${name}`).cells].map((c) => c.innerText);
    return { row, path: corners(path), curve: corners(panel.querySelector(`.curve.${name}`)) };
})"""


@pytest.fixture
def page(phone, book):
    phone.goto((book / "explore.html").as_uri())
    return phone


def slide(page, **values):
    for name, value in values.items():
        page.locator(f"input#{name}[type=range]").evaluate(SLIDE, value)


def row(page, method):
    """The steps, the end and the bias, as shown."""
    return page.locator(f"#explore tr.{method} td").all_inner_texts()


def steps(page, method):
    return int(row(page, method)[0])


def model(gamma):
    """State 0 is the picture's. State 1 is the end of the game, with one action and no reward."""
    P = np.array([[[p, 1 - p], [0, 1]] for p in STAY])
    R = np.array([REWARD, [0, -np.inf, -np.inf]])
    return gsovi.MDP(P, R, gamma)


def q_above(mdp, guess, w):
    return operators.relax(mdp, np.array([guess, 0.0]), w)


def sweeps(mdp, w):
    """The package's run: its guesses, and its steps or how it fails."""
    q0 = q_above(mdp, 0, w)
    if w <= gsovi.optimal_relaxation(mdp):
        iterates = gsovi.value_iteration(mdp, q0, w=w)
    else:  # which the iterator refuses
        iterates = orbit(lambda q: operators.relaxed_q_bellman(mdp, q, w), q0)
    run = SimpleNamespace(guesses=[0.0], end=gsovi.solve(mdp, tol=1e-10).value[0], N=math.inf, w=w)
    for q in iterates:
        run.guesses.append(q[0].max())
        *_, last, v = run.guesses
        if abs(v - run.end) < TOLERANCE:
            run.outcome = str(len(run.guesses) - 1)
        elif abs(v) > 1e100:
            run.outcome = "diverges"
        elif len(run.guesses) > 2 and abs(v - run.guesses[-3]) < 1e-12 * abs(v - last):
            run.outcome = "cycles"
        else:
            continue
        break
    return run


def tangents(mdp, w, N):
    q0 = q_above(mdp, 0, w)
    if w <= gsovi.optimal_relaxation(mdp):
        iterates = gsovi.second_order_value_iteration(mdp, q0, N, w, jacobian="exact")
    else:
        iterates = orbit(lambda q: newton.reduced_step(mdp, q, w, N), q0)
    # Each Q is q0 + slope × guess.
    slope = q_above(mdp, 1, w)[0] - q0[0]
    guesses = [(q[0] - q0[0]) @ slope / (slope @ slope) for q in itertools.islice(iterates, 20)]
    near = np.abs(np.array(guesses) - guesses[-1]) < TOLERANCE
    return SimpleNamespace(guesses=guesses, end=guesses[-1], outcome=str(near.argmax()), N=N, w=w)


def check_against_the_package(page, gamma, w, N):
    mdp = model(gamma)
    w_star = gsovi.optimal_relaxation(mdp)
    runs = [sweeps(mdp, 1), sweeps(mdp, w), tangents(mdp, 1, N), tangents(mdp, w, N)]
    v_star = runs[0].end
    for label, run, shown in zip(ROWS.values(), runs, page.evaluate(READ, list(ROWS))):
        where = f"{label} at γ = {gamma}, w = {w}, N = {N}"
        assert shown["row"][:2] == [label, run.outcome], where
        if run.outcome.isdigit():
            numbers = [float(text) for text in shown["row"][2:]]
            assert numbers == pytest.approx([run.end, run.end - v_star], abs=LAST_DIGIT), where
            assert len(shown["path"]) == 2 * min(int(run.outcome) + 1, 200), where
        else:
            assert shown["row"][2:] == ["–", "–"], where

        path = np.array(shown["path"])
        on_diagonal, on_curve = path[0::2], path[1::2]
        drawn = np.column_stack([on_diagonal, on_curve[:, 0]])[: len(run.guesses)]
        guesses = np.array(run.guesses[: len(drawn)])[:, None]
        assert len(drawn) > 1 and np.allclose(drawn, guesses, rtol=1e-8, atol=1e-8), where
        for guess, height in [*on_curve[:10], *shown["curve"][::30]]:
            expected = operators.smooth_max(q_above(mdp, guess, run.w), run.N)[0]
            assert height == pytest.approx(expected, rel=1e-8, abs=1e-8), where

    mark = page.inner_text("#w-star").removeprefix("w* = ")
    assert float(mark) == pytest.approx(w_star, abs=LAST_DIGIT)
    verdict = page.inner_text("#verdict")
    assert ("is guaranteed" in verdict) == (w <= w_star)
    assert ("diverge" in verdict) == (runs[1].outcome == "diverges")
    assert ("two values" in verdict) == (runs[1].outcome == "cycles")
    assert not re.search("NaN|Infinity|undefined|-0.000", page.inner_html("#explore tbody"))


@pytest.mark.parametrize("gamma", [0.5, 0.63, 0.8, 0.9, 0.99])
def test_the_numbers_and_the_drawing_are_the_packages(page, gamma):
    slide(page, gamma=gamma)
    sharpnesses = itertools.cycle([0.5, 1, 3, 35, 100])
    for w in [0.5, 1, 1.2, 1.5, 1.6, 2, 3, 3.5, 5, 7, 9, 9.5, 14, 40]:
        N = next(sharpnesses)
        slide(page, w=w, N=N)
        check_against_the_package(page, gamma, w, N)


def test_the_keyboard_and_a_finger_move_each_labelled_slider(page):
    check_against_the_package(page, gamma=0.9, w=1.5, N=1)
    page.get_by_role("slider", name="γ discount").press("ArrowRight")
    page.keyboard.press("Tab")
    page.keyboard.press("ArrowLeft")
    page.keyboard.press("Tab")
    page.keyboard.press("End")
    check_against_the_package(page, gamma=0.91, w=1.4, N=100)

    for name, label in {"gamma": "γ discount", "w": "w relaxation", "N": "N sharpness"}.items():
        slider = page.get_by_role("slider", name=label)
        slider.tap(position={"x": 2, "y": 22})
        assert slider.get_attribute("aria-valuetext") == page.inner_text(f"output[for={name}]")
    check_against_the_package(page, gamma=0.5, w=0.5, N=0.5)


@pytest.mark.parametrize("name", ["gamma", "w"])
def test_the_focus_shows_and_leaves_the_label_of_w_star_alone(page, name):
    label = page.locator("#w-star").bounding_box() | {"height": 11}  # its text
    slider = page.locator(f"#{name}")
    label_before, slider_before = page.screenshot(clip=label), slider.screenshot()
    slider.press("Shift")
    assert slider.screenshot() != slider_before
    assert page.screenshot(clip=label) == label_before


def test_the_mark_of_w_star_divides_the_slider_where_the_guarantee_ends(page):
    slider = page.locator("#w")
    for gamma, below, above in [(0.5, "1.2", "1.3"), (0.9, "1.5", "1.6")]:
        assert float(below) < gsovi.optimal_relaxation(model(gamma)) < float(above)
        slide(page, gamma=gamma)
        mark = page.locator("#w-star").bounding_box()["x"] - slider.bounding_box()["x"]
        for offset, expected in [(-2, below), (2, above)]:
            slider.click(position={"x": 2, "y": 22})  # the thumb must be out of the way
            slider.click(position={"x": mark + offset, "y": 22})
            assert page.inner_text("output[for=w]") == expected


def test_a_phone_shows_the_picture_the_sliders_and_the_steps_together(page):
    top = page.locator("#explore .panels").bounding_box()["y"]
    table = page.locator("#explore table").bounding_box()
    header = page.locator(".mobile-header").bounding_box()["height"]
    assert table["y"] + table["height"] - top <= page.viewport_size["height"] - header
    for slider in page.get_by_role("slider").all():
        box = slider.bounding_box()
        assert top < box["y"] < table["y"] and box["height"] >= 44


def test_the_things_to_try_turn_out_as_the_page_says(page):
    text = " ".join(page.inner_text("article").split())
    assert f"within {TOLERANCE:f} of where it ends" in text

    before = steps(page, "vi")
    slide(page, gamma=0.99)
    assert f"from {before} steps to {steps(page, 'vi')}," in text
    assert f"need at most {max(steps(page, 'sovi'), steps(page, 'gsovi'))}." in text

    slide(page, gamma=0.9, w=1)
    assert row(page, "relaxed") == row(page, "vi") and row(page, "gsovi") == row(page, "sovi")

    slide(page, w=1.5, N=10)
    assert float(row(page, "sovi")[2]) < 0.01 and float(row(page, "gsovi")[2]) < 0.01
    slide(page, w=2, N=1)
    relaxed = row(page, "gsovi")
    slide(page, N=2)
    assert row(page, "sovi") == relaxed

    at_two = steps(page, "relaxed")
    slide(page, w=7, N=1)
    assert steps(page, "relaxed") < at_two and f"only {steps(page, 'relaxed')} steps" in text

    slide(page, w=9)
    assert row(page, "relaxed")[0].isdigit()
    slide(page, w=9.5)
    assert row(page, "relaxed")[0] == "diverges" and "From w = 9.5," in text

    slide(page, gamma=0.8, w=5)
    assert row(page, "relaxed")[0] == "cycles"

    mdp = model(0.9)
    flat = gsovi.optimal_relaxation(mdp, per_pair=True)[0, gsovi.solve(mdp).policy[0]]
    assert f"which is {flat:.1f} when γ is 0.9. At twice that, {2 * flat:.1f}," in text


@pytest.mark.committed
def test_the_page_has_the_derivations_actions():
    cells = nbformat.read(ROOT / "notebooks/derivation.ipynb", 4).cells
    derivation = "\n".join(cell.source for cell in cells if cell.cell_type == "code")
    script = (ROOT / "docs/book/static/explore.js").read_text(encoding="utf-8")
    prose = " ".join((ROOT / "docs/book/explore.md").read_text(encoding="utf-8").split())
    for name, numbers in {"REWARD": REWARD, "STAY": STAY}.items():
        for source in (derivation, script):
            (assigned,) = re.findall(rf"\b{name} = (?:np\.array\()?(\[.*?\])", source)
            assert ast.literal_eval(assigned) == numbers.tolist()
        assert "are {:g}, {:g} and {:g}".format(*numbers) in prose


def test_the_front_page_and_the_derivation_link_to_it(book, phone):
    for name in ("index", "notebooks/derivation"):
        phone.goto((book / f"{name}.html").as_uri())
        phone.locator("article a[href$='explore.html']:visible").first.tap()
        phone.wait_for_url((book / "explore.html").as_uri())
