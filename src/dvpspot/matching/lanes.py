"""Sixteen 16-bit integers at once, for kernels.

Each pixel of a search has its own short run of parallaxes, and the compiler will not vectorize so short a
loop. These few operations are LLVM's portable vectors, so they suit any processor. Nothing checks an index.
"""

from collections.abc import Callable
from typing import Any, cast

from llvmlite import ir  # type: ignore[import-untyped]
from numba import extending
from numba.core import cgutils, types

WIDTH = 16
_SHORTS = ir.VectorType(ir.IntType(16), WIDTH)


class _Lanes(types.Type):
    """Numba's name for a vector."""


_lanes = _Lanes("sixteen int16")
extending.register_model(_Lanes)(
    lambda manager, kind: extending.models.PrimitiveModel(manager, kind, _SHORTS)
)


def intrinsic(typed: Callable[..., Any]) -> Callable[..., Any]:
    return cast(Callable[..., Any], extending.intrinsic(typed))


def _address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, values[0]).data
    vector = ir.VectorType(context.get_data_type(signature.args[0].dtype), WIDTH)
    return builder.bitcast(builder.gep(data, [values[1]]), vector.as_pointer()), vector


@intrinsic
def load(_: Any, array: Any, at: Any) -> Any:
    """From the flat index `at` of a contiguous array of int16 or uint8."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address, vector = _address(context, builder, signature, values)
        loaded = builder.load(address, align=1)
        return loaded if vector == _SHORTS else builder.zext(loaded, _SHORTS)

    return _lanes(array, types.intp), emit


@intrinsic
def store(_: Any, array: Any, at: Any, lanes: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        address, vector = _address(context, builder, signature, values)
        builder.store(values[2] if vector == _SHORTS else builder.trunc(values[2], vector), address, align=1)

    return types.void(array, types.intp, _lanes), emit


@intrinsic
def same(_: Any, value: Any) -> Any:
    """One value in every lane."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        first = builder.insert_element(_SHORTS(None), values[0], ir.IntType(32)(0))
        return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), WIDTH)(None))

    return _lanes(types.int16), emit


@intrinsic
def least(_: Any, lanes: Any) -> Any:
    """Of lanes that are not negative."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind = ir.FunctionType(_SHORTS.element, [_SHORTS])
        name = f"llvm.vector.reduce.umin.v{WIDTH}i16"
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), values)

    return types.int16(_lanes), emit


def _lane_by_lane(operation: Callable[[Any, Any, Any], Any]) -> Any:
    def typed(_: Any, first: Any, second: Any) -> Any:
        return _lanes(_lanes, _lanes), lambda context, builder, signature, values: operation(builder, *values)

    return intrinsic(typed)


plus = _lane_by_lane(ir.IRBuilder.add)
minus = _lane_by_lane(ir.IRBuilder.sub)
times = _lane_by_lane(ir.IRBuilder.mul)
shifted = _lane_by_lane(ir.IRBuilder.lshr)
lesser = _lane_by_lane(lambda builder, a, b: builder.select(builder.icmp_signed("<", a, b), a, b))
apart = _lane_by_lane(
    lambda builder, a, b: builder.select(builder.icmp_signed("<", a, b), builder.sub(b, a), builder.sub(a, b))
)
