// The picture of explore.html. tests/project/test_explore.py holds what it shows against the package.
"use strict";

// ---- The model and the methods ----

const REWARD = [4.0, 3.0, 1.5];
const STAY = [0.4, 0.7, 0.95];

const TOLERANCE = 1e-6;
const DIVERGED = 1e6; // no sweep comes back from so far
const MOST_SWEEPS = 20000; // over three times what the slowest setting that converges needs
const NEWTON_STEPS = 30; // enough to reach rounding level at every setting

const sum = (numbers) => numbers.reduce((total, x) => total + x, 0);

/** The update is made of one straight line for each action. w tilts them. */
function actionLines(gamma, w) {
  return REWARD.map((reward, a) => ({ start: w * reward, slope: 1 - w + w * gamma * STAY[a] }));
}

/** The relaxed update: the highest line above v. */
function highest(lines, v) {
  return Math.max(...lines.map((line) => line.start + line.slope * v));
}

/** The height and slope above v of the same update, with its corners rounded by N. */
function rounded(lines, N, v) {
  const top = highest(lines, v);
  const weights = lines.map((line) => Math.exp(N * (line.start + line.slope * v - top)));
  const total = sum(weights);
  const slope = sum(lines.map((line, a) => weights[a] * line.slope)) / total;
  return { height: top + Math.log(total) / N, slope };
}

/** V*: the most that one can earn by keeping to one action. */
function trueValue(gamma) {
  return Math.max(...REWARD.map((reward, a) => reward / (1 - gamma * STAY[a])));
}

function wStar(gamma) {
  return 1 / (1 - gamma * Math.min(...STAY));
}

// A run holds its `curve` and `guesses`, and either its `steps` and `end`, or its `failure`.

function runSweeps(gamma, w) {
  const lines = actionLines(gamma, w);
  const curve = (v) => highest(lines, v);
  const end = trueValue(gamma);
  const guesses = [0];
  for (let steps = 0; steps < MOST_SWEEPS; steps++) {
    const v = guesses[steps];
    if (Math.abs(v - end) < TOLERANCE) return { curve, guesses, steps, end };
    if (Math.abs(v) > DIVERGED) return { curve, guesses, failure: "diverges" };
    guesses.push(curve(v));
  }
  return { curve, guesses, failure: "cycles" };
}

function runNewton(gamma, w, N) {
  const lines = actionLines(gamma, w);
  const curve = (v) => rounded(lines, N, v).height;
  const guesses = [0];
  for (let n = 0; n < NEWTON_STEPS; n++) {
    const v = guesses[n];
    const { height, slope } = rounded(lines, N, v);
    guesses.push(v + (height - v) / (1 - slope)); // where the tangent meets the diagonal
  }
  const end = guesses.at(-1);
  const steps = guesses.findIndex((v) => Math.abs(v - end) < TOLERANCE);
  return { curve, guesses: guesses.slice(0, steps + 1), steps, end };
}

// ---- The drawing ----

const MARGIN = { left: 28, right: 8, top: 20, bottom: 20 }; // in pixels, around the axes
const CURVE_POINTS = 300;
const DRAWN_STEPS = 200;

/** The corners of a staircase: up to the curve, then across to the diagonal. */
function staircase(run) {
  const guesses = run.guesses.slice(0, DRAWN_STEPS);
  return guesses.flatMap((v) => [[v, v], [v, run.curve(v)]]);
}

/** Round numbers from low to high, six at most. */
function ticks(low, high) {
  const gap = [1, 2, 5, 10, 20, 50, 100].find((gap) => (high - low) / gap < 6);
  const found = [];
  for (let v = gap * Math.ceil(low / gap); v <= high; v += gap) found.push(v);
  return found;
}

/** Draw `runs` with both axes from low to high. Tangents, too, lead from curve to diagonal. */
function drawPanel(svg, title, runs, answer, low, high) {
  const { width, height } = svg.getBoundingClientRect();
  const { left, top } = MARGIN;
  const right = width - MARGIN.right;
  const bottom = height - MARGIN.bottom;
  const x = (v) => left + ((right - left) * (v - low)) / (high - low);
  const y = (v) => bottom - ((bottom - top) * (v - low)) / (high - low);
  const line = (kind, points) => {
    const pixels = points.map(([across, up]) => `${x(across)},${y(up)}`);
    return `<polyline class="${kind}" points="${pixels.join(" ")}"/>`;
  };
  const text = (kind, across, up, words) =>
    `<text class="${kind}" x="${across}" y="${up}">${words}</text>`;

  const inside = [
    line("diagonal", [[low, low], [high, high]]),
    line("answer", [[answer, low], [answer, answer]]),
  ];
  for (const [name, run] of Object.entries(runs)) {
    const curve = [];
    for (let k = 0; k <= CURVE_POINTS; k++) {
      const v = low + ((high - low) * k) / CURVE_POINTS;
      curve.push([v, run.curve(v)]);
    }
    inside.push(line(`curve ${name}`, curve), line(`path ${name}`, staircase(run)));
    if (!run.failure) {
      inside.push(`<circle class="${name}" cx="${x(run.end)}" cy="${y(run.end)}" r="4"/>`);
    }
  }

  const size = { across: right - left, up: bottom - top };
  const box = `x="${left}" y="${top}" width="${size.across}" height="${size.up}"`;
  svg.innerHTML = [
    `<rect class="frame" ${box}/>`,
    // An inner <svg> cuts off whatever leaves the frame.
    `<svg ${box} viewBox="${left} ${top} ${size.across} ${size.up}">${inside.join("")}</svg>`,
    ...ticks(low, high).map((v) => text("tick across", x(v), bottom + 14, v)),
    ...ticks(low, high).map((v) => text("tick up", left - 5, y(v), v)),
    text("title", left, top - 6, title),
    text("note", left + 5, top + 14, "↑ update"),
    text("note end", right - 4, bottom - 5, "guess →"),
    text("note end", x(answer) - 3, bottom - 20, "V*"),
  ].join("");
}

function drawPanels(runs, answer) {
  const { vi, relaxed, sovi, gsovi } = runs;
  const widest = 8 * answer; // in a wider view, V* could hardly be seen
  const firstHeight = Math.min(gsovi.curve(0), widest);
  const high = Math.max(1.3 * answer, 1.1 * sovi.end, 1.1 * gsovi.end, 1.1 * firstHeight);
  const newton = document.getElementById("newton");
  drawPanel(newton, "Newton's method: tangents", { sovi, gsovi }, answer, 0, high);

  // Sweeps that overshoot need a wider view.
  const first = relaxed.guesses.slice(0, 5).map((v) => 1.1 * v);
  const wideLow = Math.max(Math.min(...first), -3 * answer);
  const wideHigh = Math.min(Math.max(...first, 1.2 * answer), widest);
  const sweeps = document.getElementById("sweeps");
  drawPanel(sweeps, "Sweeps: a staircase", { vi, relaxed }, answer, wideLow, wideHigh);
}

// ---- The numbers and the sliders ----

function fillRow(name, run, answer) {
  const [steps, end, bias] = document.querySelectorAll(`#explore tr.${name} td`);
  steps.textContent = run.failure ?? run.steps;
  steps.classList.toggle("failure", Boolean(run.failure));
  end.textContent = run.failure ? "–" : run.end.toFixed(3);
  bias.textContent = run.failure ? "–" : Math.abs(run.end - answer).toFixed(3);
}

function verdict(gamma, w, relaxed) {
  if (w <= wStar(gamma)) return "w is within the paper's limit w*, so every method is guaranteed to converge.";
  if (!relaxed.failure) return "w is past w*. The guarantee has ended, but the sweeps still converge.";
  if (relaxed.failure === "cycles") return "w is too large: the sweeps jump between two values for ever.";
  return "w is too large: the sweeps overshoot by more and more, and diverge.";
}

/** first, first + gap, and so on up to last, each rounded to two decimals. */
function series(first, last, gap) {
  const count = Math.round((last - first) / gap) + 1;
  return Array.from({ length: count }, (_, k) => Number((first + k * gap).toFixed(2)));
}

// A slider moves along a list of round numbers, which lie closer together where more happens.
const STOPS = {
  gamma: series(0.5, 0.99, 0.01),
  w: [...series(0.5, 1.9, 0.1), ...series(2, 9.5, 0.5), ...series(10, 20, 1), 25, 30, 35, 40],
  N: [...series(0.5, 1, 0.1), 1.2, 1.5, 2, 2.5, 3, 4, 5, 7, 10, 15, 20, 35, 50, 100],
};
const START = { gamma: 0.9, w: 1.5, N: 1 };

function readSlider(name) {
  const slider = document.getElementById(name);
  const value = STOPS[name][slider.valueAsNumber];
  slider.setAttribute("aria-valuetext", value);
  document.querySelector(`output[for=${name}]`).textContent = value;
  return value;
}

/** Colour w's slider: where the guarantee holds, where sweeps converge without it, where not. */
function markSlider(gamma) {
  const before = (test) => (STOPS.w.findIndex(test) - 0.5) / (STOPS.w.length - 1);
  const mark = document.getElementById("w-star");
  mark.textContent = `w* = ${wStar(gamma).toFixed(3)}`;
  const track = mark.parentElement.style;
  track.setProperty("--guaranteed", before((w) => w > wStar(gamma)));
  track.setProperty("--converges", before((w) => runSweeps(gamma, w).failure));
}

function update() {
  const gamma = readSlider("gamma");
  const w = readSlider("w");
  const N = readSlider("N");
  const answer = trueValue(gamma);
  const runs = {
    vi: runSweeps(gamma, 1),
    relaxed: runSweeps(gamma, w),
    sovi: runNewton(gamma, 1, N),
    gsovi: runNewton(gamma, w, N),
  };
  drawPanels(runs, answer);
  markSlider(gamma);
  for (const [name, run] of Object.entries(runs)) fillRow(name, run, answer);
  document.getElementById("verdict").textContent = verdict(gamma, w, runs.relaxed);
}

for (const [name, stops] of Object.entries(STOPS)) {
  const slider = document.getElementById(name);
  slider.max = stops.length - 1;
  slider.value = stops.indexOf(START[name]);
  slider.addEventListener("input", update);
}
new ResizeObserver(update).observe(document.querySelector("#explore .panels"));
update();
