"""Four channels as the bytes of a 32-bit word: packing them, and each processor's way to multiply and add them.

Activations are levels from 0 to 255, and weights are signed. All of these ways give exactly the same sums.

    vnni        adds four products to a 32-bit lane
    sdot        the same on ARM, but both bytes are signed, so activations are stored less 128
    pmaddubsw   adds two products to each 16-bit half, where they overflow unless `convolution` has arranged the taps
    none        each byte becomes a float, whose 24 bits hold any sum of a layer
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import binding, ir
from numba.core import cgutils
from numba.extending import intrinsic
from numpy.typing import NDArray

from upreel.kernels.lowering import FLOATS, INTS, call, concatenate, constant, lane_numbers, spread
from upreel.kernels.processor import BYTE_MULTIPLIER, HAS_AVX2, HAS_AVX512, LANES
from upreel.kernels.whole import HALVES, emit_pair_products

CHANNELS_PER_WORD = 4
STORED_LESS = 128 if BYTE_MULTIPLIER == "sdot" else 0

_I8, _I16, _I32 = ir.IntType(8), ir.IntType(16), ir.IntType(32)
_BYTES = ir.VectorType(_I8, 4 * LANES)
_FOUR_WORDS = ir.VectorType(_I32, 4)  # a register of NEON or SSE

if BYTE_MULTIPLIER == "sdot":
    binding.initialize_native_asmparser()


def words_of_levels(levels: NDArray) -> NDArray[np.int32]:
    """Activations, packed along the last axis."""
    return np.ascontiguousarray((levels.astype(np.int16) - STORED_LESS).astype(np.int8)).view(np.int32)


def words_of_weights(weights: NDArray) -> NDArray[np.int32]:
    """Weights in the form that `emit_products` reads, from four along the last axis."""
    return np.ascontiguousarray(weights, np.int8 if BYTE_MULTIPLIER else np.float32).view(np.int32)


def _x86(builder: Any, name: str, result: ir.Type, operand: ir.Type, *values: Any) -> Any:
    """An instruction that AVX2 and AVX-512 both have."""
    full_name = f"llvm.x86.avx512.{name}.512" if HAS_AVX512 else f"llvm.x86.avx2.{name}"
    return call(builder, full_name, result, *(builder.bitcast(value, operand) for value in values))


def _by_register(builder: Any, emit: Callable[..., Any], *vectors: Any) -> Any:
    """For an instruction that takes 128 bits at a time."""
    parts = (lane_numbers(range(first, first + 4)) for first in range(0, LANES, 4))
    return concatenate(builder, [emit(*(builder.shuffle_vector(one, one, part) for one in vectors)) for part in parts])


def _clamp(builder: Any, value: Any, lowest: int, highest: int) -> Any:
    kind = value.type
    for name, limit in (("smax", lowest), ("smin", highest)):
        limits = ir.Constant(kind, [limit] * kind.count)
        value = call(builder, f"llvm.{name}.v{kind.count}i{kind.element.width}", kind, value, limits)
    return value


def _pack_anywhere(builder: Any, channels: list[Any]) -> Any:
    """LLVM makes one instruction of a clamp to 16 bits and its truncation, and the rest then takes half the work."""
    narrow = ir.VectorType(_I16, LANES)
    a, b, c, d = (
        _clamp(builder, builder.trunc(_clamp(builder, one, -32768, 32767), narrow), 0, 255) for one in channels
    )
    low, high = (builder.or_(x, builder.shl(y, ir.Constant(narrow, [8] * LANES))) for x, y in ((a, b), (c, d)))
    order = lane_numbers([half // 2 + half % 2 * LANES for half in range(2 * LANES)])
    levels = builder.bitcast(builder.shuffle_vector(low, high, order), _BYTES)
    return builder.bitcast(builder.xor(levels, ir.Constant(_BYTES, [-STORED_LESS] * _BYTES.count)), INTS.llvm)


@intrinsic
def pack_word(_typing: Any, a: Any, b: Any, c: Any, d: Any) -> Any:
    """Four channels, rounded down and clamped to 0..255."""

    def generate(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        whole = [value if value.type == INTS.llvm else builder.fptosi(value, INTS.llvm) for value in values]
        if not HAS_AVX2:
            return _pack_anywhere(builder, whole)
        halves = [_x86(builder, "packssdw", HALVES, INTS.llvm, *pair) for pair in (whole[:2], whole[2:])]
        packed = _x86(builder, "packuswb", _BYTES, HALVES, *halves)  # each 16 bytes: a0..a3 b0..b3 c0..c3 d0..d3
        order = ir.Constant(_BYTES, [4 * channel + x for x in range(4) for channel in range(4)] * (LANES // 4))
        return builder.bitcast(_x86(builder, "pshuf.b", _BYTES, _BYTES, packed, order), INTS.llvm)

    return INTS(a, b, c, d), generate


def _level(builder: Any, words: Any, shift: Any) -> Any:
    return builder.xor(builder.and_(builder.lshr(words, shift), constant(INTS, 255)), constant(INTS, STORED_LESS))


@intrinsic
def level_of(_typing: Any, words: Any, channel: Any) -> Any:
    """Undoes `pack_word` for one channel."""

    def generate(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        shift = builder.mul(context.cast(builder, values[1], channel, INTS.scalar), _I32(8))
        return _level(builder, values[0], spread(builder, shift))

    return INTS(INTS, channel), generate


def emit_products(builder: Any, total: Any, words: Any, weights: Any, channel: int) -> Any:
    """`total` plus the activations in `words` times those of `weights` that are for an output channel.

    `weights` points at a group's. `total` is int32 lanes, 16-bit halves or floats, as the table above says.
    """
    if BYTE_MULTIPLIER == "sdot":
        return _sdot(builder, total, words, builder.bitcast(weights, _FOUR_WORDS.as_pointer()), channel)
    if BYTE_MULTIPLIER is None:
        for part in range(CHANNELS_PER_WORD):
            level = builder.sitofp(_level(builder, words, constant(INTS, 8 * part)), FLOATS.llvm)
            total = emit_float_products(builder, total, level, weights, CHANNELS_PER_WORD * channel + part)
        return total
    factors = spread(builder, builder.load(cgutils.gep(builder, weights, channel)))
    if BYTE_MULTIPLIER == "vnni":
        return call(builder, f"llvm.x86.avx512.vpdpbusd.{32 * LANES}", INTS.llvm, total, words, factors)
    halves = (builder.bitcast(one, HALVES) for one in (total, _pmaddubsw(builder, words, factors)))
    return builder.bitcast(builder.add(*halves), INTS.llvm)


def emit_float_products(builder: Any, total: Any, values: Any, weights: Any, index: int) -> Any:
    weight = builder.bitcast(builder.load(cgutils.gep(builder, weights, index)), ir.FloatType())
    return call(builder, f"llvm.fmuladd.v{LANES}f32", FLOATS.llvm, values, spread(builder, weight), total)


def emit_widening(builder: Any, total: Any) -> Any:
    """What `emit_products` has added up, as int32 lanes."""
    if BYTE_MULTIPLIER == "pmaddubsw":
        return emit_pair_products(builder, total, constant(INTS, 0x10001))
    return total if BYTE_MULTIPLIER else builder.fptosi(total, INTS.llvm)


def _sdot(builder: Any, total: Any, words: Any, weights: Any, channel: int) -> Any:
    """In assembly, because LLVM refuses its intrinsic on a processor whose model it does not know."""
    text = f".arch_extension dotprod\nsdot $0.4s, $2.16b, $3.4b[{channel}]"
    signature, factors = ir.FunctionType(_FOUR_WORDS, [_FOUR_WORDS] * 3), builder.load(weights, align=4)

    def emit(sums: Any, activations: Any) -> Any:
        return builder.asm(signature, text, "=w,0,w,w", [sums, activations, factors], side_effect=False)

    return _by_register(builder, emit, total, words)


def _pmaddubsw(builder: Any, words: Any, factors: Any) -> Any:
    if HAS_AVX2:
        return _x86(builder, "pmaddubs.w" if HAS_AVX512 else "pmadd.ub.sw", HALVES, _BYTES, words, factors)

    def emit(*registers: Any) -> Any:
        operands = (builder.bitcast(one, ir.VectorType(_I8, 16)) for one in registers)
        return call(builder, "llvm.x86.ssse3.pmadd.ub.sw.128", ir.VectorType(_I16, 8), *operands)

    return _by_register(builder, emit, words, factors)
