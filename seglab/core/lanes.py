"""Four float32 values in one vector register, for use inside kernels.

A row of per-class values is padded to a multiple of four, and a kernel handles four classes
with each instruction. LLVM does not vectorise such short, indirectly addressed rows by itself.
Vectors support + - * / and the functions below. `at` counts floats from the array's start.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic, models, overload, register_model

from seglab.core.arrays import Array

LANES = 4
_VECTOR = ir.VectorType(ir.FloatType(), LANES)
_INDEX = ir.IntType(32)


def padded(rows: Array, fill: float = 0.0) -> Array:
    """Return a float32 copy whose rows are a whole number of vectors."""
    count, width = rows.shape
    wide = np.full((count, -(-width // LANES) * LANES), fill, np.float32)
    wide[:, :width] = rows
    return wide


class _Vector(types.Type):  # type: ignore[misc]
    def __init__(self) -> None:
        super().__init__(name="float32x4")


_vector = _Vector()
register_model(_Vector)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


def _address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, values[0]).data
    return builder.bitcast(builder.gep(data, [values[1]]), _VECTOR.as_pointer())


def _shuffled(builder: Any, vector: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(vector, vector, ir.Constant(ir.VectorType(_INDEX, LANES), order))


def _load(_: Any, array: Any, at: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, signature, values), align=4)

    return (_vector(array, types.int64), emit) if array.dtype == types.float32 and array.is_c_contig else None


def _store(_: Any, array: Any, at: Any, vector: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.store(values[2], _address(context, builder, signature, values), align=4)

    fits = array.dtype == types.float32 and array.is_c_contig
    return (types.void(array, types.int64, _vector), emit) if fits else None


def _spread(_: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        first = builder.insert_element(ir.Constant(_VECTOR, ir.Undefined), values[0], _INDEX(0))
        return _shuffled(builder, first, [0] * LANES)

    return _vector(types.float32), emit


def _lanewise(combine: Callable[[Any, Any, Any], Any]) -> Any:
    def declare(_: Any, left: Any, right: Any) -> Any:
        return _vector(_vector, _vector), lambda context, builder, signature, values: combine(builder, *values)

    return intrinsic(declare)


def _across(combine: Callable[[Any, Any, Any], Any]) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pairs = combine(builder, values[0], _shuffled(builder, values[0], [2, 3, 0, 1]))
        whole = combine(builder, pairs, _shuffled(builder, pairs, [1, 0, 3, 2]))
        return builder.extract_element(whole, _INDEX(0))

    def declare(_: Any, vector: Any) -> Any:
        return types.float32(_vector), emit

    return intrinsic(declare)


def _arithmetic(instruction: Any) -> Callable[[Any, Any, Any], Any]:
    return lambda builder, a, b: instruction(builder, a, b, flags=["contract"])


def _choice(comparison: str) -> Callable[[Any, Any, Any], Any]:
    return lambda builder, a, b: builder.select(builder.fcmp_ordered(comparison, a, b), a, b)


def _define_operator(symbol: Any, instruction: Any) -> None:
    operation = _lanewise(_arithmetic(instruction))

    def choose(left, right):  # type: ignore[no-untyped-def]  # Numba wants the lambda's exact signature.
        return (lambda left, right: operation(left, right)) if left == right == _vector else None

    overload(symbol, jit_options={"forceinline": True, "no_cpython_wrapper": True})(choose)


load: Callable[[Array, Any], Any] = intrinsic(_load)
store: Callable[[Array, Any, Any], None] = intrinsic(_store)
spread: Callable[[Any], Any] = intrinsic(_spread)
larger: Callable[[Any, Any], Any] = _lanewise(_choice(">"))
smaller: Callable[[Any, Any], Any] = _lanewise(_choice("<"))
# 1 in the lanes where the first is greater, otherwise 0.
exceeds: Callable[[Any, Any], Any] = _lanewise(
    lambda builder, a, b: builder.uitofp(builder.fcmp_ordered(">", a, b), _VECTOR)
)
lane_sum: Callable[[Any], Any] = _across(_arithmetic(ir.IRBuilder.fadd))
lane_max: Callable[[Any], Any] = _across(_choice(">"))
lane_min: Callable[[Any], Any] = _across(_choice("<"))

_define_operator(operator.add, ir.IRBuilder.fadd)
_define_operator(operator.sub, ir.IRBuilder.fsub)
_define_operator(operator.mul, ir.IRBuilder.fmul)
_define_operator(operator.truediv, ir.IRBuilder.fdiv)
