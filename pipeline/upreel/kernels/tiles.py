"""A tile of sums that stays in registers: four output channels over a few vectors of pixels.

Activations and weights are 32-bit words. A float32 word is one channel. An int32 word holds four channels as bytes
where the processor has VNNI, and two as 16-bit halves elsewhere; both give exactly the same sums.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic
from numpy.typing import NDArray

from upreel.kernels.lowering import FLOATS, INTS, address, broadcast, call, constant
from upreel.kernels.processor import FEATURES, HAS_AVX2, HAS_AVX512, LANES
from upreel.kernels.whole import HALVES, emit_pair_products

Tile = Any  # for annotations: tile[vector][channel] is a vector

HAS_VNNI = {"avx512vnni", "avx512vl"} <= FEATURES or (not HAS_AVX512 and "avxvnni" in FEATURES)
HAS_FAST_INTEGERS = HAS_AVX2  # elsewhere LLVM makes what it can of plain arithmetic
CHANNELS_PER_WORD = 4 if HAS_VNNI else 2

TILE_CHANNELS = 4
WORDS_PER_QUAD = TILE_CHANNELS // CHANNELS_PER_WORD
TILE_VECTORS = 4 if HAS_AVX512 else 2  # the sums take half of the registers
TILE_WIDTH = TILE_VECTORS * LANES
EDGE_WIDTH = 16  # of the narrow tile that ends a row: the later layers look that much further, at most
# Tuples, because numba knows a tuple's length when it compiles.
WIDE, NARROW = (tuple(range(0, width, LANES)) for width in (TILE_WIDTH, EDGE_WIDTH))  # where a tile's vectors start

_BYTES = ir.VectorType(ir.IntType(8), 4 * LANES)
_ZERO_BYTE = -128  # as an index of a byte shuffle


def as_words(channels: NDArray) -> NDArray[np.int32]:
    """Bytes, signed or not, packed along the last axis."""
    part = np.int8 if CHANNELS_PER_WORD == 4 else np.int16
    return np.ascontiguousarray(channels.astype(np.int16).astype(part)).view(np.int32)


def _x86(builder: Any, name: str, result: ir.Type, operand: ir.Type, *values: Any) -> Any:
    """An instruction that AVX2 and AVX-512 both have."""
    full_name = f"llvm.x86.avx512.{name}.512" if HAS_AVX512 else f"llvm.x86.avx2.{name}"
    return call(builder, full_name, result, *(builder.bitcast(value, operand) for value in values))


def _multiply_add(builder: Any, total: Any, activations: Any, weights: Any) -> Any:
    if total.type == FLOATS.llvm:
        return call(builder, f"llvm.fmuladd.v{LANES}f32", FLOATS.llvm, activations, weights, total)
    if HAS_VNNI:
        return call(builder, f"llvm.x86.avx512.vpdpbusd.{32 * LANES}", INTS.llvm, total, activations, weights)
    return builder.add(total, emit_pair_products(builder, activations, weights))


def _vector_type(words: Any) -> Any:
    return FLOATS if words.dtype == types.float32 else INTS


def _make_tile(builder: Any, vectors: list[list[Any]]) -> Any:
    return cgutils.pack_array(builder, [cgutils.pack_array(builder, channels) for channels in vectors])


def _per_channel(context: Any, builder: Any, kind: Any, words: Any, index_kind: Any, index: Any) -> list[Any]:
    """Four consecutive words, each in every lane of a vector."""
    start, vector = address(context, builder, kind, words, index_kind, index), _vector_type(kind)
    loaded = (builder.load(cgutils.gep(builder, start, channel)) for channel in range(TILE_CHANNELS))
    return [broadcast(context, builder, word, kind.dtype, vector) for word in loaded]


@intrinsic
def start_tile(_typing: Any, shape: Any, weights: Any, at: Any) -> Any:
    """A tile with a vector for each item of the tuple `shape`, whose channels start from weights[at : at + 4]."""

    def generate(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        return _make_tile(builder, [_per_channel(context, builder, weights, values[1], at, values[2])] * len(shape))

    tile = types.UniTuple(types.UniTuple(_vector_type(weights), TILE_CHANNELS), len(shape))
    return tile(shape, weights, at), generate


@intrinsic
def accumulate(_typing: Any, tile: Any, rows: Any, index: Any, weights: Any, at: Any) -> Any:
    """The tile, with the words from rows[index] on times weights[at + channel] added to each channel."""

    def generate(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        start = address(context, builder, rows, values[1], index, values[2])
        start = builder.bitcast(start, tile.dtype.dtype.llvm.as_pointer())
        factors = _per_channel(context, builder, weights, values[3], at, values[4])
        vectors = []
        for vector, channels in enumerate(cgutils.unpack_tuple(builder, values[0])):
            activations = builder.load(cgutils.gep(builder, start, vector), align=4)
            pairs = zip(cgutils.unpack_tuple(builder, channels), factors, strict=True)
            vectors.append([_multiply_add(builder, total, activations, factor) for total, factor in pairs])
        return _make_tile(builder, vectors)

    return tile(tile, rows, index, weights, at), generate


def _clamp_to_byte(builder: Any, value: Any) -> Any:
    above_zero = call(builder, f"llvm.smax.v{LANES}i32", INTS.llvm, value, constant(INTS, 0))
    return call(builder, f"llvm.smin.v{LANES}i32", INTS.llvm, above_zero, constant(INTS, 255))


@intrinsic
def pack_words(_typing: Any, a: Any, b: Any, c: Any, d: Any) -> Any:
    """Four channels, rounded down and clamped to 0..255, as a tuple of one or two vectors of words."""

    def generate(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        whole = [value if value.type == INTS.llvm else builder.fptosi(value, INTS.llvm) for value in values]
        if not HAS_AVX2:
            low, high = ([_clamp_to_byte(builder, value) for value in whole[half::2]] for half in (0, 1))
            pairs = zip(low, high, strict=True)
            return cgutils.pack_array(builder, [builder.or_(x, builder.shl(y, constant(INTS, 16))) for x, y in pairs])
        halves = [_x86(builder, "packssdw", HALVES, INTS.llvm, *pair) for pair in (whole[:2], whole[2:])]
        packed = _x86(builder, "packuswb", _BYTES, HALVES, *halves)  # each 16 bytes: a0..a3 b0..b3 c0..c3 d0..d3
        words = []
        for channels in [(0, 1, 2, 3)] if HAS_VNNI else [(0, None, 1, None), (2, None, 3, None)]:
            order = [_ZERO_BYTE if channel is None else 4 * channel + x for x in range(4) for channel in channels]
            shuffled = _x86(builder, "pshuf.b", _BYTES, _BYTES, packed, ir.Constant(_BYTES, order * (LANES // 4)))
            words.append(builder.bitcast(shuffled, INTS.llvm))
        return cgutils.pack_array(builder, words)

    return types.UniTuple(INTS, WORDS_PER_QUAD)(a, b, c, d), generate
