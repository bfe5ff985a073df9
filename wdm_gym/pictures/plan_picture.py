"""A plan as a figure: the network with its lightpaths, and the matrix of carried and blocked traffic."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from wdm_gym.instance import Instance
from wdm_gym.pictures.mesh_picture import draw_mesh
from wdm_gym.pictures.ring_picture import draw_ring
from wdm_gym.pictures.style import SHADES, draw_scale, label
from wdm_gym.plan import Plan

_CARRIED, _BLOCKED = "#0072B2", "#E69F00"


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
    labels, size = [label(instance.nodes[tick]) for tick in ticks], min(9, 300 / len(ticks))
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
    figure, room = Figure(figsize=(14, 8), dpi=100), 0.0042 * max(len(label(name)) for name in instance.nodes)
    if instance.links is None:
        draw_ring(figure.add_axes((0.0, 0.06, 0.56, 0.88)), instance, plan)
    else:
        draw_mesh(figure, instance, plan)
    left = 0.59 if instance.links is None else 0.655
    _draw_matrix(
        figure.add_axes((left + room, 0.08 + 1.5 * room, 0.985 - left - room, 0.76 - 1.5 * room)), instance, plan
    )
    if instance.links is None:
        draw_scale(figure, (0.17, 0.035, 0.28), SHADES, "how full a lightpath is")
    title = (
        f"{label(plan.method)}: {plan.throughput:,} of {instance.offered:,} units on {len(plan.lightpaths):,} "
        f"lightpaths, with {instance.wavelengths} wavelength{'s' * (instance.wavelengths > 1)}"
    )
    figure.suptitle(title, fontsize=14, parse_math=False)
    return figure
