"""Eight doubles worked on at once.

In a kernel they are one LLVM vector, which compiles to the processor's own vector instructions (AVX, NEON) without
relying on the loop vectoriser. Outside one they are a numpy array. They add, subtract and multiply, with each other or
with a float on the right. Loads and stores check no bounds.
"""

import operator
from typing import Any

import numpy as np

from orbitkeeper.support.jit import HAVE_NUMBA
from orbitkeeper.support.plain import Array

WIDTH = 8
Lanes = Array


def load_lanes(flat: Array, at: int) -> Lanes:
    """Eight values from `at` on, in a one-dimensional contiguous array."""
    return flat[at : at + WIDTH].copy()


def store_lanes(flat: Array, at: int, lanes: Lanes) -> None:
    flat[at : at + WIDTH] = lanes


def same_lanes(value: float) -> Lanes:
    return np.full(WIDTH, value)


def gather_lanes(flat: Array, at: int, stride: int) -> Lanes:
    """Eight values `stride` apart: a matrix's column."""
    return flat[at : at + WIDTH * stride : stride].copy()


def aligned(values: Array) -> Array:
    """A copy that starts on a cache line, so that no load straddles two."""
    room = np.empty(len(values) + WIDTH)
    start = -room.ctypes.data % (8 * WIDTH) // 8
    room[start : start + len(values)] = values
    return room[start : start + len(values)]


if HAVE_NUMBA:
    import numba
    from llvmlite import ir
    from numba import extending, types

    _VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)

    class _LanesType(types.Type):  # type: ignore[misc]
        pass

    _LANES = _LanesType("Lanes")

    @extending.register_model(_LanesType)
    class _LanesModel(extending.models.PrimitiveModel):  # type: ignore[misc]
        def __init__(self, manager: Any, kind: Any) -> None:
            super().__init__(manager, kind, _VECTOR)

    def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.gep(context.make_array(signature.args[0])(context, builder, arguments[0]).data, [arguments[1]])

    def _built(builder: Any, values: list[Any]) -> Any:
        vector = ir.Constant(_VECTOR, ir.Undefined)
        for lane, value in enumerate(values):
            vector = builder.insert_element(vector, value, ir.IntType(32)(lane))
        return vector

    def _load(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address = builder.bitcast(_address(context, builder, signature, arguments), _VECTOR.as_pointer())
        return builder.load(address, align=8)

    def _store(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address = builder.bitcast(_address(context, builder, signature, arguments), _VECTOR.as_pointer())
        builder.store(arguments[2], address, align=8)
        return context.get_dummy_value()

    def _same(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _built(builder, [arguments[0]] * WIDTH)

    def _gather(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        first, stride = _address(context, builder, signature, arguments), arguments[2]
        steps = [builder.mul(stride, stride.type(lane)) for lane in range(WIDTH)]
        return _built(builder, [builder.load(builder.gep(first, [step])) for step in steps])

    def _arithmetic(instruction: str) -> Any:
        def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            left, right = arguments
            right = right if right.type == _VECTOR else _built(builder, [right] * WIDTH)
            return getattr(builder, instruction)(left, right, flags=["contract"])

        return emit

    def _declare(function: Any, emit: Any, *signatures: Any) -> None:
        """Tell numba the types that `function` takes, and the code that it stands for."""
        template = type("Template", (numba.core.typing.templates.ConcreteTemplate,), {"cases": signatures})
        numba.core.typing.templates.infer_global(function)(template)
        for signature in signatures:
            extending.lower_builtin(function, *signature.args)(emit)

    _FLAT = types.float64[::1]
    _declare(load_lanes, _load, _LANES(_FLAT, types.intp))
    _declare(store_lanes, _store, types.none(_FLAT, types.intp, _LANES))
    _declare(same_lanes, _same, _LANES(types.float64))
    _declare(gather_lanes, _gather, _LANES(_FLAT, types.intp, types.intp))
    for _function, _instruction in ((operator.add, "fadd"), (operator.sub, "fsub"), (operator.mul, "fmul")):
        _declare(_function, _arithmetic(_instruction), _LANES(_LANES, _LANES), _LANES(_LANES, types.float64))
