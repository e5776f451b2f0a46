"""Vectors as wide as the CPU's registers, for Numba, which has no words for them.

Arrays here are flat, and no bounds are checked.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils, config
from numba.core.codegen import get_host_cpu_features
from numba.extending import intrinsic, models, register_model

# Wider vectors would be right too, but the loops that are written for them would run out of registers.
LANES = 16 if "+avx512f" in (getattr(config, "CPU_FEATURES", None) or get_host_cpu_features()) else 8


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
        index = cgutils.intp_t

        def quad(row: int) -> Any:
            offset = builder.add(first, builder.mul(step, index(row)))
            address = _address(context, builder, source, rows, offset)
            kind = ir.VectorType(context.get_value_type(source.dtype), 4)
            return builder.load(builder.bitcast(address, kind.as_pointer()), align=1)

        def joined(parts: list[Any]) -> Any:
            if len(parts) == 1:
                return parts[0]
            u, v = joined(parts[: len(parts) // 2]), joined(parts[len(parts) // 2 :])
            return _shuffle(builder, u, v, list(range(2 * u.type.count)))

        # The loads put every fourth row side by side, as only shuffles within groups of four are cheap.
        lines = [joined([quad(row) for row in range(k, LANES, 4)]) for k in range(4)]
        zips = [[k // 4 * 4 + base + k % 4 // 2 + k % 2 * LANES for k in range(LANES)] for base in (0, 2)]
        for _ in range(2):  # Two perfect shuffles transpose each group.
            lines = [_shuffle(builder, lines[k], lines[k + 2], order) for k in range(2) for order in zips]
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
# (source, start, stride, factor, target, place): stores four columns of rows that are a stride apart, scaled
transpose: Any = _transpose
