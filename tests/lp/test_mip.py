"""What a MIP solver's answer is taken to prove."""

from types import SimpleNamespace

import numpy as np
import pytest
from scipy import sparse

from colgen.lp.mip import Mip
from colgen.problem.program import IntegerAnswer, Program
from colgen.support.clock import Clock


@pytest.mark.parametrize(("verdict", "bound"), [("stopped", 2e6), ("optimal", 2e6 + 1)])
def test_a_bound_is_raised_to_the_objective_only_if_the_solver_has_finished(verdict, bound):
    """One of two is chosen. The solver has the dearer one, and a bound that is 5e-7 below it."""
    one, costs = np.ones(1), np.array([2e6, 2e6 + 1])
    matrix = sparse.csc_array(np.ones((1, 2)))
    program = Program(costs, matrix, np.zeros(2), np.ones(2), one, one, np.ones(2, bool))

    def solve_integer(scaled, *_):
        return IntegerAnswer(verdict, np.array([0.0, 1.0]), scaled.costs[0])

    assert Mip(SimpleNamespace(solve_integer=solve_integer), program).solve(Clock()).bound == bound
