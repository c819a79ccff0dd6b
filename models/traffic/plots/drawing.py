"""What all plots share: axes, a title with the result, and a legend that covers nothing."""

from __future__ import annotations

from typing import TYPE_CHECKING

from colgen.errors import import_extra

from ..results.solutions import Assignment, Policy

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_EQUILIBRIA = {"so": "system optimum", "ue": "user equilibrium", "mixed": "mixed equilibrium"}
_RATIOS = {"mcr": "minimum control ratio", "zrcr": "zero-revenue control ratio"}


def axes_of(ax: Axes | None, x: str = "", y: str = "") -> Axes:
    if ax is None:
        ax = import_extra("matplotlib.pyplot", "plot").subplots(layout="constrained")[1]
    ax.set(xlabel=x, ylabel=y)
    ax.grid(alpha=0.3)
    return ax


def headline(result: Assignment | Policy) -> str:
    """A title with the result's main figure, which claims no more than is proven."""
    if isinstance(result, Assignment):
        kind = _EQUILIBRIA[result.objective]
        figures = f"{kind}, total time {result.total_travel_time:,.7g}"
        if result.status != "optimal":
            figures += f" at a gap of {result.relative_gap:.0e}"
    elif not result.settled:
        figures = f"unsettled flows, at a gap of {result.relative_gap:.0e}"
    elif result.yardsticks and result.saving is None:
        figures = f"an unknown saving with {result.control_ratio:.2%} controlled"
    elif result.yardsticks and result.yardsticks.is_nothing:
        figures = f"nothing to save, with {result.control_ratio:.2%} controlled"
    elif result.yardsticks:
        figures = f"{result.saving:.1%} of the saving with {result.control_ratio:.2%} controlled"
    elif result.settings["problem"] == "jcp":
        figures = f"revenue {result.revenue:,.6g} with {result.control_ratio:.2%} controlled"
    else:
        kind = _RATIOS.get(result.settings["problem"], "control ratio")
        kind += "" if result.status == "optimal" else " at most"
        figures = f"{kind} {100 * result.control_ratio:.4g}%"
    name, figures = result.network.name, f"{figures} ({result.status})"
    return f"{name}: {figures}" if len(name + figures) < 55 else f"{name}\n{figures}"


def legend_below(ax: Axes, **options: object) -> None:
    """Under the axis's own labels, however tall those are."""
    handles, labels = ax.get_legend_handles_labels()
    distinct = dict(zip(labels, handles, strict=True))
    if not distinct:
        return
    labelled = ax.xaxis.get_tightbbox() if ax.axison else None
    drop = (ax.bbox.y0 - labelled.y0) / ax.figure.dpi if labelled else 0.0
    transforms = import_extra("matplotlib.transforms", "plot")
    below = ax.transAxes + transforms.ScaledTranslation(0, -drop, ax.figure.dpi_scale_trans)
    columns = max(1, int(10 * ax.bbox.width / ax.figure.dpi) // (max(map(len, labels)) + 3))
    ax.legend(
        distinct.values(),
        distinct,
        loc="upper center",
        bbox_to_anchor=(0.5, 0.0),
        bbox_transform=below,
        **{"ncols": min(columns, 4), "frameon": False, "fontsize": "small", **options},
    )
