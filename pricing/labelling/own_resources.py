"""Resources with the user's own rules, and the dtype in which their state is kept."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from typing import NamedTuple, cast

import numba
import numpy as np
from numba.core import types
from numba.core.dispatcher import Dispatcher
from numpy.typing import ArrayLike

from colgen.errors import InputError, InputWarning


class OwnResources(NamedTuple):
    """Resources that are extended and compared by functions under ``numba.njit``.

    Attributes
    ----------
    start
        The state of the empty path, as an array of numbers. All states have that array's dtype,
        so ``np.int64`` holds a set of bits. A list is taken as floats.
    extend
        ``extend(state, edge, tail, head, data)`` changes the state in place for one more edge, and
        returns whether the path may go on so, or end so if the head is the target.
    dominates
        ``dominates(one, other, data)`` says whether each way to go on from the state ``other``
        is open to ``one`` too, at no worse ``cost``.
    data
        An array, or a tuple of arrays and numbers.
    cost
        ``cost(state, edge, tail, head, data)`` is added to the path's cost. It gets the state
        after ``extend``, and is for soft windows, or costs that depend on the load.
    """

    start: ArrayLike
    extend: Callable[..., bool]
    dominates: Callable[..., bool]
    data: object = 0
    cost: Callable[..., float] | None = None


def _is_wider(value: types.Type, dtype: types.Type) -> bool:
    """Whether a value is of a wider kind of number than the dtype: a float, or no boolean."""
    kind = getattr(value, "dtype", value)
    return isinstance(kind, types.Float) or (dtype == types.boolean and kind != types.boolean)


def _cuts_values_off(
    function: Dispatcher, arguments: tuple[types.Type, ...], dtype: types.Type
) -> bool:
    """Whether a function, or one that it calls, assigns a wider number to an array of the dtype.

    numba would cut such a number off in silence. Each step of a compiled function has a signature:
    that of ``state[i] = x`` or of ``state += x`` starts with the array and ends with the value.
    """
    fresh = numba.njit(function.py_func)
    fresh.compile(arguments)  # Code from a cache would lack the types of its steps.
    described = fresh.overloads[arguments].fndesc
    for step, signature in described.calltypes.items():
        given = tuple(signature.args) if signature else ()
        if not any(isinstance(each, types.Array) and each.dtype == dtype for each in given):
            continue
        kind = "assignment" if signature.return_type == types.none else step.op
        if getattr(step, "op", None) == "call":
            callee = described.typemap[step.func.name]
            if isinstance(callee, types.Dispatcher):
                if _cuts_values_off(callee.dispatcher, given, dtype):
                    return True
                continue
        is_target = getattr(given[0], "dtype", None) == dtype
        if kind in ("assignment", "inplace_binop") and is_target and _is_wider(given[-1], dtype):
            return True
    return False


def _fits_its_dtype(own: OwnResources, state: np.ndarray) -> bool:
    """Whether ``extend`` loses nothing by working on a state of this dtype."""
    state_type = numba.typeof(state)
    arguments = (state_type, types.int64, types.int64, types.int64, numba.typeof(own.data))
    try:
        return not _cuts_values_off(cast(Dispatcher, own.extend), arguments, state_type.dtype)
    except Exception:  # It does not even compile for this dtype. numba's errors have many types.
        return False


def with_checked_state(own: OwnResources) -> OwnResources:
    """The same resources, whose ``start`` is an array of the type that all states will have."""
    if not all(map(numba.extending.is_jitted, (own.extend, own.dominates, own.cost or own.extend))):
        raise InputError("The functions of OwnResources must be compiled with numba.njit")
    state = np.array(own.start, ndmin=1)
    if state.ndim != 1 or state.dtype.kind not in "biuf" or state.dtype == np.float16:
        raise InputError(
            "The start of OwnResources must be a flat array of booleans, whole numbers or floats, "
            f"not one of {state.dtype} with the shape {state.shape}"
        )
    if isinstance(own.start, np.ndarray | np.generic):
        if state.dtype.kind == "f" or _fits_its_dtype(own, state):
            return own._replace(start=state)
        warnings.warn(
            f"The start of OwnResources is of {state.dtype}, which cannot hold all that extend "
            "stores in it, so the state is kept in float64. Start from floats, or store only "
            "numbers of the start's kind",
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
