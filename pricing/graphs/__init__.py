"""Graphs as the kernels read them, many paths in flat arrays, and shortest and tight paths.

Start at ``star``. No other room of ``pricing`` is imported here.
"""
