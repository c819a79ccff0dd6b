"""Lets the kernels call a user's own rules by address, so that no kernel compiles for them.

Each rule is wrapped in a small C function, the *adapter*, and all adapters have one signature. An
adapter turns raw bytes back into a state of the user's dtype, and finds the user's data in a block
of memory, the *context*. Where the user's functions have ``cache=True``, their adapters are kept on
disk too, and a later process compiles nothing.
"""

from __future__ import annotations

import functools
import hashlib
import inspect
import re
from collections.abc import Callable
from pathlib import Path
from types import FunctionType
from typing import Any, NamedTuple

import numba
import numpy as np
from llvmlite import ir
from numba.core import types
from numba.core.ccallback import CFunc
from numba.core.errors import NumbaError
from numba.extending import intrinsic

from colgen.errors import InputError
from colgen.support.arrays import Hashes

from ..compiling import in_place
from .own_resources import OwnResources, with_checked_state

_POINTER, _NUMBER = types.voidptr, types.int64
_SIGNATURE = types.float64(_POINTER, _POINTER, _POINTER, _NUMBER, _NUMBER, _NUMBER)
_WORDS_PER_ARRAY = 8  # What numba needs to describe an array, apart from its shape and strides.
_ALLOWED = (
    "It may use numbers, NumPy arrays and other functions under numba.njit. The state is a flat "
    "array, and the data an array or a tuple of arrays and numbers"
)

# Each adapter is a copy of a template below, in which these names stand for its own values.
RULE: Any = None
COST: Any = None
DTYPE: Any = None
CONTEXT: Any = None


class OwnCalls(NamedTuple):
    """The addresses of the two adapters and of their context, or zeros if there are no rules."""

    extend: int = 0
    dominates: int = 0
    context: int = 0
    sign: float = 1.0
    """What turns the user's costs into ones to minimise."""


@intrinsic
def call_own(_: Any, *types_given: Any) -> Any:
    """``call_own(address, context, one, other, link, tail, head)`` calls an adapter."""
    one, other = types_given[2:4]

    def generate(context: Any, builder: Any, signature: Any, packed: Any) -> Any:
        given = [builder.extract_value(packed[0], at) for at in range(7)]
        word = ir.IntType(64)
        for at, array in ((2, one), (3, other)):
            data = context.make_array(array)(context, builder, given[at]).data
            given[at] = builder.ptrtoint(data, word)
        for at in (0, 1, 4, 5, 6):
            given[at] = context.cast(builder, given[at], types_given[at], _NUMBER)
        adapter = ir.FunctionType(ir.DoubleType(), [word] * 6).as_pointer()
        return builder.call(builder.inttoptr(given[0], adapter), given[1:])

    return types.float64(types.StarArgTuple.from_types(types_given)), generate


@intrinsic
def _write(_: Any, words: Any, value: Any) -> Any:
    """Copy numba's own description of a value into an array."""

    def generate(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        data = context.make_array(words)(context, builder, given[0]).data
        builder.store(given[1], builder.bitcast(data, given[1].type.as_pointer()), align=8)
        return context.get_dummy_value()

    return types.none(words, value), generate


@intrinsic
def _read(_: Any, address: Any, kind: Any) -> Any:
    """The value of this type that ``_write`` has left at an address."""

    def generate(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        stored = context.get_value_type(kind.instance_type)
        return builder.load(builder.bitcast(given[0], stored.as_pointer()), align=8, typ=stored)

    return kind.instance_type(address, kind), generate


@in_place
def _fill_context(words: Hashes, value: object) -> None:
    """This kernel counts no references, so the arrays in the context own no memory."""
    _write(words, value)


@numba.njit
def _no_cost(state: object, edge: int, tail: int, head: int, data: object) -> float:
    return 0.0


def _extend(context: Any, before: Any, after: Any, edge: int, tail: int, head: int) -> float:
    """The template that returns a link's cost: infinity if it is barred, and NaN on an error."""
    size, data = _read(context, CONTEXT)
    old, state = numba.carray(before, size, DTYPE), numba.carray(after, size, DTYPE)
    for at in range(size):
        state[at] = old[at]
    try:
        if 1.0 * RULE(state, edge, tail, head, data) == 0:
            return np.inf
        return 1.0 * COST(state, edge, tail, head, data)
    except Exception:
        return np.nan


def _dominates(context: Any, one: Any, other: Any, edge: int, tail: int, head: int) -> float:
    """The template that returns 1 for yes, 0 for no, and NaN on an error."""
    size, data = _read(context, CONTEXT)
    states = numba.carray(one, size, DTYPE), numba.carray(other, size, DTYPE)
    try:
        return 1.0 * (1.0 * RULE(states[0], states[1], data) != 0)
    except Exception:
        return np.nan


def _words_for(value: object) -> int:
    """Enough for ``_write``."""
    if isinstance(value, tuple):
        return sum(map(_words_for, value)) + 1
    if isinstance(value, np.ndarray):
        return _WORDS_PER_ARRAY + 2 * value.ndim
    if value is None or isinstance(value, int | float | np.number | np.bool_):
        return 2
    raise InputError(
        "The data of OwnResources must be an array, or a tuple of arrays and numbers, and not "
        f"hold a {type(value).__name__}"
    )


def _lasting_name(rule: Any) -> str | None:
    """What tells a rule from all others in any process, if its owner lets it be cached."""
    function = rule.py_func
    if rule is _no_cost:
        return ""
    if rule.stats.cache_path is None or function.__closure__:
        return None
    try:
        source = Path(inspect.getfile(function)).read_bytes()
    except (OSError, TypeError):
        return None
    return f"{function.__qualname__} {function.__code__.co_firstlineno} {source!r}"


def _refusal(rules: dict[str, Any], arguments: tuple[types.Type, ...]) -> InputError:
    """Say in a few lines which function does not compile. numba's own message fills a screen."""
    for name, rule in rules.items():
        try:
            rule.compile(arguments)
        except (NumbaError, TypeError) as error:
            lines = re.sub(r"\x1b\[\d+m", "", str(error)).split("\n")
            cause = next((line for line in lines if line and "mode pipeline" not in line), "")
            return InputError(f"{name} of OwnResources does not compile: {cause[:200]}. {_ALLOWED}")
    return InputError(f"{' and '.join(rules)} of OwnResources must return a boolean or a number")


@functools.cache
def _adapter(
    template: Callable[..., float], rule: Any, cost: Any, dtype: np.dtype, context: types.Tuple
) -> CFunc:
    """A template compiled for these rules and types.

    numba names a cache by the function's name, so that name is a digest of all that goes in.
    """
    names = [_lasting_name(rule), _lasting_name(cost)]
    digest = hashlib.sha256(repr((names, dtype, str(context))).encode()).hexdigest()[:24]
    values = {"RULE": rule, "COST": cost, "DTYPE": dtype.type, "CONTEXT": context}
    function = FunctionType(template.__code__, globals() | values)
    function.__qualname__ = f"{template.__name__}_{digest}"
    try:
        try:
            return numba.cfunc(_SIGNATURE, cache=None not in names)(function)
        except (RuntimeError, OSError):  # No folder is writable.
            return numba.cfunc(_SIGNATURE)(function)
    except (NumbaError, TypeError):
        state, data = numba.typeof(np.empty(0, dtype)), context[1]
        if template is _dominates:
            raise _refusal({"dominates": rule}, (state, state, data)) from None
        rules = {"extend": rule} | ({} if cost is _no_cost else {"cost": cost})
        raise _refusal(rules, (state, _NUMBER, _NUMBER, _NUMBER, data)) from None


class OwnRules:
    """A user's ``OwnResources``, checked and compiled. It keeps alive what the addresses point to.

    Attributes
    ----------
    state
        The bytes of the empty path's state, in whole words.
    """

    def __init__(self, own: OwnResources) -> None:
        self._context = np.zeros(_words_for((0, own.data)), np.uint64)
        self.given = own = with_checked_state(own)
        start = np.asarray(own.start)
        self.state: Hashes = np.frombuffer(start.tobytes() + bytes(-start.nbytes % 8), np.uint64)
        _fill_context(self._context, (len(start), own.data))
        kinds = start.dtype, numba.typeof((len(start), own.data))
        self._extend = _adapter(_extend, own.extend, own.cost or _no_cost, *kinds)
        self._dominates = _adapter(_dominates, own.dominates, _no_cost, *kinds)

    def __reduce__(self) -> tuple[object, ...]:
        return OwnRules, (self.given,)  # Another process has other addresses.

    def calls(self, sign: float) -> OwnCalls:
        addresses = self._extend.address, self._dominates.address, self._context.ctypes.data
        return OwnCalls(*addresses, sign)
