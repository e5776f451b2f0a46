"""Vectors of 16 numbers for Numba, which has no words for them. LLVM maps them on to whatever the CPU has.

Arrays here are flat, and no bounds are checked.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

LANES = 16


class _Vector(types.Type):
    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        super().__init__(f"{LANES} x {dtype}")


@register_model(_Vector)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _Vector) -> None:
        super().__init__(manager, kind, ir.VectorType(manager.lookup(kind.dtype).get_value_type(), LANES))


def _address(context: Any, builder: Any, kind: Any, array: Any, index: Any) -> Any:
    element = builder.gep(context.make_array(kind)(context, builder, array).data, [index])
    return builder.bitcast(element, context.get_value_type(_Vector(kind.dtype)).as_pointer())


def _shuffle(builder: Any, u: Any, v: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(u, v, ir.VectorType(cgutils.int32_t, len(order))(order))


@intrinsic
def _load(_: Any, array: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, array, *arguments), align=1)

    return _Vector(array.dtype)(array, types.intp), generate


@intrinsic
def _store(_: Any, array: Any, index: Any, vector: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.store(arguments[2], _address(context, builder, array, *arguments[:2]), align=1)

    return types.void(array, types.intp, vector), generate


@intrinsic
def _splat(_: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        first = builder.insert_element(
            ir.VectorType(arguments[0].type, LANES)(None), arguments[0], cgutils.int32_t(0)
        )
        return _shuffle(builder, first, first, [0] * LANES)

    return _Vector(value)(value), generate


def _fused(operation: str) -> Any:
    @intrinsic
    def fused(_: Any, total: Any, u: Any, v: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            product = builder.fmul(*arguments[1:], flags=["contract"])
            return getattr(builder, operation)(arguments[0], product, flags=["contract"])

        return total(total, total, total), generate

    return fused


@intrinsic
def _total(_: Any, vector: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        value = arguments[0]
        while (half := value.type.count // 2) >= 1:
            low, high = (_shuffle(builder, value, value, list(range(k, k + half))) for k in (0, half))
            value = builder.fadd(low, high)
        return builder.extract_element(value, cgutils.int32_t(0))

    return vector.dtype(vector), generate


@intrinsic
def _prefetch(_: Any, array: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        address = builder.bitcast(_address(context, builder, array, *arguments), cgutils.voidptr_t)
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, *[cgutils.int32_t] * 3])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [address, *map(cgutils.int32_t, (0, 2, 1))])  # Read, outer caches, data.

    return types.void(array, types.intp), generate


@intrinsic
def _transpose(_: Any, source: Any, start: Any, stride: Any, factor: Any, target: Any, place: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        rows, first, step, scale, columns, corner = arguments
        half, index = LANES // 2, cgutils.intp_t
        offsets = [builder.add(first, builder.mul(step, index(k))) for k in range(LANES)]
        lines = [
            builder.load(_address(context, builder, source, rows, offset), align=1) for offset in offsets
        ]
        zips = [[base + k // 2 + k % 2 * LANES for k in range(LANES)] for base in (0, half)]
        for _ in range(half.bit_length()):  # log2(LANES) perfect shuffles make a transpose.
            lines = [
                _shuffle(builder, lines[k], lines[k + half], order) for k in range(half) for order in zips
            ]
        for k, line in enumerate(lines):
            address = _address(context, builder, target, columns, builder.add(corner, index(k * LANES)))
            builder.store(builder.fmul(line, scale), address, align=1)

    return types.void(source, types.intp, types.intp, factor, target, types.intp), generate


load: Any = _load  # (array, index): the vector that starts there
store: Any = _store  # (array, index, vector)
splat: Any = _splat  # (number): that number in every lane
plus: Any = _fused("fadd")  # (total, u, v): total + u · v
minus: Any = _fused("fsub")  # (total, u, v): total − u · v
total: Any = _total  # (vector): the sum of its lanes
prefetch: Any = _prefetch  # (array, index): starts to bring that line in; any index is safe
# (source, start, stride, factor, target, place): stores the scaled transpose of 16 vectors, a stride apart
transpose: Any = _transpose
