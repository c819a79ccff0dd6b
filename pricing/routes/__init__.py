"""A whole block of routes: its oracles, subset-row cuts, edge fixing and enumeration.

Start at ``pricing``. It imports ``labelling`` and ``graphs``.
"""

from .pricing import RoutePricing as RoutePricing  # Commit 585b729 has it under this name.
