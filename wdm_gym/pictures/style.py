"""What the pictures of plans share."""

import numpy as np
from matplotlib import colormaps
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Colormap, ListedColormap, Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from wdm_gym.errors import printable

# Viridis, and Okabe and Ito's blue and orange, can be told apart with any kind of colour blindness.
SHADES = ListedColormap(colormaps["viridis"](np.linspace(1, 0.27, 256)))  # without the end too dark to see arcs in


def label(name: str) -> str:
    return printable(name if len(name) <= 18 else name[:17] + "…")


def draw_scale(figure: Figure, place: tuple[float, float, float], shades: Colormap, meaning: str) -> None:
    """A colour bar from 0 to 100%, with its left end and width at `place` and its meaning to the left."""
    left, bottom, width = place
    bar = figure.add_axes((left, bottom, width, 0.018))
    figure.colorbar(ScalarMappable(Normalize(0, 1), shades), bar, orientation="horizontal", format=PercentFormatter(1))
    figure.text(left - 0.01, bottom + 0.009, meaning, ha="right", va="center")
