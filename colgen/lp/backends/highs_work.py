"""The work of a run of HiGHS, from the program's size and from what HiGHS counts.

The rates are fitted to the LPs and MIPs of the benchmarks. Most estimates are within a factor of
two. HiGHS reports no pivots while a MIP runs, so its nodes stand in for them, and in the root the
calls of its hook.
"""

from __future__ import annotations

import highspy
from highspy.highs import HighsCallbackEvent

_LP_START, _LP_START_PER_ENTRY = 1e-4, 5e-8
_PIVOT, _PIVOT_PER_ROW, _PIVOT_PER_ENTRY = 2e-5, 5e-9, 8e-10
_INTERIOR_STEP_PER_ENTRY = 3e-7
_MIP_START, _MIP_START_PER_ENTRY = 5e-3, 4e-6
_PIVOTS_PER_MIP_PIVOT = 4  # A MIP spends most of its time on cuts, propagation and heuristics.
_ROOT_CALL, _ROOT_CALL_PER_ENTRY, _ROOT_CALL_PER_ROW = 1e-2, 1e-6, 2e-5
_NODE, _NODE_PER_ENTRY, _NODE_PER_ROW = 2e-4, 5e-7, 5e-6


def _pivot(rows: int, entries: int) -> float:
    return _PIVOT + _PIVOT_PER_ROW * rows + _PIVOT_PER_ENTRY * entries


class LinearWork:
    def __init__(self, rows: int, entries: int) -> None:
        self._entries, self._pivot = entries, _pivot(rows, entries)

    def _of(self, pivots: int, interior_steps: int) -> float:
        work = _LP_START + _LP_START_PER_ENTRY * self._entries
        work += max(0, pivots) * self._pivot
        return work + max(0, interior_steps) * _INTERIOR_STEP_PER_ENTRY * self._entries

    def so_far(self, event: HighsCallbackEvent) -> float:
        return self._of(event.data_out.simplex_iteration_count, event.data_out.ipm_iteration_count)

    def in_all(self, highs: highspy.Highs) -> float:
        counts = (highs.getInfoValue(f"{each}_iteration_count")[1] for each in ("simplex", "ipm"))
        return self._of(*counts)


class IntegerWork:
    def __init__(self, rows: int, entries: int) -> None:
        self._pivot = _PIVOTS_PER_MIP_PIVOT * _pivot(rows, entries)
        self._start = self._of_root = _MIP_START + _MIP_START_PER_ENTRY * entries
        self._root_call = _ROOT_CALL + _ROOT_CALL_PER_ENTRY * entries + _ROOT_CALL_PER_ROW * rows
        self._node = _NODE + _NODE_PER_ENTRY * entries + _NODE_PER_ROW * rows

    def so_far(self, event: HighsCallbackEvent) -> float:
        """Call it once for each call of the hook."""
        nodes = event.data_out.mip_node_count
        self._of_root += 0.0 if nodes else self._root_call
        return float(self._of_root + nodes * self._node)

    def in_all(self, highs: highspy.Highs) -> float:
        pivots = max(0, highs.getInfoValue("simplex_iteration_count")[1])
        return float(self._start + pivots * self._pivot)
