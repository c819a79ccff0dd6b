"""A result drawn on its network."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from colgen.errors import InputError, import_extra
from colgen.support.arrays import Floats

from ..network import Network
from ..results.solutions import Assignment, Policy
from ..writers.tables import coordinates_of, has_classes, is_geographic
from .drawing import axes_of, headline, legend_below

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_LABELLED, _MOST_ARROWS, _MOST_LAID_OUT = 80, 150, 5000
_MARGINS = np.array([1.4, 1.3])  # Inches beside and around the map, for the keys and the title.


def _points(network: Network) -> Floats:
    if network.coordinates is None and len(network.node_ids) <= _MOST_LAID_OUT:
        return np.array(network.graph.layout_kamada_kawai().coords)
    points = coordinates_of(network)
    if is_geographic(points):  # A degree of longitude is shorter than one of latitude.
        return points * [np.cos(np.radians(np.nanmean(points[:, 1]))), 1.0]
    return points


def _lines(network: Network, points: Floats, spacing: float) -> tuple[Floats, Floats]:
    """Each link's ends, moved to its right and clear of any parallel link, and its direction."""
    lines = np.stack([points[network.tails], points[network.heads]], axis=1)
    along = lines[:, 1] - lines[:, 0]
    lengths = np.hypot(*along.T)
    along /= np.where(lengths > 0, lengths, 1.0)[:, None]
    ends = network.tails * len(points) + network.heads
    order, rank = ends.argsort(kind="stable"), np.empty(len(ends))
    rank[order] = np.arange(len(ends)) - ends[order].searchsorted(ends[order])
    aside = along[:, ::-1] * [1, -1] * (spacing * (1 + 3 * rank))[:, None]
    return lines + aside[:, None], along


def _colours(result: Assignment | Policy, colour: str | None) -> tuple[Floats, str, float]:
    """Each link's value, what it is, and the top of its scale."""
    flows = np.where(result.link_flows > 0, result.link_flows, np.nan)
    colour = colour or ("cav_share" if has_classes(result) else "flow")
    if colour == "cav_share" and has_classes(result):
        return 100 * result.cav_link_flows / flows, "CAV share (%)", 100.0
    if colour == "flow":
        return flows, "Flow", float(result.link_flows.max())
    raise InputError(f"The colour must be 'flow', or 'cav_share' for a policy, not {colour!r}")


def _draw_arrows(
    ax: Axes, lines: Floats, along: Floats, widths: Floats, colours: np.ndarray
) -> None:
    marker, transforms = (
        import_extra(f"matplotlib.{each}", "plot") for each in ("path", "transforms")
    )
    head = marker.Path([(-0.5, 0.4), (0.6, 0.0), (-0.5, -0.4), (-0.5, 0.4)], closed=True)
    heads = ax.scatter(
        0.4 * lines[:, 0, 0] + 0.6 * lines[:, 1, 0],
        0.4 * lines[:, 0, 1] + 0.6 * lines[:, 1, 1],
        s=(4 + 2.2 * widths) ** 2,
        c=colours,
        edgecolors="white",
        linewidths=0.4,
        zorder=3,
    )
    angles = np.arctan2(along[:, 1], along[:, 0])
    heads.set_paths([head.transformed(transforms.Affine2D().rotate(each)) for each in angles])


def network_map(
    result: Assignment | Policy,
    ax: Axes | None = None,
    *,
    colour: str | None = None,
    resize: bool | None = None,
) -> Axes:
    """Links as wide as their flow, coloured by ``"cav_share"`` (for a policy) or ``"flow"``.

    The two directions of a road lie side by side, with arrows on those that carry most. Without
    coordinates, igraph lays the nodes out. ``resize`` gives the figure the network's shape, which
    is the default for new axes.
    """
    network, flows = result.network, result.link_flows
    (values, name, top), points = _colours(result, colour), _points(network)
    resize, ax = ax is None if resize is None else resize, axes_of(ax)
    drawn_points = points[np.union1d(network.tails, network.heads)]
    extent = np.nanmax(drawn_points, axis=0) - np.nanmin(drawn_points, axis=0)
    if resize:
        ax.figure.set_size_inches(  # type: ignore[union-attr]
            (7.0 * extent / (extent.max() or 1.0)).clip([5.2, 2.5]) + _MARGINS
        )
    widest = float(np.clip(40 / len(flows) ** 0.4, 1.5, 5.0))

    def width(flow: Floats | float) -> Floats:
        return 0.4 + widest * (flow / flows.max()) ** 0.7

    lines, along = _lines(network, points, 0.0016 * widest * extent.max())
    order = flows.argsort()
    order = order[np.isfinite(lines[order]).all(axis=(1, 2))]
    collections = import_extra("matplotlib.collections", "plot")
    drawn = collections.LineCollection(
        lines[order], array=values[order], linewidths=width(flows[order])
    )
    drawn.set_cmap(drawn.get_cmap().with_extremes(bad="lightgrey"))
    drawn.set_clim(0, top)
    ax.add_collection(drawn)
    lengths = np.hypot(*(lines[:, 1] - lines[:, 0]).T)
    marked = order[lengths[order] > 0.015 * extent.max()][-_MOST_ARROWS:]
    marked = marked if len(marked) else order[-_MOST_ARROWS // 8 :]
    _draw_arrows(
        ax, lines[marked], along[marked], width(flows[marked]), drawn.to_rgba(values[marked])
    )
    disc = {"boxstyle": "circle,pad=0.25", "facecolor": "white", "edgecolor": "dimgrey"}
    for node, point in zip(network.node_ids, points, strict=True):
        if len(points) <= _MOST_LABELLED and np.isfinite(point).all():
            shape = disc | ({"boxstyle": "round"} if len(str(node)) > 3 else {})
            ax.text(
                point[0],
                point[1],
                str(node),
                ha="center",
                va="center",
                size=8,
                bbox=shape,
                zorder=4,
                parse_math=False,
            )
    ax.margins(0.03)
    ax.set_aspect("equal", adjustable="datalim")
    ax.set_axis_off()
    ax.set_title(headline(result), fontsize="medium", y=1.0)
    ax.figure.colorbar(drawn, ax=ax, label=name, shrink=0.8)
    for share in (0.1, 0.4, 1.0):
        flow = float(f"{share * flows.max():.2g}")
        ax.plot([], [], color="dimgrey", linewidth=width(flow), label=f"{flow:,g}")
    if not flows.all():
        ax.plot([], [], color="lightgrey", linewidth=0.6, label="none")
    legend_below(ax, title="Flow", ncols=4)
    return ax
