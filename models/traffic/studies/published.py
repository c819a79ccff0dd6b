"""Tables 3 and 4 of Chen, Lin, Yin and Li, in percent, and the ZCRRs of their section 5.4."""

from __future__ import annotations

from typing import NamedTuple


class Published(NamedTuple):
    mcr: float
    zrcr: float
    unique_path: float
    zrcr_upper_bound: float
    zcrr: float | None = None


PUBLISHED = {
    "Anaheim": Published(20.52, 0.73, 80.87, 13.27, 2180.73),
    "Barcelona": Published(35.96, 0.32, 63.14, 20.79, 667.48),
    "Berlin-Friedrichshain": Published(22.76, 0.92, 78.26, 14.03),
    "Berlin-Mitte-Center": Published(18.13, 0.35, 85.87, 14.15),
    "Berlin-Mitte-Prenzlauerberg-Friedrichshain-Center": Published(14.03, 0.06, 90.75, 4.37),
    "Berlin-Prenzlauerberg-Center": Published(18.92, 0.30, 81.37, 11.07),
    "Berlin-Tiergarten": Published(18.04, 0.41, 83.23, 11.80),
    "Eastern-Massachusetts": Published(19.72, 0.48, 75.83, 16.15),
    "SiouxFalls": Published(14.11, 0.70, 61.93, 20.94),
    "Terrassa-Asymmetric": Published(56.56, 23.64, 22.26, 73.07),
    "Winnipeg": Published(41.78, 0.60, 54.61, 31.12),
}


def braess_flows(demand: float) -> tuple[float, float]:
    """Table 2: the SO flow on each outer path, and on the path across."""
    if demand <= 20 / 11:
        return 0.0, demand
    return (
        ((11 * demand - 20) / 13, (40 - 9 * demand) / 13) if demand <= 40 / 9 else (demand / 2, 0.0)
    )
