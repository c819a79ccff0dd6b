"""Plots of results. Each draws on ``ax``, or on new axes, and returns them.

They need the ``plot`` extra.
"""

from .charts import convergence, frontier, sweep
from .maps import network_map

__all__ = ["convergence", "frontier", "network_map", "sweep"]
