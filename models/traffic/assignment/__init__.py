"""System optimum and user equilibrium by path generation (Step 1 of Appendix A).

Start at ``iteration``. Each iteration adds cheapest paths (``generation``), pools the ways to move
flow between paths (``swaps``), and finds how much to move (``balancing`` and ``pivoting``).
"""
