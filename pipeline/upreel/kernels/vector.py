"""Explicit vectors of LANES lanes for numba kernels, which LLVM lowers for any processor.

Float vectors take `+ - * /`, `abs` and comparisons, and `a * b + c` fuses. Integer vectors (int32) take
`+ - * & | << >>` and comparisons. A number stands for itself in every lane. Comparisons give masks, which take
`&` and `|`, for `select` and `any_lane`.

An index is a tuple, or one flat index, into a C-contiguous array. Nothing checks bounds, and nothing wraps around.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from upreel.kernels.lowering import FLOATS, INTS, MASK, address, broadcast, call, common_vector, constant, lane_numbers
from upreel.kernels.processor import HAS_AVX2, HAS_AVX512, LANES

Vector = Any  # for annotations: a vector exists only inside compiled code

GAUSSIAN_GAIN = 2.96569

_I32 = ir.IntType(32)
_ROUNDER = constant(FLOATS, 1.5 * 2**23)  # adding it leaves the nearest integer in the lowest bits


def _lanewise(emit: Callable[..., Any], *kinds: Any, result: Any = None) -> Any:
    """An intrinsic's signature and code, where `emit(builder, *vectors)` gets its numbers as vectors too."""
    vector = common_vector(*kinds) or FLOATS

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pairs = zip(values, kinds, strict=True)
        emitted = emit(builder, *(broadcast(context, builder, *pair, vector) for pair in pairs))
        return context.make_tuple(builder, result, emitted) if isinstance(emitted, list) else emitted

    return (result or vector)(*kinds), generate


def _float_call(name: str) -> Callable[..., Any]:
    return lambda builder, *values: call(builder, f"llvm.{name}.v{LANES}f32", FLOATS.llvm, *values)


def _keep(builder: Any, symbol: str, first: Any, second: Any) -> Any:
    compare = builder.fcmp_ordered if first.type == FLOATS.llvm else builder.icmp_signed
    return builder.select(compare(symbol, first, second), first, second)


@intrinsic
def splat(_typing: Any, number: Any) -> Any:
    """A float vector with `number` in every lane."""
    return _lanewise(lambda _builder, value: value, number)


@intrinsic
def minimum(_typing: Any, a: Any, b: Any) -> Any:
    return _lanewise(lambda builder, *values: _keep(builder, "<", *values), a, b)


@intrinsic
def maximum(_typing: Any, a: Any, b: Any) -> Any:
    return _lanewise(lambda builder, *values: _keep(builder, ">", *values), a, b)


@intrinsic
def sqrt(_typing: Any, value: Any) -> Any:
    return _lanewise(_float_call("sqrt"), value)


def _polynomial(builder: Any, x: Any, coefficients: tuple[float, ...]) -> Any:
    value = constant(FLOATS, coefficients[0])
    for coefficient in coefficients[1:]:
        value = _float_call("fmuladd")(builder, value, x, constant(FLOATS, coefficient))
    return value


def _emit_exp2(builder: Any, x: Any, coefficients: tuple[float, ...]) -> Any:
    """`coefficients`, from the highest power down, are those of a minimax polynomial on [-1/2, 1/2]."""
    x = _keep(builder, ">", x, constant(FLOATS, -100.0))
    whole = builder.fadd(x, _ROUNDER)
    power = _polynomial(builder, builder.fsub(x, builder.fsub(whole, _ROUNDER)), coefficients)
    exponent = builder.shl(builder.bitcast(whole, INTS.llvm), constant(INTS, 23))
    return builder.bitcast(builder.add(builder.bitcast(power, INTS.llvm), exponent), FLOATS.llvm)


@intrinsic
def exp2(_typing: Any, value: Any) -> Any:
    """2 ** value, within about 1 part in 10,000, for value under 127. Below -100 it stays at 2 ** -100."""
    return _lanewise(lambda builder, x: _emit_exp2(builder, x, (0.05500893, 0.24221096, 0.69328293, 1.0)), value)


@intrinsic
def log(_typing: Any, value: Any) -> Any:
    """The natural logarithm of a positive number, within 0.0002."""

    def emit(builder: Any, x: Any) -> Any:
        bits = builder.bitcast(x, INTS.llvm)
        exponent = builder.sub(builder.ashr(bits, constant(INTS, 23)), constant(INTS, 127))
        mantissa = builder.bitcast(builder.sub(bits, builder.shl(exponent, constant(INTS, 23))), FLOATS.llvm)
        rest = _polynomial(builder, mantissa, (-0.054868, 0.435902, -1.442588, 2.792377, -1.730682))  # fitted on [1, 2]
        return _float_call("fmuladd")(
            builder, builder.sitofp(exponent, FLOATS.llvm), constant(FLOATS, 0.69314718), rest
        )

    return _lanewise(emit, value)


@intrinsic
def gaussian(_typing: Any, value: Any, offset: Any) -> Any:
    """GAUSSIAN_GAIN * 2 ** (offset - value^2), within 1 part in 500. It may stop falling at 2 ** -100.

    Made for weights, where the gain cancels: leaving it in saves a multiplication.
    """

    def emit(builder: Any, x: Any, base: Any) -> Any:
        exponent = _float_call("fmuladd")(builder, builder.fneg(x), x, base)
        if not HAS_AVX512:
            return _emit_exp2(builder, exponent, (0.70710678, 2.08621, 2.96701))
        unmasked = (ir.Constant(FLOATS.llvm, ir.Undefined), ir.IntType(16)(-1), _I32(4))  # 4: round as usual
        past = call(
            builder, "llvm.x86.avx512.mask.reduce.ps.512", FLOATS.llvm, exponent, _I32(9), *unmasked
        )  # 9: floor
        power = _polynomial(builder, past, (1.0, 1.95035, 2.97081))  # minimax on [0, 1]
        return call(builder, "llvm.x86.avx512.mask.scalef.ps.512", FLOATS.llvm, power, exponent, *unmasked)

    return _lanewise(emit, value, offset)


@intrinsic
def select(_typing: Any, mask: Any, where_true: Any, where_false: Any) -> Any:
    signature, choose = _lanewise(lambda _builder, *values: values, where_true, where_false)

    def generate(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        return builder.select(values[0], *choose(context, builder, signature, values[1:]))

    return signature.return_type(MASK, where_true, where_false), generate


@intrinsic
def any_lane(_typing: Any, mask: Any) -> Any:
    def emit(builder: Any, lanes: Any) -> Any:
        return builder.icmp_unsigned("!=", builder.bitcast(lanes, ir.IntType(LANES)), ir.IntType(LANES)(0))

    return _lanewise(emit, mask, result=types.boolean)


@intrinsic
def total(_typing: Any, value: Any) -> Any:
    """The sum of a float vector's lanes."""

    def emit(builder: Any, lanes: Any) -> Any:
        while (half := lanes.type.count // 2) > 0:
            low, high = (builder.shuffle_vector(lanes, lanes, lane_numbers(range(at, at + half))) for at in (0, half))
            lanes = builder.fadd(low, high)
        return builder.extract_element(lanes, _I32(0))

    return _lanewise(emit, value, result=types.float32)


@intrinsic
def to_ints(_typing: Any, value: Any) -> Any:
    """Rounds toward zero."""
    return _lanewise(lambda builder, floats: builder.fptosi(floats, INTS.llvm), value, result=INTS)


@intrinsic
def to_floats(_typing: Any, value: Any) -> Any:
    """Floats stay as they are."""
    return _lanewise(lambda builder, lanes: _widen(builder, lanes, value.scalar), value, result=FLOATS)


@intrinsic
def interleave(_typing: Any, even: Any, odd: Any) -> Any:
    """The two vectors that hold even[0], odd[0], even[1], odd[1], ..."""
    order = [lane // 2 + lane % 2 * LANES for lane in range(2 * LANES)]

    def emit(builder: Any, *values: Any) -> Any:
        return [builder.shuffle_vector(*values, lane_numbers(half)) for half in (order[:LANES], order[LANES:])]

    return _lanewise(emit, even, odd, result=types.UniTuple(even, 2))


@intrinsic
def deinterleave(_typing: Any, low: Any, high: Any) -> Any:
    """Undoes `interleave`."""

    def emit(builder: Any, *values: Any) -> Any:
        return [builder.shuffle_vector(*values, lane_numbers(range(first, 2 * LANES, 2))) for first in (0, 1)]

    return _lanewise(emit, low, high, result=types.UniTuple(low, 2))


def _permute(builder: Any, value: Any, lanes: Any) -> Any:
    if HAS_AVX512:
        return call(builder, "llvm.x86.avx512.permvar.sf.512", FLOATS.llvm, value, lanes)
    if HAS_AVX2:
        return call(builder, "llvm.x86.avx2.permps", FLOATS.llvm, value, lanes)
    lanes = builder.and_(lanes, constant(INTS, LANES - 1))
    result = ir.Constant(FLOATS.llvm, ir.Undefined)
    for lane in map(_I32, range(LANES)):
        picked = builder.extract_element(value, builder.extract_element(lanes, lane))
        result = builder.insert_element(result, picked, lane)
    return result


@intrinsic
def permute(_typing: Any, value: Any, lanes: Any) -> Any:
    """Lane i is value[lanes[i]], for integer lanes under LANES."""
    return FLOATS(FLOATS, INTS), lambda _context, builder, _signature, values: _permute(builder, *values)


@intrinsic
def permute_pair(_typing: Any, low: Any, high: Any, lanes: Any) -> Any:
    """As `permute`, from two consecutive vectors, for lanes under 2 * LANES."""

    def generate(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        first, second, numbers = values
        if HAS_AVX512:
            return call(builder, "llvm.x86.avx512.vpermi2var.ps.512", FLOATS.llvm, first, numbers, second)
        in_first = builder.icmp_signed("<", numbers, constant(INTS, LANES))
        return builder.select(in_first, _permute(builder, first, numbers), _permute(builder, second, numbers))

    return FLOATS(FLOATS, FLOATS, INTS), generate


def _pointer(context: Any, builder: Any, signature: Any, values: Any, element: Any = None) -> tuple[Any, Any]:
    """Where the vector at (array, index) lies, and its type in memory."""
    start = address(context, builder, signature.args[0], values[0], signature.args[1], values[1])
    stored = ir.VectorType(element or context.get_data_type(signature.args[0].dtype), LANES)
    return builder.bitcast(start, stored.as_pointer()), stored


def _widen(builder: Any, value: Any, dtype: Any) -> Any:
    if dtype == types.float32:
        return value
    if dtype.bitwidth < 32:
        value = (builder.sext if dtype.signed else builder.zext)(value, INTS.llvm)
    return builder.sitofp(value, FLOATS.llvm)


@intrinsic
def load(_typing: Any, array: Any, index: Any) -> Any:
    """LANES consecutive elements (float32, or integers of up to 32 bits) as floats."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pointer, _ = _pointer(context, builder, signature, values)
        return _widen(builder, builder.load(pointer, align=1), array.dtype)

    return FLOATS(array, index), generate


@intrinsic
def load_ints(_typing: Any, array: Any, index: Any) -> Any:
    """The 4 * LANES bytes from that element on, as int32 lanes."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_pointer(context, builder, signature, values, _I32)[0], align=1)

    return INTS(array, index), generate


@intrinsic
def gather(_typing: Any, array: Any, index: Any, offsets: Any) -> Any:
    """Lane i is the element that lies offsets[i] after `index`. Several times slower than `permute`."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        start = address(context, builder, array, values[0], index, values[1])
        result = ir.Constant(ir.VectorType(context.get_data_type(array.dtype), LANES), ir.Undefined)
        for lane in map(_I32, range(LANES)):
            element = builder.load(builder.gep(start, [builder.extract_element(values[2], lane)]))
            result = builder.insert_element(result, element, lane)
        return _widen(builder, result, array.dtype)

    return FLOATS(array, index, INTS), generate


@intrinsic
def store(_typing: Any, array: Any, index: Any, value: Any) -> Any:
    """Floats into a float32 array, or the bytes of integer lanes into any array."""
    if value != INTS and (value != FLOATS or array.dtype != types.float32):
        return None

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.store(values[2], _pointer(context, builder, signature, values, value.llvm.element)[0], align=1)

    return types.void(array, index, value), generate


@intrinsic
def store_pixels(_typing: Any, array: Any, index: Any, value: Any, peak: Any, count: Any) -> Any:
    """The first `count` lanes (all, if it is LANES or more; none, if it is under 1) into a plane.

    For uint8 and uint16 they are rounded, and clamped to 0..peak. For float32 they stay as they are.
    """

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        pointer, stored = _pointer(context, builder, signature, values)
        pixels, room = values[2], context.cast(builder, values[4], count, types.int32)
        if array.dtype != types.float32:
            pixels = _keep(builder, "<", pixels, broadcast(context, builder, values[3], peak, FLOATS))
            rounded = builder.fadd(_keep(builder, ">", pixels, constant(FLOATS, 0.0)), _ROUNDER)
            pixels = builder.trunc(builder.bitcast(rounded, INTS.llvm), stored)
        with builder.if_else(builder.icmp_signed(">=", room, _I32(LANES)), likely=True) as (whole, part):
            with whole:
                builder.store(pixels, pointer, align=1)
            with part:
                limit = broadcast(context, builder, room, types.int32, INTS)
                inside = builder.icmp_signed("<", lane_numbers(range(LANES)), limit)
                name = f"llvm.masked.store.v{LANES}{stored.element.intrinsic_name}.p0"
                call(builder, name, ir.VoidType(), pixels, pointer, _I32(1), inside)

    return types.void(array, index, FLOATS, peak, count), generate
