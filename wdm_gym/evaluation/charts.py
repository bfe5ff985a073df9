"""The charts of results are drawn here with Matplotlib. Users' names appear as plain text, never as mathematics."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import cycle
from typing import Any, NamedTuple

import numpy as np
from matplotlib.figure import Figure
from matplotlib.text import Text
from matplotlib.ticker import MaxNLocator

from wdm_gym.errors import printable
from wdm_gym.evaluation.estimates import Estimate


class Style(NamedTuple):
    """A style tells one curve from the others, in colour and in grey."""

    colour: str
    marker: str
    dashes: str = "-"


# Okabe and Ito's colours, which readers who are colour-blind can tell apart.
STYLES = (
    Style("#E69F00", "o"),
    Style("#56B4E9", "s"),
    Style("#009E73", "^"),
    Style("#0072B2", "D"),
    Style("#D55E00", "v"),
    Style("#CC79A7", "*"),
    Style("#7F7F7F", "P"),
)
_DASHES = ("-", "-.", ":")  # of the first seven curves, the next seven, and so on
_DARK_BLUE = STYLES[3].colour
_BOUND_DASHES = {"LP bound": "--", "tight bound": ":", "snapshot bound": "--"}  # bounds are drawn in black
_BAND_OPACITY = 0.16
_GRID_OPACITY = 0.3
_USUAL_LINEAR_RANGE = 0.1  # percent; the axis of blocking is linear up to here, so that it can show zero


class Series(NamedTuple):
    """A series is the points of one curve."""

    x: Sequence[float]
    y: Sequence[Estimate]


def _styles() -> Iterator[Style]:
    """Yield the styles of a chart's curves. A colour that comes round again has other dashes and another marker."""
    for lap, dashes in enumerate(cycle(_DASHES)):
        for index, style in enumerate(STYLES):
            marker = STYLES[(index + lap) % len(STYLES)].marker
            yield Style(style.colour, marker, dashes)


def draw_curves(curves: Mapping[str, Series], title: str, axis: str) -> Figure:
    """Draw each method's mean throughput with its confidence band. `axis` is the label of the horizontal axis."""
    figure = Figure(figsize=(6.4, 4.4), layout="constrained")
    axes = figure.add_subplot()
    styles = _styles()
    lines = {}
    for name, curve in curves.items():
        mean, interval = np.array(curve.y, dtype=float).T
        style = Style("black", "", _BOUND_DASHES[name]) if name in _BOUND_DASHES else next(styles)
        [lines[name]] = axes.plot(
            curve.x, mean, style.dashes, color=style.colour, marker=style.marker, markersize=4, linewidth=1.3
        )
        axes.fill_between(
            curve.x, mean - interval, mean + interval, color=style.colour, alpha=_BAND_OPACITY, linewidth=0
        )
        axes.set_xticks(curve.x)
    _set_plain_text(axes.title, title)
    _set_plain_text(axes.xaxis.label, axis)
    axes.set_ylabel("throughput (OC-1 units)")
    axes.grid(alpha=_GRID_OPACITY)
    _add_legend(figure, lines, columns=3)
    return figure


def draw_trade(points: Mapping[int, tuple[int, int]], fewest: int) -> Figure:
    """Draw the trade between wavelengths and transceivers.

    Args:
        points: By number of wavelengths: the fewest transceivers found, and their lower bound.
        fewest: The number of wavelengths below which no plan exists.
    """
    wavelengths = list(points)
    found, lower_bounds = zip(*points.values(), strict=True)
    left_edge = fewest - 1.5

    figure = Figure(figsize=(6.4, 4.2), layout="constrained")
    axes = figure.add_subplot()
    axes.axvspan(left_edge, fewest - 0.5, color="0.9", label="too few wavelengths, proved")
    axes.fill_between(wavelengths, lower_bounds, found, color=_DARK_BLUE, alpha=_BAND_OPACITY, linewidth=0)
    axes.plot(wavelengths, found, color=_DARK_BLUE, marker="o", label="fewest found")
    axes.plot(wavelengths, lower_bounds, "--", color="black", marker="_", markersize=10, label="proven lower bound")
    axes.set(xlabel="wavelengths", ylabel="transmitter-receiver pairs", xlim=(left_edge, wavelengths[-1] + 0.5))
    axes.set_title("The least that carries all traffic")
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    axes.grid(alpha=_GRID_OPACITY)
    figure.legend(loc="outside lower center", ncols=3, fontsize=9, frameon=False)
    return figure


def draw_blocking(curves: Mapping[str, Mapping[float, Estimate]], axis: str = "load") -> Figure:
    """Draw blocking probability against load, given by policy and load. `axis` labels the horizontal axis.

    The scale is logarithmic down to the least blocking that is not zero, and linear below that.
    """
    figure = Figure(figsize=(6.4, 4.6), layout="constrained")
    axes = figure.add_subplot()
    styles = _styles()
    lines = {}
    all_means: list[float] = []
    for name, curve in curves.items():
        mean, interval = 100 * np.array(list(curve.values()), dtype=float).T
        all_means.extend(mean)
        style = Style("black", "_", _BOUND_DASHES[name]) if name in _BOUND_DASHES else next(styles)
        lines[name] = axes.errorbar(
            list(curve),
            mean,
            np.nan_to_num(interval),
            fmt=style.dashes,
            color=style.colour,
            marker=style.marker,
            markersize=4,
            linewidth=1.3,
        )
    linear_range = _linear_range(all_means)
    axes.set_yscale("symlog", linthresh=linear_range, linscale=0.3, subs=range(2, 10))
    axes.set(title="Blocking against load", xlabel=axis, ylabel="units blocked (%)")
    highest = max(axes.get_ylim()[1], linear_range)
    axes.set_ylim(0, min(10.0 ** math.ceil(math.log10(highest)), 100.0))  # so that the top has a labelled tick
    axes.yaxis.set_major_formatter("{x:g}")
    axes.grid(alpha=_GRID_OPACITY, which="both")
    _add_legend(figure, lines, columns=4)
    return figure


def _linear_range(percentages: Iterable[float]) -> float:
    """Return a power of ten that no positive percentage is below."""
    least = min((percentage for percentage in percentages if percentage > 0), default=_USUAL_LINEAR_RANGE)
    return min(10.0 ** math.floor(math.log10(least)), _USUAL_LINEAR_RANGE)


def _add_legend(figure: Figure, lines: Mapping[str, Any], columns: int) -> None:
    """Put a legend below the chart, with each of Matplotlib's lines or error bars under its name."""
    # Matplotlib leaves out a label that starts with an underscore, so the names are set once the legend is made.
    placeholders = ["name"] * len(lines)
    legend = figure.legend(
        list(lines.values()), placeholders, loc="outside lower center", ncols=columns, fontsize=8, frameon=False
    )
    for label, name in zip(legend.get_texts(), lines, strict=True):
        _set_plain_text(label, name)


def _set_plain_text(label: Text, text: str) -> None:
    """Make a label show `text` letter for letter, with no mathematics, TeX or control characters."""
    label.set(text=printable(text), parse_math=False, usetex=False)
