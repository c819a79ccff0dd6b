"""Charts of frontiers, of sweeps and of a solve's convergence."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ..control.ratio import minimum_control_ratio
from ..results.solutions import Assignment, Frontier, Policy
from ..results.sweep import Sweep, SweepPoint
from .drawing import axes_of, headline, legend_below

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from colgen import Result

_AXES = {
    "demand_scale": "Demand scale",
    "demand_pattern": "Demand pattern ξ (0: star, 1: even)",
    "selfish_tolerance": "Selfish tolerance",
    "removed_links": "Removed link",
}
_IN_TIME = {"jcp": "Revenue (units of time)", "partial": "Total travel time"}
_MOST_NAMED = 80  # Links on an axis.


def _shorten_beyond(ax: Axes, bend: float, far: float) -> None:
    """Break the x axis at ``bend``, so that ``far`` fits in beside what lies below it."""
    ticks = np.asarray(ax.xaxis.get_major_locator().tick_values(0, bend))
    knots, positions = [-1e6 * bend, bend, far, 1e6 * far], [-1e6, 1.0, 1.2, 1e6 * far / bend]
    ax.set_xscale(
        "function",
        functions=(
            lambda x: np.interp(x, knots, positions),
            lambda x: np.interp(x, positions, knots),
        ),
    )
    shown = [*ticks[(ticks >= 0) & (ticks <= bend)], far]
    ax.set_xticks(shown, [f"{each:.3g}" for each in shown])
    ax.set_xlim(-0.04 * bend, far + 0.08 * bend)
    ax.text(
        (bend + far) / 2,
        0,
        "//",
        backgroundcolor="white",
        transform=ax.get_xaxis_transform(),
        ha="center",
        va="center",
    )


def _named(figure: str, is_proven: bool) -> str:
    """Without a proof, the best value that was found is only an upper bound."""
    return figure if is_proven else f"{figure} ≤"


def _explain(ax: Axes, sentence: str) -> None:
    """Say why the axes are empty."""
    ax.text(0.5, 0.5, sentence, transform=ax.transAxes, ha="center", va="center")


def _savings(result: Frontier, ax: Axes) -> Axes:
    """The saving of partial control against its budget, beside that of even control."""
    points = result.summary()["points"]
    budgets = [100 * point["max_control_ratio"] for point in points]
    for key, style, label in (
        ("saving", "o-", "Chosen trips"),
        ("even_saving", ".--", "Spread evenly"),
    ):
        ax.plot(
            budgets, 100 * np.array([point[key] for point in points], float), style, label=label
        )
    if points[-1]["saving"] is not None:
        label = f"{_named('MCR', result.end_proven)} {budgets[-1]:.4g} %"
        ax.plot(budgets[-1], 100 * points[-1]["saving"], "^", markersize=9, label=label)
    if all(point["saving"] is None for point in points):
        _explain(ax, "The saving is unknown: the UE or the SO was not reached.")
    elif (ends := result.points[-1].yardsticks) and ends.is_nothing:
        _explain(ax, "There is nothing to save: the UE takes no more time than the SO.")
    ax.set_title(f"{result.network.name}: what partial control saves ({result.status})")
    legend_below(ax)
    return ax


def _mcr_of(result: Frontier, given: float | Policy | None) -> tuple[float, bool] | None:
    """The MCR in percent and whether it is proven, or None if it is unknown."""
    mcr = minimum_control_ratio(result.network) if given is None else given
    if not isinstance(mcr, Policy):
        return 100 * mcr, True
    return (100 * mcr.control_ratio, mcr.status == "optimal") if mcr.settled else None


def frontier(
    result: Frontier, ax: Axes | None = None, *, mcr: float | Policy | None = None
) -> Axes:
    """Revenue against control ratio, with the bound where a point is not proven.

    The ZCRR, the ZRCR and the MCR are marked. The last is solved for, unless it is given as a
    ratio or a policy. A frontier of partial control shows its saving, beside that of control that
    is spread evenly.
    """
    if result.points[0].yardsticks:
        return _savings(
            result, axes_of(ax, "Control budget (%)", "Share of the UE-to-SO saving (%)")
        )
    ax = axes_of(ax, "Control ratio (%)", "Revenue (units of time)")
    ax.set_title(f"{result.network.name}: revenue against control ({result.status})")
    if not all(point.settled for point in result):
        _explain(ax, "The frontier is unknown: the SO was not reached.")
        return ax
    ratios, revenues = [100 * p.control_ratio for p in result], [p.revenue for p in result]
    ax.plot(ratios, revenues, "o-", label="Best policy")
    if result.status != "optimal":
        budgets = [100 * point.settings["max_control_ratio"] for point in result]
        ax.plot(budgets, [p.bound for p in result], ".--", color="grey", label="Lower bound")
    zcrr, zrcr = (
        _named("ZCRR", result.points[0].status == "optimal"),
        _named("ZRCR", result.end_proven),
    )
    marks = [
        (ratios[0], revenues[0], "s", f"{zcrr} {revenues[0]:,.6g}: tolls alone"),
        (ratios[-1], revenues[-1], "D", f"{zrcr} {ratios[-1]:.4g} %: no revenue"),
    ]
    if found := _mcr_of(result, mcr):
        marks.append((found[0], 0.0, "^", f"{_named('MCR', found[1])} {found[0]:.4g} %: no tolls"))
    for x, y, marker, label in marks:
        ax.plot(x, y, marker, markersize=9, label=label)
    if found and found[0] > 2 * ratios[-1] > 0:
        _shorten_beyond(ax, 1.05 * ratios[-1], found[0])
    legend_below(ax)
    return ax


def _removal(result: Sweep, point: SweepPoint) -> str:
    """The links by their ends, and by position too where there are parallel ones."""
    if (network := result.network) is None:
        return " ".join(map(str, point["removed_links"])) or "none"
    names = []
    for link in point["removed_links"]:
        tail, head = network.tails[link], network.heads[link]
        has_twin = ((network.tails == tail) & (network.heads == head)).sum() > 1
        names.append(
            f"{network.node_ids[tail]}→{network.node_ids[head]}" + f" #{link}" * int(has_twin)
        )
    return ", ".join(names) or "none"


def _percent(points: list[SweepPoint]) -> list[float]:
    return [np.nan if p["control_ratio"] is None else 100 * p["control_ratio"] for p in points]


def _draw_removals(ax: Axes, result: Sweep, own: list[SweepPoint], name: str) -> list[str]:
    names, others = [_removal(result, point) for point in own], list(_AXES)[:-1]
    (line,) = ax.plot(names, _percent(own), "o", label=name or "Without the link")
    for whole in result.baselines:
        if whole["control_ratio"] is not None and all(whole[k] == own[0][k] for k in others):
            (level,) = _percent([whole])
            label = f"{_named('All links:', whole['status'] == 'optimal')} {level:.4g} %"
            ax.axhline(level, ls="--", color=line.get_color(), label=label)
    if failed := [each for each, p in zip(names, own, strict=True) if p["status"] == "failed"]:
        ax.plot(
            failed,
            [0] * len(failed),
            "x",
            label="Cuts trips off, or fails",
            transform=ax.get_xaxis_transform(),
            color="grey",
            clip_on=False,
        )
    ax.set_xticks(names[:: (len(names) - 1) // _MOST_NAMED + 1])
    if len(names) > 10:
        ax.tick_params("x", labelrotation=90, labelsize=min(9.0, max(5.0, 450 / len(names))))
    return names


def sweep(result: Sweep, ax: Axes | None = None, *, label: str | None = None) -> Axes:
    """The MCR against the first field that varies, with a line for each value of the others.

    A ring marks a point that is not proven, and one whose SO was not reached is left out. Removed
    links are drawn against the whole network.
    """
    varying = [key for key in _AXES if len({str(point[key]) for point in result.points}) > 1]
    varying = varying or ["removed_links" if result.baselines else "demand_scale"]
    across, ax = varying[0], axes_of(ax, _AXES[varying[0]], "Minimum control ratio (%)")
    lines: dict[str, list[SweepPoint]] = {}
    for point in result.points:
        shown = point | {"removed_links": _removal(result, point)}
        parts = [label or "", *(f"{_AXES[key].lower()} {shown[key]}" for key in varying[1:])]
        lines.setdefault(", ".join(filter(None, parts)), []).append(point)
    for name, own in lines.items():
        if across == "removed_links":
            positions = _draw_removals(ax, result, own, name)
        else:
            own = sorted((p for p in own if p[across] is not None), key=lambda point: point[across])
            positions = [point[across] for point in own]
            ax.plot(positions, _percent(own), ".-", label=name)
        known = [at for at, point in enumerate(own) if point["control_ratio"] is not None]
        if unproven := [at for at in known if own[at]["status"] != "optimal"]:
            heights = _percent([own[at] for at in unproven])
            ax.scatter([positions[at] for at in unproven], heights, 70, "none", edgecolors="black")
    for whole in result.baselines[:1] if across != "removed_links" and result.baselines else ():
        same = [each for each in result.baselines if all(each[k] == whole[k] for k in varying[1:])]
        ax.plot([each[across] for each in same], _percent(same), "k--", label="All links")
    name = f"{result.network.name}: " if result.network else ""
    solved = sum(point["control_ratio"] is not None for point in result.points)
    count = f"{solved} of " * (solved < len(result.points)) + str(len(result.points))
    ax.set_title(f"{name}minimum control ratio in {count} scenarios ({result.status})")
    legend_below(ax)
    return ax


def convergence(result: Assignment | Policy | Result, ax: Axes | None = None) -> Axes:
    """Objective and bound of a policy or an engine's result, or an assignment's gap."""
    if isinstance(result, Assignment):
        ax = axes_of(ax, "Iteration", "Relative gap")
        ax.semilogy(np.maximum(result.history, 1e-17), ".-")
        ax.set_title(headline(result))
        return ax
    if isinstance(result, Policy):
        title = headline(result)
        unit = _IN_TIME.get(result.settings["problem"])
        ax = axes_of(ax, "Seconds", unit or "Control ratio (%)")
        steps = np.array(result.history, float).reshape(-1, 3) * (1 if unit else [1, 100, 100])
    else:
        ax = axes_of(ax, "Round", "Objective")
        title = f"Objective {result.objective:.10g} ({result.status})"
        integer = any(np.isfinite(step.incumbent) for step in result.history)
        rows = [
            (s.number, s.incumbent if integer else s.objective, s.bound) for s in result.history
        ]
        steps = np.array(rows, float).reshape(-1, 3)
    steps[~np.isfinite(steps)] = np.nan
    for column, name in ((1, "Objective"), (2, "Proven bound")):
        ax.step(steps[:, 0], steps[:, column], ".-", where="post", label=name)
    ax.set_title(title)
    legend_below(ax)
    return ax
