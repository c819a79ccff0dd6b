"""Plain utilities: arrays, tolerances, the clock, atomic files, executors, and calls into highspy.

This room knows nothing of column generation, and imports only ``colgen.errors``.
"""
