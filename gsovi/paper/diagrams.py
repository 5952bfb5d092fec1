"""A drawing of a small MDP. State i is a circle around the point (i, 0)."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Circle

from gsovi.model.arrays import Array
from gsovi.paper.plots import INK, stack

RADIUS = 0.29  # room for two lines of text, and for an arrow between neighbours


def draw_mdp(P: Array, r: Array, states: list[str], actions: list[str]) -> Figure:
    """A panel for each action, one above another, with the states in a row. P is (S, A, S)."""
    figure, _ = stack(len(actions), height=5.2)
    for a, ax in enumerate(figure.axes):
        for i, name in enumerate(states):
            ax.add_patch(Circle((i, 0), RADIUS, facecolor="0.94", edgecolor=INK))
            ax.text(i, 0, f"{name}\nr = {r[i, a]:g}", ha="center", va="center")
        for i, j in np.argwhere(P[:, a]):
            _arrow(ax, i, j, label=f"{P[i, a, j]:g}")
        ax.set(
            title=f"action: {actions[a]}",
            xlim=(-0.45, len(states) - 0.55),
            ylim=(-0.8, 0.8),
            aspect="equal",
        )
        ax.set_axis_off()
    return figure


def _arrow(ax: Axes, i: float, j: float, label: str) -> None:
    """From state i to state j. The lengths and bends here were chosen by eye."""
    direction = np.sign(j - i)
    if i == j:  # a loop above the state
        start = (i - 0.13, 0.26)
        end = (i + 0.13, 0.26)
        bend = -1.9
        label_height = 0.6
    elif j == i + direction:  # straight to a neighbour
        to_rim = direction * RADIUS
        start = (i + to_rim, 0)
        end = (j - to_rim, 0)
        bend = 0
        label_height = 0.1
    else:  # an arc below the row
        start = (i, -RADIUS)
        end = (j, -RADIUS)
        bend = 0.28 * direction
        label_height = -0.68
    style = {
        "arrowstyle": "-|>",
        "color": INK,
        "connectionstyle": f"arc3,rad={bend}",
        "shrinkA": 0,
        "shrinkB": 0,
    }
    ax.annotate("", end, start, arrowprops=style)
    ax.text((i + j) / 2, label_height, label, ha="center", va="center")
