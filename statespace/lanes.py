"""Explicit vector arithmetic for kernels, on a cache line of a contiguous array at a time.

The compiler's own vector loops test for overlap first and finish entry by entry, which is most of the
time on runs of some tens of rows. Here a run's last, partial vector is masked instead.
The bodies in Python say what each function means, and serve if compiling is switched off.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

BYTES = 64
_FLUSHED = 1e-30  # in single precision; near the subnormal numbers some processors are a hundred times slower


def load(array: Any, at: Any, count: Any) -> Any:
    """Return the entries from ``at`` on: ``count`` of them, or as many as fill `BYTES`."""
    return array[at : at + min(count, BYTES // array.itemsize)].copy()


def store(array: Any, at: Any, count: Any, lanes: Any) -> None:
    array[at : at + min(count, BYTES // array.itemsize)] = lanes


def times(factor: float, lanes: Any) -> Any:
    return factor * lanes


def plus(first: Any, second: Any) -> Any:
    return first + second


def complex_product(first: Any, second: Any) -> Any:
    """Return the product of two complex vectors, each of which holds real and imaginary parts in turn."""
    return (first.view(complex) * second.view(complex)).view(float)


def recurrence(lanes: Any, factor: float, before: float) -> Any:
    """Return y, where y[k] = lanes[k] + factor y[k - 1] and y[-1] = ``before``."""
    result = lanes.copy()
    for k, value in enumerate(lanes):
        result[k] = before = value + factor * before
    return result


class _Lanes(types.Type):
    def __init__(self, dtype: Any) -> None:
        self.dtype, self.count = dtype, 8 * BYTES // dtype.bitwidth
        super().__init__(f"Lanes({dtype})")


@register_model(_Lanes)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _Lanes) -> None:
        super().__init__(manager, kind, ir.VectorType(manager.lookup(kind.dtype).get_value_type(), kind.count))


type_callable(load)(lambda _: lambda array, at, count: _Lanes(array.dtype) if array.layout == "C" else None)
type_callable(store)(lambda _: lambda array, at, count, lanes: types.none if array.dtype == lanes.dtype else None)
type_callable(times)(lambda _: lambda factor, lanes: lanes)
type_callable(recurrence)(lambda _: lambda lanes, factor, before: lanes)
type_callable(complex_product)(lambda _: lambda first, second: first if first == second else None)
type_callable(plus)(lambda _: lambda first, second: first if first == second else None)


def _repeated(builder: Any, value: Any, count: int) -> Any:
    blank = ir.Constant(ir.VectorType(value.type, count), None)
    first = builder.insert_element(blank, value, cgutils.int32_t(0))
    return builder.shuffle_vector(first, blank, ir.Constant(ir.VectorType(cgutils.int32_t, count), None))


def _access(context: Any, builder: Any, signature: Any, arguments: Any) -> tuple[Any, Any, Any, Any]:
    """Return the vector's type, its address, whether all its lanes are wanted, and the mask of those that are."""
    kind = _Lanes(signature.args[0].dtype)
    vector = context.get_value_type(kind)
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    at, count = (context.cast(builder, arguments[k], signature.args[k], types.intp) for k in (1, 2))
    numbers = ir.Constant(ir.VectorType(cgutils.int32_t, kind.count), list(range(kind.count)))
    mask = builder.icmp_unsigned("<", numbers, _repeated(builder, builder.trunc(count, cgutils.int32_t), kind.count))
    whole = builder.icmp_unsigned(">=", count, count.type(kind.count))
    return vector, builder.bitcast(builder.gep(data, [at]), vector.as_pointer()), whole, mask


def _masked(builder: Any, action: str, vector: Any, result: Any, *arguments: Any) -> Any:
    name = f"llvm.masked.{action}.v{vector.count}{vector.element.intrinsic_name}.p0"
    kind = ir.FunctionType(result, [argument.type for argument in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), arguments)


@lower_builtin(load, types.Array, types.Integer, types.Integer)
def _load(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    vector, address, whole, mask = _access(context, builder, signature, arguments)
    result = cgutils.alloca_once(builder, vector)
    with builder.if_else(whole) as (plainly, partly):  # not every processor has quick masks
        with plainly:
            builder.store(builder.load(address, align=1), result)
        with partly:
            part = _masked(builder, "load", vector, vector, address, cgutils.int32_t(1), mask, vector(None))
            builder.store(part, result)
    return builder.load(result)


@lower_builtin(store, types.Array, types.Integer, types.Integer, _Lanes)
def _store(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    vector, address, whole, mask = _access(context, builder, signature, arguments)
    value = arguments[3]
    if signature.args[0].dtype == types.float32:
        above = builder.fcmp_ordered(">", value, vector([-_FLUSHED] * vector.count))
        below = builder.fcmp_ordered("<", value, vector([_FLUSHED] * vector.count))
        value = builder.select(builder.and_(above, below), vector(None), value)
    with builder.if_else(whole) as (plainly, partly):
        with plainly:
            builder.store(value, address, align=1)
        with partly:
            _masked(builder, "store", vector, ir.VoidType(), value, address, cgutils.int32_t(1), mask)
    return context.get_dummy_value()


@lower_builtin(times, types.Float, _Lanes)
def _times(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    given, kind = signature.args
    factor = _repeated(builder, context.cast(builder, arguments[0], given, kind.dtype), kind.count)
    return builder.fmul(factor, arguments[1], flags=["contract"])


@lower_builtin(plus, _Lanes, _Lanes)
def _plus(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return builder.fadd(*arguments, flags=["contract"])


@lower_builtin(complex_product, _Lanes, _Lanes)
def _complex_product(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    (first, second), lanes = arguments, range(signature.args[0].count)

    def chosen(vector: Any, places: list[int]) -> Any:
        return builder.shuffle_vector(vector, vector, ir.VectorType(cgutils.int32_t, len(lanes))(places))

    real, imaginary = (chosen(second, [lane & ~1 | odd for lane in lanes]) for odd in (0, 1))
    turned = builder.fmul(chosen(first, [lane ^ 1 for lane in lanes]), first.type([-1.0, 1.0] * (len(lanes) // 2)))
    parts = (builder.fmul(*pair, flags=["contract"]) for pair in ((first, real), (turned, imaginary)))
    return builder.fadd(*parts, flags=["contract"])


@lower_builtin(recurrence, _Lanes, types.Float, types.Float)
def _recurrence(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    """Emit the recurrence by doubling. ``before`` enters last, so that one vector hardly waits for the last."""
    kind, zeros = signature.args[0], arguments[0].type(None)
    factor, before = (
        _repeated(builder, context.cast(builder, arguments[k], signature.args[k], kind.dtype), kind.count)
        for k in (1, 2)
    )

    def chosen(vector: Any, places: list[int]) -> Any:
        """Return the lanes of ``vector`` at ``places``, with 0 where a place is negative."""
        numbers = [place if place >= 0 else kind.count for place in places]
        return builder.shuffle_vector(vector, zeros, ir.VectorType(cgutils.int32_t, kind.count)(numbers))

    def added(total: Any, weight: Any, vector: Any) -> Any:
        return builder.fadd(total, builder.fmul(weight, vector, flags=["contract"]), flags=["contract"])

    total, powers = arguments[0], chosen(factor, [-lane for lane in range(kind.count)])
    for doubling in range(kind.count.bit_length() - 1):
        earlier = [lane - 2**doubling for lane in range(kind.count)]
        total, powers = (added(part, factor, chosen(part, earlier)) for part in (total, powers))
        factor = builder.fmul(factor, factor)
    return added(total, powers, before)
