"""The type in which the state of a user's own resources is kept."""

from __future__ import annotations

import warnings

import numba
import numpy as np
from numba.core import types

from colgen.errors import InputError, InputWarning

from .label_search import OwnResources


def _stores_fractions(own: OwnResources, state: np.ndarray) -> bool:
    """Whether ``extend`` assigns floats to such a state, which numba would cut off in silence."""
    state_type = numba.typeof(state)
    arguments = (state_type, types.int64, types.int64, types.int64, numba.typeof(own.data))
    fresh = numba.njit(own.extend.py_func)  # type: ignore[attr-defined]
    fresh.compile(arguments)  # Code from a cache would lack the types of its steps.
    return any(
        step.return_type == types.none
        and len(step.args) == 3
        and step.args[0] == state_type
        and isinstance(getattr(step.args[2], "dtype", step.args[2]), types.Float)
        for step in fresh.overloads[arguments].fndesc.calltypes.values()
    )


def with_checked_state(own: OwnResources) -> OwnResources:
    """The same resources, whose ``start`` is an array of the type that all states will have."""
    if not all(map(numba.extending.is_jitted, (own.extend, own.dominates))):
        raise InputError("The functions of OwnResources must be compiled with numba.njit")
    state = np.array(own.start, ndmin=1)
    if state.ndim != 1 or state.dtype.kind not in "biuf" or state.dtype == np.float16:
        raise InputError(
            "The start of OwnResources must be a flat array of booleans, whole numbers or floats, "
            f"not one of {state.dtype} with the shape {state.shape}"
        )
    if isinstance(own.start, np.ndarray | np.generic):
        if state.dtype.kind == "f" or not _stores_fractions(own, state):
            return own._replace(start=state)
        warnings.warn(
            f"The start of OwnResources is of {state.dtype}, but extend stores floats in it, so "
            "the state is kept in float64. Start from floats, or store only whole numbers",
            InputWarning,
            stacklevel=3,
        )
    as_floats = state.astype(float)
    if state.dtype.kind != "f" and as_floats.tolist() != state.tolist():
        raise InputError(
            "The start of OwnResources has whole numbers that floats cannot hold. Give an array "
            "of np.int64 or np.uint64, and store only whole numbers in it"
        )
    return own._replace(start=as_floats)
