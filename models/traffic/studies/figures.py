"""The paper's figures, and saving any plot without a screen."""

from __future__ import annotations

import importlib.util
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from colgen.errors import InputError, import_extra
from colgen.support.files import PathLike, check_writable, replacing

from .. import plots
from ..plots.drawing import legend_below
from ..results.solutions import Frontier
from ..results.sweep import Sweep
from .published import PUBLISHED

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Panels = Sequence["Axes"]
TableRows = Sequence[Mapping[str, Any]]


def available() -> bool:
    return importlib.util.find_spec("matplotlib") is not None


def check_target(path: PathLike) -> None:
    """Fail now if a plot could not be saved here later."""
    known = import_extra(
        "matplotlib.backend_bases", "plot"
    ).FigureCanvasBase.get_supported_filetypes()
    if Path(path).suffix[1:].lower() not in known:
        raise InputError(f"Cannot tell the picture format of {path}; end it in .png, .svg or .pdf")
    check_writable(path)


def save(path: PathLike, draw: Callable[[Panels], object], panels: int = 1) -> None:
    size = (8.0, 5.5) if panels == 1 else (5.5 * panels, 4.8)
    figure = import_extra("matplotlib.figure", "plot").Figure(size, dpi=120, layout="constrained")
    draw(figure.subplots(1, panels, squeeze=False)[0])
    with replacing(path) as temporary:
        figure.savefig(temporary)


def _line(
    ax: Axes, rows: TableRows, column: str, name: str, *style: str, label: str | None = None
) -> None:
    ax.plot([row["demand"] for row in rows], [row[column] for row in rows], *style, label=label)
    ax.set(xlabel="Demand", ylabel=name)
    ax.grid(alpha=0.3)


def braess(axes: Panels, rows: TableRows) -> None:
    _line(axes[0], rows, "outer_flow", "SO path flow", label="1-3-2 and 1-4-2, each")
    _line(axes[0], rows, "cross_flow", "SO path flow", label="1-3-4-2")
    legend_below(axes[0])
    axes[0].figure.suptitle("Braess: the system optimum and the MCR against demand")
    _line(axes[1], rows, "mcr_percent", "Minimum control ratio (%)")


def braess_removals(axes: Panels, rows: TableRows) -> None:
    for ax, link, style in ((axes[0], "1-4", "-"), (axes[0], "3-2", "--"), (axes[1], "3-4", "-")):
        own = [row for row in rows if row["removed_link"] == link]
        _line(
            ax, own, "mcr_percent", "Minimum control ratio (%)", style, label=f"Without link {link}"
        )
        ax.set_ylim(-5, 105)
        legend_below(ax)
    axes[0].figure.suptitle("Braess: the MCR without one link")


def sweeps(axes: Panels, found: Mapping[str, Sweep]) -> None:
    axes[0].set_prop_cycle(color=import_extra("matplotlib", "plot").colormaps["tab20"].colors)
    for name, each in found.items():
        plots.sweep(each, axes[0], label=name.replace("-Prenzlauerberg-Friedrichshain", "-P-F"))
    axes[0].legend(fontsize="small", loc="upper left", bbox_to_anchor=(1, 1))
    axes[0].set_title("Minimum control ratio")


def frontiers(axes: Panels, found: Mapping[str, Frontier]) -> None:
    for ax, (name, frontier) in zip(axes, found.items(), strict=True):
        paper = PUBLISHED[name]
        plots.frontier(frontier, ax)
        ax.plot([0, paper.zrcr], [paper.zcrr or 0, 0], "x", color="crimson", label="Published ends")
        legend_below(ax)
