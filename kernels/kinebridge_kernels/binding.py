"""Calling a kernel with arguments that were handed over once.

At each call Numba takes every array out of its Python object, and a frame's kernels have some 300. Here their
addresses and shapes are written down beforehand, and the compiled code reads those.
"""

import struct
from collections.abc import Callable, Iterator, Sequence
from copy import deepcopy
from functools import cache, partial
from itertools import count
from typing import Any, NamedTuple

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import NativeValue, intrinsic, models, register_model, unbox

from kinebridge_kernels.jit import helper, program

_WORD = ir.IntType(64)


class Later(NamedTuple):
    """Stands for an argument that is given at each call. It must then have exactly the type of this example."""

    example: object


def bind(kernel: Callable[..., Any], *arguments: object) -> Callable[..., Any]:
    """Compile a kernel now, or load it, and return a function of only the arguments that come `Later`.

    The others may be arrays, numbers and tuples of those. Arrays are shared with the caller, and not copied.
    """
    if numba.config.DISABLE_JIT:
        return partial(_call_in_python, kernel, arguments)
    return _Bound(kernel, arguments)


class _Bound:
    """Owns the bound values as words, and keeps alive the arrays that those point to."""

    def __init__(self, kernel: Callable[..., Any], arguments: tuple[object, ...]) -> None:
        are_later, bound, examples = _sorted_out(arguments)
        self._kernel = kernel
        self._arguments = arguments
        self._words = b"".join(_words_of(bound))
        self._entry = _entry_to(kernel).compile((_BoundType(numba.typeof(bound), are_later), numba.typeof(examples)))

    def __call__(self, *given: object) -> Any:
        return self._entry(self._words, given)

    def __deepcopy__(self, memo: dict[int, Any]) -> "_Bound":
        """A copy of the words would still point to the original's arrays."""
        return _Bound(self._kernel, deepcopy(self._arguments, memo))


def _call_in_python(kernel: Callable[..., Any], arguments: tuple[object, ...], *given: object) -> Any:
    are_later, bound, _ = _sorted_out(arguments)
    return kernel(*_merged(are_later, bound, given))


def _sorted_out(arguments: tuple[object, ...]) -> tuple[tuple[bool, ...], tuple[object, ...], tuple[object, ...]]:
    """Which come later, the others, and the examples of those that do."""
    are_later = tuple(isinstance(each, Later) for each in arguments)
    bound = tuple(each for each in arguments if not isinstance(each, Later))
    examples = tuple(each.example for each in arguments if isinstance(each, Later))
    return are_later, bound, examples


class _BoundType(types.Type):  # type: ignore[misc]
    """Numba's type for the words. It is a part of the key under which the kernel is cached."""

    def __init__(self, values: Any, are_later: tuple[bool, ...]) -> None:
        self.values = values
        self.are_later = are_later
        super().__init__(f"bound{values}{are_later}")


register_model(_BoundType)(models.OpaqueModel)


@unbox(_BoundType)  # type: ignore[untyped-decorator]
def _unbox_words(_: _BoundType, words: Any, unboxing: Any) -> Any:
    return NativeValue(unboxing.pyapi.bytes_as_string(words))


@cache
def _entry_to(kernel: Any) -> Any:
    body = helper(kernel.py_func)

    def entry(words: bytes, given: tuple[object, ...]) -> Any:
        return body(*_all_arguments(words, given))

    entry.__qualname__ = kernel.py_func.__qualname__  # for profilers and errors
    return program(entry, stands_for=kernel.py_func)


@intrinsic  # type: ignore[untyped-decorator]
def _all_arguments(_: Any, words: _BoundType, given: Any) -> Any:
    every = types.Tuple(_merged(words.are_later, words.values, given))

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        start = builder.bitcast(arguments[0], _WORD.as_pointer())
        loads = (builder.load(builder.gep(start, [_WORD(place)])) for place in count())
        bound = [_read(context, builder, each, loads) for each in words.values]
        later = cgutils.unpack_tuple(builder, arguments[1], len(given))
        return context.make_tuple(builder, every, _merged(words.are_later, bound, later))

    return every(words, given), build


def _merged(are_later: Sequence[bool], bound: Any, given: Any) -> list[Any]:
    next_bound = iter(bound)
    next_given = iter(given)
    return [next(next_given if is_later else next_bound) for is_later in are_later]


def _words_of(value: object) -> Iterator[bytes]:
    """Eight bytes for each number. An array is its address, shape and strides."""
    if isinstance(value, tuple):
        for part in value:
            yield from _words_of(part)
    elif isinstance(value, np.ndarray):
        yield struct.pack(f"Q{2 * value.ndim}q", value.ctypes.data, *value.shape, *value.strides)
    elif isinstance(value, float | np.floating):
        yield struct.pack("d", value)
    elif isinstance(value, int | np.integer | np.bool_):
        yield struct.pack("q", int(value))
    else:
        raise TypeError(f"a {type(value).__name__} cannot be bound to a kernel")


def _read(context: Any, builder: Any, kind: Any, loads: Iterator[Any]) -> Any:
    """The code that undoes `_words_of`."""
    if isinstance(kind, types.BaseTuple):
        return context.make_tuple(builder, kind, [_read(context, builder, part, loads) for part in kind])
    if isinstance(kind, types.Float):
        return context.cast(builder, builder.bitcast(next(loads), ir.DoubleType()), types.float64, kind)
    if not isinstance(kind, types.Array):
        return context.cast(builder, next(loads), types.int64, kind)
    array = context.make_array(kind)(context, builder)
    context.populate_array(
        array,
        data=builder.inttoptr(next(loads), array.data.type),
        shape=[next(loads) for _ in range(kind.ndim)],
        strides=[next(loads) for _ in range(kind.ndim)],
        itemsize=context.get_abi_sizeof(context.get_data_type(kind.dtype)),
        meminfo=None,
    )
    return array._getvalue()
