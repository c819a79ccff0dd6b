import math
from contextlib import closing
from random import Random

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

import colgen
from colgen import testing
from colgen.decomposition.solvers import Minimum, SmallMipSolver
from colgen.lp.certificates import is_integer_solution
from colgen.pricing.programs.small_mips import SmallMip
from colgen.problem.program import Program
from colgen.problem.statement import Statement
from colgen.support.clock import Clock


def _draw(random):
    """Up to three bounded integers and three continuous variables, in units of their own."""
    integer = np.array([True] * random.randint(0, 3) + [False] * random.randint(1, 3))
    count, rows = len(integer), random.randint(1, 4)
    matrix = np.array([random.choices([0, 0, 1, 1, -1, 2, -3, 7], k=count) for _ in range(rows)])
    lower = np.array([random.choice([0, 0, -2] + [-math.inf] * (not whole)) for whole in integer])
    upper = np.array([random.choice([1, 3] + [math.inf] * (not whole)) for whole in integer])
    sides = [random.randint(-4, 20) / 2 for _ in range(rows)]
    ends = [random.choice([(b, b), (b, math.inf), (-math.inf, b), (b - 2, b)]) for b in sides]
    row_units = 2.0 ** np.array([random.choice([0, 0, -13, 13]) for _ in range(rows)])
    units = 2.0 ** np.array([0 if whole else random.choice([0, 0, -15, 15]) for whole in integer])
    stated = sparse.csc_array(matrix * row_units[:, None] * units)
    bounds = lower / units, upper / units, *(np.array(ends).T * row_units)
    return Program(np.zeros(count), stated, *bounds, integer), units


def _check(random):
    """One solver under several costs and bounds. Returns its verdicts where an optimum exists."""
    (program, units), verdicts = _draw(random), []
    mip = SmallMip(program)
    for _ in range(3):
        costs = units * random.choice([1, 2**-20, 2**20]) * [random.randint(-5, 5) for _ in units]
        upper = program.upper - program.integer * random.choices([0, 0, 1], k=len(units))
        answer = mip.solve(costs, program.lower, upper)
        stated = Statement.of_program(program._replace(costs=costs, upper=upper))
        true = testing.exact_optimum(colgen.Master.from_statement(stated), [], integer=True)
        if answer.verdict == "optimal":
            noise = 1e-9 * np.abs(costs * answer.values).sum()
            assert costs @ answer.values == pytest.approx(float(true), rel=0, abs=noise)
            assert is_integer_solution(program._replace(upper=upper), answer.values)
        elif answer.verdict == "infeasible":
            assert true == math.inf
        verdicts += [answer.verdict] * (true > -math.inf)
    return verdicts


@given(st.randoms(use_true_random=False))
def test_a_verdict_is_that_of_exact_arithmetic(random):
    _check(random)


def test_it_seldom_gives_up_on_a_bounded_program():
    verdicts = [each for seed in range(60) for each in _check(Random(seed))]
    assert {"optimal", "infeasible"} <= set(verdicts)
    assert verdicts.count("unknown") <= 0.05 * len(verdicts)


def test_a_long_search_is_left_to_highs():
    """Even weights never sum to an odd number, which no LP sees."""
    count, odd = 60, np.array([61.0])
    zeros, weights = np.zeros(count), sparse.csc_array(np.full((1, count), 2.0))
    program = Program(zeros, weights, zeros, zeros + 1, odd, odd, zeros == 0)
    assert SmallMip(program).solve(zeros, zeros, zeros + 1).verdict == "unknown"
    with closing(SmallMipSolver(program)) as solver:
        assert solver.minimum(zeros, zeros, zeros + 1, Clock()) == Minimum(None)
