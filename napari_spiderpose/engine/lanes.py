"""Arithmetic on eight or sixteen numbers at once, inside compiled loops.

The engine's loops are short: a leg is a dozen pixels wide and has a dozen angles. Compilers leave
such loops scalar, so here they are written on `Lanes`, which LLVM maps to whatever vector
instructions the processor has. Lanes take + - * / < > == & with each other and with plain numbers.

Each function's body says in NumPy what its compiled form does. numba does not notice a change to
this file: delete the `__pycache__` folders after one.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import config, types
from numba.core import cgutils
from numba.core.codegen import get_host_cpu_features
from numba.extending import lower_builtin, models, register_model, type_callable

Lanes = Any
# numba's cache is kept apart by these same features, so no loop meets lanes of another width.
_ASKED_FOR = vars(config)["CPU_FEATURES"]
_FEATURES = get_host_cpu_features() if _ASKED_FOR is None else _ASKED_FOR
PIXELS, DOUBLES = 16 if "+avx512f" in _FEATURES else 8, 8
"""How many float32 and float64 make up one `Lanes`. More would spill out of the registers."""

_INDEX = ir.IntType(32)


class _LanesType(types.Type):
    def __init__(self, dtype: types.Type, count: int) -> None:
        self.dtype, self.count = dtype, count
        super().__init__(f"lanes({dtype} x {count})")


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _LanesType) -> None:
        element = manager.lookup(kind.dtype).get_value_type()
        super().__init__(manager, kind, ir.VectorType(element, kind.count))


def load(array: np.ndarray, index: int | tuple[int, ...]) -> Lanes:
    """Read lanes from a contiguous array, from `index` on. Bounds are the caller's care."""
    return array.ravel()[_span(array, index)].copy()


def store(array: np.ndarray, index: int | tuple[int, ...], values: Lanes) -> None:
    """Write where `load` reads."""
    array.ravel()[_span(array, index)] = values


def where(mask: Lanes, chosen: Lanes, other: Lanes) -> Lanes:
    """Choose lane by lane. One of the two may be a plain number."""
    return np.where(mask, chosen, other)


def smaller(a: Lanes, b: Lanes) -> Lanes:
    """Give the lesser in each lane, or `b` where either is NaN."""
    return np.where(a < b, a, b)


def larger(a: Lanes, b: Lanes) -> Lanes:
    """Give the greater in each lane, or `b` where either is NaN."""
    return np.where(a > b, a, b)


def root(values: Lanes) -> Lanes:
    """Give the square roots."""
    return np.sqrt(values)


def total(values: Lanes) -> float:
    """Add the lanes up."""
    return values.sum()


def aligned(shape: tuple[int, ...], dtype: type) -> np.ndarray:
    """Make an empty array in which no row of lanes straddles two of the cache's lines."""
    size = int(np.prod(shape)) * np.dtype(dtype).itemsize
    memory = np.empty(size + 64, np.uint8)
    return memory[-memory.ctypes.data % 64 :][:size].view(dtype).reshape(shape)


def _span(array: np.ndarray, index: Any) -> slice:
    start = np.ravel_multi_index(np.atleast_1d(index), array.shape)
    return slice(start, start + (PIXELS if array.dtype == np.float32 else DOUBLES))


def _pointer(context: Any, builder: ir.IRBuilder, kinds: Any, values: Any) -> ir.Value:
    array = context.make_array(kinds[0])(context, builder, values[0])
    indices = [(values[1], kinds[1])]
    if members := getattr(kinds[1], "types", None):
        indices = list(zip(cgutils.unpack_tuple(builder, values[1]), members, strict=True))
    at = [context.cast(builder, value, kind, types.intp) for value, kind in indices]
    pointer = cgutils.get_item_pointer(context, builder, kinds[0], array, at)
    return builder.bitcast(pointer, context.get_value_type(_lanes_of(kinds[0])).as_pointer())


def _lanes_of(array: Any) -> _LanesType:
    return _LanesType(array.dtype, PIXELS if array.dtype == types.float32 else DOUBLES)


def _is_loadable(array: Any) -> bool:
    is_packed = isinstance(array, types.Array) and array.layout == "C"
    return is_packed and isinstance(array.dtype, types.Float)


@type_callable(load)
def _type_load(context: Any) -> Any:
    return lambda array, index: _lanes_of(array) if _is_loadable(array) else None


@type_callable(store)
def _type_store(context: Any) -> Any:
    def typer(array: Any, index: Any, values: Any) -> Any:
        return types.none if _is_loadable(array) and values == _lanes_of(array) else None

    return typer


@lower_builtin(load, types.Array, types.Any)
def _load(context: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> ir.Value:
    return builder.load(_pointer(context, builder, signature.args, values), align=4)


@lower_builtin(store, types.Array, types.Any, _LanesType)
def _store(context: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> ir.Value:
    builder.store(values[2], _pointer(context, builder, signature.args, values), align=4)
    return context.get_dummy_value()


def _last_lanes(kinds: Any) -> _LanesType | None:
    return next((kind for kind in reversed(kinds) if isinstance(kind, _LanesType)), None)


def _spread(context: Any, builder: ir.IRBuilder, number: Any, kind: Any, to: _LanesType) -> Any:
    blank = ir.Constant(context.get_value_type(to), ir.Undefined)
    first = builder.insert_element(blank, context.cast(builder, number, kind, to.dtype), _INDEX(0))
    return builder.shuffle_vector(first, blank, ir.Constant(ir.VectorType(_INDEX, to.count), None))


def _define(
    function: Any, n: int, emit: Callable[..., Any], gives: Any = lambda kind: kind
) -> None:
    """Teach numba a function of `n` lanes, among which plain numbers are spread over all lanes."""

    def result(*kinds: Any) -> Any:
        lanes = _last_lanes(kinds)
        return None if lanes is None else gives(lanes)

    def lower(context: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> Any:
        lanes = _last_lanes(signature.args)
        assert lanes is not None
        arguments = [
            value if isinstance(kind, _LanesType) else _spread(context, builder, value, kind, lanes)
            for value, kind in zip(values, signature.args, strict=True)
        ]
        return emit(builder, *arguments)

    # numba reads a typer's arguments from its signature.
    typers = (lambda a: result(a), lambda a, b: result(a, b), lambda a, b, c: result(a, b, c))
    type_callable(function)(lambda context: typers[n - 1])
    both, left, right = (_LanesType,) * 2, (_LanesType, types.Number), (types.Number, _LanesType)
    for kinds in [()] if n == 1 else [both, left, right]:
        lower_builtin(function, *[_LanesType] * (n - len(kinds)), *kinds)(lower)


def _call(builder: ir.IRBuilder, name: str, result: ir.Type, *values: ir.Value) -> ir.Value:
    vector = values[-1].type
    signature = ir.FunctionType(result, [value.type for value in values])
    name = f"llvm.{name}.v{vector.count}{vector.element.intrinsic_name}"
    function = cgutils.get_or_insert_function(builder.module, signature, name)
    return builder.call(function, values, fastmath=("reassoc",) * ("fadd" in name))


def _summed(builder: ir.IRBuilder, values: ir.Value) -> ir.Value:
    element = values.type.element
    return _call(builder, "vector.reduce.fadd", element, element(0), values)


def _comparing(sign: str) -> Callable[..., ir.Value]:
    return lambda builder, a, b: builder.fcmp_ordered(sign, a, b)


def _picking(sign: str) -> Callable[..., ir.Value]:
    return lambda builder, a, b: builder.select(builder.fcmp_ordered(sign, a, b), a, b)


def _mask(lanes: _LanesType) -> _LanesType:
    return _LanesType(types.boolean, lanes.count)


for _name, _method in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    for _operator in (getattr(operator, _name), getattr(operator, f"i{_name}")):
        _define(_operator, 2, getattr(ir.IRBuilder, _method))
for _operator, _sign in {operator.lt: "<", operator.gt: ">", operator.eq: "=="}.items():
    _define(_operator, 2, _comparing(_sign), _mask)
_define(operator.and_, 2, ir.IRBuilder.and_)
_define(where, 3, ir.IRBuilder.select)
_define(smaller, 2, _picking("<"))
_define(larger, 2, _picking(">"))
_define(abs, 1, lambda builder, a: _call(builder, "fabs", a.type, a))
_define(root, 1, lambda builder, a: _call(builder, "sqrt", a.type, a))
_define(total, 1, _summed, lambda lanes: lanes.dtype)
