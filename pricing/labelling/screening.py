"""The first test of dominance, on eight listed labels at once with vector instructions."""

from __future__ import annotations

from typing import Any

from llvmlite import ir
from numba.core import types
from numba.extending import intrinsic

LANES = 8
"""Labels in a *batch*. LLVM splits a batch where the processor's vectors are shorter."""
COST, FIRST, SECOND, WORD, ROWS = range(5)
"""The rows of a batch, and their number."""


@intrinsic
def screened(_: Any, *types_given: Any) -> Any:
    """``screened(batches, batch, cost, first, second, word)`` looks at the labels of one batch.

    A batch has a row each for their costs, their amounts of the first two resources, and the bits
    of their words. This returns a bit for each label whose three numbers are at most the given
    ones, and whose word has no bit in common with the given one.
    """

    def generate(context: Any, builder: Any, signature: Any, packed: Any) -> Any:
        given = [builder.extract_value(packed[0], at) for at in range(6)]
        batch, lanes = context.cast(builder, given[1], types_given[1], types.int64), []
        data = context.make_array(types_given[0])(context, builder, given[0]).data
        for row, value in enumerate(given[2:]):
            vector = ir.VectorType(value.type, LANES)
            offset = builder.add(
                builder.mul(batch, batch.type(ROWS * LANES)), batch.type(row * LANES)
            )
            start = builder.bitcast(builder.gep(data, [offset]), vector.as_pointer())
            first = builder.insert_element(vector(ir.Undefined), value, ir.IntType(32)(0))
            everywhere = ir.VectorType(ir.IntType(32), LANES)([0] * LANES)
            stored = builder.load(start, align=8, typ=vector)
            lanes.append((stored, builder.shuffle_vector(first, first, everywhere)))
        common = builder.and_(*lanes[WORD])
        passes = builder.icmp_unsigned("==", common, common.type([0] * LANES))
        for pair in lanes[:WORD]:
            passes = builder.and_(passes, builder.fcmp_ordered("<=", *pair))
        return builder.zext(builder.bitcast(passes, ir.IntType(LANES)), ir.IntType(64))

    return types.uint64(types.StarArgTuple.from_types(types_given)), generate
