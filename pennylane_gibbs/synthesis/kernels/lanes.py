"""Eight doubles as one numba value. Those of a complex array are four complex numbers.

The kernels' loops are too short and too strided for the compiler to vectorise, so they name their
vectors themselves. LLVM splits these to the width of whatever processor it compiles for.
"""

from typing import Any

from llvmlite import ir
from numba import njit, types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

#: For functions that Python calls, and for those that only kernels call. None of them allocates,
#: so they do without reference counts.
entry = njit(cache=True, nogil=True, error_model="numpy", _nrt=False)
inner = njit(error_model="numpy", no_cpython_wrapper=True, no_cfunc_wrapper=True, _nrt=False)

LANES = 8
_VECTOR = ir.VectorType(ir.DoubleType(), LANES)


class _Lanes(types.Type):
    pass


@register_model(_Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)


_lanes, _complex_lanes = _Lanes("lanes"), _Lanes("complex lanes")
_INDEX = ir.VectorType(ir.IntType(32), LANES)


def _address(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, args[0]).data
    return builder.gep(builder.bitcast(data, _VECTOR.as_pointer()), [args[1]])


def _spread(builder: Any, value: Any) -> Any:
    if value.type == _VECTOR:
        return value
    first = builder.insert_element(_VECTOR(None), value, _INDEX.element(0))
    return builder.shuffle_vector(first, first, _INDEX(None))


def _picked(builder: Any, value: Any, *parts: int) -> Any:
    """Each complex number made of these of its parts: 0 is the real one."""
    order = [first + part for first in range(0, LANES, 2) for part in parts]
    return builder.shuffle_vector(value, value, _INDEX(order))


def _fused(builder: Any, a: Any, b: Any, c: Any) -> Any:
    product = builder.fmul(_spread(builder, a), b, flags=["fast"])
    return builder.fadd(product, c, flags=["contract", "nsz"])


@intrinsic
def load(_: Any, array: Any, row: Any) -> Any:
    """Row ``row`` of a contiguous array, read as shape ``(-1, LANES)``."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_address(context, builder, signature, args), align=8)

    return (_complex_lanes if array.dtype == types.complex128 else _lanes)(array, types.intp), emit


@intrinsic
def store(_: Any, array: Any, row: Any, value: Any) -> Any:
    """Write the row that :func:`load` reads."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        builder.store(args[2], _address(context, builder, signature, args), align=8)

    return types.void(array, types.intp, value), emit


@intrinsic
def zero(_: Any) -> Any:
    """Zero in every lane."""
    return _lanes(), lambda *_: _VECTOR(None)


@intrinsic
def fma(_: Any, a: Any, b: Any, c: Any) -> Any:
    """``a * b + c`` in every lane; ``a`` may be a number."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        if a == _complex_lanes:
            real, imag = (_picked(builder, args[0], part, part) for part in (0, 1))
        elif a == types.complex128:
            real, imag = (builder.extract_value(args[0], part) for part in (0, 1))
        else:
            return _fused(builder, *args)
        turned = builder.fmul(_picked(builder, args[1], 1, 0), _VECTOR([-1.0, 1.0] * (LANES // 2)))
        return _fused(builder, imag, turned, _fused(builder, real, *args[1:]))

    return b(a, b, b), emit


@intrinsic
def total(_: Any, value: Any) -> Any:
    """The sum of the lanes."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        double = ir.DoubleType()
        kind = ir.FunctionType(double, [double, _VECTOR])
        name = f"llvm.vector.reduce.fadd.v{LANES}f64"
        reduce = cgutils.get_or_insert_function(builder.module, kind, name)
        if value == _lanes:
            return builder.call(reduce, [double(0), args[0]], fastmath=["fast"])
        parts = (_picked(builder, args[0], part, part) for part in (0, 1))
        sums = (builder.call(reduce, [double(0), part], fastmath=["fast"]) for part in parts)
        return cgutils.pack_struct(builder, [builder.fmul(own, double(0.5)) for own in sums])

    return (types.float64 if value == _lanes else types.complex128)(value), emit
