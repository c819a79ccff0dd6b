"""Blocks of paths: their oracles, branching, cuts, first solutions, fixing and enumeration.

Start at ``block`` for what a user states, and at ``setting_up`` for what is derived from it. This
room imports ``labelling`` and ``graphs``.
"""

from .pricing import RoutePricing as RoutePricing  # Commit 585b729 has it under this name.
