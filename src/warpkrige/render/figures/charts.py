"""Parts of charts that more than one kind of study draws."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from warpkrige.core.arrays import Floats
from warpkrige.render.scales import tick_label
from warpkrige.render.style import BLUE, GREY


def draw_errors(axes: Axes, methods: Sequence[str], errors: Floats, chosen: int = 0) -> None:
    """A bar for each method's error, from the top down. That of the `chosen` one is blue."""
    names = [str(name).replace("_", " ").capitalize() for name in methods]
    colours = [BLUE if row == chosen else GREY for row in range(len(names))]
    bars = axes.barh(names, np.nan_to_num(errors), 0.55, color=colours)
    labels = [tick_label(error, 4) if np.isfinite(error) else "" for error in errors]
    axes.bar_label(bars, labels, padding=3, fontsize=7)
    axes.set(xlabel="Root mean square error", ylim=(len(names) - 0.4, -0.6))
    axes.margins(x=0.25)
    axes.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5]))
    axes.tick_params(axis="y", length=0)
