"""Figures 2.2 and 5.6 of Mockus (1994)."""

from collections.abc import Mapping, Sequence

import numpy as np
import shapely
from matplotlib.figure import Figure

from warpkrige.core.arrays import Floats
from warpkrige.render.style import COLOURS, DASHES, INK, LAND, MUTED, house_style, new_figure


@house_style()
def draw_covariances(
    regions: Sequence[shapely.Polygon], alphas: Floats, covariances: Floats
) -> Figure:
    """Draw three regions, and the (alpha, 3, 3) covariances of their totals."""
    figure = new_figure(3.0)
    plan, axes = figure.subplots(1, 2, width_ratios=[1, 2.4])
    for number, region in enumerate(regions, start=1):
        plan.fill(*region.exterior.xy, facecolor=LAND, edgecolor=INK, lw=0.8)
        plan.text(*region.centroid.coords[0], f"$A_{number}$", ha="center", va="center", size=10)
    plan.set(title="a  The regions", aspect=1, anchor="N", xticks=[0, 15, 30], yticks=[0, 30])
    for k, (i, j) in enumerate([(0, 0), (1, 1), (0, 1), (1, 2), (0, 2)]):
        label = f"Cov($z_{i + 1}$, $z_{j + 1}$)" + (" = Cov($z_3$, $z_3$)" if i == j == 1 else "")
        style = {"color": COLOURS[k], "ls": "-" if i == j else DASHES[k - 1], "label": label}
        axes.plot(alphas, covariances[:, i, j], **style)
    lead = np.log(covariances[:, 0, 2] / covariances[:, 1, 2])
    crossing = float(np.interp(0.0, lead, alphas))
    height = float(np.interp(crossing, alphas, covariances[:, 0, 2]))
    axes.annotate(
        f"Cov($z_1$, $z_3$) = Cov($z_2$, $z_3$) at $\\alpha$ = \N{MINUS SIGN}{-crossing:.3f}",
        (crossing, height),
        (12, -34),
        textcoords="offset points",
        arrowprops={"arrowstyle": "-", "color": MUTED, "lw": 0.6},
    )
    axes.set_xscale("symlog", linthresh=1e-4)
    ticks = [-1, -0.1, -0.01, -0.001]
    axes.set_xticks(ticks, [f"\N{MINUS SIGN}{-tick:g}" for tick in ticks])
    axes.set(xlim=alphas[[0, -1]], yscale="log", xlabel=r"$\alpha$", ylabel="Covariance")
    axes.set_title(r"b  Their totals under $\gamma(l) = e^{\alpha l}$")
    axes.legend(loc="lower right")
    return figure


@house_style()
def draw_state_kernels(miles: Floats, panels: Mapping[str, Mapping[str, Floats]]) -> Figure:
    """Draw a panel for each state A, with a curve for each state B."""
    figure = new_figure(2.7)
    row = figure.subplots(1, len(panels), sharey=True)
    top = max(curve.max() for curves in panels.values() for curve in curves.values())
    for axes, letter, (state, curves) in zip(row, "abcdef", panels.items(), strict=False):
        for (other, curve), colour, dash in zip(curves.items(), COLOURS, DASHES, strict=False):
            # The cube root would raise the kernels' rounding error into view.
            shown = np.where(curve > 0.06 * curve.max(), curve, np.nan)
            axes.plot(miles, shown, dash, color=colour, label=other)
        axes.set(title=f"{letter}  A = {state}", xlabel="Distance (miles)")
        axes.set(xlim=miles[[0, -1]], ylim=(0, 1.45 * top))
        axes.legend(loc="upper right")
    row[0].set_ylabel(r"$W_{AB}^{1/3}\ /\ \mathrm{area}(A)^{1/2}$")
    return figure
