"""The innermost product of the CPU backend, in explicit eight-lane vectors.

Its loop runs only five to ten times, too few for the compiler's own vectoriser to use. LLVM
lowers these vectors to whatever the processor has.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

LANES = 8
TERMS = 4
CHUNK = LANES * TERMS


@intrinsic
def cubic_dot(
    _context: Any, pool: Any, start: Any, weights: Any, first: Any, chunks: Any, t: Any
) -> Any:
    """The sum over n of weights[first + n] times cubic n at t, all in float32.

    From `start`, the pool holds `chunks` times: eight constant terms, then eight of t, t^2 and t^3.
    """
    signature = types.float32(pool, types.int64, weights, types.int64, types.int64, types.float32)

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pool, start, weights, first, chunks, t = arguments
        vector, lane = ir.VectorType(ir.FloatType(), LANES), ir.IntType(32)
        fast = ("fast",)

        def vectors_from(position: int, array: Any, offset: Any) -> Any:
            data = context.make_array(signature.args[position])(context, builder, array).data
            return builder.bitcast(builder.gep(data, [offset]), vector.as_pointer())

        def load(base: Any, index: Any) -> Any:
            return builder.load(builder.gep(base, [index]), align=4)

        def shuffled(value: Any, order: list[int]) -> Any:
            mask = ir.Constant(ir.VectorType(lane, LANES), order)
            return builder.shuffle_vector(value, value, mask)

        table, factors = vectors_from(0, pool, start), vectors_from(2, weights, first)
        zero = ir.Constant(vector, [0.0] * LANES)
        sums = [cgutils.alloca_once_value(builder, zero) for _ in range(TERMS)]
        with cgutils.for_range(builder, chunks) as loop:
            factor = load(factors, loop.index)
            row = builder.mul(loop.index, chunks.type(TERMS))
            for power, total in enumerate(sums):
                term = load(table, builder.add(row, chunks.type(power)))
                product = builder.fmul(factor, term, flags=fast)
                builder.store(builder.fadd(builder.load(total), product, flags=fast), total)

        argument = shuffled(builder.insert_element(zero, t, lane(0)), [0] * LANES)
        value = builder.load(sums[-1])
        for total in reversed(sums[:-1]):
            value = builder.fmul(value, argument, flags=fast)
            value = builder.fadd(value, builder.load(total), flags=fast)
        for step in (4, 2, 1):
            value = builder.fadd(value, shuffled(value, [k ^ step for k in range(LANES)]))
        return builder.extract_element(value, lane(0))

    return signature, generate
