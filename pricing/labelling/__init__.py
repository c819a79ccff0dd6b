"""The resource-constrained shortest path, by labels: dominance, completion bounds and listing.

Start at ``search``, and read ``labels`` for the data. It imports ``graphs``.
"""
