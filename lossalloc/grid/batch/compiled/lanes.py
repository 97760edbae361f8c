"""A numba type that holds one number for each of LANES scenarios, and computes on all of them at once.

It maps to LLVM's vector type, which every processor runs with the widest instructions that it has. No
operation but `any_of` lets one lane see another, so a scenario's result never depends on its neighbours.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeAlias

from llvmlite import ir
from numba import njit, types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

LANES = 16
Lanes: TypeAlias = Any

# Compiled code allocates nothing, so it needs no reference counts, which threads would fight over.
OPTIONS = {"nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
compiled = njit(**OPTIONS, no_cpython_wrapper=True)
inlined = njit(**OPTIONS, no_cpython_wrapper=True, forceinline=True)

_ELEMENTS = {types.float64: ir.DoubleType(), types.float32: ir.FloatType(), types.boolean: ir.IntType(1)}


class LanesType(types.Type):
    def __init__(self, element: Any) -> None:
        self.element = element
        super().__init__(f"Lanes({element})")


@register_model(LanesType)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: LanesType) -> None:
        super().__init__(manager, kind, _vector(kind.element))


def _vector(element: Any) -> ir.VectorType:
    return ir.VectorType(_ELEMENTS[element], LANES)


def _common(*kinds: Any) -> LanesType | None:
    """The widest of the lanes; a plain number takes their type."""
    lanes = [kind for kind in kinds if isinstance(kind, LanesType)]
    return max(lanes, key=lambda kind: getattr(kind.element, "bitwidth", 1), default=None)


def _convert(context: Any, builder: Any, value: Any, kind: Any, element: Any) -> Any:
    vector = _vector(element)
    if not isinstance(kind, LanesType):
        number = context.cast(builder, value, kind, element)
        first = builder.insert_element(vector(ir.Undefined), number, ir.IntType(32)(0))
        return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), LANES)(None))
    if kind.element == element:
        return value
    return (builder.fpext if element == types.float64 else builder.fptrunc)(value, vector)


def _define(operations: list[Any], emit: Callable[..., Any], result: LanesType | None = None) -> None:
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        element = _common(*signature.args).element  # type: ignore[union-attr]
        pairs = zip(values, signature.args, strict=True)
        return emit(builder, *(_convert(context, builder, value, kind, element) for value, kind in pairs))

    for operation in operations:
        type_callable(operation)(lambda _: lambda a, b: _common(a, b) and (result or _common(a, b)))
        for kinds in [(LanesType, LanesType), (LanesType, types.Number), (types.Number, LanesType)]:
            lower_builtin(operation, *kinds)(lower)


_MASK, _FUSED = LanesType(types.boolean), ("contract",)
_define([operator.add, operator.iadd], lambda builder, a, b: builder.fadd(a, b, flags=_FUSED))
_define([operator.sub, operator.isub], lambda builder, a, b: builder.fsub(a, b, flags=_FUSED))
_define([operator.mul], lambda builder, a, b: builder.fmul(a, b, flags=_FUSED))
_define([operator.truediv], lambda builder, a, b: builder.fdiv(a, b))
_define([operator.and_, operator.iand], lambda builder, a, b: builder.and_(a, b))
_define([operator.or_, operator.ior], lambda builder, a, b: builder.or_(a, b))
_define([operator.lt], lambda builder, a, b: builder.fcmp_ordered("<", a, b), _MASK)
_define([operator.gt], lambda builder, a, b: builder.fcmp_ordered(">", a, b), _MASK)


@intrinsic
def spread(_: Any, number: Any) -> Any:
    """The same number or truth value in every lane."""
    element = types.boolean if isinstance(number, types.Boolean) else types.float64

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _convert(context, builder, values[0], number, element)

    return LanesType(element)(number), emit


@intrinsic
def where(_: Any, mask: Any, chosen: Any, other: Any) -> Any:
    result: Any = _common(chosen, other)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pairs = zip(values[1:], (chosen, other), strict=True)
        return builder.select(values[0], *(_convert(context, builder, *p, result.element) for p in pairs))

    return result(mask, chosen, other), emit


@intrinsic
def unless(_: Any, mask: Any, exception: Any) -> Any:
    """mask and not exception."""
    return mask(mask, exception), lambda _, builder, __, masks: builder.and_(masks[0], builder.not_(masks[1]))


@intrinsic
def any_of(_: Any, mask: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        bits = ir.IntType(LANES)
        return builder.icmp_unsigned("!=", builder.bitcast(values[0], bits), bits(0))

    return types.boolean(mask), emit


@intrinsic
def lane(_: Any, lanes: Any, number: Any) -> Any:
    return lanes.element(lanes, number), lambda _, builder, __, values: builder.extract_element(*values)


@intrinsic
def root(_: Any, lanes: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        vector, name = values[0].type, f"llvm.sqrt.v{LANES}f{lanes.element.bitwidth}"
        function = cgutils.get_or_insert_function(builder.module, ir.FunctionType(vector, [vector]), name)
        return builder.call(function, values)

    return lanes(lanes), emit


def _addresses(context: Any, builder: Any, signature: Any, values: Any, item: Any, width: int) -> list[Any]:
    data = builder.bitcast(
        context.make_array(signature.args[0])(context, builder, values[0]).data, item.as_pointer()
    )
    index = context.cast(builder, values[1], signature.args[1], types.intp)
    first = builder.mul(index, index.type(width))
    return [builder.gep(data, [builder.add(first, index.type(part))], inbounds=True) for part in range(width)]


def _loader(width: int) -> Any:
    """array[index] of a C array (rows, width, LANES) as a tuple of lanes, or of (rows, width) as numbers."""

    @intrinsic
    def load(_: Any, array: Any, index: Any) -> Any:
        kind = LanesType(array.dtype) if array.ndim == 3 else array.dtype
        result = types.UniTuple(kind, width) if width > 1 else kind

        def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            places = _addresses(context, builder, signature, values, context.get_value_type(kind), width)
            parts = [builder.load(place, align=4) for place in places]
            return context.make_tuple(builder, result, parts) if width > 1 else parts[0]

        return result(array, index), emit

    return load


@intrinsic
def store(_: Any, array: Any, index: Any, parts: Any) -> Any:
    """array[index] = parts, a tuple of lanes or numbers, for a C array (rows, len(parts), LANES)."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        places = _addresses(context, builder, signature, values, _vector(array.dtype), len(parts))
        for place, value, kind in zip(places, cgutils.unpack_tuple(builder, values[2]), parts, strict=True):
            builder.store(_convert(context, builder, value, kind, array.dtype), place, align=4)

    return types.none(array, index, parts), emit


load, load_pair, load_block = _loader(1), _loader(2), _loader(4)
