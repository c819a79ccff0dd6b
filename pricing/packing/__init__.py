"""Knapsacks and independent sets, and the branching decisions that they obey.

Start at ``knapsacks``. It imports ``graphs``, for sets of bits.
"""
