"""A dot product of whole numbers, written out in LLVM's vectors.

Numba widens such products to 64 bits, which hides from the compiler that processors have an instruction for them.
"""

from typing import Any

import numba
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic

ROWS, LANES = 8, 32  # rows and columns that are taken at a time
_CACHE_LINE = 64  # bytes
_AHEAD = 4096  # bytes. Between live frames the matrix leaves the cache, and a processor cannot foresee eight rows


def _prefetch(builder: Any, place: Any) -> None:
    """Only a hint, so a place outside the array does no harm."""
    whole = ir.IntType(32)
    signature = ir.FunctionType(ir.VoidType(), [place.type, whole, whole, whole])
    prefetch = builder.module.declare_intrinsic("llvm.prefetch", [place.type], signature)
    for_reading, into_every_cache, as_data = whole(0), whole(3), whole(1)
    builder.call(prefetch, [place, for_reading, into_every_cache, as_data])


def _plain_dots(matrix: Any, start: int, vector: Any, length: int, sums_out: Any) -> None:
    sums_out[:ROWS] = matrix[start : start + ROWS * length].reshape(ROWS, length) @ vector[:length].astype("i4")


@intrinsic  # type: ignore[untyped-decorator]
def _vector_dots(_: Any, matrix: Any, start: Any, vector: Any, length: Any, sums_out: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        rows, values, out = (
            context.make_array(signature.args[k])(context, builder, arguments[k]).data for k in (0, 2, 4)
        )
        whole = ir.IntType(32)
        first = arguments[1]
        width = arguments[3]

        def load(data: Any, at: Any, bits: int) -> Any:
            place = builder.bitcast(builder.gep(data, [at]), ir.VectorType(ir.IntType(bits), LANES).as_pointer())
            return builder.sext(builder.load(place, align=1), ir.VectorType(whole, LANES))

        def add_pairs(a: Any, b: Any, count: int) -> Any:
            """The first `count` sums of neighbours, in a followed by b."""
            picks = (ir.VectorType(whole, count)([*range(k, 2 * count, 2)]) for k in (0, 1))
            return builder.add(*(builder.shuffle_vector(a, b, each) for each in picks))

        totals = [cgutils.alloca_once_value(builder, ir.VectorType(whole, LANES // 2)(None)) for _ in range(ROWS)]
        with cgutils.for_range_slice(builder, width.type(0), width, width.type(LANES)) as (column, _count):
            inputs = load(values, column, 16)
            used = builder.add(first, builder.mul(column, width.type(ROWS)))  # as many bytes as have been read
            for ahead in range(_AHEAD, _AHEAD + ROWS * LANES, _CACHE_LINE):
                _prefetch(builder, builder.gep(rows, [builder.add(used, width.type(ahead))]))
            for row, total in enumerate(totals):
                at = builder.add(builder.add(first, column), builder.mul(width, width.type(row)))
                products = builder.mul(load(rows, at, 8), inputs)
                builder.store(builder.add(builder.load(total), add_pairs(products, products, LANES // 2)), total)
        sums = [builder.load(each) for each in totals]
        while len(sums) > 1:
            sums = [add_pairs(a, b, LANES // 2) for a, b in zip(sums[::2], sums[1::2], strict=True)]
        result = add_pairs(sums[0], sums[0], ROWS)
        builder.store(result, builder.bitcast(out, result.type.as_pointer()), align=1)
        return context.get_dummy_value()

    return numba.none(matrix, numba.int64, vector, numba.int64, sums_out), build


# row_dots(int8 matrix, start, int16 vector, length, int32 sums_out), for the ROWS rows from `start` in whole LANES.
row_dots = _plain_dots if numba.config.DISABLE_JIT else _vector_dots
