"""A plan as a figure: the ring with its lightpaths, and the matrix of carried and blocked traffic."""

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import PercentFormatter

from wdm_gym.engine.ring import direction_of
from wdm_gym.errors import printable
from wdm_gym.instance import Instance
from wdm_gym.plan import Plan

# Viridis, and Okabe and Ito's blue and orange, can be told apart with any kind of colour blindness.
SHADES = ListedColormap(colormaps["viridis"](np.linspace(1, 0.27, 256)))  # without the end too dark to see arcs in
_CARRIED, _BLOCKED = "#0072B2", "#E69F00"
_HUB, _BAND = 0.05, 0.6  # half the ring of nodes, and the width of one direction's tracks; the nodes are at radius 1


def _label(name: str) -> str:
    return printable(name if len(name) <= 18 else name[:17] + "…")


def _points(nodes: int, positions: np.ndarray, radius: np.ndarray | float) -> np.ndarray:
    """Position 0 is at the top, and positions run clockwise."""
    angle = 2 * np.pi * positions / nodes
    return np.stack(np.broadcast_arrays(radius * np.sin(angle), radius * np.cos(angle)), axis=-1)


def _radius(instance: Instance, way: int, wavelength: float) -> float:
    """Clockwise tracks lie outside the nodes and anticlockwise ones inside, with wavelength 0 nearest."""
    return 1 + (1 - 2 * way) * (_HUB + _BAND * (wavelength + 0.5) / instance.wavelengths)


def _arrows(instance: Instance, plan: Plan) -> list[np.ndarray]:
    nodes, half = len(instance.nodes), min(0.36 * _BAND / instance.wavelengths, 0.045)
    arrows = []
    for lightpath in plan.lightpaths:
        way, hops = direction_of(instance, lightpath), len(lightpath.path) - 1
        start, sign = instance.index[lightpath.path[0]], 1 - 2 * way
        radius = _radius(instance, way, lightpath.wavelength)
        per_length = nodes / (2 * np.pi * radius)
        gap, tip = min(0.016 * per_length, 0.15), min(2 * half * per_length, 0.3)
        along = start + sign * np.linspace(gap, hops - gap - tip, 2 + 120 * hops // nodes)
        point = _points(nodes, np.array([start + sign * (hops - gap)]), radius)
        arrows.append(
            np.concatenate([_points(nodes, along, radius + half), point, _points(nodes, along[::-1], radius - half)])
        )
    return arrows


def _draw_ring(axes: Axes, instance: Instance, plan: Plan) -> None:
    nodes, edge = len(instance.nodes), 1 + _HUB + _BAND
    around, positions = np.linspace(0, nodes, 181), np.arange(nodes)
    tracks = [_points(nodes, around, _radius(instance, way, w)) for way in (0, 1) for w in range(instance.wavelengths)]
    thin = min(0.6, 12 / instance.wavelengths)
    axes.add_collection(LineCollection(tracks, colors="#d5d5d5", linewidths=thin, zorder=0))
    spokes = np.stack([_points(nodes, positions, 2 - edge), _points(nodes, positions, edge + 0.02)], axis=1)
    axes.add_collection(LineCollection(list(spokes), colors="#999999", linewidths=0.5, zorder=0))
    shades = SHADES(np.array(plan.loads(instance), dtype=float) / instance.capacity)
    axes.add_collection(
        PolyCollection(_arrows(instance, plan), facecolors=shades, edgecolors="#333333", linewidths=thin / 2)
    )
    axes.plot(*_points(nodes, positions, 1.0).T, "o", color="black", markersize=min(7, 250 / nodes))
    longest = max(len(_label(name)) for name in instance.nodes)
    size = min(11, 520 / nodes, 9 if longest > 10 else 11)
    for position, name in enumerate(instance.nodes):
        x, y = _points(nodes, np.array(position), edge + 0.05)
        turn, right = 90 - 360 * position / nodes, position <= nodes / 2
        rotation = turn if right else turn + 180
        place = {"ha": "left" if right else "right", "va": "center", "rotation": rotation, "rotation_mode": "anchor"}
        axes.text(x, y, _label(name), place, fontsize=size, parse_math=False)
    key = "outer tracks:\nclockwise\n\ninner tracks:\nanticlockwise"
    axes.text(0, 0, key, ha="center", va="center", fontsize=8.5, color="#444444")
    reach = edge + 0.06 + 0.0046 * size * longest
    axes.set(xlim=(-reach, reach), ylim=(-reach, reach), aspect="equal")
    axes.set_axis_off()


def _draw_matrix(axes: Axes, instance: Instance, plan: Plan) -> None:
    """Each pair is a bar as tall as its traffic: the carried part below, the blocked part above."""
    nodes = len(instance.nodes)
    offered, carried = np.zeros((2, nodes, nodes))
    for demand, count in zip(instance.demands, plan.carried(instance), strict=True):
        pair = instance.index[demand.source], instance.index[demand.target]
        offered[pair] += demand.rate * demand.count
        carried[pair] += demand.rate * count
    scale = 0.9 / max(offered.max(), 1)
    for low, high, colour in ((0 * carried, carried, _CARRIED), (carried, offered, _BLOCKED)):
        row, column = np.nonzero(high > low)
        bottom, top = row + 0.48 - scale * low[row, column], row + 0.48 - scale * high[row, column]
        corners = np.array(
            [[column - 0.43, bottom], [column + 0.43, bottom], [column + 0.43, top], [column - 0.43, top]]
        )
        axes.add_collection(PolyCollection(list(corners.transpose(2, 0, 1)), facecolors=colour, linewidths=0))
    ticks = range(0, nodes, -(-nodes // 50))
    labels, size = [_label(instance.nodes[tick]) for tick in ticks], min(9, 300 / len(ticks))
    axes.set_xticks(ticks, labels, rotation=90, fontsize=size, parse_math=False)
    axes.set_yticks(ticks, labels, fontsize=size, parse_math=False)
    axes.tick_params(length=0)
    axes.hlines(np.arange(nodes) + 0.5, -0.5, nodes - 0.5, colors="#dddddd", linewidths=0.4, zorder=0)
    axes.set(xlim=(-0.5, nodes - 0.5), ylim=(nodes - 0.5, -0.5), aspect="equal", xlabel="target", ylabel="source")
    entries = [Patch(color=_CARRIED, label="carried"), Patch(color=_BLOCKED, label="blocked")]
    title = f"traffic by pair (tallest bar: {offered.max():,.0f} units)"
    axes.legend(handles=entries, title=title, loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2, frameon=False)


def draw_plan(instance: Instance, plan: Plan) -> Figure:
    """The figure of a legal plan."""
    figure = Figure(figsize=(14, 8), dpi=100)
    _draw_ring(figure.add_axes((0.0, 0.06, 0.56, 0.88)), instance, plan)
    room = 0.0042 * max(len(_label(name)) for name in instance.nodes)
    _draw_matrix(figure.add_axes((0.59 + room, 0.08 + 1.5 * room, 0.395 - room, 0.76 - 1.5 * room)), instance, plan)
    shades, place = ScalarMappable(Normalize(0, 1), SHADES), figure.add_axes((0.17, 0.035, 0.28, 0.018))
    figure.colorbar(shades, place, orientation="horizontal", format=PercentFormatter(1))
    figure.text(0.16, 0.044, "how full a lightpath is", ha="right", va="center")
    title = (
        f"{_label(plan.method)}: {plan.throughput:,} of {instance.offered:,} units on {len(plan.lightpaths):,} "
        f"lightpaths, with {instance.wavelengths} wavelength{'s' * (instance.wavelengths > 1)}"
    )
    figure.suptitle(title, fontsize=14, parse_math=False)
    return figure
