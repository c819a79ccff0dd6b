"""An LP in the user's units, which the solver holds in units of its own."""

from __future__ import annotations

from collections.abc import Callable
from copy import copy

import numpy as np

from ..problem.packing import Packed
from ..problem.program import LinearAnswer, Program
from ..support.arrays import Bools, Floats, Ints
from ..support.clock import Clock
from .backends import LinearBackend
from .phases import TwoPhaseLP
from .scaling import Scales, cost_unit, linear_scales, magnitudes, power_of_two

_LEAVE = 5  # Rows and variables within 2 ** _LEAVE of their best scale stay as they are.
_NOISE = 1e-11  # In the solver's units, a hundredth of its tolerance.
_LARGEST_BOUND = 1e19


class _Range:
    """The magnitudes for which the present scales were chosen."""

    def __init__(self, numbers: Floats, least: float = np.inf, most: float = 0.0) -> None:
        sizes = magnitudes(numbers)
        self._least = min(least, sizes.min(initial=np.inf) / 2)
        self._most = max(most, 2 * sizes.max(initial=0.0))

    def covers(self, numbers: Floats) -> bool:
        if len(numbers) < 32:  # As in each round of a plain oracle, where NumPy's overhead shows.
            listed = [abs(each) for each in numbers.tolist() if each]
            return not listed or (self._least <= min(listed) and max(listed) <= self._most)
        sizes = np.abs(numbers)
        return not ((sizes > self._most) | ((sizes < self._least) & (sizes > 0))).any()


class ScaledLP:
    """The scales follow the columns as they come. Only static variables have factors of their own.

    ``current`` gives the program as it stands, with the change that is being announced.
    """

    _scales: Scales

    def __init__(
        self, backend: LinearBackend, current: Callable[[], Program], static_count: int
    ) -> None:
        self._backend, self._current, self._static_count = backend, current, static_count
        self._lp = TwoPhaseLP(backend, self._scaled_program, self._scaled_costs)
        self._rescale(first=True)

    def fork(self, backend: LinearBackend, current: Callable[[], Program]) -> ScaledLP:
        """The same on a copy of the backend. No array here is ever changed in place."""
        other: ScaledLP = copy(self)
        other._backend, other._current = backend, current
        other._lp = self._lp.fork(backend, other._scaled_program, other._scaled_costs)
        return other

    def _scaled_program(self) -> Program:
        return self._scaled(self._current())

    def _scaled_costs(self) -> Floats:
        return self._costs / self.cost_unit

    @property
    def cost_unit(self) -> float:
        return self._scales.cost

    def _column_scales(self, count: int) -> Floats:
        return np.append(self._scales.columns, np.ones(count - self._static_count))

    def _scaled(self, program: Program) -> Program:
        scaled = self._scales._replace(columns=self._column_scales(len(program.costs))).apply(
            program
        )
        return scaled._replace(
            lower=scaled.lower.clip(max=_LARGEST_BOUND),
            upper=scaled.upper.clip(min=-_LARGEST_BOUND),
            row_lower=scaled.row_lower.clip(max=_LARGEST_BOUND),
            row_upper=scaled.row_upper.clip(min=-_LARGEST_BOUND),
            offset=0.0,
        )

    def _rescale(self, first: bool = False) -> bool:
        """Choose the scales again. Returns whether the solver had to start again with them."""
        program, static = self._current(), self._static_count
        scales = linear_scales(program, np.arange(len(program.costs)) < static, _LEAVE)
        scales = scales._replace(columns=scales.columns[:static])
        changed = first or not scales.has_matrix_of(self._scales)
        if changed:
            self._scales = scales
        scaled = self._scaled(program)
        self._entries = _Range(scaled.matrix.data, 2.0**-_LEAVE, 2.0**_LEAVE)
        if changed:
            self._costs: Floats = scaled.costs * scales.cost
            self._cost_range = _Range(self._costs)
            self._rows_scaled = bool((scales.rows != 1).any())
            self._allowed_miss = program.row_tolerance * scales.rows.min(initial=1) / scales.value
            self._lp.load(scaled)
        return changed

    def _send_costs(self) -> None:
        self._scales = self._scales._replace(cost=cost_unit(self._costs))
        self._lp.send_costs()

    def add_columns(self, costs: Floats, entries: Packed) -> None:
        if self._rows_scaled:
            entries = entries._replace(values=entries.values * self._scales.rows[entries.rows])
        if not self._entries.covers(entries.values) and self._rescale():
            return
        self._lp.add_columns(costs / self.cost_unit, entries)
        self._costs = np.concatenate([self._costs, costs])
        if not self._cost_range.covers(costs):
            self._cost_range = _Range(self._costs)
            if not 0.25 <= cost_unit(self._costs) / self.cost_unit <= 4:
                self._send_costs()

    def delete_columns(self, columns: Ints) -> None:
        self._lp.delete_columns(columns)
        self._costs = np.delete(self._costs, columns)

    def add_rows(self, lower: Floats, upper: Floats, entries: Floats) -> None:
        values = entries * self._column_scales(entries.shape[1])
        largest = [each or 1.0 for each in np.abs(values).max(axis=1, initial=0.0).tolist()]
        factors = np.array([1 / power_of_two(each) for each in largest])
        factors[np.abs(np.log2(largest)) <= _LEAVE] = 1.0
        self._scales = self._scales._replace(rows=np.append(self._scales.rows, factors))
        self._rows_scaled |= bool((factors != 1).any())
        units = self._scales.value / factors
        ends = np.minimum(lower / units, _LARGEST_BOUND), np.maximum(upper / units, -_LARGEST_BOUND)
        self._lp.add_rows(*ends, values * factors[:, None])

    def keep_rows(self, kept: Bools) -> None:
        self._scales = self._scales._replace(rows=self._scales.rows[kept])
        self._lp.keep_rows(kept)

    def clear_costs(self) -> None:
        self._costs = 0 * self._costs
        self._send_costs()

    def set_bounds(
        self, lower: Floats, upper: Floats, row_lower: Floats, row_upper: Floats
    ) -> None:
        units = self._scales.value * self._column_scales(len(lower))
        row_units = self._scales.value / self._scales.rows
        self._lp.set_bounds(
            np.minimum(lower / units, _LARGEST_BOUND),
            np.maximum(upper / units, -_LARGEST_BOUND),
            np.minimum(row_lower / row_units, _LARGEST_BOUND),
            np.maximum(row_upper / row_units, -_LARGEST_BOUND),
        )

    def normalised(self, farkas: Floats) -> Floats:
        """A Farkas vector whose products with typical columns are about 1."""
        return farkas / power_of_two(np.abs(farkas / self._scales.rows).max())

    def probe(self, clock: Clock) -> float | None:
        objective = self._backend.probe(clock)
        return None if objective is None else objective * self._scales.cost * self._scales.value

    def solve(self, clock: Clock) -> LinearAnswer:
        verdict, values, duals, _ = self._lp.solve(clock, self._allowed_miss)
        if verdict not in ("optimal", "infeasible"):
            return LinearAnswer(verdict)
        scales, static = self._scales, self._static_count
        duals[np.abs(duals) < _NOISE] = 0.0
        pooled = values[static:]
        pooled[pooled < _NOISE] = 0.0
        if static:
            values[:static] *= scales.columns * (np.abs(values[:static]) >= _NOISE)
        if self._rows_scaled:
            duals *= scales.rows
        if verdict == "optimal" and scales.cost != 1:
            duals *= scales.cost
        return LinearAnswer(verdict, values if scales.value == 1 else values * scales.value, duals)
