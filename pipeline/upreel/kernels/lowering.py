"""Teaches numba three vector types and their operators. Kernels use them through `vector`."""

import operator
from collections.abc import Callable, Sequence
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

from upreel.kernels.processor import LANES


class VectorType(types.Type):
    def __init__(self, name: str, scalar: Any, element: ir.Type) -> None:
        self.scalar = scalar
        self.llvm = ir.VectorType(element, LANES)
        super().__init__(name=f"{name}{LANES}")

    def __reduce__(self) -> tuple[Any, ...]:
        return VectorType, (self.name.removesuffix(str(LANES)), self.scalar, self.llvm.element)


@register_model(VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: VectorType) -> None:
        super().__init__(manager, vector, vector.llvm)


FLOATS = VectorType("floats", types.float32, ir.FloatType())
INTS = VectorType("ints", types.int32, ir.IntType(32))
MASK = VectorType("mask", types.boolean, ir.IntType(1))


def constant(vector: VectorType, value: float) -> ir.Constant:
    return ir.Constant(vector.llvm, [value] * LANES)


def lane_numbers(numbers: Sequence[int]) -> ir.Constant:
    return ir.Constant(ir.VectorType(ir.IntType(32), len(numbers)), list(numbers))


def call(builder: Any, name: str, result: ir.Type, *arguments: ir.Value) -> ir.Value:
    """Calls the LLVM intrinsic `name`."""
    signature = ir.FunctionType(result, [argument.type for argument in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, name), arguments)


def spread(builder: Any, scalar: ir.Value) -> ir.Value:
    empty = ir.Constant(ir.VectorType(scalar.type, LANES), ir.Undefined)
    first = builder.insert_element(empty, scalar, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, lane_numbers([0] * LANES))


def concatenate(builder: Any, parts: list[Any]) -> ir.Value:
    """Vectors of one type, whose number is a power of two."""
    while len(parts) > 1:
        both = lane_numbers(range(2 * parts[0].type.count))
        parts = [builder.shuffle_vector(a, b, both) for a, b in zip(parts[::2], parts[1::2], strict=True)]
    return parts[0]


def broadcast(context: Any, builder: Any, value: ir.Value, kind: Any, vector: VectorType) -> ir.Value:
    """A vector as it is, or a number in every lane."""
    if isinstance(kind, VectorType):
        return value
    return spread(builder, context.cast(builder, value, kind, vector.scalar))


def common_vector(*kinds: Any) -> VectorType | None:
    """The one vector type among `kinds`, if the others are numbers."""
    vectors = {kind for kind in kinds if not isinstance(kind, types.Number)}
    vector = vectors.pop() if len(vectors) == 1 else None
    return vector if isinstance(vector, VectorType) else None


def address(context: Any, builder: Any, kind: Any, array: ir.Value, index_kind: Any, index: ir.Value) -> ir.Value:
    """Of an element of a C-contiguous array, by a tuple of indices or by one flat index. Nothing wraps around."""
    if kind.layout != "C":
        raise TypeError(f"vectors need a C-contiguous array, not {kind}")
    view = context.make_array(kind)(context, builder, array)
    if not isinstance(index_kind, types.BaseTuple):
        return builder.gep(view.data, [context.cast(builder, index, index_kind, types.intp)])
    parts = zip(cgutils.unpack_tuple(builder, index), index_kind, strict=True)
    indices = [context.cast(builder, part, part_kind, types.intp) for part, part_kind in parts]
    if len(indices) != kind.ndim:
        raise TypeError(f"{len(indices)} indices into {kind}")
    return cgutils.get_item_pointer(context, builder, kind, view, indices, wraparound=False)


def _define(operations: Sequence[Any], emitters: dict[VectorType, Callable[..., Any]], result: Any = None) -> None:
    def typer(left: Any, right: Any) -> Any:
        vector = common_vector(left, right)
        return (result or vector) if vector in emitters else None

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> ir.Value:
        vector = common_vector(*signature.args)
        assert vector is not None
        pairs = zip(values, signature.args, strict=True)
        return emitters[vector](builder, *(broadcast(context, builder, *pair, vector) for pair in pairs))

    for operation in operations:
        type_callable(operation)(lambda _context: typer)
        for kinds in ((VectorType, VectorType), (VectorType, types.Number), (types.Number, VectorType)):
            lower_builtin(operation, *kinds)(lower)


def _fusable(instruction: str) -> Callable[..., Any]:
    return lambda builder, left, right: getattr(builder, instruction)(left, right, flags=["contract"])


def _comparisons(symbol: str) -> dict[VectorType, Callable[..., Any]]:
    return {
        FLOATS: lambda builder, left, right: builder.fcmp_ordered(symbol, left, right),
        INTS: lambda builder, left, right: builder.icmp_signed(symbol, left, right),
    }


_Builder = ir.IRBuilder
_define([operator.add, operator.iadd], {FLOATS: _fusable("fadd"), INTS: _Builder.add})
_define([operator.sub, operator.isub], {FLOATS: _fusable("fsub"), INTS: _Builder.sub})
_define([operator.mul, operator.imul], {FLOATS: _fusable("fmul"), INTS: _Builder.mul})
_define([operator.truediv, operator.itruediv], {FLOATS: _Builder.fdiv})
_define([operator.and_, operator.iand], {INTS: _Builder.and_, MASK: _Builder.and_})
_define([operator.or_, operator.ior], {INTS: _Builder.or_, MASK: _Builder.or_})
_define([operator.lshift], {INTS: _Builder.shl})
_define([operator.rshift], {INTS: _Builder.ashr})
_define([operator.lt], _comparisons("<"), MASK)
_define([operator.le], _comparisons("<="), MASK)
_define([operator.gt], _comparisons(">"), MASK)
_define([operator.ge], _comparisons(">="), MASK)
_define([operator.eq], _comparisons("=="), MASK)
_define([operator.ne], _comparisons("!="), MASK)


def _define_unary(operation: Any, emit: Callable[..., Any]) -> None:
    type_callable(operation)(lambda _context: lambda value: FLOATS if value == FLOATS else None)
    lower_builtin(operation, VectorType)(lambda _context, builder, _signature, values: emit(builder, *values))


_define_unary(operator.neg, _Builder.fneg)
_define_unary(abs, lambda builder, value: call(builder, f"llvm.fabs.v{LANES}f32", FLOATS.llvm, value))
