"""The decorator and array types that every kernel uses."""

from collections.abc import Callable
from functools import cached_property
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core.registry import CPUDispatcher
from numpy.typing import NDArray

from kinebridge_kernels.cache import cache_folder
from kinebridge_kernels.cache_files import KernelCache
from kinebridge_kernels.linking import PartCompiler, ProgramCompiler

Floats = NDArray[np.float64]
Singles = NDArray[np.float32]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]

Function = TypeVar("Function", bound=Callable[..., Any])

_FAST_MATH = {"reassoc", "contract", "arcp", "nsz"}  # lets sums vectorise; NaN and infinity keep their meaning
_OPTIONS = {"nopython": True, "fastmath": _FAST_MATH, "error_model": "numpy", "no_cfunc_wrapper": True, "_nrt": False}


class Kernel(CPUDispatcher):  # type: ignore[misc]
    """Python calls it as a program of its own. Another kernel calls its `part` instead."""

    stands_for: Callable[..., Any]  # the function after which it is cached and named

    @cached_property
    def part(self) -> Any:
        return _part(self.py_func, is_inlined=False)

    @property
    def _numba_type_(self) -> Any:
        return self.part._numba_type_


def kernel(function: Function) -> Function:
    """Compile on first use and cache on disk. Numba's runtime is off, so code that allocates fails to compile.

    A function whose name begins with an underscore is a `helper`.
    """
    if numba.config.DISABLE_JIT or function.__name__.startswith("_"):
        return helper(function)
    return cast(Function, program(function, stands_for=function))


def program(function: Callable[..., Any], stands_for: Callable[..., Any]) -> Kernel:
    compiled = Kernel(function, targetoptions=dict(_OPTIONS), pipeline_class=ProgramCompiler)
    compiled.stands_for = stands_for
    if cache_folder(stands_for.__module__):
        compiled._cache = KernelCache(stands_for)  # as `cache=True` does with Numba's own class
    return compiled


def helper(function: Function) -> Function:
    """A kernel that only other kernels can call. It is inlined, or each call would copy tuples of a hundred arrays."""
    return _part(function, is_inlined=True)


def _part(function: Function, is_inlined: bool) -> Function:
    return numba.jit(function, **_OPTIONS, no_cpython_wrapper=True, forceinline=is_inlined, pipeline_class=PartCompiler)


def prepare(function: Function, *arguments: object) -> Function:
    """Compile a kernel now, or load it from the cache, and return a way in that skips Numba's type checks.

    Checking the types of a hundred arrays takes a tenth of a frame. Call the result only with arguments
    of exactly these types. If most of them never change, `binding.bind` is quicker still.
    """
    compile_for = getattr(function, "compile", None)  # absent when Numba is switched off
    return compile_for(tuple(map(numba.typeof, arguments))) if compile_for else function
