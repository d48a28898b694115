"""How the inner loops are compiled, and three operations that numba has no words for."""

from typing import Any

from llvmlite import ir
from numba import extending, types

from warpkrige.core.compiling import compiled

POWERS = 8

# Numba's own annotations take the typing context for an argument of each call.
intrinsic: Any = extending.intrinsic

# Without numba's runtime, arrays are passed uncounted: threads would queue for the shared counts.
inner_loop: Any = compiled(
    nogil=True, error_model="numpy", fastmath={"contract", "nnan", "nsz"}, _nrt=False
)


@intrinsic
def bits_of(_context: Any, value: Any) -> Any:
    """The 64 bits of a float, as an integer."""
    return types.int64(types.float64), lambda _c, build, _s, args: build.bitcast(
        args[0], ir.IntType(64)
    )


@intrinsic
def float_of(_context: Any, bits: Any) -> Any:
    """The inverse of `bits_of`."""
    return types.float64(types.int64), lambda _c, build, _s, args: build.bitcast(
        args[0], ir.DoubleType()
    )


@intrinsic
def add_powers(_context: Any, sums: Any, at: Any, weight: Any, u: Any) -> Any:
    """``sums[at + j] += weight * u**j`` for j below 8, in vector instructions."""

    def generate(context: Any, build: Any, signature: Any, args: Any) -> Any:
        vector, lane = ir.VectorType(ir.DoubleType(), POWERS), ir.IntType(32)
        ones = ir.Constant(vector, [1.0] * POWERS)

        def spread(value: Any, lanes: list[int]) -> Any:
            """`value` where `lanes` has 0, and 1 elsewhere."""
            holder = build.insert_element(ones, value, lane(0))
            return build.shuffle_vector(holder, ones, ir.VectorType(lane, POWERS)(lanes))

        term, power = spread(args[2], [0] * POWERS), args[3]
        for bit in (1, 2, 4):
            term = build.fmul(term, spread(power, [0 if j & bit else 1 for j in range(POWERS)]))
            power = build.fmul(power, power)
        data = context.make_array(signature.args[0])(context, build, args[0]).data
        place = build.bitcast(build.gep(data, [args[1]]), vector.as_pointer())
        build.store(build.fadd(build.load(place, align=8), term), place, align=8)
        return context.get_dummy_value()

    return types.void(sums, types.int64, types.float64, types.float64), generate
