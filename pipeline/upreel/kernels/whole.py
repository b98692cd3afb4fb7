"""Whole numbers in explicit vectors: samples in and out of int32 lanes, and sums over lanes and over blocks."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from upreel.kernels.lowering import INTS, address, broadcast, call, concatenate, lane_numbers
from upreel.kernels.processor import HAS_AVX2, HAS_AVX512, LANES

BLOCK = 16  # samples on a side
PATCH = 8
HALVES = ir.VectorType(ir.IntType(16), 2 * LANES)

_I32 = ir.IntType(32)


def _samples_at(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    start = address(context, builder, signature.args[0], values[0], signature.args[1], values[1])
    return builder.bitcast(start, ir.VectorType(context.get_data_type(signature.args[0].dtype), LANES).as_pointer())


def _sum_of_lanes(builder: Any, lanes: Any) -> Any:
    return call(builder, f"llvm.vector.reduce.add.v{lanes.type.count}i32", _I32, lanes)


@intrinsic
def load_samples(_typing: Any, array: Any, index: Any) -> Any:
    """LANES consecutive uint8 or uint16 elements, one to a lane."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.zext(builder.load(_samples_at(context, builder, signature, values), align=1), INTS.llvm)

    return INTS(array, index), generate


@intrinsic
def store_samples(_typing: Any, array: Any, index: Any, value: Any) -> Any:
    """The low bits of each lane into LANES consecutive uint8 or uint16 elements."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        pointer = _samples_at(context, builder, signature, values)
        builder.store(builder.trunc(values[2], pointer.type.pointee), pointer, align=1)

    return types.void(array, index, INTS), generate


@intrinsic
def word_at(_typing: Any, array: Any, index: Any) -> Any:
    """One element of an int32 array, by its flat index."""

    def generate(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        return builder.load(address(context, builder, array, values[0], index, values[1]))

    return types.int32(array, index), generate


@intrinsic
def zero_ints(_typing: Any) -> Any:
    return INTS(), lambda *_: ir.Constant(INTS.llvm, None)


@intrinsic
def lane_sum(_typing: Any, value: Any) -> Any:
    def generate(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        return builder.sext(_sum_of_lanes(builder, values[0]), ir.IntType(64))

    return types.int64(INTS), generate


@intrinsic
def load_pairs(_typing: Any, array: Any, index: Any) -> Any:
    """Lane i holds the uint8 or uint16 elements i and i + 1 as its halves. It reads 2 * LANES elements."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pointer = _samples_at(context, builder, signature, values)
        run = ir.VectorType(pointer.type.pointee.element, 2 * LANES)
        samples = builder.load(builder.bitcast(pointer, run.as_pointer()), align=1)
        pairs = builder.shuffle_vector(samples, samples, lane_numbers([(half + 1) // 2 for half in range(2 * LANES)]))
        return builder.bitcast(pairs if run == HALVES else builder.zext(pairs, HALVES), INTS.llvm)

    return INTS(array, index), generate


def emit_pair_products(builder: Any, first: Any, second: Any) -> Any:
    halves = [builder.bitcast(words, HALVES) for words in (first, second)]
    if HAS_AVX2:
        return call(
            builder, "llvm.x86." + ("avx512.pmaddw.d.512" if HAS_AVX512 else "avx2.pmadd.wd"), INTS.llvm, *halves
        )
    products = builder.mul(*(builder.sext(half, ir.VectorType(_I32, 2 * LANES)) for half in halves))
    return builder.add(
        *(builder.shuffle_vector(products, products, lane_numbers(range(n, 2 * LANES, 2))) for n in (0, 1))
    )


@intrinsic
def pair_products(_typing: Any, pairs: Any, weights: Any) -> Any:
    """In each lane, its two signed halves times those of the number `weights`, added."""

    def generate(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        return emit_pair_products(builder, values[0], broadcast(context, builder, values[1], weights, INTS))

    return INTS(INTS, weights), generate


def _square_loader(side: int) -> Any:
    rows_each = 4 * LANES // side

    def load_square(_typing: Any, array: Any, corner: Any, stride: Any) -> Any:
        def generate(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
            start, rows = address(context, builder, array, values[0], corner, values[1]), []
            for _ in range(side):
                row = builder.bitcast(start, ir.VectorType(ir.IntType(8), side).as_pointer())
                rows.append(builder.load(row, align=1))
                start = builder.gep(start, [context.cast(builder, values[2], stride, types.intp)])
            joined = (concatenate(builder, rows[top : top + rows_each]) for top in range(0, side, rows_each))
            return cgutils.pack_array(builder, [builder.bitcast(one, INTS.llvm) for one in joined])

        return types.UniTuple(INTS, side // rows_each)(array, corner, stride), generate

    return intrinsic(load_square)


load_block = _square_loader(BLOCK)
"""(array, corner, stride): a block of a uint8 array, by its corner's flat index, as a tuple of vectors."""
load_patch = _square_loader(PATCH)


@intrinsic
def block_difference(_typing: Any, first: Any, second: Any) -> Any:
    """The sum of absolute differences of two blocks, or of two patches.

    LLVM knows the pattern, and makes it psadbw on x86 and uabd on ARM.
    """
    samples = first.count * 4 * LANES

    def generate(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        vector, wide = ir.VectorType(ir.IntType(8), 4 * LANES), ir.VectorType(_I32, samples)
        parts = ([builder.bitcast(one, vector) for one in cgutils.unpack_tuple(builder, block)] for block in values)
        differences = builder.sub(*(builder.zext(concatenate(builder, block), wide) for block in parts))
        sizes = call(builder, f"llvm.abs.v{samples}i32", wide, differences, ir.IntType(1)(0))
        return builder.sext(_sum_of_lanes(builder, sizes), ir.IntType(64))

    return types.int64(first, second), generate
