"""Numba's cache of one kernel, with paths short enough for Windows, and with faults that cost only the caching."""

import os
import sys
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from numba.core import caching, event
from numba.core.runtime import rtsys

from kinebridge_kernels.cache import cache_folder

MISS = "kinebridge:miss"  # the event of a kernel that is not in the cache, whose listener may have it put there


class _Locator(caching._CacheLocator):  # type: ignore[misc]
    """Puts a kernel's files straight into its module's folder. Numba would add a folder of 50 characters."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._py_file = function.__code__.co_filename  # for Numba's warnings
        self._line = function.__code__.co_firstlineno
        self._folder = str(cache_folder(function.__module__))

    @classmethod
    def from_function(cls, function: Callable[..., Any], _file: str) -> "_Locator":
        return cls(function)

    def get_cache_path(self) -> str:
        return self._folder

    def ensure_cache_path(self) -> None:
        """Numba would also try a `TemporaryFile`, which spins on Windows if the folder is not writable."""
        Path(self._folder).mkdir(parents=True, exist_ok=True)

    def get_source_stamp(self) -> int:
        """The folder's name already changes with the source."""
        return 0

    def get_disambiguator(self) -> str:
        return str(self._line)


class _Naming(caching.CompileResultCacheImpl):  # type: ignore[misc]
    """Names a kernel's files after its line, which is enough in a folder for one version of one module."""

    _locator_classes = (_Locator,)

    def get_filename_base(self, _name: str, abi_flags: str) -> str:
        return f"{self.locator.get_disambiguator()}.py{sys.version_info.major}{sys.version_info.minor}{abi_flags}"


class KernelCache(caching.FunctionCache):  # type: ignore[misc]
    """Owns one kernel's files. Its module must have a `cache_folder`."""

    _impl_class = _Naming

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        # Numba numbers a kernel's files from 1, so two processes that compile at once could mix up its signatures.
        self._cache_file._data_name = lambda number: f"{self._impl.filename_base}.{os.getpid()}-{number}.nbc"

    def load_overload(self, signature: Any, context: Any) -> Any:
        found = self._load(signature, context)
        if found is None:
            with event.trigger_event(MISS, self._py_func):
                found = self._load(signature, context)
        return found

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(OSError):
            super().save_overload(signature, compiled)

    def _load(self, signature: Any, context: Any) -> Any:
        """As Numba does, but without importing its whole compiler first, which takes as long as importing Numba."""
        rtsys.initialize(context)
        with suppress(OSError):
            return self._load_overload(signature, context)
        return None
