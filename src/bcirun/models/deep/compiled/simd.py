"""Vectors of float32 for Numba kernels, with a matrix product and a transpose built on them.

Numba vectorises simple loops by itself, but cannot keep a block of sums in the CPU's registers.
With `Vector` it can. LLVM turns the operations into the instructions of whichever CPU runs them.

Nothing here checks bounds, and the last axis of an array that holds vectors must be contiguous.
Numba does not recompile the kernels of other files when this one changes: delete its cache.
"""

import operator
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from llvmlite import ir
from numba import config, extending, types
from numba.core import cgutils, codegen
from numba.extending import lower_builtin, models, register_model, type_callable
from numpy.typing import NDArray

from bcirun.models.deep.compiled.jit import compiled

Array = NDArray[np.float32]
Vector = Any
"""`LANES` values, inside a kernel. It has `+`, `-`, `*` and `/`, with numbers too."""

# The features that Numba compiles for, and by which it names its cache.
_CPU_FEATURES = getattr(config, "CPU_FEATURES", None)
if _CPU_FEATURES is None:
    _CPU_FEATURES = codegen.get_host_cpu_features()

LANES = 32 if "+avx512f" in _CPU_FEATURES else 16
"""Two registers wide, so that one can be worked on while the other waits for a result."""

_LINE = 16  # values in a cache line
_SQUARE = LANES // 2  # the side of the squares that are transposed in registers
_FLOATS, _INTEGERS = ir.VectorType(ir.FloatType(), LANES), ir.VectorType(ir.IntType(32), LANES)

kernel: Any = compiled
inner_kernel: Any = partial(compiled, _nrt=False)
"""For code that makes no array. It counts no references, which takes a lock for each slice."""
intrinsic: Any = extending.intrinsic
"""Defines an operation by its signature and its LLVM code. Callers omit the first argument."""


class _VectorType(types.Type):
    pass


_vector = _VectorType(f"Vector{LANES}")
register_model(_VectorType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _FLOATS))


@kernel
def empty(shape: tuple[int, ...]) -> Array:
    """An array that starts on a cache line. A load across two lines takes twice as long."""
    size = 1
    for length in shape:
        size *= length
    memory = np.empty(size + 16, np.float32)
    start = -np.intp(memory.ctypes.data) % 64 // 4
    return memory[start : start + size].reshape(shape)


@kernel
def zeros(shape: tuple[int, ...]) -> Array:
    array = empty(shape)
    array.reshape(-1)[:] = 0
    return array


@kernel
def padded(size: int) -> int:
    """The next multiple of `LANES`."""
    return size + -size % LANES


def _pointer(context: Any, builder: Any, kind: Any, array: Any, index: Any, width: int) -> Any:
    array = context.make_array(kind)(context, builder, array)
    first = cgutils.get_item_pointer(context, builder, kind, array, index)
    return builder.bitcast(first, ir.VectorType(ir.FloatType(), width).as_pointer())


def _shuffle(builder: Any, first: Any, second: Any, positions: list[int]) -> Any:
    mask = ir.Constant(ir.VectorType(ir.IntType(32), len(positions)), positions)
    return builder.shuffle_vector(first, second, mask)


def _as_vectors(context: Any, builder: Any, signature: Any, values: Any) -> list[Any]:
    """A number among the arguments is repeated in every lane."""
    vectors = []
    for kind, value in zip(signature.args, values, strict=True):
        if kind != _vector:
            number = context.cast(builder, value, kind, types.float32)
            value = builder.insert_element(_FLOATS(None), number, ir.IntType(32)(0))
            value = _shuffle(builder, value, value, [0] * LANES)
        vectors.append(value)
    return vectors


@intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    """The `LANES` values from `array[index]` on."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        position = cgutils.unpack_tuple(builder, values[1])
        return builder.load(_pointer(context, builder, array, values[0], position, LANES), align=4)

    return _vector(array, types.UniTuple(types.intp, array.ndim)), generate


@intrinsic
def load_interleaved(_: Any, array: Any, start: Any) -> Any:
    """Four vectors from a flat array: `array[start + i :: 4][:LANES]` for i from 0 to 3."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pointer = _pointer(context, builder, array, values[0], [values[1]], 4 * LANES)
        run = builder.load(pointer, align=4)
        vectors = [_shuffle(builder, run, run, list(range(i, 4 * LANES, 4))) for i in range(4)]
        return context.make_tuple(builder, signature.return_type, vectors)

    return types.UniTuple(_vector, 4)(array, types.intp), generate


@intrinsic
def store(_: Any, array: Any, index: Any, vector: Any) -> Any:
    """The reverse of `load`."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        position = cgutils.unpack_tuple(builder, values[1])
        pointer = _pointer(context, builder, array, values[0], position, LANES)
        builder.store(values[2], pointer, align=4)

    return types.none(array, types.UniTuple(types.intp, array.ndim), _vector), generate


@intrinsic
def prefetch(_: Any, array: Any, index: Any) -> Any:
    """Ask for a value of a flat array to be brought into the cache. Any index is safe."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        pointer = _pointer(context, builder, array, values[0], [values[1]], 1)
        # The options mean: to be read, into the second-level cache, as data.
        arguments = [builder.bitcast(pointer, cgutils.voidptr_t), *map(ir.IntType(32), (0, 2, 1))]
        kind = ir.FunctionType(ir.VoidType(), [argument.type for argument in arguments])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, arguments)

    return types.none(array, types.intp), generate


@intrinsic
def repeat(_: Any, number: Any) -> Any:
    """A vector with `number` in every lane."""
    return _vector(number), lambda *arguments: _as_vectors(*arguments)[0]


@intrinsic
def where_above(_: Any, value: Any, limit: Any, then: Any, otherwise: Any) -> Any:
    """As `np.where(value > limit, then, otherwise)`."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        value, limit, then, otherwise = _as_vectors(context, builder, signature, values)
        return builder.select(builder.fcmp_ordered(">", value, limit), then, otherwise)

    return _vector(value, limit, then, otherwise), generate


@intrinsic
def _shift_into_exponent(_: Any, vector: Any) -> Any:
    """The floats whose exponent fields are the lowest bits of these."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        bits = builder.shl(builder.bitcast(values[0], _INTEGERS), _INTEGERS([23] * LANES))
        return builder.bitcast(bits, _FLOATS)

    return _vector(_vector), generate


def _define_operator(function: Callable[..., Any], instruction: str) -> None:
    def result_type(left: Any, right: Any) -> Any:
        return _vector if _vector in (left, right) else None

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        operands = _as_vectors(context, builder, signature, values)
        # "contract" lets a product and a sum become one instruction. Nothing is reordered.
        return getattr(builder, instruction)(*operands, flags=["contract"])

    type_callable(function)(lambda _: result_type)
    for kinds in (_vector, _vector), (_vector, types.Number), (types.Number, _vector):
        lower_builtin(function, *kinds)(generate)


_define_operator(operator.add, "fadd")
_define_operator(operator.iadd, "fadd")
_define_operator(operator.sub, "fsub")
_define_operator(operator.mul, "fmul")
_define_operator(operator.truediv, "fdiv")


@kernel
def expm1(x: Vector) -> Vector:
    """exp(x) - 1, as 2**n * exp(rest) - 1 with a small rest. x is clipped to -80 and 80."""
    x = where_above(x, 80, 80, where_above(-80, x, -80, x))
    # Adding 1.5 * 2**23 rounds to a whole number. 127 is the bias of a float's exponent.
    rounder = 1.5 * 2**23 + 127
    rounded = x * 1.4426950408889634 + rounder
    n, power = rounded - rounder, _shift_into_exponent(rounded)
    rest = x - n * 0.693359375 + n * 2.1219444005469057e-4  # log(2) in two parts loses no digits.
    series = 1 / 24 + rest * (1 / 120 + rest * (1 / 720 + rest * (1 / 5040)))
    series = rest + rest * rest * (1 / 2 + rest * (1 / 6 + rest * series))
    return power * series + (power - 1)


@kernel
def sigmoid(x: Vector) -> Vector:
    return 1 / (2 + expm1(0 - x))


@kernel
def tanh(x: Vector) -> Vector:
    growth = expm1(x + x)
    return growth / (growth + 2)


@inner_kernel
def matmul(out: Array, a: Array, b: Array, add: bool, upcoming: Array | None = None) -> None:
    """`out = a @ b`, or `out += a @ b`. `out` has a multiple of `LANES` columns.

    At the sizes of a small network this is twice as fast as BLAS, which first copies its operands.
    The flat array `upcoming` is brought into the cache meanwhile, a little at a time.
    """
    last = len(out) - 1
    n_tiles, n_fetched = (last // 6 + 1) * out.shape[1] // LANES, 0
    for j in range(0, out.shape[1], LANES):
        for i0 in range(0, len(out), 6):
            # Six rows at a time. Where fewer are left, the last one is computed again.
            i1, i2, i3 = min(i0 + 1, last), min(i0 + 2, last), min(i0 + 3, last)
            i4, i5 = min(i0 + 4, last), min(i0 + 5, last)
            if upcoming is not None:
                for _ in range(len(upcoming) // (_LINE * n_tiles) + 1):
                    prefetch(upcoming, n_fetched)
                    n_fetched += _LINE
            s0 = s1 = s2 = s3 = s4 = s5 = repeat(0)
            if add:
                s0, s1, s2 = load(out, (i0, j)), load(out, (i1, j)), load(out, (i2, j))
                s3, s4, s5 = load(out, (i3, j)), load(out, (i4, j)), load(out, (i5, j))
            for k in range(a.shape[1]):
                row = load(b, (k, j))
                s0 += a[i0, k] * row
                s1 += a[i1, k] * row
                s2 += a[i2, k] * row
                s3 += a[i3, k] * row
                s4 += a[i4, k] * row
                s5 += a[i5, k] * row
            store(out, (i0, j), s0)
            store(out, (i1, j), s1)
            store(out, (i2, j), s2)
            store(out, (i3, j), s3)
            store(out, (i4, j), s4)
            store(out, (i5, j), s5)


@intrinsic
def _transpose_square(_: Any, out: Any, source: Any, top: Any, left: Any) -> Any:
    """Interleaving the upper half of a square's rows with the lower, log2 times, transposes it."""
    half = _SQUARE // 2
    interleaved = [place + side for place in range(_SQUARE) for side in (0, _SQUARE)]

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        def pointers(kind: Any, array: Any, row: Any, column: Any) -> list[Any]:
            starts = [[builder.add(row, row.type(i)), column] for i in range(_SQUARE)]
            return [_pointer(context, builder, kind, array, start, _SQUARE) for start in starts]

        rows = [builder.load(row, align=4) for row in pointers(source, *values[1:])]
        for _ in range(half.bit_length()):
            rows = [
                _shuffle(builder, upper, lower, positions)
                for upper, lower in zip(rows[:half], rows[half:], strict=True)
                for positions in (interleaved[:_SQUARE], interleaved[_SQUARE:])
            ]
        targets = pointers(out, values[0], values[3], values[2])
        for row, target in zip(rows, targets, strict=True):
            builder.store(row, target, align=4)

    return types.none(out, source, types.intp, types.intp), generate


@inner_kernel
def transpose(out: Array, source: Array) -> None:
    """Copy `source.T` to the top left of `out`."""
    height, width = source.shape
    if min(height, width) < _SQUARE:
        for i in range(height):
            for j in range(width):
                out[j, i] = source[i, j]
        return
    for i in range(0, height, _SQUARE):
        for j in range(0, width, _SQUARE):
            # At an edge, the last square overlaps the one before it.
            _transpose_square(out, source, min(i, height - _SQUARE), min(j, width - _SQUARE))
