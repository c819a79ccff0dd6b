"""The size-limited editions of Gurobi, CPLEX and Xpress, whose licences run out with age."""

import functools
import importlib
import os
import re
import warnings

import pytest

_STARTS = {
    "gurobipy": lambda module: module.Model().optimize(),
    "cplex": lambda module: module.Cplex().solve(),
    "xpress": lambda module: module.problem().optimize(),
}


@functools.cache
def _licence_fault(package):
    try:
        with warnings.catch_warnings(action="ignore"):
            _STARTS[package](importlib.import_module(package))
    except Exception as error:
        if re.search("licen[cs]|expired", str(error), re.I):
            return str(error)
        raise
    return None


def require(package):
    """Skip for a licence that is refused, and outside CI for a package that is missing."""
    if not importlib.util.find_spec(package):
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{package} is not installed")
    if package in _STARTS and (fault := _licence_fault(package)):
        pytest.skip(f"{package} has no valid licence: {fault}")
