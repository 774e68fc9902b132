"""Eight float32 numbers as one value inside kernels, which LLVM maps onto any processor's vectors.

Left to itself the compiler vectorises only some loops over a profile, and on short profiles it spends more
on their odd ends than it gains. With `SimdVector`, + - * / work on all eight, also against a plain number.
There must be no NaN among them.
"""

import operator
from collections.abc import Callable
from typing import Any, SupportsFloat

from llvmlite import ir
from numba import extending, types
from numba.extending import models, overload, register_model

from dvbplan.compiled import inlined_kernel

SIMD_WIDTH = 8  # with more, the passes over a profile run out of AVX2 and NEON registers
SimdVector = Any  # in annotations
intrinsic: Any = extending.intrinsic  # its own annotations keep the first parameter, which callers omit

_SINGLES, _WORDS = ir.VectorType(ir.FloatType(), SIMD_WIDTH), ir.VectorType(ir.IntType(32), SIMD_WIDTH)
_FAST = ("nnan", "ninf", "nsz", "contract")


class _SimdType(types.Type):
    def __init__(self) -> None:
        super().__init__("dvbplan.SimdVector")


@register_model(_SimdType)
class _SimdModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _SINGLES)


_SIMD = _SimdType()


def _repeated(builder: Any, value: Any) -> Any:
    vector = builder.insert_element(ir.VectorType(value.type, SIMD_WIDTH)(None), value, ir.IntType(32)(0))
    return builder.shuffle_vector(vector, vector, _WORDS([0] * SIMD_WIDTH))


def _llvm(builder: Any, name: str, result: Any, *arguments: Any, flags: tuple[str, ...] = ()) -> Any:
    kind = ir.FunctionType(result, [argument.type for argument in arguments])
    function = builder.module.declare_intrinsic(f"llvm.{name}.v{SIMD_WIDTH}f32", (), kind)
    return builder.call(function, arguments, fastmath=flags)


def _vectorised(result: Any, kinds: tuple[Any, ...], emit: Callable[..., Any]) -> tuple[Any, Any]:
    """The signature and code of an operation whose plain numbers are first repeated in every lane."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vectors = (
            value if kind == _SIMD else _repeated(builder, context.cast(builder, value, kind, types.float32))
            for value, kind in zip(arguments, signature.args, strict=True)
        )
        return emit(builder, *vectors)

    return result(*kinds), generate


def _define_operator(instruction: str, *symbols: Any) -> None:
    @intrinsic
    def apply(typing: Any, first: Any, second: Any) -> Any:
        return _vectorised(_SIMD, (first, second), lambda b, x, y: getattr(b, instruction)(x, y, flags=_FAST))

    def implement(first, second):  # type: ignore[no-untyped-def]  # numba compares the two signatures
        return (lambda first, second: apply(first, second)) if _SIMD in (first, second) else None

    for symbol in symbols:
        overload(symbol)(implement)


_define_operator("fadd", operator.add, operator.iadd)
_define_operator("fsub", operator.sub)
_define_operator("fmul", operator.mul)
_define_operator("fdiv", operator.truediv)


@intrinsic
def ramp(typing: Any, start: Any, step: Any) -> Any:
    """start, start + step, start + 2 step, and so on."""
    count = _SINGLES(list(map(float, range(SIMD_WIDTH))))
    return _vectorised(_SIMD, (start, step), lambda b, x, y: b.fadd(x, b.fmul(y, count)))


@intrinsic
def larger(typing: Any, first: Any, second: Any) -> Any:
    return _vectorised(_SIMD, (first, second), lambda b, *x: _llvm(b, "maxnum", _SINGLES, *x, flags=_FAST))


@intrinsic
def smaller(typing: Any, first: Any, second: Any) -> Any:
    return _vectorised(_SIMD, (first, second), lambda b, *x: _llvm(b, "minnum", _SINGLES, *x, flags=_FAST))


@intrinsic
def floor(typing: Any, values: Any) -> Any:
    return _vectorised(_SIMD, (values,), lambda b, x: _llvm(b, "floor", _SINGLES, x))


@intrinsic
def if_below(typing: Any, value: Any, limit: Any, then: Any, otherwise: Any) -> Any:
    def emit(builder: Any, x: Any, y: Any, *choices: Any) -> Any:
        return builder.select(builder.fcmp_ordered("<", x, y), *choices)

    return _vectorised(_SIMD, (value, limit, then, otherwise), emit)


@intrinsic
def largest(typing: Any, values: Any) -> Any:
    def emit(builder: Any, x: Any) -> Any:
        return _llvm(builder, "vector.reduce.fmax", ir.FloatType(), x, flags=_FAST)

    return _vectorised(types.float32, (values,), emit)


@intrinsic
def total(typing: Any, values: Any) -> Any:
    def emit(builder: Any, x: Any) -> Any:
        zero = ir.FloatType()(0)
        return _llvm(builder, "vector.reduce.fadd", zero.type, zero, x, flags=(*_FAST, "reassoc"))

    return _vectorised(types.float32, (values,), emit)


@intrinsic
def equal_bits(typing: Any, first: Any, second: Any) -> Any:
    """An integer whose bit k is set where lane k of both is equal."""

    def emit(builder: Any, x: Any, y: Any) -> Any:
        return builder.zext(
            builder.bitcast(builder.fcmp_ordered("==", x, y), ir.IntType(SIMD_WIDTH)), ir.IntType(64)
        )

    return _vectorised(types.int64, (first, second), emit)


@intrinsic
def lowest_bit(typing: Any, number: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.cttz(arguments[0], ir.IntType(1)(0))

    return types.int64(types.int64), generate


@intrinsic
def highest_bit(typing: Any, number: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.sub(ir.IntType(64)(63), builder.ctlz(arguments[0], ir.IntType(1)(0)))

    return types.int64(types.int64), generate


def _address(context: Any, builder: Any, kind: Any, arguments: Any, target: Any) -> Any:
    array, index = arguments[:2]
    data = context.make_array(kind)(context, builder, array).data
    return builder.bitcast(builder.gep(data, [index]), target.as_pointer())


@intrinsic
def load(typing: Any, array: Any, index: Any) -> Any:
    """From a contiguous float32 array, with no check of bounds."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, array, arguments, _SINGLES), align=4)

    return _SIMD(array, types.int64), generate


@intrinsic
def store(typing: Any, array: Any, index: Any, values: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(arguments[2], _address(context, builder, array, arguments, _SINGLES), align=4)

    return types.void(array, types.int64, _SIMD), generate


@intrinsic
def store_indices(typing: Any, array: Any, index: Any, rows: Any, width: Any, columns: Any) -> Any:
    """Put rows × width + columns, which are whole numbers, into an int32 array."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        row, column = builder.fptosi(arguments[2], _WORDS), builder.fptosi(arguments[4], _WORDS)
        indices = builder.add(builder.mul(row, _repeated(builder, arguments[3])), column)
        builder.store(indices, _address(context, builder, array, arguments, _WORDS), align=4)

    return types.void(array, types.int64, _SIMD, types.int32, _SIMD), generate


@intrinsic
def gather_pairs(typing: Any, array: Any, origin: Any, indices: Any, index: Any) -> Any:
    """From a uint16 array, the two numbers at `origin` plus each of some `indices`, to be read by `bits`."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        word = ir.IntType(32)
        first = _address(context, builder, array, arguments, ir.IntType(16))
        offsets = _address(context, builder, indices, arguments[2:], word)
        pairs = _WORDS(None)
        for lane in map(word, range(SIMD_WIDTH)):
            cell = builder.gep(first, [builder.load(builder.gep(offsets, [lane]))])
            pair = builder.load(builder.bitcast(cell, word.as_pointer()), align=2)
            pairs = builder.insert_element(pairs, pair, lane)
        return builder.bitcast(pairs, _SINGLES)

    return _SIMD(array, types.int64, indices, types.int64), generate


@intrinsic
def bits(typing: Any, pairs: Any, lowest: Any, count: Any) -> Any:
    """`count` bits of each pair, from bit `lowest` up. The second number of a pair begins at bit 16."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        one = ir.IntType(32)(1)
        mask = _repeated(builder, builder.sub(builder.shl(one, arguments[2]), one))
        shifted = builder.lshr(builder.bitcast(arguments[0], _WORDS), _repeated(builder, arguments[1]))
        return builder.sitofp(builder.and_(shifted, mask), _SINGLES)

    return _SIMD(_SIMD, types.int32, types.int32), generate


@inlined_kernel()
def same(value: SupportsFloat) -> SimdVector:
    """One number in every lane. As a kernel, it also ties the caches of those that import it to this file."""
    return ramp(value, 0)
