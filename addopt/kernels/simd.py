"""Several floats at a time, for rows too short for the compiler to vectorise by itself.

LLVM lowers these to whatever the processor has. Loads and stores are masked, so a row of any
length needs no scalar remainder loop. Each function is a numba intrinsic: it returns a signature
and a code generator, and numba leaves out its first argument in a call.
"""

from typing import Any

from llvmlite import binding, ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic as _intrinsic
from numba.extending import models, register_model

intrinsic: Any = _intrinsic  # its type hints still count the argument that calls leave out

LANES = 8  # floats in a cache line
# The width of one register, for loops that keep ten sums going and have no register to spare.
NATIVE = 8 if binding.get_host_cpu_features().get("avx512f") else 4
_INT32 = ir.IntType(32)


class _LanesType(types.Type):
    def __init__(self, count: int) -> None:
        super().__init__(f"Lanes{count}")
        self.vector = ir.VectorType(ir.DoubleType(), count)


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, numba_type.vector)


def _call(builder: Any, name: str, result: Any, *args: Any) -> Any:
    kind = ir.FunctionType(result, [arg.type for arg in args])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), args)


def _shuffle(builder: Any, vector: Any, lanes: list[int]) -> Any:
    return builder.shuffle_vector(vector, vector, ir.VectorType(_INT32, len(lanes))(lanes))


def _repeat(builder: Any, value: Any, count: int) -> Any:
    first = builder.insert_element(ir.VectorType(value.type, count)(None), value, _INT32(0))
    return _shuffle(builder, first, [0] * count)


def _address(context: Any, builder: Any, array_type: Any, args: Any) -> Any:
    return builder.gep(context.make_array(array_type)(context, builder, args[0]).data, [args[1]])


def _window(context: Any, builder: Any, array_type: Any, args: Any, vector: Any) -> tuple[Any, ...]:
    """Return the address, alignment and mask of up to `count` floats from `start`."""
    count, width = args[2], vector.count
    pointer = builder.bitcast(_address(context, builder, array_type, args), vector.as_pointer())
    numbers = ir.VectorType(count.type, width)(list(range(width)))
    return pointer, _INT32(8), builder.icmp_signed("<", numbers, _repeat(builder, count, width))


def _of_width(width: int) -> tuple[Any, Any]:
    """Define the two functions that make a vector.

    The others take its width from their arguments.
    """
    lanes = _LanesType(width)

    @intrinsic
    def load(_: Any, array: Any, start: Any, count: Any) -> Any:
        """Load up to `count` floats of a C-contiguous array from position `start`, then zeros."""

        def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            window = _window(context, builder, array, args, lanes.vector)
            name = f"llvm.masked.load.v{width}f64.p0"
            return _call(builder, name, lanes.vector, *window, lanes.vector(None))

        return lanes(array, types.int64, types.int64), generate

    @intrinsic
    def splat(_: Any, value: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            return _repeat(builder, args[0], width)

        return lanes(types.float64), generate

    return load, splat


load, splat = _of_width(LANES)
native_load, native_splat = _of_width(NATIVE)


@intrinsic
def store(_: Any, array: Any, start: Any, count: Any, values: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        window = _window(context, builder, array, args, values.vector)
        name = f"llvm.masked.store.v{values.vector.count}f64.p0"
        _call(builder, name, ir.VoidType(), args[3], *window)

    return types.void(array, types.int64, types.int64, values), generate


@intrinsic
def item(_: Any, array: Any, position: Any) -> Any:
    """Return the element at a flat position, without the test for a negative index."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_address(context, builder, array, args))

    return array.dtype(array, types.int64), generate


@intrinsic
def prefetch(_: Any, array: Any, start: Any) -> Any:
    """Start fetching the cache line at flat position `start`, which may lie outside the array.

    It goes to the second-level cache, which can await more lines at once than the first.
    """

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        read, second_level, is_data = _INT32(0), _INT32(2), _INT32(1)
        address = _address(context, builder, array, args)
        _call(builder, "llvm.prefetch.p0", ir.VoidType(), address, read, second_level, is_data)

    return types.void(array, types.int64), generate


@intrinsic
def muladd(_: Any, a: Any, b: Any, c: Any) -> Any:
    """Return a * b + c."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _call(builder, f"llvm.fmuladd.v{a.vector.count}f64", a.vector, *args)

    return a(a, a, a), generate


@intrinsic
def total(_: Any, values: Any) -> Any:
    """Add up the lanes, by halves."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        vector = args[0]
        while (size := vector.type.count) > 1:
            halves = list(range(size // 2)), list(range(size // 2, size))
            vector = builder.fadd(*(_shuffle(builder, vector, half) for half in halves))
        return builder.extract_element(vector, _INT32(0))

    return types.float64(values), generate


@intrinsic
def power_of_two(_: Any, exponent: Any) -> Any:
    """Make 2.0 ** exponent, from its bits, for exponents from -1022 to 1023."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        word = ir.IntType(64)
        biased = builder.add(builder.sext(args[0], word), word(1023))
        return builder.bitcast(builder.shl(biased, word(52)), ir.DoubleType())

    return types.float64(types.int32), generate
