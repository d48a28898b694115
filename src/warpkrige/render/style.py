"""The look that all figures share, and how they are saved.

Figures are built without pyplot, so nothing here needs a screen or changes a notebook's settings::

    @house_style()
    def draw_series(values: Floats) -> Figure:
        figure = new_figure(height=3.0)
        figure.subplots().plot(values, color=BLUE)
        return figure
"""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib
from cycler import cycler
from matplotlib.figure import Figure

from warpkrige.render.fonts import HOUSE_FONT, fit_fonts

Drawn = Iterator[tuple[str, Figure, str]]
"""Figures, each between its name and its caption."""

INK = "#1f2429"
MUTED = "#5c6670"
GREY = "#aab1b8"
FAINT = "#d5d9dd"
LAND = "#f1f2f3"
SUPPRESSED = "#f5e3e0"

# Okabe and Ito's colours, which stay apart under every common kind of colour blindness.
BLUE = "#0072b2"
VERMILION = "#d55e00"
GREEN = "#009e73"
ORANGE = "#e69f00"
PURPLE = "#cc79a7"
SKY = "#56b4e9"
COLOURS = (BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY, INK)
DASHES = ("-", "--", "-.", ":")

SEQUENTIAL = "viridis"
UNCERTAINTY = "cividis_r"
DIVERGING = "RdBu_r"
CHANCES = "RdPu"

PAGE_WIDTH_INCHES = 7.2
DOTS_PER_INCH = 180
SIMULATED_LABEL = "SIMULATED DATA"

_SETTINGS: dict[Any, Any] = {
    "font.family": HOUSE_FONT,
    "font.size": 8.0,
    "text.color": INK,
    "figure.facecolor": "white",
    "figure.titlesize": 10.0,
    "axes.titlesize": 8.5,
    "axes.titlelocation": "left",
    "axes.labelsize": 8.0,
    "axes.labelcolor": INK,
    "axes.edgecolor": MUTED,
    "axes.linewidth": 0.6,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "axes.prop_cycle": cycler(color=COLOURS),
    "axes.formatter.useoffset": False,
    "grid.color": FAINT,
    "grid.linewidth": 0.5,
    "lines.linewidth": 1.3,
    "lines.markersize": 3.5,
    "hatch.linewidth": 0.4,
    "legend.frameon": False,
    "legend.fontsize": 7.5,
    "image.cmap": SEQUENTIAL,
    **{
        f"{axis}tick.{name}": value
        for axis in "xy"
        for name, value in {
            "color": MUTED,
            "labelcolor": INK,
            "labelsize": 7.0,
            "major.width": 0.6,
            "major.size": 2.5,
            "minor.width": 0.4,
            "minor.size": 1.5,
        }.items()
    },
}


@contextmanager
def house_style() -> Iterator[None]:
    """Apply the shared settings, as a ``with`` block or as a decorator of a drawing function."""
    with matplotlib.rc_context(_SETTINGS):
        yield


def new_figure(height: float, width: float = PAGE_WIDTH_INCHES) -> Figure:
    """Return an empty figure that lays itself out, a journal's page wide. Sizes are in inches."""
    return Figure(figsize=(width, height), layout="constrained")


def shortened(name: str, most: int = 24) -> str:
    """A name that fits a label. Its middle goes, since long names often begin alike."""
    return name if len(name) <= most else f"{name[: most // 2]}…{name[1 - most // 2 :]}"


def literal(label: object) -> str:
    """Return a user's label in a form that matplotlib will not read as mathematics."""
    return str(label).replace("$", r"\$")


def save_figures(folder: str | Path, drawn: Drawn, simulated: bool) -> None:
    """Write a study's figures, numbered in the report's order."""
    for number, (name, figure, caption) in enumerate(drawn, start=1):
        save_figure(figure, Path(folder, f"{number:02d}_{name}.png"), caption, simulated)


def save_figure(figure: Figure, path: str | Path, caption: str, simulated: bool = False) -> None:
    """Write a PNG that carries its own caption, which the report prints beneath it.

    A figure of simulated data gets a label above its top right corner.
    """
    path = Path(path)
    path.parent.mkdir(parents=True, exist_ok=True)
    with house_style():
        if simulated:
            caption = f"Simulated data. {caption}"
            label = figure.text(1.0, 1.0, SIMULATED_LABEL, ha="right", va="bottom")
            label.set(color=VERMILION, fontsize=7.0, fontweight="bold")
        fit_fonts(figure)
        figure.savefig(
            path,
            dpi=DOTS_PER_INCH,
            bbox_inches="tight",
            pad_inches=0.06,
            metadata={"Description": caption, "Software": "warpkrige"},
        )
