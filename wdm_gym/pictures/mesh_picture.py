"""A mesh, twice: its links shaded by the wavelengths in use, and its lightpaths shaded by how full they are."""

from collections import Counter
from itertools import pairwise, product

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure

from wdm_gym.instance import Instance
from wdm_gym.pictures.placing import place_nodes
from wdm_gym.pictures.style import SHADES, draw_scale, label
from wdm_gym.plan import Plan

_IN_USE = ListedColormap(colormaps["magma_r"](np.linspace(0.06, 0.88, 256)))
_MARGIN = np.array([0.09, 0.045])


def _right_of(along: np.ndarray) -> np.ndarray:
    return np.array([along[1], -along[0]])


def _draw_links(axes: Axes, points: np.ndarray, instance: Instance, plan: Plan) -> None:
    """Each fibre is a band on the right of its direction of travel, which ends in a point."""
    used = Counter(ends for lightpath in plan.lightpaths for ends in pairwise(lightpath.path))
    bands, width = [], min(0.008, 0.045 / len(points) ** 0.5)
    for ends in instance.topology.lengths:
        start, end = (points[instance.index[name]] for name in ends)
        along = (end - start) / np.linalg.norm(end - start) * width
        start, end, side = start + 0.9 * along, end - 0.9 * along, _right_of(along)
        bands.append([start, end, end - 1.5 * along + side, start + side])
    shades = _IN_USE(np.array([used[ends] / instance.wavelengths for ends in instance.topology.lengths]))
    axes.add_collection(PolyCollection(bands, facecolors=shades, edgecolors="white", linewidths=0.4))


def _draw_lightpaths(axes: Axes, points: np.ndarray, instance: Instance, plan: Plan) -> None:
    """Each is an arc from its source to its target that bends to the right, and further for each parallel one."""
    fibres = [points[[instance.index[name] for name in link.ends]] for link in instance.links or ()]
    axes.add_collection(LineCollection(fibres, colors="#e4e4e4", linewidths=3, zorder=0))
    seen: Counter[tuple[int, int]] = Counter()
    arcs, tips, share, size = (
        [],
        [],
        np.linspace(0, 1, 21)[:, None],
        min(0.016, 0.16 / (1 + len(plan.lightpaths)) ** 0.5),
    )
    for lightpath in plan.lightpaths:
        ends = instance.index[lightpath.path[0]], instance.index[lightpath.path[-1]]
        seen[ends] += 1
        start, along = points[ends[0]], points[ends[1]] - points[ends[0]]
        bend = 0.04 + 0.05 * seen[ends] ** 0.7
        arcs.append(start + share * along + 4 * share * (1 - share) * bend * _right_of(along))
        ahead = along / np.linalg.norm(along) * size
        tips.append(
            arcs[-1][10] + [0.6 * ahead, 0.35 * _right_of(ahead) - 0.4 * ahead, -0.35 * _right_of(ahead) - 0.4 * ahead]
        )
    shades = SHADES(np.array(plan.loads(instance), dtype=float) / instance.capacity)
    axes.add_collection(LineCollection(arcs, colors=shades, linewidths=np.clip(55 * size, 0.35, 1.3)))
    axes.add_collection(PolyCollection(tips, facecolors=shades, linewidths=0, zorder=2))


def _draw_names(axes: Axes, points: np.ndarray, instance: Instance, points_per_unit: float) -> None:
    """Each name goes on the side of its node where it hides the least."""
    size = float(np.clip(42 / len(points) ** 0.5, 4, 9))
    fibres = [
        np.linspace(points[instance.index[here]], points[instance.index[there]], 15)
        for here, there in instance.topology.lengths
    ]
    obstacles = [(points, 30.0), (np.concatenate([points, *fibres]), 0.5)]
    ground = {"boxstyle": "round,pad=0.1", "facecolor": "white", "linewidth": 0, "alpha": 0.8}
    for point, name in zip(points, map(label, instance.nodes), strict=True):
        half = np.array([0.29 * len(name), 0.6]) * size / points_per_unit
        sides = [
            point + np.multiply(side, half + (0.013 - 0.005 * all(side)))
            for side in product((0, 1, -1), (1, -1, 0))
            if any(side)
        ]
        hidden = [
            sum(cost * (abs(marks - side) < half + 0.003).all(axis=1).sum() for marks, cost in obstacles)
            for side in sides
        ]
        x, y = chosen = sides[int(np.argmin(hidden))]
        obstacles.append((chosen + np.array(list(product(np.linspace(-1, 1, 9), (-0.7, 0.7)))) * half, 8.0))
        axes.text(x, y, name, ha="center", va="center", fontsize=size, parse_math=False, bbox=ground)


def draw_mesh(figure: Figure, instance: Instance, plan: Plan) -> None:
    """In the left two thirds of the figure: one above the other, or side by side, whichever makes them larger."""
    points = place_nodes(instance.topology)
    low, high = points.min(axis=0) - _MARGIN, points.max(axis=0) + _MARGIN
    arrangements = (
        [(0.01, 0.52, 0.63, 0.42), (0.01, 0.08, 0.63, 0.42)],
        [(0.005, 0.08, 0.32, 0.84), (0.325, 0.08, 0.32, 0.84)],
    )
    scales = [float((72 * figure.get_size_inches() * boxes[0][2:] / (high - low)).min()) for boxes in arrangements]
    for box, draw in zip(arrangements[int(np.argmax(scales))], (_draw_links, _draw_lightpaths), strict=True):
        axes = figure.add_axes(box)
        draw(axes, points, instance, plan)
        axes.plot(*points.T, "o", color="white", markeredgecolor="black", markersize=min(7, 32 / len(points) ** 0.5))
        if draw is _draw_links or len(points) <= 30:
            _draw_names(axes, points, instance, max(scales))
        axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), aspect="equal")
        axes.set_axis_off()
    draw_scale(figure, (0.155, 0.035, 0.15), _IN_USE, "links: wavelengths in use")
    draw_scale(figure, (0.48, 0.035, 0.15), SHADES, "lightpaths: how full")
